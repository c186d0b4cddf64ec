"""Reading, estimating and solving again from a record, with no devices."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from hil.errors import RunError
from hil.loop.events import (
    Captured,
    CycleFinished,
    CycleStarted,
    Estimated,
    Event,
    Solved,
    SoundingStarted,
)
from hil.loop.results import Course, Ledger, quality
from hil.loop.search.choice import choose_search
from hil.loop.setup import Setup
from hil.loop.values import CycleResult, Measurement, Settings


def replay_events(
    setup: Setup, events: Iterable[Event], changes: Mapping[str, Any], inherited_cycles: int = 0
) -> Iterator[CycleResult]:
    """Repeat the recorded steps in order, with `changes` made to each cycle's settings.

    The antennas went where they went, so other settings change the predictions only. A capture
    whose samples were not kept counts with its recorded reading. A run that took over from
    another release knew nothing of the `inherited_cycles`.
    """
    search = choose_search(setup, Settings("", 0.0, 0.0))
    ledger = Ledger()
    for event in events:
        match event:
            case CycleStarted():
                if inherited_cycles and event.cycle == inherited_cycles + 1:
                    search, ledger = choose_search(setup, event.settings), Ledger()
                search.begin_cycle(replace(event.settings, **changes))
                ledger.begin_cycle(event.settings)
            case SoundingStarted():
                search.begin_sounding()
            case Captured():
                measurement = _read_again(setup, event)
                search.observe(measurement)
                ledger.note_capture(measurement)
            case Estimated():
                search.estimate(event.fit)
            case Solved():
                ledger.note_plan(search.plan(event.here, event.reach))
            case CycleFinished(result=was):
                taken = {measurement.index: measurement for measurement in ledger.taken}
                before, after = taken[event.before.index], taken[event.after.index]
                course = Course(was.layouts, was.travel_m, was.action, was.bench_seconds)
                yield ledger.result(before, after, search.typical_sinr_db(), course)


def _read_again(setup: Setup, captured: Captured) -> Measurement:
    recorded = captured.measurement
    if captured.iq is None:
        return recorded
    reading = setup.read(captured.iq, recorded.beams, recorded.power_dbm, recorded.rx_gain_db)
    unheard = None
    if reading is None:
        unheard = setup.read_unheard(captured.iq, recorded.beams, recorded.rx_gain_db)
    again = replace(recorded, reading=reading, unheard=unheard)
    if quality(recorded) and not quality(again):
        raise RunError(
            f"capture {recorded.index}",
            "The pilot that the run found is not in these samples.",
            "Replay with the recorded settings, from an undamaged copy of the run.",
        )
    return again
