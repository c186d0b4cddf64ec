"""Carrying out a scan on an open bench."""

import math
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing

from hil.errors import RunError
from hil.loop.events import Notice, Progress
from hil.loop.instrument import Instrument
from hil.loop.jobs import ScanJob
from hil.loop.moving.cruise import Request, cruise_of
from hil.loop.values import Layout, Measurement
from hil.procedures.scan.plan import plan_scan, require_pilot, straight_runs
from hil.station.session import Session

MOST_FADES = 5  # points in a row without a pilot

Measurements = Generator[Measurement, None, None]


def scan(
    session: Session, job: ScanJob, journal: Iterator[Measurement] | None = None
) -> list[Measurement]:
    """One measurement for each point. To resume a scan, give its record's `journal`."""
    layouts = plan_scan(session.bench, job)
    require_pilot(session.bench, "scan")
    with session.running(1, journal, job) as instrument:
        return _gather(session, _on_the_move(session, instrument, layouts), len(layouts), cycle=0)


def sound_all(
    session: Session, instrument: Instrument, layouts: Sequence[Layout], cycle: int
) -> list[Measurement]:
    """In the order given, with a stop at each."""
    return _gather(session, _with_stops(session, instrument, layouts, cycle), len(layouts), cycle)


def _with_stops(
    session: Session, instrument: Instrument, layouts: Sequence[Layout], cycle: int
) -> Measurements:
    power_dbm = session.settings.power_dbm
    beams = session.setup.plain_beams(power_dbm)
    for layout in layouts:
        yield instrument.measure(layout, beams, power_dbm, cycle, "sounding")


def _on_the_move(
    session: Session, instrument: Instrument, layouts: Sequence[Layout]
) -> Measurements:
    """The first two points are taken at rest, and the rest too if the bench needs that."""
    (first,) = _with_stops(session, instrument, layouts[:1], 0)
    yield first
    rest, power_dbm = layouts[1:], session.settings.power_dbm
    cruise = cruise_of(session.setup, instrument, session.control, session.emit)
    if cruise and len(rest) > 1:
        end, place_m = straight_runs(layouts[0], rest)[0][-1], cruise.traveller.place_m
        step_m = math.dist(place_m(layouts[0]), place_m(rest[0]))
        if cruise.may_begin(first, step_m, end):
            request = Request(session.setup.plain_beams(power_dbm), power_dbm, 0)
            with cruise:
                yield cruise.try_out(rest[0], end, request)
                for line in straight_runs(rest[0], rest[1:]):
                    cruise.add_line(line)
                for _ in rest[1:]:
                    yield cruise.take(request)
            return
    yield from _with_stops(session, instrument, rest, 0)


def _gather(session: Session, source: Measurements, count: int, cycle: int) -> list[Measurement]:
    """A long stretch with no pilot is a fault, not a fade."""
    taken: list[Measurement] = []
    began, fades = time.monotonic(), 0
    with closing(source):
        for done in range(count):
            left_s = (time.monotonic() - began) / done * (count - done) if done else None
            session.emit(Progress("sounding", done, count, left_s))
            taken.append(next(source))
            fades = 0 if taken[-1].reading else fades + 1
            if fades >= (MOST_FADES if cycle else min(MOST_FADES, count)):
                raise RunError(
                    session.bench.receiver.radio,
                    f"No pilot was found at {fades} points in a row, up to point {done + 1}.",
                    "Check the cables and antennas, and see what `fluidhil doctor` says.",
                )
            if fades:
                text = f"Point {done + 1} is left out: no pilot was found there."
                session.emit(Notice("warning", text))
        next(source, None)  # the stage comes to rest
    return taken
