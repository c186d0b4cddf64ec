"""Carrying out a scan on an open bench."""

import time
from collections.abc import Iterator, Sequence

from hil.errors import RunError
from hil.loop.events import Notice, Progress
from hil.loop.instrument import Instrument
from hil.loop.jobs import ScanJob
from hil.loop.values import Layout, Measurement
from hil.procedures.scan.plan import plan_scan, require_pilot
from hil.station.session import Session

MOST_FADES = 5  # points in a row without a pilot


def scan(
    session: Session, job: ScanJob, journal: Iterator[Measurement] | None = None
) -> list[Measurement]:
    """One measurement for each point. To resume a scan, give its record's `journal`."""
    layouts = plan_scan(session.bench, job)
    require_pilot(session.bench, "scan")
    with session.running(1, journal, job) as instrument:
        return sound_all(session, instrument, layouts, cycle=0)


def sound_all(
    session: Session, instrument: Instrument, layouts: Sequence[Layout], cycle: int
) -> list[Measurement]:
    """In the order given. A long stretch with no pilot is a fault, not a fade."""
    power_dbm = session.settings.power_dbm
    beams = session.setup.plain_beams(power_dbm)
    taken: list[Measurement] = []
    began, fades = time.monotonic(), 0
    for done, layout in enumerate(layouts):
        left_s = (time.monotonic() - began) / done * (len(layouts) - done) if done else None
        session.emit(Progress("sounding", done, len(layouts), left_s))
        taken.append(instrument.measure(layout, beams, power_dbm, cycle, "sounding"))
        fades = 0 if taken[-1].reading else fades + 1
        if fades >= (MOST_FADES if cycle else min(MOST_FADES, len(layouts))):
            raise RunError(
                instrument.radio.name,
                f"No pilot was found at {fades} points in a row, up to point {done + 1}.",
                "Check the cables and antennas, and see what `fluidhil doctor` says.",
            )
        if fades:
            text = f"Point {done + 1} is left out: no pilot was found there."
            session.emit(Notice("warning", text))
    return taken
