"""The motors: where they really are, and the step count that the firmware believes."""

from collections.abc import Callable

import numpy as np

from sim_backend.arrays import Floats
from sim_backend.serial.events import Clock, Routine
from sim_backend.serial.grbl_firmware.settings import ACCELERATION, TOP_RATE, Settings
from sim_backend.serial.stroke import Stroke, plan_stroke

_START_FROM_SWITCHES_MM = 2.0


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
    def velocity_mm_s(self) -> Floats:
        return self._stroke.heading * self.feed_mm_min / 60 if self._stroke else 0 * self.true_mm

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
        top_speeds = self._settings.of_axes(TOP_RATE) / 60
        accelerations = self._settings.of_axes(ACCELERATION)
        return plan_stroke(
            self.true_mm, true_target_mm, feed_mm_min / 60, top_speeds, accelerations
        )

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
