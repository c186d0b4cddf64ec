"""A run's events again, one at a time, however long the run was."""

from collections.abc import Iterator
from pathlib import Path

from drivers.protocols import Samples
from hil.bench.model import ENDS, Bench
from hil.errors import InputError
from hil.loop.events import Captured, CycleFinished, CycleStarted, Event, RunStarted
from hil.loop.results import quality
from hil.loop.values import CycleResult, Measurement
from hil.records import schema
from hil.records.captures import read_iq
from hil.records.folder import BENCH, EVENTS, read_bench, read_header
from hil.records.log import Line, read_lines


def read_events(folder: str | Path, *, iq: bool = False) -> Iterator[Event]:
    """With `iq`, a `Captured` has its samples if they were kept. `CaughtUp` marks a resume."""
    return (event for _, event in read_timed_events(folder, iq=iq))


def read_timed_events(folder: str | Path, *, iq: bool = False) -> Iterator[tuple[float, Event]]:
    """Each event with its time, in seconds since 1970."""
    folder = Path(folder)
    header, bench = read_header(folder), read_bench(folder)
    in_cycle: dict[int, Measurement] = {}
    for line in standing_lines(folder):
        with line.decoding() as entry:
            kind, fields = schema.EVENTS[line.name][0], schema.decode_fields(entry)
            if kind is RunStarted:
                fields |= {"bench": bench, "seed": header.seed, "job": header.job}
            elif kind is CycleStarted:
                in_cycle = {}
            elif kind is Captured:
                taken = in_cycle[fields["measurement"].index] = fields["measurement"]
                fields["iq"] = read_iq(folder, taken.index) if iq and entry["iq"] else None
                require_fit(line, bench, taken, fields["iq"])
            elif kind is CycleFinished:
                fields |= {key: in_cycle[fields[key]] for key in ("before", "after")}
                if not all(quality(fields[k]) or fields[k].unheard for k in ("before", "after")):
                    raise ValueError("a cycle starts and ends on test frames")
            timed = float(entry["time"]), kind(**fields)
        yield timed


def require_fit(line: Line, bench: Bench, taken: Measurement, iq: Samples | None = None) -> None:
    """Users may edit the run's bench file for a new port, and so may change more than that."""
    receive, transmit = (len(bench.end(end).each_antenna) for end in ENDS)
    poses, reading = (taken.layout.receiver, taken.layout.transmitter), taken.reading
    if not (
        [(len(p.positions_m), len(p.states)) for p in poses] == [(receive,) * 2, (transmit,) * 2]
        and (reading is None or reading.channel.shape == (receive, transmit))
        and (reading is None or reading.covariance_w.shape == (receive, receive))
        and (iq is None or (len(iq), iq.shape[1] % bench.signal.samples) == (receive, 0))
    ):
        raise InputError(
            f"{line.path}: line {line.number}",
            f"This capture does not have the antennas or the length that {BENCH} gives.",
            "Undo any change to that file, or use another copy of the run.",
        )


def read_results(folder: Path) -> Iterator[CycleResult]:
    for line in standing_lines(folder):
        if line.name == "cycle_finished":
            with line.decoding() as entry:
                result = schema.RESULT.decode(entry["result"])
            yield result


def standing_lines(folder: Path, until_byte: int | None = None) -> Iterator[Line]:
    """Without a later release's new events, and without steps that a resume set aside."""
    for line in read_lines(folder / EVENTS, until_byte):
        if line.name in schema.EVENTS and not line.entry.get("set_aside"):
            yield line
