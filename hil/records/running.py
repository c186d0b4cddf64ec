"""Running, resuming and replaying, for the commands and the Python API alike."""

import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from hil.bench.load import is_preset, override
from hil.bench.model import Bench
from hil.errors import InputError
from hil.loop.events import RunEnded, RunStarted, Subscriber
from hil.loop.jobs import Job
from hil.loop.replay import replay_events
from hil.loop.values import CycleResult
from hil.records.folder import read_bench, read_header
from hil.records.provenance import require_plugins
from hil.records.reader import read_events
from hil.records.recorder import Recorder
from hil.records.resumption import Resumption
from hil.records.schema import NAMES, STEPS
from hil.records.summary import Summary, summarise
from hil.station.session import Session, settings_of, setup_of

log = logging.getLogger(__name__)


def bench_file_of(source: Bench | str | Path) -> Path | None:
    """The user's own file, where the bench came from one."""
    return None if is_preset(source) or isinstance(source, Bench) else Path(source)


def start_run(
    bench: Bench,
    seed: int,
    cycles: int,
    folder: Path | None,
    on_event: Subscriber,
    bench_file: Path | None = None,
) -> None:
    with new_session(bench, seed, cycles, folder, on_event, bench_file) as session:
        session.run(cycles)


def resume_run(folder: Path, cycles: int | None, on_event: Subscriber) -> None:
    """`on_event` hears the earlier cycles too. A finished run is only read, with no devices."""
    _require_loop(folder, "Carry it on with `fluidhil {} --resume`.")
    summary = summarise(folder)
    cycles = _cycles_to_run(summary, cycles)
    if summary.outcome == "finished" and cycles == summary.cycles_finished:
        retell(folder, on_event)
        return
    with resumed_session(folder, on_event) as (session, resumption):
        if summary.inherited_cycles:
            log.warning(_INHERITED)
        session.run(
            _cycles_to_run(resumption.summary, cycles),
            journal=resumption.journal(),
            inherited=resumption.inherited(),
            settings_by_cycle=resumption.summary.settings_by_cycle,
        )


@contextmanager
def new_session(
    bench: Bench,
    seed: int,
    cycles: int,
    folder: Path | None,
    on_event: Subscriber,
    bench_file: Path | None = None,
    job: Job | None = None,
) -> Iterator[Session]:
    """The open bench, recorded into `folder` if there is one."""
    session = Session(bench, seed=seed)
    with ExitStack() as stack:
        if folder is not None:
            recorder = stack.enter_context(Recorder(folder, bench_file=bench_file))
            recorder.prepare(bench, seed, cycles, job)
            session.subscribe(recorder)  # first, so that nothing is shown before it is safe
        session.subscribe(on_event)
        yield stack.enter_context(session)


@contextmanager
def resumed_session(folder: Path, on_event: Subscriber) -> Iterator[tuple[Session, Resumption]]:
    header = read_header(folder)
    require_plugins(folder, header.plugins, ("radio", "rig", "method"), log.warning)
    bench = read_bench(folder)
    if "sounding" not in bench.loop.model_fields_set and summarise(folder).inherited_cycles:
        # Its release always stopped, and a run's captures should be of one kind.
        stopping = bench.loop.model_copy(update={"sounding": "stops"})
        bench = bench.model_copy(update={"loop": stopping})
    session = Session(bench, seed=header.seed)
    with Recorder(folder, resume=True) as recorder, session:
        assert recorder.resumption
        session.subscribe(recorder)
        session.subscribe(on_event)
        yield session, recorder.resumption


def retell(folder: Path, on_event: Subscriber) -> None:
    """The recorded steps, and not the rest, which would tell of moves that are not made."""
    for event in read_events(folder):
        if isinstance(event, RunStarted | RunEnded) or NAMES[type(event)] in STEPS:
            on_event(event)


def _require_loop(folder: Path, remedy: str) -> None:
    if job := read_header(folder).job:
        cause = f"It was recorded by `fluidhil {job.kind}`, and has no cycles of the loop."
        raise InputError(folder, cause, remedy.format(job.kind))


def _cycles_to_run(summary: Summary, asked: int | None) -> int | None:
    if asked is not None and asked < summary.cycles_started:
        raise InputError(
            "cycles",
            f"The run has already begun cycle {summary.cycles_started}, so it cannot have {asked}.",
            "Give the number of cycles in all, the earlier ones included.",
        )
    return asked or summary.cycles


def replay_run(
    folder: Path,
    method: str | None,
    uncertainty_deg: float | None,
    announce: Callable[[str], None] = log.warning,
) -> Iterator[CycleResult]:
    _require_loop(folder, "`fluidhil {} --resume` gives its results again.")
    summary, bench = summarise(folder), read_bench(folder)
    asked = {"method": method, "uncertainty_deg": uncertainty_deg}
    asked = {key: value for key, value in asked.items() if value is not None}
    require_plugins(folder, read_header(folder).plugins, () if method else ("method",), announce)
    checked = settings_of(override(bench, {f"loop.{key}": v for key, v in asked.items()}, "replay"))
    if not summary.cycles_finished:
        raise InputError(folder, "No cycle of this run finished.", "Carry it on with --resume.")
    if without := summary.captures - summary.captures_with_iq:
        announce(
            f"The IQ of {without} of the {summary.captures} captures was not kept, so their "
            "recorded readings are used."
        )
    if summary.inherited_cycles:
        announce(_ESTIMATED_AFRESH)
    setup = setup_of(bench, read_header(folder).seed)
    changes = {key: getattr(checked, key) for key in asked}
    return replay_events(setup, read_events(folder, iq=True), changes, summary.inherited_cycles)


_INHERITED = (
    "Another release of fluidhil began this run. The cycles that it finished stand as they were "
    "recorded, and the next is sounded afresh."
)
_ESTIMATED_AFRESH = (
    "Another release of fluidhil recorded this run. These are today's estimates from its samples, "
    "so they differ from the figures that it gave."
)
