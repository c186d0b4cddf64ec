"""Which antenna goes where, and in what order the layouts are visited."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from solver.arrays import Floats, Ints

RESTARTS = 6


def assignment(start_m: Floats, target_m: Floats, groups: Sequence[Ints]) -> Ints:
    """The order of the targets with the least sum of squared distances, within each group.

    Antennas that then move together on straight lines keep 1/√2 of their spacing at rest
    (Turpin, Michael and Kumar's CAPT).
    """
    order = np.arange(len(start_m))
    for members in groups:
        squares = np.sum((start_m[members, None] - target_m[members]) ** 2, axis=-1)
        order[members] = members[linear_sum_assignment(squares)[1]]
    return order


def shortest_route(costs: Floats) -> list[int]:
    """A short open path from stop 0 through the rest, which it lists. Costs are symmetric."""
    if len(costs) < 2:
        return []
    firsts = 1 + np.argsort(costs[0, 1:], kind="stable")[:RESTARTS]
    routes = [_untangle(costs, _nearest_first(costs, first)) for first in firsts]
    best = min(routes, key=lambda route: costs[route[:-1], route[1:]].sum())
    return [int(stop) for stop in best[1:]]


def _nearest_first(costs: Floats, first: int) -> Ints:
    route, left = [0, first], np.setdiff1d(np.arange(1, len(costs)), [first])
    while len(left):
        nearest = costs[route[-1], left].argmin()
        route.append(left[nearest])
        left = np.delete(left, nearest)
    return np.array(route)


def _untangle(costs: Floats, route: Ints) -> Ints:
    """2-opt: reverse the stretch that saves most, until none does."""
    # A last stop that costs nothing to reach lets the route's end move too.
    costs = np.pad(costs, (0, 1))
    route = np.r_[route, len(route)]
    while True:
        tails, heads = route[:-1], route[1:]
        edges = costs[tails, heads]
        rejoined = costs[np.ix_(tails, tails)] + costs[np.ix_(heads, heads)]
        savings = np.triu(edges[:, None] + edges - rejoined, 2)
        i, j = np.unravel_index(savings.argmax(), savings.shape)
        if savings[i, j] <= 1e-12 * edges.sum():
            return route[:-1]
        route[i + 1 : j + 1] = route[i + 1 : j + 1][::-1]
