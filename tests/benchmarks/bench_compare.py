"""Whether a comparison's 95 % intervals hold the truth as often as they claim."""

import itertools
from dataclasses import replace

import numpy as np

from hil.bench.load import load_bench
from hil.bench.options import with_options
from hil.loop.events import Captured, Visited
from hil.procedures.compare.methods import comparison_job
from hil.procedures.compare.run import compare
from hil.station.session import Session
from tests.benchmarks.figure import Figure, shared_folder
from tests.sim_backend.truth import sinr_in_db
from tests.support import load_referee

COMPARISONS = 200
# The intervals depend on the layouts alone, so most comparisons can do without the slow search.
QUICK, WITH_SEARCH = "best-of-10,best-of-10,fpa,random", "multistart,multistart,fpa,random"
SEARCH_EVERY = 10
COHERENCES_S = (3, 30, 300)  # the visits take about 70 s
MOMENTS = 48


def figures(rooms=(False, True), first_seed=1000):
    shared = shared_folder()
    referee = load_referee(shared, "field_referee")
    paths = [p for p in sorted((shared / "fields").glob("*.npz")) if "scattered" not in p.name]
    for drifting in rooms:
        held, held_paired, widths_db, wins = [], [], [], []
        for number, path in zip(range(COMPARISONS), itertools.cycle(paths), strict=False):
            # Drift swamps a capture's own noise, so shorter captures do there.
            drift = f"simulation.changes.coherence_s={COHERENCES_S[number % 3]}"
            settings = [drift, "signal.samples=4096"] * drifting
            bench = with_options(load_bench("stepper"), path, settings)
            methods = QUICK if number % SEARCH_EVERY else WITH_SEARCH
            lines, truths_db = compared(bench, methods, first_seed + number)
            if not drifting:
                field = referee.Field(path)
                places_m = np.array([line.receiver_positions_m[1] for line in lines])[..., None]
                truths_db = [field.sinr_db(*at_m)[0, 0] for at_m in places_m]
            for line, truth_db in zip(lines[1:], truths_db[1:], strict=True):
                held.append(_holds(line.sinr_interval_db, truth_db))
                widths_db.append(np.ptp(line.sinr_interval_db))
            for other, truth_db in zip(lines[0].differences[1:], truths_db[2:], strict=True):
                held_paired.append(_holds(other.interval_db, truths_db[0] - truth_db))
            wins.append(lines[0].differences[0].verdict != "undecided")
        room = "with drift" if drifting else "in a still room"
        for what, found in (("SINRs", held), ("differences", held_paired)):
            title = f"Intervals of {what} that hold the truth, {room}"
            yield Figure(title, 100 * np.mean(found), "%", (">=", 90))
            yield Figure(
                "The same, which must not be too many", 100 * np.mean(found), "%", ("<=", 99)
            )
        for place, coherence_s in enumerate(COHERENCES_S if drifting else ()):
            share = np.reshape(held, (COMPARISONS, -1))[place :: len(COHERENCES_S)].mean()
            yield Figure(
                f"Of the SINRs, with a coherence time of {coherence_s} s", 100 * share, "%"
            )
        target = None if drifting else ("<", 0.6)
        yield Figure(f"Their median width, {room}", np.median(widths_db), "dB", target)
        title = f"A method called better or worse than itself, {room}"
        yield Figure(title, 100 * np.mean(wins), "%", ("<=", 7))


def compared(bench, methods, seed):
    """The lines, and the simulator's mean SINR at each layout over the whole time of the visits."""
    events = []
    with Session(bench, seed=seed, subscribers=[events.append]) as session:
        lines = compare(session, comparison_job(bench, methods))
        now = session.devices.world.now()
    times_s = [event.measurement.time_s for event in events if isinstance(event, Captured)]
    first = min(event.capture for event in events if isinstance(event, Visited))
    coherence_s = bench.simulation.changes.coherence_s
    ages = np.linspace(times_s[first], times_s[-1], MOMENTS) / coherence_s if coherence_s else [0]
    places_m = np.array([line.receiver_positions_m[1] for line in lines])
    moments = (replace(now, situation=replace(now.situation, age=age)) for age in ages)
    return lines, np.mean([sinr_in_db(bench, moment, places_m) for moment in moments], axis=0)


def _holds(interval, truth):
    return interval[0] <= truth <= interval[1]
