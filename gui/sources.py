"""What the app can open: a preset, a bench file or a recorded run."""

from dataclasses import dataclass, replace
from pathlib import Path

from hil.bench.load import is_preset, load_bench, preset_path
from hil.bench.model import Bench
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


def is_run(source: str | Path) -> bool:
    return not is_preset(source) and Path(source).is_dir()


def open_source(source: str | Path, seed: int) -> Opened:
    if is_run(source):
        preview = run_preview(source)
        events = read_events(Path(source), iq=True)
        return replace(preview, timeline=Timeline(preview.start, events))
    path = preset_path(str(source).lower()) if is_preset(source) else Path(source).resolve()
    return open_bench(load_bench(source), path, seed)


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
    return Opened(path.resolve().name, start, timeline=Timeline(start, ()))
