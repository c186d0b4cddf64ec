"""Sounding on the move: what it costs in the shared fields, and the wait on the emulators."""

import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from hil import api
from hil.bench.load import load_bench
from hil.bench.options import with_options
from tests.benchmarks.figure import Figure, shared_folder
from tests.hil.procedures.benches import saved, served
from tests.support import load_referee

ROOMS = 5
SEEDS_A_FIELD = 2


def figures():
    yield from waits()
    yield from fields()
    yield from growth()


def waits():
    cycles_s = [seconds_of("run", "run", seed) for seed in range(ROOMS)]
    stops_s = seconds_of("run", "run", 0, "--set", "loop.sounding=stops")
    title = "A stepper cycle on emulate --speedup 1"
    yield Figure(f"{title}, mean of {ROOMS} rooms", np.mean(cycles_s), "s", ("<=", 60))
    yield Figure("The same at worst", max(cycles_s), "s")
    yield Figure("The first room's, over the same with stops", cycles_s[0] / stops_s)
    yield Figure("A scan of that bench into a twin", seconds_of("scan", "a.npz"), "s", ("<=", 120))
    yield Figure("The same into a table", seconds_of("scan", "a.csv"), "s")


def seconds_of(command, out, seed=0, *options):
    """From the command to its end, with the stage at its real speed."""
    bench = load_bench("stepper")
    with tempfile.TemporaryDirectory() as folder, served(bench, seed, speedup=1) as emulation:
        path, began = saved(emulation.bench, Path(folder)), time.monotonic()
        words = [sys.executable, "-m", "hil", command, path, "--out", Path(folder, out), *options]
        subprocess.run(words, check=True, capture_output=True)
        return time.monotonic() - began


def fields():
    shared = shared_folder()
    referee = load_referee(shared, "field_referee")
    paths = [p for p in sorted((shared / "fields").glob("*.npz")) if "scattered" not in p.name]
    stops, moving = (
        np.array([judged(referee, p, seed, how) for p in paths for seed in range(SEEDS_A_FIELD)]).T
        for how in ("stops", "auto")
    )
    title = f"Short of the best position in {len(paths)} fields"
    yield Figure(f"{title}, with stops", stops[0].mean(), "dB")
    yield Figure("The same on the move", moving[0].mean(), "dB", ("<=", 0.3))
    for how, found in (("with stops", stops), ("on the move", moving)):
        yield Figure(f"Short at worst, {how}", found[0].max(), "dB", ("<=", 1.5))
        yield Figure(f"The reported SINR off by at worst, {how}", found[1].max(), "dB")
        yield Figure(f"The prediction off by at worst, {how}", found[2].max(), "dB")
        yield Figure(f"Travel, {how}", found[3].mean(), "λ")
    yield Figure("Bench seconds on the move, over those with stops", np.mean(moving[4] / stops[4]))


def judged(referee, path, seed, how):
    bench = with_options(load_bench("stepper", {"loop.sounding": how}), path)
    (result,) = api.run(bench, seed=seed, on_event=lambda event: None)
    truth = referee.Field(path).judge(*result.receiver_positions_m[1])
    return (
        truth["best_db"] - truth["sinr_db"],
        abs(result.sinr_after_db - truth["sinr_db"]),
        abs(result.predicted_sinr_db - truth["sinr_db"]),
        result.travel_m / bench.wavelength_m,
        result.bench_seconds,
    )


def growth():
    costs = []
    for half_mm in (185, 185, 585):  # the first warms the caches
        box = {"box_mm": [[-half_mm] * 2, [half_mm] * 2], "rig": "stage"}
        bench = load_bench("stepper", {"receiver.antennas": [{"at_mm": [-half_mm - 65, 0]}, box]})
        tracemalloc.start()
        began = time.process_time()
        api.run(bench, on_event=lambda event: None)
        costs.append((time.process_time() - began, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    for what, ratio in zip(("Time", "Memory"), np.divide(costs[2], costs[1]), strict=True):
        yield Figure(f"{what} of a cycle, with ten times the area", ratio, "×", ("<=", 10))
