"""How soon the command answers: at all, and the first time, with nothing compiled."""

import os
import resource
import statistics
import tempfile
import time
from pathlib import Path

from tests.benchmarks.figure import Figure
from tests.solver.test_cache import python
from tests.support import fluidhil, json_lines

PRESETS = ("stepper", "pixel", "paper")
COMPARED = ("receiver_positions_m", "sinr_after_db", "predicted_sinr_db")


def figures():
    seconds = []
    for _ in range(7):
        began = time.perf_counter()
        fluidhil("--help").check_returncode()
        seconds.append(time.perf_counter() - began)
    yield Figure("fluidhil --help, median of 7", statistics.median(seconds), "s", ("<", 0.5))
    for preset in PRESETS:
        yield from first_run(preset)
    yield compilation()


def first_run(preset):
    seconds, results = [], []
    with tempfile.TemporaryDirectory() as folder:
        env = os.environ | {"NUMBA_CACHE_DIR": folder}
        for run in range(3):
            began, out = time.perf_counter(), Path(folder, f"run-{run}")
            (line,) = json_lines(fluidhil("run", preset, "--json", "--out", out, env=env))
            seconds.append(time.perf_counter() - began)
            results.append([line[key] for key in COMPARED])
    later_s = statistics.mean(seconds[1:])
    yield Figure(f"run {preset}: a later run", later_s, "s")
    yield Figure(f"run {preset}: the first over a later one", seconds[0] / later_s, "×", ("<=", 4))
    differing = sum(result != results[0] for result in results)
    yield Figure(
        f"run {preset}: later results that differ from the first", differing, "", ("<=", 0)
    )


def compilation():
    began_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    with tempfile.TemporaryDirectory() as folder:
        python("from solver.methods import load_kernels; load_kernels()", NUMBA_CACHE_DIR=folder)
    spent_s = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - began_s
    return Figure("compiling every kernel, in CPU time", spent_s, "s", ("<", 45))
