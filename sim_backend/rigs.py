"""A stage and a pixel switch inside the process."""

import threading
import time
from collections.abc import Callable, Sequence

import numpy as np

from drivers.errors import DeviceError, HaltedError
from drivers.protocols import Journey, OnMotion, Pose
from sim_backend.arrays import Floats
from sim_backend.clock import Clock
from sim_backend.journey import SimulatedJourney

REPORT_EVERY_S = 0.01
ROUNDING_M = 1e-9


class _SimulatedRig:
    """Homing, halting and closing, which are the same for both."""

    def __init__(self, name: str, home: Pose) -> None:
        self.name = name
        self._home = self._pose = home
        self._halted = threading.Event()
        self._homed, self._open = False, True

    def describe(self) -> dict[str, str]:
        return {"model": "simulated rig"}

    def home(self) -> Pose:
        self._require_open()
        self._halted.clear()
        self._homed = True
        return self.move(self._home)

    def pose(self) -> Pose:
        self._require_open()
        return self._pose

    def move(self, target: Pose, on_motion: OnMotion | None = None) -> Pose:
        self.require_able(target)
        self._go(target, on_motion)
        return self._pose

    def halt(self) -> None:
        self._halted.set()

    def close(self) -> None:
        self.halt()
        self._open = False

    def require_able(self, target: Pose | None = None) -> None:
        self._require_open()
        if not self._homed:
            raise DeviceError(self.name, "It has not been homed.", "Home it first.")
        if self._halted.is_set():
            raise HaltedError(self.name)
        shape = self._home.positions_m.shape
        if target and (target.positions_m.shape != shape or not self._reaches(target)):
            raise DeviceError(self.name, "The target is beyond its limits.", "Stay in the region.")

    def _require_open(self) -> None:
        if not self._open:
            raise DeviceError(self.name, "It is closed.", "Connect again.")

    def _reaches(self, target: Pose) -> bool:
        raise NotImplementedError

    def _go(self, target: Pose, on_motion: OnMotion | None) -> None:
        raise NotImplementedError


class SimulatedStage(_SimulatedRig):
    reports_in_motion = True

    def __init__(
        self,
        name: str,
        home_m: Floats,
        limits_m: Floats,  # (2, antennas, 2): the low corners, then the high
        drive: Callable[[Floats, Floats | None], None],  # gets positions, and any velocities
        *,
        speed_m_s: float,
        step_m: float,
        clock: Clock,
        paced: bool = True,
        read_back_delay_s: float = 0.0,
    ) -> None:
        super().__init__(name, Pose(home_m, (None,) * len(home_m)))
        self._limits_m, self._drive = limits_m, drive
        self.speed_m_s, self._step_m, self.clock, self.paced = speed_m_s, step_m, clock, paced
        self.read_back_delay_s = read_back_delay_s

    def set_off(self, on_motion: OnMotion | None = None) -> Journey:
        return SimulatedJourney(self, on_motion)

    def stepped(self, at_m: Floats) -> Pose:
        at_m = np.rint(at_m / self._step_m) * self._step_m if self._step_m else at_m.copy()
        return Pose(at_m, self._pose.states)

    def stand(self, at_m: Floats, velocities_m_s: Floats | None = None) -> None:
        self._pose = self.stepped(at_m)
        self._drive(self._pose.positions_m, velocities_m_s)

    def _reaches(self, target: Pose) -> bool:
        low_m, high_m = self._limits_m
        at_m = target.positions_m
        return bool(np.all((low_m - ROUNDING_M <= at_m) & (at_m <= high_m + ROUNDING_M)))

    def _go(self, target: Pose, on_motion: OnMotion | None) -> None:
        start_m, end_m = self._pose.positions_m, target.positions_m
        duration_s = np.linalg.norm(end_m - start_m, axis=1).max() / self.speed_m_s
        elapsed_s, last = 0.0, time.monotonic()
        while self.paced and (speedup := self.clock.speedup) and elapsed_s < duration_s:
            self.stand(start_m + (end_m - start_m) * elapsed_s / duration_s)
            if on_motion:
                on_motion(self._pose)
            if self._halted.wait(min(REPORT_EVERY_S, (duration_s - elapsed_s) / speedup)):
                raise HaltedError(self.name)
            now = time.monotonic()
            elapsed_s, last = elapsed_s + (now - last) * speedup, now
        self.stand(end_m)


class SimulatedSwitch(_SimulatedRig):
    def __init__(
        self,
        name: str,
        positions_m: Sequence[Floats],  # for each antenna, (states, 2)
        select: Callable[[Sequence[int]], None],
    ) -> None:
        self._positions_m, self._select = positions_m, select
        super().__init__(name, self._pose_of([0] * len(positions_m)))

    def _reaches(self, target: Pose) -> bool:
        return len(target.states) == len(self._positions_m) and all(
            state in range(len(table))
            for state, table in zip(target.states, self._positions_m, strict=True)
        )

    def _go(self, target: Pose, on_motion: OnMotion | None) -> None:
        states = [state or 0 for state in target.states]
        self._select(states)
        self._pose = self._pose_of(states)

    def _pose_of(self, states: Sequence[int]) -> Pose:
        at_m = [table[state] for state, table in zip(states, self._positions_m, strict=True)]
        return Pose(np.array(at_m), tuple(states))
