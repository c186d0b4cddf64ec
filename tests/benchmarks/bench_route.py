"""The loop's first sounding route, against the shortest that long annealing finds."""

import itertools
import math
import random

import numpy as np

from hil.bench.load import load_bench
from hil.bench.model import ENDS
from hil.bench.wiring import start_pose
from hil.loop.territory import Territory
from hil.loop.values import Layout
from tests.benchmarks.figure import Figure

ANNEALING_STEPS = 200_000


def figures():
    for preset, stops in (("stepper", 18), ("stepper", 60), ("paper", 12)):
        bench = load_bench(preset)
        territory, start = Territory(bench), Layout(*(start_pose(bench, end) for end in ENDS))
        ratios = []
        for seed in range(5):
            route = [
                start,
                *territory.route(
                    start, territory.spread([start], stops, np.random.default_rng(seed))
                ),
            ]
            costs_m = [
                [territory.travel_m(a, territory.assigned(a, b)) for b in route] for a in route
            ]
            ratios.append(
                length(costs_m, range(len(route))) / annealed(costs_m, random.Random(seed))
            )
        yield Figure(
            f"{preset}, {stops} stops: travel over the shortest found, worst of 5",
            max(ratios),
            "",
            ("<=", 1.2),
        )


def length(costs, order):
    return sum(costs[a][b] for a, b in itertools.pairwise(order))


def annealed(costs, chance):
    """From a random order, by reversing stretches and moving single stops."""
    order = [0, *chance.sample(range(1, len(costs)), len(costs) - 1)]
    best = current = length(costs, order)
    hot = current / len(costs) / 2
    for step in range(ANNEALING_STEPS):
        i, j = sorted(chance.sample(range(1, len(order) + 1), 2))
        stretch = order[i:j]
        tried = order[:i] + (stretch[::-1] if step % 2 else stretch[1:] + stretch[:1]) + order[j:]
        total = length(costs, tried)
        if total < current - hot * 0.01 ** (step / ANNEALING_STEPS) * math.log(1 - chance.random()):
            order, current, best = tried, total, min(best, total)
    return best
