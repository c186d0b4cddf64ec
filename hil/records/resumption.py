"""Taking up an interrupted run.

The loop runs again from its start, on the recorded measurements. It thereby repeats every recorded
step, and also those that it had no time to record, so what is new is told by following the log.

Another release's loop took other steps. Its finished cycles stand, and the rest is set aside.
"""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from hil.errors import InputError, RunError
from hil.files.atomic import write_atomically
from hil.loop.events import CaughtUp, CycleFinished, Event, RunEnded
from hil.loop.values import Measurement
from hil.records import schema
from hil.records.captures import capture_paths, read_iq
from hil.records.folder import EVENTS, read_bench, read_header
from hil.records.log import read_lines, to_line
from hil.records.reader import read_events, require_fit, standing_lines
from hil.records.summary import Summary, summarise


class Resumption:
    """The caller holds the folder's lock."""

    def __init__(self, folder: Path) -> None:
        self._folder, self.summary = folder, summarise(folder)
        if from_line := _first_line_to_retake(folder, self.summary):
            _set_aside(folder, from_line, self.summary.resumes + 1)
            self.summary = summarise(folder)
        self._steps = self._recorded_steps()
        self._after_last_step: Counter[str] = Counter()
        self._expected = next(self._steps, None)
        self._caught_up = False

    @property
    def has_repeated_all(self) -> bool:
        return self._expected is None

    def journal(self) -> Iterator[Measurement]:
        bench = read_bench(self._folder)
        for line in standing_lines(self._folder, self.summary.intact_bytes):
            if line.name == "captured":
                with line.decoding() as entry:
                    measurement = schema.MEASUREMENT.decode(entry["measurement"])
                require_fit(line, bench, measurement)
                if not 0 < measurement.cycle <= self.summary.inherited_cycles:  # a scan's is 0
                    yield measurement

    def inherited(self) -> Iterator[Event]:
        """The steps of the cycles that stand as they were recorded."""
        last = self.summary.inherited_cycles
        for event in read_events(self._folder) if last else ():
            if schema.NAMES[type(event)] in schema.STEPS:
                yield event
            if isinstance(event, CycleFinished) and event.result.cycle == last:
                return

    def is_new(self, event: Event) -> bool:
        if self._caught_up or isinstance(event, RunEnded):
            return True
        name = schema.NAMES[type(event)]
        if self._expected is not None:
            if name == self._expected:
                self._expected = next(self._steps, None)
            elif name in schema.STEPS or isinstance(event, CaughtUp):
                raise self._diverged()
            return False
        if isinstance(event, CaughtUp):
            self._caught_up = True
            return False
        if name in schema.STEPS:
            self._after_last_step.clear()
            return True
        key = to_line(schema.encode(event))
        self._after_last_step[key] -= 1
        return self._after_last_step[key] < 0

    def _recorded_steps(self) -> Iterator[str]:
        """Once they are used up, what the log holds after the last one has been counted."""
        for line in standing_lines(self._folder, self.summary.intact_bytes):
            if line.name in schema.STEPS:
                yield line.name
            elif line.number > self.summary.last_step_line:
                untimed = {key: value for key, value in line.entry.items() if key != "time"}
                self._after_last_step[to_line(untimed)] += 1

    def _diverged(self) -> RunError:
        version = read_header(self._folder).software.get("fluidhil", "of that time")
        return RunError(
            self._folder,
            "From the recorded captures the loop now takes other steps than it did, so the run "
            "cannot be carried on. Nothing was moved.",
            f"Resume with fluidhil {version} and the bench file as recorded, or start a new run.",
        )


def _first_line_to_retake(folder: Path, summary: Summary) -> int | None:
    if summary.inherited_cycles > summary.cycles_finished:
        return summary.last_cycle_line
    if 0 < summary.inherited_cycles == summary.cycles_started:
        return None
    if summary.outcome == "failed":
        return summary.deaf_from_line  # captures with no pilot would only end the run again
    last = summary.last_capture
    if summary.outcome == "interrupted" and last and last.entry["iq"]:
        try:
            read_iq(folder, summary.captures - 1)
        except InputError:
            return last.number  # the power failed while its samples were on their way to the disk
    return None


def _set_aside(folder: Path, from_line: int, attempt: int) -> None:
    indices: list[int] = []

    def marked() -> Iterator[str]:
        for line in read_lines(folder / EVENTS):
            entry = line.entry
            if line.number >= from_line and line.name in schema.STEPS and "set_aside" not in entry:
                entry = entry | {"set_aside": attempt}
                if line.name == "captured":
                    with line.decoding():
                        indices.append(int(entry["measurement"]["index"]))
            yield to_line(entry)

    write_atomically(folder / EVENTS, marked())
    for index in indices:
        for path in filter(Path.exists, capture_paths(folder, index)):
            path.replace(path.with_stem(f"{path.stem}-set-aside-{attempt}"))
