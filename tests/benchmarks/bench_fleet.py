"""Several aerial users: rates by the referee and on fresh draws, and how the time grows."""

import json
from dataclasses import replace
from unittest import mock

import numpy as np

from hil.files.problem import design_json, load_problem
from solver import multistart
from solver.methods import load_kernels, solve
from solver.scenarios import SCENARIOS, draw_problem
from tests.benchmarks.bench_solver import cpu_seconds, files_of
from tests.benchmarks.figure import Figure, shared_folder
from tests.support import load_referee

METHODS = ("fpa", "tx-fas", "rx-fas", "fp-bcd", "multistart")
RELEASED = SCENARIOS["released"]
FRESH = {
    "4 users": replace(RELEASED, aerial_users=4),
    "3 users within 5 m": replace(RELEASED, aerial_users=3, aerials_radius_m=5),
}


def figures():
    load_kernels()
    yield from growth()
    yield from fresh_draws()
    yield from rates()


def growth():
    """In CPU time, the counts in turns, so that all meet the same load."""
    counts = (1, 2, 4, 8, 12)
    for method in ("multistart", "fp-bcd"):
        seconds = np.zeros(len(counts))
        for seed in range(10):
            for i, count in enumerate(counts):
                problem = draw_problem(replace(RELEASED, aerial_users=count), seed)
                seconds[i] += cpu_seconds(problem, method)
        for count, ratio in zip(counts[1:], seconds[1:] / seconds[0], strict=True):
            most = 10 if count == 4 else count**2
            yield Figure(f"{method}: time with {count} users over one", ratio, "×", ("<=", most))


def fresh_draws():
    long_search = (multistart.Wave(24, 3, 2, multistart.FINE, 0.0, np.inf),)
    for label, scenario in FRESH.items():
        problems = [draw_problem(scenario, seed) for seed in range(1000, 1012)]
        found = [solve(problem).worst_case_rate for problem in problems]
        with mock.patch.object(multistart, "SHARED_WAVES", long_search):
            best = np.maximum(found, [solve(one, seed=1).worst_case_rate for one in problems])
        share = 100 * np.mean(found) / best.mean()
        yield Figure(f"fresh draws of {label}: multistart, of a long search", share, "%")


def rates():
    referee, known = load_referee(shared_folder()), files_of("fleet")
    found, broken = {}, 0
    for method in METHODS:
        designs = {path: design_json(solve(load_problem(path), method)) for path in known}
        verdicts = [referee.judge(json.loads(p.read_text()), one) for p, one in designs.items()]
        found[method] = np.array([verdict.worst_case_rate for verdict in verdicts])
        broken += sum(len(verdict.violations) for verdict in verdicts)
        yield Figure(f"fleet: {method}", found[method].mean(), "bit/s/Hz")
    reference, ceiling, fixed = (
        np.array([one[key] for one in known.values()]) for key in ("best_known", "ceiling", "fixed")
    )
    least = 100 * (found["multistart"] / reference).min()
    yield Figure("fleet: multistart, of the reference, at worst", least, "%", (">=", 100))
    share = 100 * found["multistart"].mean() / ceiling.mean()
    yield Figure("fleet: multistart, of the ceiling", share, "%", (">=", 92))
    gain = found["fp-bcd"].mean() / max(fixed.mean(), found["fpa"].mean())
    yield Figure("fleet: fp-bcd over fixed arrays", gain, "×", (">=", 2))
    yield Figure("fleet: constraints broken", broken, "", ("<=", 0))
