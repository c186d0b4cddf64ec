"""The devices, driven as one instrument: go to a layout, capture there and read the capture."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from drivers.motion.mover import Mover, attempt_all, together
from drivers.protocols import Pose, Radio, Samples
from drivers.signal.level import gain_change_db, is_clipped
from hil.bench.model import ENDS, End
from hil.bench.timing import Stopwatch
from hil.bench.wiring import start_pose
from hil.loop.control import Control
from hil.loop.deafness import is_jammed
from hil.loop.events import (
    Captured,
    Capturing,
    CaughtUp,
    MoveStarted,
    Moving,
    Notice,
    Progress,
    Subscriber,
)
from hil.loop.listening import Listener
from hil.loop.setup import MOST_LENGTHENING, Setup
from hil.loop.transmitters import Transmitters
from hil.loop.values import Beams, Layout, Measurement, Purpose

FIRST_GAIN_DB = 30.0
GAIN_TRIES = 8

Grab = Callable[[int], Samples]  # in place of the radio's `capture`


class Instrument:
    def __init__(
        self,
        setup: Setup,
        radios: Mapping[str, Radio],
        movers: Mapping[End, Mover],
        control: Control,
        emit: Subscriber,
    ) -> None:
        self._setup, self._movers, self._control, self._emit = setup, movers, control, emit
        self.radio = radios[setup.bench.receiver.radio]
        self.transmitters = Transmitters(setup, radios, control, emit)
        self.start = Layout(*(start_pose(setup.bench, end) for end in ENDS))
        self.homed = False
        self.parked = True  # until the first move
        self.begin(None)

    def begin(self, journal: Iterator[Measurement] | None) -> None:
        """Start a run. A resumed one gets its recorded measurements back before any new one."""
        self._journal, self._index = journal, 0
        self._owed: Layout | None = None  # where the record last left the antennas
        self._gain_db: float | None = None
        self._applied_gain_db: float | None = None
        self.stopwatch, self._listener = Stopwatch(self._setup.bench), Listener(self._setup.bench)

    @property
    def receiver(self) -> Mover:
        return self._movers["receiver"]

    def number_from(self, index: int) -> None:
        """Give the next measurement that index."""
        self._index = index

    @property
    def layout(self) -> Layout:
        return Layout(*(self._movers[end].pose for end in ENDS))

    def home(self) -> None:
        self._emit(Progress("homing"))
        self.homed = False
        for mover in self._movers.values():
            self._control.check()  # last thing before it, since homing lifts a rig's halt
            mover.home()
        self._control.check()
        self.homed = True
        self._emit(Moving(self.layout))

    def go(self, target: Layout, ends: Sequence[End] = ENDS) -> None:
        self.stopwatch.move(target.receiver.positions_m, target.transmitter.positions_m)
        if self._journal is not None:
            self._owed = target
            return
        if not self.homed:
            self.home()
        self._control.check()
        self._emit(MoveStarted(target))
        self.parked = False
        movers = {end: self._movers[end] for end in ends if self._movers[end].has_rigs}
        together(
            [partial(mover.move, target.pose(end), self.report) for end, mover in movers.items()],
            self.halt,
        )

    def finish(self) -> None:
        """A resumed run that needed no new capture still ends with the antennas in place."""
        if self._journal is not None:
            self._catch_up()
            if self._owed:
                self.go(self._owed)

    def park(self) -> None:
        if self.homed:
            for mover in self._movers.values():
                mover.park()
            self.parked = True

    def halt(self) -> None:
        self.homed = False
        attempt_all([mover.halt for mover in self._movers.values()])

    def measure(
        self,
        target: Layout | None,
        beams: Beams | None,
        power_dbm: float,
        cycle: int,
        purpose: Purpose,
        lengthening: int = 1,
    ) -> Measurement:
        """At the target, or with none wherever the antennas stand, while the interferer is on."""

        def take() -> tuple[Measurement, Samples]:
            if target:
                self.go(target)
            blank = self.prepare(beams, power_dbm, cycle, purpose, lengthening)
            return self.measure_here(blank, lengthening)

        return self.measure_by(take)

    def measure_by(self, take: Callable[[], tuple[Measurement, Samples]]) -> Measurement:
        """The run's next measurement: the recorded one, or else what `take` makes."""
        self._control.before_step()
        measurement, iq = self._recorded(), None
        if measurement is None:
            measurement, iq = take()
        self._index += 1
        self._listener.note(measurement)
        at_m = (measurement.layout.pose(end).positions_m for end in ENDS)
        self.stopwatch.restore(measurement.time_s or 0.0, *at_m)
        self._emit(Captured(measurement, iq))
        if measurement.clipped:
            self._emit(Notice("warning", _CLIPPED))
        return measurement

    def capture(self, lengthening: int = 1, grab: Grab | None = None) -> tuple[Samples, float]:
        """Samples at a gain that suits them, and that gain."""
        setup, samples = self._setup, self._setup.samples(lengthening)
        fixed_db = setup.bench.radios[setup.bench.receiver.radio].rx_gain_db
        if setup.calibration:
            fixed_db = setup.calibration.rx_gain_db
        if fixed_db is not None:
            gain_db = self._set_gain(fixed_db)
            return self._timed_capture(samples, grab), gain_db
        settled, limits_db = self._gain_db is not None, self.radio.rx_gain_range_db
        wanted_db = FIRST_GAIN_DB if self._gain_db is None else self._gain_db
        for _ in range(GAIN_TRIES):
            self._gain_db = gain_db = self._set_gain(wanted_db)
            iq = self._timed_capture(samples, grab)
            wanted_db = float(
                np.clip(round(gain_db + gain_change_db(iq, settled=settled)), *limits_db)
            )
            if wanted_db == gain_db:
                break
        return iq, gain_db

    def _timed_capture(self, samples: int, grab: Grab | None) -> Samples:
        self.stopwatch.capture(samples)
        return (grab or self.radio.capture)(samples)

    def prepare(
        self,
        beams: Beams | None,
        power_dbm: float,
        cycle: int,
        purpose: Purpose,
        lengthening: int = 1,
    ) -> Measurement:
        """Put the signals on the air. Returns the next measurement, with nothing heard yet."""
        if purpose != "sounding":
            self._emit(Progress("verifying"))
        self.transmitters.send(beams, power_dbm, lengthening=lengthening)
        self._emit(Capturing(self._index, self.stopwatch.seconds))
        return Measurement(
            self._index, cycle, purpose, self.layout, beams, power_dbm, 0.0, False, None
        )

    def measure_here(self, blank: Measurement, lengthening: int = 1) -> tuple[Measurement, Samples]:
        measurement, iq = self.listen(blank, lengthening)
        if measurement.reading is None:
            # A second try gets past a glitch, and a longer one finds a fainter pilot.
            jammed = self._setup.bench.may_transmit and is_jammed(self._setup, measurement)
            if jammed:
                lengthening = MOST_LENGTHENING
                self.transmitters.send(blank.beams, blank.power_dbm, lengthening=lengthening)
            measurement, iq = self.listen(blank, lengthening)
        if self.homed:
            for mover in self._movers.values():
                mover.confirm()
        return replace(measurement, layout=self.layout, time_s=self.stopwatch.seconds), iq

    def listen(
        self,
        blank: Measurement,
        lengthening: int,
        grab: Grab | None = None,
        has_time: Callable[[], bool] = lambda: True,
    ) -> tuple[Measurement, Samples]:
        """Capture until the interferer is on. Only the best capture's samples are kept."""
        setup, listener = self._setup, self._listener
        takes: list[Measurement] = []
        samples: dict[int, Samples] = {}
        while not takes or (takes[-1].reading and listener.wants_more(takes) and has_time()):
            iq, gain_db = self.capture(lengthening, grab)
            self._control.check()
            reading = setup.read(iq, blank.beams, blank.power_dbm, gain_db)
            unheard = None if reading else setup.read_unheard(iq, blank.beams, gain_db)
            take = replace(blank, rx_gain_db=gain_db, clipped=is_clipped(iq))
            samples[len(takes)] = iq
            takes.append(replace(take, reading=reading, unheard=unheard))
            # A louder capture, once it comes, outranks all before it.
            best = listener.choose(takes)
            best = best if best in samples else len(takes) - 1
            samples = {best: samples[best]}
        return replace(takes[best], presence=listener.presence(takes)), samples[best]

    def _set_gain(self, gain_db: float) -> float:
        if gain_db != self._applied_gain_db:
            self._applied_gain_db = self.radio.set_rx_gain(gain_db)
        assert self._applied_gain_db is not None
        return self._applied_gain_db

    def _recorded(self) -> Measurement | None:
        if self._journal is None:
            return None
        measurement = next(self._journal, None)
        if measurement is None:
            self._catch_up()
        else:
            self._gain_db, self._owed = measurement.rx_gain_db, measurement.layout
        return measurement

    def _catch_up(self) -> None:
        self._journal = None
        self._emit(CaughtUp())

    def report(self, _: Pose) -> None:
        self._emit(Moving(self.layout))


_CLIPPED = (
    "The capture clipped, so its figures are too low. Lower the receive gain or the "
    "transmitters' power, or add an attenuator."
)
