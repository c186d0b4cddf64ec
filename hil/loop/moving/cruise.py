"""Captures along straight lines with no stops, for as long as they can be trusted.

Each place gives exactly one measurement, and all that is decided follows from those. So a resumed
run, which gets them from its record, comes to the same state without moving.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, Self

import numpy as np

from drivers.motion.passage import Passage
from drivers.protocols import Samples
from hil.loop.control import Control
from hil.loop.events import MoveStarted, Notice, Subscriber
from hil.loop.instrument import Instrument
from hil.loop.moving.traveller import Traveller, hindrance, traveller_of
from hil.loop.moving.trial import MOST_DISAGREEMENT, TrialRun, pass_length_m
from hil.loop.results import is_missed
from hil.loop.setup import Setup
from hil.loop.values import Beams, Layout, Measurement

MOST_RETURNS = 3  # to places whose capture on the move was of no use
OVERRUN_WAVELENGTHS = 0.25
DOUBT_WAVELENGTHS = 0.06  # of travel while a capture was held up


@dataclass(frozen=True, eq=False)
class Request:
    """What to send, and for which cycle."""

    beams: Beams | None
    power_dbm: float
    cycle: int


class Cruise:
    """One for each run. A `with` block is one route: however it ends, the stage is at rest."""

    def __init__(
        self,
        setup: Setup,
        traveller: Traveller,
        instrument: Instrument,
        control: Control,
        emit: Subscriber,
    ) -> None:
        self._setup, self.traveller, self._instrument = setup, traveller, instrument
        self._control, self._emit = control, emit
        self._forced = setup.bench.loop.sounding == "moving"
        self.is_trusted = True
        self.lag_s: float | None = None  # until the trial
        self._returns = 0
        self._told: set[str] = set()
        self._passage: Passage | None = None
        self._corners: list[Layout] = []  # from the last stop to the start of the present line
        self._lines: deque[list[Layout]] = deque()  # the places still to come
        self._passed_s = 0.0  # the progress along the present line
        self._quickest_s = np.inf  # of the captures' calls

    def __enter__(self) -> Self:
        return self

    def __exit__(self, raised: object, *_: object) -> None:
        self._lines.clear()
        if raised and self._passage:
            self._instrument.halt()
            self._passage.close()
            self._passage = None
        self._come_to_rest()

    @property
    def pending(self) -> int:
        return sum(map(len, self._lines))

    def may_begin(self, at_rest: Measurement, longest_step_m: float, first_end: Layout) -> bool:
        """From where that was measured, with captures at most so far apart. If not, it says why."""
        self._corners, self._passed_s, self._returns = [at_rest.layout], 0.0, 0
        if not self.is_trusted:
            return False
        rig = self._instrument.receiver.rigs[0]
        why = hindrance(self._setup.bench, self.traveller, rig, at_rest, longest_step_m)
        room_m = self.traveller.leg(at_rest.layout, first_end).length_m
        if self.lag_s is None and room_m < pass_length_m(self.traveller):
            why = why or _NO_ROOM
        return why is None or self.despite(why)

    def despite(self, why: str, level: Literal["info", "warning"] = "info") -> bool:
        """Say once what speaks against moving. True if the bench file insists all the same."""
        if why not in self._told:
            self._told.add(why)
            forced = Notice("warning", f"{why} {_CARRYING_ON}")
            self._emit(forced if self._forced else Notice(level, f"{why} {_STOPPING}"))
        return self._forced

    def try_out(self, place: Layout, end: Layout, request: Request) -> Measurement:
        """Pass a place out and back, on the line to `end`. Then stop there, and compare."""
        trial = TrialRun(self._setup, self.traveller, self._instrument, self._control)

        def take() -> tuple[Measurement, Samples]:
            self._set_off(self._corners[0])
            assert self._passage
            trial.pass_by(self._passage, self._corners[0], place, end, self._blank(request))
            self._come_to_rest()
            measurement, iq = self._take_at_rest(place, request)
            return replace(measurement, trial=trial.verdict(measurement)), iq

        measurement = self._instrument.measure_by(take)
        self._corners = [measurement.layout]
        assert measurement.trial
        self.lag_s, disagreement = measurement.trial.lag_s, measurement.trial.disagreement
        if measurement.trial.blind:
            self.is_trusted = self.despite(_BLIND.format(self.traveller.rig), "warning")
        elif disagreement is None:
            self.is_trusted = self.despite(_UNHEARD)
        elif disagreement > MOST_DISAGREEMENT:
            self.is_trusted = self.despite(_DISAGREES.format(disagreement), "warning")
        return measurement

    def add_line(self, places: Sequence[Layout]) -> None:
        """Straight on from the last place to the last of these. The others lie on the way."""
        self._lines.append(list(places))
        if self._passage:
            self._passage.add_line([place.receiver.positions_m for place in places])

    def take(self, request: Request) -> Measurement:
        """At the next place."""
        line, moving = self._lines[0], self.is_trusted
        leg = self.traveller.leg(self._corners[-1], line[-1])
        progress_s = leg.progress_to_s(line[0].receiver.positions_m)
        time_s = self._instrument.stopwatch.seconds + progress_s - self._passed_s
        measurement = self._instrument.measure_by(partial(self._take, time_s, request))
        place, self._passed_s = line.pop(0), progress_s
        if measurement.velocities_m_s is None:
            self._corners, self._passed_s = [measurement.layout], 0.0
            self._returns += moving
            if moving and self._returns == MOST_RETURNS:
                self.is_trusted = self.despite(_TOO_MANY_RETURNS, "warning")
        elif not line:
            self._corners.append(place)
            self._passed_s = 0.0
        if not line:
            self._lines.popleft()
        return measurement

    def _take(self, time_s: float, request: Request) -> tuple[Measurement, Samples]:
        place = self._lines[0][0]
        if self.is_trusted and (taken := self._take_in_passing(place, time_s, request)):
            return taken
        self._come_to_rest()
        return self._take_at_rest(place, request)

    def _take_at_rest(self, place: Layout, request: Request) -> tuple[Measurement, Samples]:
        self._instrument.go(place)
        return self._instrument.measure_here(self._blank(request))

    def _take_in_passing(
        self, place: Layout, time_s: float, request: Request
    ) -> tuple[Measurement, Samples] | None:
        """None if it is of no use: too far on, of unknown place, or without pilot or interferer."""
        instrument, wavelength_m = self._instrument, self._setup.bench.wavelength_m
        passage = self._passage or self._rejoin()
        if not self._passed_s:
            self._emit(MoveStarted(self._lines[0][-1]))
        passage.await_place(self._control.check)
        instrument.stopwatch.restore(time_s, *_positions_m(place))
        overrun_m = passage.at(passage.now_s())[0].positions_m - place.receiver.positions_m
        if np.linalg.norm(overrun_m) > OVERRUN_WAVELENGTHS * wavelength_m:
            return None
        began_s: list[tuple[Samples, float]] = []

        def grab(samples: int) -> Samples:
            # Nobody knows when in a long call its samples were taken. At a line's end that is moot.
            while True:
                start_s, iq = passage.now_s(), instrument.radio.capture(samples)
                self._quickest_s = min(self._quickest_s, passage.now_s() - start_s)
                latest = passage.at(passage.now_s() - self._quickest_s)[0].positions_m
                doubt_m = np.linalg.norm(latest - passage.at(start_s)[0].positions_m)
                if doubt_m < DOUBT_WAVELENGTHS * wavelength_m:
                    began_s.append((iq, start_s))
                    return iq
                self._control.check()

        def has_time() -> bool:
            return passage.seconds_in_hand > 2 * (passage.now_s() - began_s[-1][1])

        measurement, iq = instrument.listen(self._blank(request), 1, grab, has_time)
        start_s = next(start_s for samples, start_s in began_s if samples is iq)
        passage.await_news_of(middle_s := start_s + self.traveller.capture_s / 2)
        pose, velocities_m_s = passage.at(middle_s)
        if not measurement.reading or is_missed(measurement):
            return None
        if passage.is_blind and not self._forced:
            return None
        layout = replace(place, receiver=pose)
        return replace(measurement, layout=layout, velocities_m_s=velocities_m_s, time_s=time_s), iq

    def _rejoin(self) -> Passage:
        """Set off from the last stop, or for a resumed run from an earlier corner."""
        corners = self._corners
        again = self.traveller.legs_that_set_the_play(corners)
        passage = self._set_off(corners[-1 - again])
        for line in [[corner] for corner in corners[len(corners) - again :]] + list(self._lines):
            passage.add_line([place.receiver.positions_m for place in line])
        for _ in range(again):
            passage.await_place(self._control.check)
        return passage

    def _set_off(self, start: Layout) -> Passage:
        seconds = self._instrument.stopwatch.seconds
        self._instrument.go(start)
        self._instrument.stopwatch.restore(seconds, *_positions_m(start))
        self._passage = self._instrument.receiver.set_off(self._instrument.report)
        self._passage.lag_s = self.lag_s or 0.0
        return self._passage

    def _come_to_rest(self) -> None:
        if passage := self._passage:
            self._instrument.receiver.arrive(passage)
            self._passage = None

    def _blank(self, request: Request) -> Measurement:
        return self._instrument.prepare(request.beams, request.power_dbm, request.cycle, "sounding")


def cruise_of(
    setup: Setup, instrument: Instrument, control: Control, emit: Subscriber
) -> Cruise | None:
    """None for a bench that is sounded with stops whatever its rig can do."""
    if traveller := traveller_of(setup.bench):
        return Cruise(setup, traveller, instrument, control, emit)
    if setup.bench.loop.sounding == "moving":
        emit(Notice("warning", f"{_UNSUITED} {_STOPPING}"))
    return None


def _positions_m(layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    return layout.receiver.positions_m, layout.transmitter.positions_m


_STOPPING = "So the stage stops for each capture."
_CARRYING_ON = 'It sounds on the move all the same, as `loop.sounding` is "moving".'
_UNSUITED = (
    "Sounding on the move takes one receive antenna on a stage, a fixed one beside it and one "
    "fixed sender, and a real stage needs real radios."
)
_NO_ROOM = "The region is too small to sound on the move at this speed."
_BLIND = "The rig {!r} did not say where it was while it moved."
_UNHEARD = "The pilot was too faint to check captures on the move against one at rest."
_DISAGREES = (
    "Captures on the move differ from the check at rest by {:.0%} of the field. The antenna may "
    "sway, the read-backs may come unevenly, or the room may be changing."
)
_TOO_MANY_RETURNS = (
    f"{MOST_RETURNS} captures on the move came too late, or lacked the pilot, the interferer or a "
    "read-back, and were taken again at rest."
)
