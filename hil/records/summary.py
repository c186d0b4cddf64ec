"""How far a recorded run has come, from one pass over its log."""

from dataclasses import dataclass, field
from pathlib import Path

from hil.loop.values import Settings
from hil.records import schema
from hil.records.folder import EVENTS, read_header
from hil.records.log import Line, read_lines


@dataclass
class Summary:
    cycles: int | None  # as last asked for
    outcome: str = "interrupted"  # or as in `RunEnded`
    message: str = ""
    devices: dict[str, dict[str, str]] = field(default_factory=dict)
    resumes: int = 0
    cycles_started: int = 0
    cycles_finished: int = 0
    captures: int = 0
    captures_with_iq: int = 0
    settings_by_cycle: dict[int, Settings] = field(default_factory=dict)  # where they change
    intact_bytes: int = 0  # of the log
    iq_lengths: int = 0  # the IQ that was kept, in captures of the usual length
    inherited_cycles: int = 0  # up to the last that another release's loop began
    last_cycle_line: int = 0
    last_step_line: int = 0
    last_capture: Line | None = None
    deaf_from_line: int | None = None  # the first of the captures at the end that had no pilot


def summarise(folder: Path) -> Summary:
    summary = Summary(read_header(folder).cycles)
    for line in read_lines(folder / EVENTS):
        summary.intact_bytes = line.end
        if not line.entry.get("set_aside"):
            with line.decoding():
                (_count_step if line.name in schema.STEPS else _note_outcome)(summary, line)
    return summary


def _note_outcome(summary: Summary, line: Line) -> None:
    entry = line.entry
    if line.name in ("run_started", "run_resumed"):
        begun = schema.decode_fields(entry | {"event": "run_started"})
        summary.cycles, summary.devices = begun["cycles"], begun["devices"]
        summary.outcome, summary.message = "interrupted", ""
        summary.resumes += line.name == "run_resumed"
    elif line.name == "run_ended":
        ended = schema.decode_fields(entry)
        summary.outcome, summary.message = ended["outcome"], ended["message"]


def _count_step(summary: Summary, line: Line) -> None:
    entry, summary.last_step_line = line.entry, line.number
    if line.name == "cycle_started":
        summary.cycles_started += 1
        summary.last_cycle_line = line.number
        if entry.get("loop") != schema.LOOP_REVISION:
            summary.inherited_cycles = summary.cycles_started
        settings = schema.SETTINGS.decode(entry["settings"])
        if settings != next(reversed(summary.settings_by_cycle.values()), None):
            summary.settings_by_cycle[summary.cycles_started] = settings
    elif line.name == "captured":
        summary.captures, summary.last_capture = summary.captures + 1, line
        summary.captures_with_iq += bool(entry["iq"])
        summary.iq_lengths += int(entry.get("lengths", bool(entry["iq"])))
        heard = entry["measurement"]["reading"] is not None
        summary.deaf_from_line = None if heard else summary.deaf_from_line or line.number
    elif line.name == "cycle_finished":
        summary.cycles_finished += 1
        summary.deaf_from_line = None
