"""The motors: where they really are, and the step count that the firmware believes."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sim_backend.arrays import Floats
from sim_backend.serial.grbl_firmware.events import Clock, Routine
from sim_backend.serial.grbl_firmware.settings import ACCELERATION, TOP_RATE, Settings

_START_FROM_SWITCHES_MM = 2.0


@dataclass(frozen=True, eq=False)
class Stroke:
    """A straight line with a trapezoid of speed that ends at rest. Units are mm and seconds."""

    start: Floats
    heading: Floats  # a unit vector
    length: float
    first_speed: float
    top_speed: float
    acceleration: float

    @property
    def duration(self) -> float:
        first, top, rate = self.first_speed, self.top_speed, self.acceleration
        ramps = (2 * top**2 - first**2) / (2 * rate)
        return (2 * top - first) / rate + (self.length - ramps) / top if top else 0.0

    def speed(self, elapsed: float) -> float:
        rising = self.first_speed + self.acceleration * elapsed
        return max(0.0, min(rising, self.top_speed, self.acceleration * (self.duration - elapsed)))

    def distance(self, elapsed: float) -> float:
        first, top, rate = self.first_speed, self.top_speed, self.acceleration
        if (left := max(0.0, self.duration - elapsed)) <= top / rate:
            return self.length - rate * left**2 / 2
        rising = min(elapsed, (top - first) / rate)
        return first * rising + rate * rising**2 / 2 + top * (elapsed - rising)

    def time_at(self, distance: float) -> float:
        first, top, rate = self.first_speed, self.top_speed, self.acceleration
        if (left := max(0.0, self.length - distance)) <= top**2 / (2 * rate):
            return self.duration - math.sqrt(2 * left / rate)
        rising = min(distance, (top**2 - first**2) / (2 * rate))
        return (math.sqrt(first**2 + 2 * rate * rising) - first) / rate + (distance - rising) / top

    def braking(self, elapsed: float) -> "Stroke":
        speed, here = self.speed(elapsed), self.start + self.heading * self.distance(elapsed)
        length = speed**2 / (2 * self.acceleration)
        return Stroke(here, self.heading, length, speed, speed, self.acceleration)


class Stage:
    def __init__(
        self, settings: Settings, clock: Clock, on_motion: Callable[[dict[str, float]], None]
    ) -> None:
        self._settings, self._clock, self._on_motion = settings, clock, on_motion
        self.true_mm = np.zeros(len(settings.letters))  # in the homed machine frame
        if settings.has_switches:
            inset_mm = _START_FROM_SWITCHES_MM * settings.towards_switches
            self.true_mm = settings.to_steps(settings.switches_mm - inset_mm)
        self.count_zero_mm = self.true_mm  # where the step count reads zero
        self._stroke: Stroke | None = None
        self._began_s = 0.0
        self._announce()

    @property
    def moving(self) -> bool:
        return self._stroke is not None

    @property
    def machine_mm(self) -> Floats:
        return self.true_mm - self.count_zero_mm

    @property
    def feed_mm_min(self) -> float:
        return 60 * self._stroke.speed(self.elapsed_s) if self._stroke else 0.0

    @property
    def elapsed_s(self) -> float:
        return self._clock.now_s - self._began_s

    @property
    def gaps_to_switches_mm(self) -> Floats:
        """Zero or less where a switch is closed."""
        settings = self._settings
        if not settings.has_switches:
            return np.full_like(self.true_mm, np.inf)
        return (settings.to_steps(settings.switches_mm) - self.true_mm) * settings.towards_switches

    def plan(self, true_target_mm: Floats, feed_mm_min: float) -> Stroke:
        shift_mm = true_target_mm - self.true_mm
        if not (length := float(np.linalg.norm(shift_mm))):
            return Stroke(self.true_mm, shift_mm, 0.0, 0.0, 0.0, 1.0)
        heading = shift_mm / length
        rate = 1 / float(np.max(np.abs(heading) / self._settings.of_axes(ACCELERATION)))
        limit = 1 / float(np.max(np.abs(heading) / self._settings.of_axes(TOP_RATE)))
        top = min(min(feed_mm_min, limit) / 60, math.sqrt(rate * length))
        return Stroke(self.true_mm, heading, length, 0.0, top, rate)

    def run(
        self, stroke: Stroke, distance_mm: float, interrupted: Callable[[], bool] = lambda: False
    ) -> Routine:
        """Follow a stroke for that distance, then stop dead."""
        self._stroke, self._began_s = stroke, self._clock.now_s
        ends_s = self._began_s + stroke.time_at(distance_mm)
        while self._clock.now_s < ends_s and not interrupted():
            yield ends_s
            self._place(stroke, min(stroke.distance(self.elapsed_s), distance_mm))
        if self._clock.now_s >= ends_s:
            self._place(stroke, distance_mm)
        self._stroke = None

    def stop_dead(self) -> None:
        self._stroke = None

    def _place(self, stroke: Stroke, distance_mm: float) -> None:
        at_mm = self._settings.to_steps(stroke.start + stroke.heading * distance_mm)
        if (at_mm != self.true_mm).any():
            self.true_mm = at_mm
            self._announce()

    def _announce(self) -> None:
        self._on_motion(dict(zip(self._settings.letters, self.true_mm.tolist(), strict=True)))
