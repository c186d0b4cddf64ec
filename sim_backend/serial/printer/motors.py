"""A printer's three axes: where they really are, and the count that the firmware believes."""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from sim_backend.arrays import Floats
from sim_backend.serial.events import Clock, PowerDipError, Routine, wait_for
from sim_backend.serial.faults import Fault, take
from sim_backend.serial.printer.makes import Make
from sim_backend.serial.stroke import plan_stroke

LETTERS = "XYZ"
_ACCELERATIONS_MM_S2 = np.array([500.0, 500.0, 100.0])
_HOMING_SPEED_MM_S = 50.0
_START_FROM_SWITCHES_MM = (20.0, 20.0, 50.0)
_CABLE_PULL_MM = (0.4, 0.4, 0.0)  # how far an antenna's cable drags motors that are released


class Motors:
    def __init__(
        self,
        make: Make,
        clock: Clock,
        on_motion: Callable[[dict[str, float]], None],
        armed: set[Fault],
    ) -> None:
        self._make, self._clock, self._on_motion, self._armed = make, clock, on_motion, armed
        self.true_mm = np.add(make.low_mm, _START_FROM_SWITCHES_MM)
        self.zero_mm = self.true_mm.copy()  # where the count reads zero
        self.queue: deque[tuple[Floats, float]] = deque()  # (the count to reach in mm, mm/s)
        self.held = self.moving = False
        self._place(self.true_mm)

    @property
    def count_mm(self) -> Floats:
        return self.true_mm - self.zero_mm

    @property
    def planned_mm(self) -> Floats:
        """The count once the queue has run."""
        return self.queue[-1][0] if self.queue else self.count_mm

    def to_steps(self, position_mm: Floats) -> Floats:
        return np.round(position_mm * self._make.steps_per_mm)

    def add(self, count_mm: Floats, speed_mm_s: float) -> None:
        self.queue.append((self.to_steps(count_mm) / self._make.steps_per_mm, speed_mm_s))

    def drain(self) -> Routine:
        yield from wait_for(lambda: not self.queue)

    def drive(self, start_delay_s: float) -> Routine:
        """Runs beside the interpreter. To stop dead, call `abandon` and start a new one."""
        while True:
            yield from wait_for(lambda: self.queue)
            yield from self._clock.sleep(start_delay_s)
            while self.queue:
                count_mm, speed_mm_s = self.queue[0]
                end_mm = count_mm + self.zero_mm
                if take(self._armed, Fault.RESTART):
                    yield from self.travel((self.true_mm + end_mm) / 2, speed_mm_s)
                    raise PowerDipError
                yield from self.travel(end_mm, speed_mm_s)
                self.queue.popleft()

    def abandon(self) -> None:
        self.queue.clear()
        self.moving = False

    def release(self, dragged: bool = False) -> None:
        if self.held and dragged:
            self.zero_mm = self.zero_mm + _CABLE_PULL_MM
            self._place(self.true_mm + _CABLE_PULL_MM)
        self.held = False

    def home(self, axis: int) -> Routine:
        end_mm = self.true_mm.copy()
        end_mm[axis] = self._make.low_mm[axis]
        yield from self.travel(end_mm, _HOMING_SPEED_MM_S)
        self.zero_mm[axis] = 0.0

    def lift(self, by_mm: float) -> Routine:
        yield from self.travel(np.add(self.true_mm, (0, 0, max(by_mm, 0))), math.inf)

    def travel(self, end_mm: Floats, speed_mm_s: float) -> Routine:
        top_speeds = np.array(self._make.top_speeds_mm_s, float)
        stroke = plan_stroke(self.true_mm, end_mm, speed_mm_s, top_speeds, _ACCELERATIONS_MM_S2)
        self.held = self.moving = True
        began_s = self._clock.now_s
        while self._clock.now_s < began_s + stroke.duration:
            gone_mm = stroke.heading * stroke.distance(self._clock.now_s - began_s)
            self._place(stroke.start + self.to_steps(gone_mm) / self._make.steps_per_mm)
            yield began_s + stroke.duration
        self._place(end_mm)
        self.moving = False

    def _place(self, at_mm: Floats) -> None:
        self.true_mm = at_mm
        self._on_motion(dict(zip(LETTERS, at_mm.tolist(), strict=True)))
