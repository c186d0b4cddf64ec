"""What a report tells, gathered in one pass over a run's events."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from hil.bench.model import Bench
from hil.bench.scene import known_tbs
from hil.errors import InputError
from hil.loop.events import CycleFinished, Notice
from hil.loop.values import CycleResult
from hil.pictures.views.state import RunState, fold, initial_state
from hil.records.folder import Header, read_bench, read_header
from hil.records.reader import read_events
from hil.records.summary import Summary, summarise


@dataclass(frozen=True, eq=False)
class Shown:
    """The cycle that is drawn, and all that the loop knew as it ended."""

    finished: CycleFinished
    state: RunState


@dataclass(frozen=True, eq=False)
class Story:
    header: Header
    bench: Bench
    summary: Summary
    results: list[CycleResult]
    notices: Counter[Notice]
    shown: Shown | None  # None if no cycle finished


def read_story(folder: Path, cycle: int) -> Story:
    header, bench, summary = read_header(folder), read_bench(folder), summarise(folder)
    if cycle > max(summary.cycles_finished, 1):
        cause = (
            f"The run finished {summary.cycles_finished} cycle(s), so there is no cycle {cycle}."
        )
        raise InputError(folder, cause, "Choose one of those.")
    state, shown = initial_state(bench, known_tbs(bench, header.seed)), None
    results: list[CycleResult] = []
    notices: Counter[Notice] = Counter()
    for event in read_events(folder):
        if shown is None:
            state = fold(state, event)
        if isinstance(event, Notice):
            notices[event] += 1
        elif isinstance(event, CycleFinished):
            results.append(event.result)
            if event.result.cycle == cycle:
                shown = Shown(event, state)
    return Story(header, bench, summary, results, notices, shown)
