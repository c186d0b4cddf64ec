"""The queue of moves, feed hold and homing. Each move starts and ends at rest."""

from collections import deque

import numpy as np

from sim_backend.arrays import Floats
from sim_backend.serial.events import (
    AlarmError,
    Clock,
    PowerDipError,
    Routine,
    wait_for,
)
from sim_backend.serial.faults import Fault, take
from sim_backend.serial.grbl_firmware.settings import (
    DEBOUNCE_MS,
    HARD_LIMITS,
    LOCATE_RATE,
    PULL_OFF,
    SEEK_RATE,
    TRAVEL,
    Settings,
)
from sim_backend.serial.grbl_firmware.stage import Stage
from sim_backend.serial.stroke import Stroke

PLANNER_BLOCKS = 15
_WIND_DOWN_S = 0.03  # the state stays Run this long after the last step
_MISHAPS = (Fault.HARD_LIMIT, Fault.RESET_BUTTON, Fault.RESTART, Fault.FEED_HOLD)


class Planner:
    """A reset replaces it with a new one."""

    def __init__(self, settings: Settings, clock: Clock, stage: Stage, armed: set[Fault]) -> None:
        self._settings, self._clock, self._stage, self._armed = settings, clock, stage, armed
        self.queue: deque[tuple[Floats, float]] = deque()  # (machine target in mm, mm/min)
        self.held = self.jogging = self.homing = False

    @property
    def end_mm(self) -> Floats:
        """The machine position once the queue has run."""
        return self.queue[-1][0] if self.queue else self._stage.machine_mm

    @property
    def state(self) -> str:
        if self.homing:
            return "Home"
        if self.jogging:
            return "Jog"
        if self.held:
            return "Hold:1" if self._stage.moving else "Hold:0"
        return "Run" if self.queue else "Idle"

    def add(self, machine_mm: Floats, feed_mm_min: float) -> Routine:
        yield from wait_for(lambda: len(self.queue) < PLANNER_BLOCKS)
        self.queue.append((self._settings.to_steps(machine_mm), feed_mm_min))

    def drain(self) -> Routine:
        yield from wait_for(lambda: not self.queue and not self.held)

    def drive(self) -> Routine:
        """Runs beside the line interpreter for as long as the planner lives."""
        while True:
            yield from wait_for(lambda: self.queue and not self.held)
            machine_mm, feed_mm_min = self.queue[0]
            stroke = self._stage.plan(machine_mm + self._stage.count_zero_mm, feed_mm_min)
            yield from self._travel(stroke)
            if not self.held:
                yield from self._clock.sleep(_WIND_DOWN_S)
                self.queue.popleft()
            if self.held and self.jogging:  # a jog is cancelled, not paused
                self.queue.clear()
                self.held = False
            self.jogging &= bool(self.queue)

    def _travel(self, stroke: Stroke) -> Routine:
        mishap = next((fault for fault in _MISHAPS if take(self._armed, fault)), None)
        distance_mm = stroke.length / 2 if mishap else stroke.length
        if (to_switch_mm := self._distance_to_switch(stroke)) <= distance_mm:
            mishap, distance_mm = Fault.HARD_LIMIT, to_switch_mm
        yield from self._stage.run(stroke, distance_mm, lambda: self.held)
        if self.held or mishap == Fault.FEED_HOLD:
            self.held = True
            braking = stroke.braking(self._stage.elapsed_s)
            yield from self._stage.run(braking, braking.length)
        elif mishap == Fault.RESTART:
            raise PowerDipError
        elif mishap:
            raise AlarmError(1 if mishap == Fault.HARD_LIMIT else 3)

    def _distance_to_switch(self, stroke: Stroke) -> float:
        if not self._settings.is_on(HARD_LIMITS):
            return np.inf
        closing = stroke.heading * self._settings.towards_switches
        gaps_mm = self._stage.gaps_to_switches_mm
        ahead = (closing > 0) & (gaps_mm > 0)
        return float(np.min(gaps_mm[ahead] / closing[ahead], initial=np.inf))

    def home(self) -> Routine:
        """The axes of each cycle together: seek, pull off, locate slowly, pull off."""
        settings, stage = self._settings, self._stage
        self.homing = True
        if take(self._armed, Fault.HOMING_FAILS):  # as with unpowered motors
            search_mm = 1.5 * settings.of_axes(TRAVEL)[2]
            yield from self._clock.sleep(60 * search_mm / settings.values[SEEK_RATE])
            raise AlarmError(9)
        clear_mm = settings.switches_mm - settings.towards_switches * settings.values[PULL_OFF]
        for axes in settings.homing_cycles:
            if axes[2] and Fault.NO_Z_SWITCH in self._armed:
                search_mm = 1.5 * axes * settings.of_axes(TRAVEL) * settings.towards_switches
                yield from self._homing_stroke(search_mm, SEEK_RATE)
                raise AlarmError(9)
            for rate in (SEEK_RATE, LOCATE_RATE):
                # Aimed far beyond the switches, since it does not brake before them.
                shift_mm = axes * (settings.switches_mm - stage.true_mm)
                yield from self._homing_stroke(100 * shift_mm, rate, share=0.01)
                yield from self._homing_stroke(axes * (clear_mm - stage.true_mm), SEEK_RATE)
            stage.count_zero_mm = stage.count_zero_mm * (1 - axes)
        self.homing = False

    def _homing_stroke(self, shift_mm: Floats, rate: int, share: float = 1.0) -> Routine:
        settings, stage = self._settings, self._stage
        feed_mm_min = settings.values[rate] * float(np.count_nonzero(shift_mm)) ** 0.5
        stroke = stage.plan(stage.true_mm + shift_mm, feed_mm_min)
        yield from stage.run(stroke, share * stroke.length)
        yield from self._clock.sleep(settings.values[DEBOUNCE_MS] / 1000)
