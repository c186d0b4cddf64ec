"""Records: kills and resumes, growth with a run's length, and what recording costs a cycle."""

import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import psutil

from hil import api
from hil.bench.load import load_bench
from hil.loop.events import CycleFinished, CycleStarted
from hil.procedures.emulation.serve import emulate
from hil.records.recorder import Recorder
from hil.records.running import start_run
from hil.station.session import Session
from tests.benchmarks.figure import Figure
from tests.hil.records.kills import kill_and_resume

KILLS = 100
MARKS = (1, 100, 1000)
EMULATED_CYCLES = 30
BLOCK_CYCLES = 2


def figures():
    for part in (kills, growth, cost):
        with tempfile.TemporaryDirectory() as folder:
            yield from part(Path(folder))


def kills(folder):
    outcomes = kill_and_resume(KILLS, folder)
    for what, key in (("the same figures", "same_figures"), ("the same record", "same_record")):
        count = sum(outcome[key] for outcome in outcomes)
        yield Figure(f"stepper, killed and resumed: runs with {what}", count, "", (">=", KILLS))
    retaken = sum(outcome["retaken"] for outcome in outcomes)
    yield Figure("Finished captures lost or taken again", retaken, "", ("<=", 0))
    yield Figure("Phases that the kills fell in", len({outcome["phase"] for outcome in outcomes}))


def long_run(folder):
    """Processor seconds, bytes on disk and bytes of memory, as each marked cycle ends."""
    marks, process, spent_s = [], psutil.Process(), 0.0

    def mark(event):
        nonlocal spent_s
        if isinstance(event, CycleFinished) and event.result.cycle in MARKS:
            now_s, memory = time.process_time(), process.memory_info().rss
            disk = sum(path.stat().st_size for path in folder.rglob("*"))
            marks.append((now_s - spent_s, disk, memory))
            spent_s += time.process_time() - now_s

    start_run(load_bench("stepper", {"signal.samples": 4096}), 0, MARKS[-1], folder, mark)
    return np.array(marks)


def growth(folder):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        marks = fresh.submit(long_run, folder).result()
    # The first cycle sounds the room, so counting it in would flatter the later ones.
    early, late = np.diff(marks, axis=0) / np.diff(MARKS)[:, None]
    for what, column in (("Time", 0), ("Disk", 1)):
        ratio = late[column] / early[column]
        yield Figure(f"{what} a cycle: cycles 101 to 1,000 over 2 to 100", ratio, "×", ("<=", 1.2))
    ratio = marks[2, 2] / marks[1, 2]
    yield Figure("Memory after 1,000 cycles over that after 100", ratio, "×", ("<=", 1.05))
    log_kb = (folder / "events.jsonl").stat().st_size / MARKS[-1] / 1000
    yield Figure("Events a tracked cycle, besides the IQ", log_kb, "kB")


def cost(folder):
    """The time that the loop spends inside the recorder, waits for the disk included."""
    api.run("pixel", out=folder / "warm")
    for preset in ("stepper", "pixel"):
        inside_s, whole_s, sounded = timed_cycles(preset, folder / preset)
        for kind, chosen in (("sounding", sounded), ("tracked", ~sounded)):
            added = 100 * inside_s[chosen].sum() / (whole_s - inside_s)[chosen].sum()
            what = f"Emulated {preset}: what recording adds to a {kind} cycle"
            yield Figure(what, added, "%", ("<", 10))
        what = f"Emulated {preset}: the same, from tracked cycles with and without"
        yield Figure(what, 100 * (with_and_without(preset, folder / "both") - 1), "%", ("<", 10))


def with_and_without(preset, folder):
    """Noisier, but it also counts the syncs that run beside the loop."""
    ends_s = []

    def is_recorded(cycle):
        return cycle // BLOCK_CYCLES % 2 == 0

    def record(event):
        if is_recorded(len(ends_s)):
            recorder(event)
        if isinstance(event, CycleFinished):
            ends_s.append(time.perf_counter())

    with (
        emulate(load_bench(preset)) as emulation,
        Recorder(folder / preset) as recorder,
        Session(emulation.bench, subscribers=[record]) as session,
    ):
        session.run(4 * EMULATED_CYCLES)
    cycles_s, recorded = np.diff(ends_s), is_recorded(np.arange(1, len(ends_s)))
    return np.median(cycles_s[recorded]) / np.median(cycles_s[~recorded])


def timed_cycles(preset, folder):
    inside_s, whole_s, sounded = [], [], []

    def record(event):
        began_s = time.perf_counter()
        if isinstance(event, CycleStarted):
            inside_s.append(0.0)
            whole_s.append(-began_s)
        recorder(event)
        if len(inside_s) > len(sounded):
            inside_s[-1] += time.perf_counter() - began_s
        if isinstance(event, CycleFinished):
            whole_s[-1] += time.perf_counter()
            sounded.append(event.result.action == "sounded")

    with (
        emulate(load_bench(preset)) as emulation,
        Recorder(folder) as recorder,
        Session(emulation.bench, subscribers=[record]) as session,
    ):
        session.run(EMULATED_CYCLES)
    return np.array(inside_s), np.array(whole_s), np.array(sounded)
