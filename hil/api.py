"""The loop and its records from Python, each in one call."""

import logging
from collections.abc import Iterable
from numbers import Integral
from pathlib import Path
from typing import Any

from hil.bench.load import load_bench
from hil.bench.model import Bench, has_no_real_radio
from hil.errors import InputError
from hil.loop.compilation import ANNOUNCEMENT
from hil.loop.events import CycleFinished, Event, Notice, Subscriber
from hil.loop.values import CycleResult
from hil.records.export import export_run
from hil.records.folder import read_header
from hil.records.frames import Results
from hil.records.running import bench_file_of, replay_run, resume_run, start_run
from hil.records.tables import Run, load_run

__all__ = [
    "Run",
    "export_run",
    "load_results",
    "load_run",
    "plot",
    "replay",
    "resume",
    "run",
    "write_report",
]

log = logging.getLogger("hil")


def run(
    bench: Bench | str | Path = "stepper",
    *,
    cycles: int = 1,
    seed: int = 0,
    out: str | Path | None = None,
    on_event: Subscriber | None = None,
) -> Results[CycleResult]:
    """Close the loop on a preset, a bench file or a `Bench`. It is recorded only into `out`."""
    loaded = as_bench(bench)
    results: Results[CycleResult] = Results(simulated=has_no_real_radio(loaded))
    start_run(
        loaded,
        whole("seed", seed, 0),
        whole("cycles", cycles, 1),
        None if out is None else Path(out),
        _collector(results, on_event),
        bench_file_of(bench),
    )
    return results


def resume(
    folder: str | Path, *, cycles: int | None = None, on_event: Subscriber | None = None
) -> Results[CycleResult]:
    """Carry on a recorded run, to `cycles` in all if given. The earlier results come back too."""
    results: Results[CycleResult] = Results(simulated=read_header(Path(folder)).simulated)
    cycles = None if cycles is None else whole("cycles", cycles, 1)
    resume_run(Path(folder), cycles, _collector(results, on_event))
    return results


def replay(
    folder: str | Path, *, method: str | None = None, uncertainty_deg: float | None = None
) -> Results[CycleResult]:
    """Estimate and solve again from the recorded IQ, with no devices."""
    results = list(replay_run(Path(folder), method, uncertainty_deg))
    return Results(results, simulated=read_header(Path(folder)).simulated)


def load_results(folder: str | Path) -> Results[Any]:
    """A folder's table: a run's cycles, a scan's points, compared methods or a sweep's rows."""
    from hil.procedures.jobs import recorded_results
    from hil.studies.description import is_sweep_folder
    from hil.studies.stored import read_trials, require_results

    require_results(folder := Path(folder))
    if is_sweep_folder(folder):
        trials = read_trials(folder)
        return Results(trials.rows, simulated=trials.simulated)
    return Results(recorded_results(folder), simulated=read_header(folder).simulated)


def write_report(folder: str | Path, out: str | Path | None = None, *, cycle: int = 1) -> Path:
    """One self-contained page on a run, a scan, a comparison or a sweep, with its method.

    It is `report.html` inside the folder unless `out` is given. A run's page draws that `cycle`.
    """
    from hil.pictures.report.page import write_page  # matplotlib is slow to load

    return write_page(Path(folder), None if out is None else Path(out), whole("cycle", cycle, 1))


def plot(
    folders: str | Path | Iterable[str | Path],
    out: str | Path | None = None,
    *,
    thresholds_db: Iterable[float] = (),
) -> list[Path]:
    """Draw runs, scans, comparisons and sweeps as PDF, SVG and CSV, and return the files.

    They go into `out`, by default `figures` inside the first folder. An SINR under one of
    `thresholds_db` is an outage; by default they are three percentiles of the SINR.
    """
    from hil.pictures.evidence import plot as evidence

    named = [folders] if isinstance(folders, str | Path) else folders
    target = None if out is None else Path(out)
    return evidence.plot(list(map(Path, named)), target, list(thresholds_db))


def _collector(results: list[CycleResult], on_event: Subscriber | None) -> Subscriber:
    def collect(event: Event) -> None:
        if isinstance(event, CycleFinished):
            results.append(event.result)
        if on_event:
            on_event(event)
        else:
            notice_logger(event)

    return collect


def notice_logger(event: Event) -> None:
    if isinstance(event, Notice):
        # Only warnings show by default, and a silent first compilation would look hung.
        urgent = event.level == "warning" or event.text == ANNOUNCEMENT
        log.log(logging.WARNING if urgent else logging.INFO, event.text)


def as_bench(bench: Bench | str | Path) -> Bench:
    return bench if isinstance(bench, Bench) else load_bench(bench)


def whole(name: str, value: object, least: int) -> int:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(name, f"It is {value!r}.", f"Give a whole number of at least {least}.")
    return int(value)
