"""Starting and resuming scans and comparisons, for the commands and for campaigns."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from hil.bench.model import Bench
from hil.loop.events import Captured, Compared, Subscriber
from hil.loop.jobs import Job, MethodResult, ScanJob
from hil.loop.values import CycleResult, Measurement
from hil.procedures.compare.run import compare
from hil.procedures.scan.run import scan
from hil.procedures.scan.table import Row, rows_of
from hil.records.folder import read_bench, read_header
from hil.records.reader import read_events, read_results
from hil.records.running import new_session, resume_run, resumed_session, retell, start_run
from hil.records.summary import summarise
from hil.station.session import Session


def start_job(
    bench: Bench,
    seed: int,
    job: Job | None,
    folder: Path | None,
    on_event: Subscriber,
    bench_file: Path | None = None,
    cycles: int = 1,
) -> None:
    """A scan, a comparison, or with no job that many cycles of the loop."""
    if job is None:
        start_run(bench, seed, cycles, folder, on_event, bench_file)
        return
    with new_session(bench, seed, 1, folder, on_event, bench_file, job) as session:
        _perform(session, job, None)


def resume_job(folder: Path, on_event: Subscriber) -> None:
    """Whatever the folder holds. A finished job is only read, with no devices."""
    job = read_header(folder).job
    if job is None:
        resume_run(folder, None, on_event)
    elif summarise(folder).outcome == "finished":
        retell(folder, on_event)
    else:
        with resumed_session(folder, on_event) as (session, resumption):
            _perform(session, job, resumption.journal())


def recorded_results(folder: Path) -> Sequence[CycleResult | Row | MethodResult]:
    job = read_header(folder).job
    if job is None:
        return list(read_results(folder))
    events = read_events(folder)
    if isinstance(job, ScanJob):
        taken = (event.measurement for event in events if isinstance(event, Captured))
        return rows_of(taken, read_bench(folder), job)
    return next((event.results for event in events if isinstance(event, Compared)), ())


def _perform(session: Session, job: Job, journal: Iterator[Measurement] | None) -> None:
    if isinstance(job, ScanJob):
        scan(session, job, journal)
    else:
        compare(session, job, journal)
