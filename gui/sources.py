"""What the app can open: a preset, a bench file or a recorded run."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from hil.bench.load import is_preset, load_bench, preset_path
from hil.bench.model import Bench
from hil.bench.options import with_options
from hil.bench.unfinished import unfinished_bench
from hil.errors import InputError
from hil.loop.events import RunStarted
from hil.pictures.views.state import RunState, initial_state
from hil.pictures.views.timeline import Timeline
from hil.records.reader import read_events
from hil.station.session import known_tbs, settings_of


@dataclass(frozen=True, eq=False)
class Opened:
    name: str
    start: RunState
    path: Path | None = None  # of the bench file
    timeline: Timeline | None = None
    folder: Path | None = None  # of a recorded run
    unfinished: dict[str, Any] | None = None  # the tables of a file that cannot be used yet

    @property
    def usable(self) -> bool:
        return self.timeline is None and self.unfinished is None

    @property
    def kind(self) -> str:
        """How far its figures are to be believed, in a word or two."""
        bench = self.start.bench
        if self.unfinished is not None:
            return "UNFINISHED"
        kind = "EMULATED" if bench.emulated else "HARDWARE"
        if bench.simulated:
            kind = "SIMULATED" if bench.in_process else "SIMULATED RADIOS"
        return f"RECORDED, {kind}" if self.timeline else kind


def is_run(source: str | Path) -> bool:
    return not is_preset(source) and Path(source).is_dir()


def open_source(
    source: str | Path, seed: int, field: Path | None = None, settings: Sequence[str] = ()
) -> Opened:
    if is_run(source):
        preview = run_preview(source)
        events = read_events(Path(source), iq=True)
        return replace(preview, timeline=Timeline(preview.start, events))
    path = preset_path(str(source).lower()) if is_preset(source) else Path(source).resolve()
    try:
        bench = load_bench(source)
    except InputError:
        if (found := unfinished_bench(path)) is None:
            raise
        tables, stand_in = found
        return replace(open_bench(stand_in, path, seed), unfinished=tables)
    return open_bench(with_options(bench, field, settings), path, seed)


def open_bench(bench: Bench, path: Path | None, seed: int) -> Opened:
    name = bench.name or (path.name if path else "bench")
    try:
        settings_of(bench)
    except InputError as error:
        raise InputError(f"{path or name}: {error.source}", error.cause, error.remedy) from None
    return Opened(name, initial_state(bench, known_tbs(bench, seed)), path)


def run_preview(folder: str | Path) -> Opened:
    """A recorded run's first moment alone, which is quick to read however long the run."""
    path = Path(folder)
    started = next((event for event in read_events(path) if isinstance(event, RunStarted)), None)
    if started is None:
        raise InputError(folder, "This run ended before it recorded anything.", "Open another.")
    start = initial_state(started.bench, known_tbs(started.bench, started.seed))
    return Opened(path.resolve().name, start, timeline=Timeline(start, ()), folder=path)
