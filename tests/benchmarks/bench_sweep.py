"""A sweep's memory against its length, its cost beside bare solves, and the quick figures."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from solver.methods import load_kernels, solve
from solver.scenarios import Scenario, draw_problem
from tests.benchmarks.figure import Figure

SMALL = {"lbs_antennas": 4, "aerial_antennas": 2, "users": 1, "paths": 2, "uncertainty_deg": 0}
SHORT, LONG = 400, 4000
TIMED_SEEDS = 150


def figures():
    load_kernels()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        short_mb, long_mb = (_sweep(folder, "fpa", n, SMALL)[0] for n in (SHORT, LONG))
        yield Figure(f"Peak memory of a sweep of {LONG:,} trials, with one worker", long_mb, "MB")
        yield Figure(
            f"The same over that of {SHORT:,} trials", long_mb / short_mb, "×", ("<", 1.05)
        )
        growth_kb = 1000 * (long_mb - short_mb) / (LONG - SHORT)
        yield Figure("Growth of that peak for each further trial", growth_kb, "kB", ("<", 1))

        start_up_s = _sweep(folder, "multistart", 1, {})[1]
        sweep_s = _sweep(folder, "multistart", 1 + TIMED_SEEDS, {})[1] - start_up_s
        began = time.process_time()
        for seed in range(1, 1 + TIMED_SEEDS):
            solve(draw_problem(Scenario(), seed), seed=seed, threads=1)
        bare_s = time.process_time() - began
        yield Figure("CPU time of a trial over that of a bare solve", sweep_s / bare_s, "×")

        began = time.perf_counter()
        _, cpu_s = _measured("figures", "--quick", "--out", folder / "figures")
        seconds = time.perf_counter() - began
        yield Figure("`fluidhil figures --quick`, once compiled", seconds, "s", ("<", 120))
        yield Figure("The same in CPU time, over all cores", cpu_s, "s")


def _sweep(folder, method, seeds, parameters):
    path = folder / f"{method}-{seeds}.toml"
    lines = [f"parameters.{key} = {value}" for key, value in parameters.items()]
    path.write_text("\n".join([f"methods = ['{method}']", f"seeds = {seeds}", *lines]))
    return _measured("sweep", path, "--workers", 1)


def _measured(*arguments):
    """The peak memory in MB, and the CPU seconds, of the command and its workers together."""
    before = psutil.Process().cpu_times()
    command = [sys.executable, "-m", "hil", *map(str, arguments)]
    peak_bytes = 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as running:
        while running.poll() is None:
            with suppress(psutil.Error):
                family = [running, *running.children()]
                peak_bytes = max(peak_bytes, sum(each.memory_info().rss for each in family))
            time.sleep(0.05)
    assert running.returncode == 0, command
    after = psutil.Process().cpu_times()
    cpu_s = after.children_user + after.children_system
    return peak_bytes / 1e6, cpu_s - before.children_user - before.children_system
