"""The solver's rates by the referee, its speed against the yardstick, and how it scales."""

import json
import resource
import subprocess
import sys
import time
import timeit
import tracemalloc
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from scipy.spatial import KDTree

from hil.files.problem import design_json, load_problem
from hil.loop.compilation import ensure_compiled
from solver import multistart
from solver.errors import InfeasibleError
from solver.kernels.geometry import settle
from solver.layouts import start_layout
from solver.methods import beamform, solve
from solver.model import build_model
from solver.scenarios import SCENARIOS, draw_problem
from tests.benchmarks.figure import Figure, shared_folder
from tests.solver.problems import bench_problem, paper_problem
from tests.support import fluidhil, load_referee

ROOT = Path(__file__).parents[2]
SETS = ("authors", "clustered", "rich", "capped")
TENFOLD = {"lbs_antennas": 160, "aerial_antennas": 40, "region_wavelengths": 9.5}
SIZES = {
    "the paper's size": {},
    "4 + 2 antennas": {"lbs_antennas": 4, "aerial_antennas": 2},
    "64 + 16 antennas in 6 λ": {"lbs_antennas": 64, "aerial_antennas": 16, "region_wavelengths": 6},
    "160 + 40 antennas in 9.5 λ": TENFOLD,
    "2 paths": {"paths": 2},
    "32 paths": {"paths": 32},
    "a region of 6 λ": {"region_wavelengths": 6},
    "a region of 12 λ": {"region_wavelengths": 12},
}
SKY = replace(SCENARIOS["paper"], paths=4, scattering="sky")
CLUSTERED = replace(SKY, jammer_spread_deg=10)
LIKE_THE_SETS = {
    "authors": SCENARIOS["released"],
    "clustered": CLUSTERED,
    "rich": SKY,
    "capped": replace(CLUSTERED, tbs_max_power_dbm=8, min_rate=2),
}
PEAK_MEMORY = f"""
import psutil, threading, time
from solver.methods import solve
from tests.solver.problems import paper_problem
problem, peak = paper_problem(**{TENFOLD}), 0
work = threading.Thread(target=lambda: print(solve(problem).seconds))
work.start()
while work.is_alive():
    peak = max(peak, psutil.Process().memory_info().rss)
    time.sleep(0.002)
print(peak)
"""


def figures():
    ensure_compiled(print)
    yield from scaling()
    yield from neighbours()
    yield from speed()
    yield from rates()
    yield from fresh_draws()


def python(code):
    return subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, capture_output=True, check=True
    ).stdout


def cpu_seconds(problem, method="multistart"):
    began = time.process_time()
    solve(problem, method, threads=1)
    return time.process_time() - began


def scaling():
    for label, changes in SIZES.items():
        problems = [paper_problem(seed, scattered_power=1 / 7, **changes) for seed in range(3)]
        for method in ("multistart", "fp-bcd"):
            seconds = np.median([cpu_seconds(problem, method) for problem in problems])
            yield Figure(f"{method}, {label}: CPU time", seconds * 1e3, "ms")
            tracemalloc.start()
            solve(problems[0], method)
            yield Figure(
                f"{method}, {label}: memory", tracemalloc.get_traced_memory()[1] / 1e6, "MB"
            )
            tracemalloc.stop()
    _, peak = map(float, python(PEAK_MEMORY).split())  # the time is missing if it failed
    yield Figure("160 + 40 antennas: the whole process's peak", peak / 1e9, "GB", ("<", 2))
    seconds = np.median([solve(bench_problem(seed)).seconds for seed in range(9)])
    yield Figure("multistart, one movable antenna and 120 paths", seconds * 1e3, "ms")
    problem = paper_problem()
    design = solve(problem, "fpa")
    layout_m = design.lbs_positions_m, design.aerial_positions_m
    seconds = np.median([beamform(problem, *layout_m).seconds for _ in range(50)])
    yield Figure("the best beams at a given layout", seconds * 1e3, "ms")


def neighbours():
    """Algorithm 1's search for active points. The tree is spared all but one build a sweep."""
    for count in (16, 160):
        problem = paper_problem(lbs_antennas=count, region_wavelengths=0.75 * count**0.5)
        model = build_model(problem)
        lbs, _ = model.placements(model.join(*map(start_layout, (problem.lbs, problem.aerial))))
        scan = min(timeit.repeat(partial(settle, lbs, lbs.at), number=20))
        tree = min(timeit.repeat(lambda at=lbs.at: KDTree(at).query_ball_point(at, 0.6), number=20))
        yield Figure(
            f"{count} antennas: a KD-tree's time over the scan's", tree / scan, "×", (">", 1)
        )


def files_of(name):
    folder = shared_folder() / "problems" / name
    known = json.loads((folder / "rates.json").read_text())
    return {folder / f"{key}.json": known[key] for key in sorted(known)}


def command_seconds(paths, method):
    """Of `fluidhil solve`, from start to end: on the clock, and of all its processes together."""

    def now():
        return np.array(
            [time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])]
        )

    began = now()
    fluidhil("solve", *paths, "--method", method, "--json").check_returncode()
    return now() - began


def speed():
    """What one more file costs `solve`, in turns with the yardstick, so both meet the same load."""
    yardstick, paths = load_referee(shared_folder(), "yardstick"), list(files_of("authors"))
    theirs, ours = [], {"multistart": [], "fp-bcd": []}
    for turn in range(3):
        for path in paths[turn * 5 :: 15]:  # every fifth, over the three turns
            began = time.perf_counter(), time.process_time()
            yardstick.solve(json.loads(path.read_text()))
            theirs.append(np.subtract((time.perf_counter(), time.process_time()), began))
        for method, costs in ours.items():
            more = command_seconds(paths * 7, method) - command_seconds(paths, method)
            costs.append(more / (6 * len(paths)))
    yield Figure("authors: the yardstick's time", np.mean(theirs, axis=0)[0] * 1e3, "ms")
    for method, costs in ours.items():
        cost_s = np.median(costs, axis=0)
        clock, processor = np.mean(theirs, axis=0) / cost_s
        yield Figure(f"authors: {method}, one more file", cost_s[0] * 1e3, "ms")
        yield Figure(f"authors: {method}, speed over the yardstick's", clock, "×", (">=", 250))
        yield Figure(f"authors: {method}, the same in CPU time", processor, "×")


def rates():
    referee, broken = load_referee(shared_folder()), []

    def mean_rate(name, method, every=1):
        verdicts = [
            referee.judge(
                json.loads(path.read_text()), design_json(solve(load_problem(path), method))
            )
            for path in list(files_of(name))[::every]
        ]
        broken.extend(fault for verdict in verdicts for fault in verdict.violations)
        return float(np.mean([verdict.worst_case_rate for verdict in verdicts]))

    def known(name, key):
        return np.mean([one[key] for one in files_of(name).values()])

    for name in SETS:
        share = 100 * mean_rate(name, "multistart") / known(name, "best_known")
        yield Figure(f"{name}: multistart, of the best known rate", share, "%", (">=", 99))
    for name in SETS[1:]:
        yield Figure(f"{name}: fp-bcd", mean_rate(name, "fp-bcd"), "bit/s/Hz")
    fixed = below = mean_rate("authors", "fpa")
    yield Figure("authors: fpa", fixed, "bit/s/Hz")
    gap = 100 * abs(fixed / known("authors", "fixed") - 1)
    yield Figure("authors: fpa, from the reference for fixed arrays", gap, "%", ("<=", 3))
    for method in ("tx-fas", "rx-fas", "fp-bcd"):
        rate = mean_rate("authors", method)
        least = max(below, 4.32) if method == "fp-bcd" else below
        yield Figure(f"authors: {method}", rate, "bit/s/Hz", (">", least))
        below = rate
    yield Figure("authors: fp-bcd's gain over fpa", 100 * (rate / fixed - 1), "%", (">=", 56))
    for method in ("fas-pgd", "fas-as"):
        yield Figure(f"authors: {method}", mean_rate("authors", method), "bit/s/Hz", (">", fixed))
    rate, fixed = (mean_rate("authors", method, every=10) for method in ("fas-ao", "fpa"))
    yield Figure("authors, every tenth: fas-ao", rate, "bit/s/Hz", (">", fixed))
    yield Figure("constraints broken in all those designs", len(broken), "", ("<=", 0))


def long_search(problem):
    """The best of three runs of every wave, on a finer grid and with a longer polish."""
    effort, pitches = multistart.Effort(300, 2e-6), (1 / 6, 1 / 10)
    changes = {"PITCHES": pitches, "HARD_PITCHES": pitches, "FINEST": effort}
    with mock.patch.multiple(multistart, _settled=lambda *_: False, **changes):
        return max(solve(problem, seed=seed).worst_case_rate for seed in (1, 2, 3))


def fresh_draws():
    for name, scenario in LIKE_THE_SETS.items():
        rows = []
        for seed in range(1000, 1020):
            with suppress(InfeasibleError):
                problem = draw_problem(scenario, seed)
                design = solve(problem)
                best = max(long_search(problem), design.worst_case_rate)
                rows.append((design.worst_case_rate, best, cpu_seconds(problem)))
        rate, best, seconds = np.mean(rows, axis=0)
        label = f"{len(rows)} fresh draws like {name}: multistart"
        yield Figure(f"{label}, of a long search", 100 * rate / best, "%", (">=", 99))
        yield Figure(f"{label}, CPU time", seconds * 1e3, "ms")
