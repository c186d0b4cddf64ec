"""A user's plain `Stage`, given everything else that a `Rig` must do."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from drivers.config import RigConfig
from drivers.errors import DeviceError, HaltedError
from drivers.protocols import OnMotion, Pose, Stage
from drivers.rigs.carriages import Kinematics
from drivers.rigs.load import Load
from solver.arrays import Floats

POLL_S = 0.005
ARRIVED_MM = 0.2
ROUNDING_MM = 1e-6
HOMING_S = 180.0
SPARE_S = 5.0  # beyond three times what a move should take
BRAKING_S = 5.0
SETTING_OFF_S = 0.5  # a controller may still say "idle" just after it took a command
TURN_S = 1.0  # how long a halt waits for a call under way, such as a `home` that blocks


class PlainStage:
    """The stage's methods are called one at a time, so they need no locks of their own."""

    reports_in_motion = True

    def __init__(
        self, name: str, opener: Callable[[Any], Stage], config: RigConfig, load: Load
    ) -> None:
        self.name, self._config = name, config
        self._kinematics = Kinematics(name, load.carriages)
        self._low_mm, self._high_mm = np.array([a.travel_mm for a in self._kinematics.axes]).T
        self._turn, self._halted = threading.RLock(), threading.Event()
        self._homed, self._open = False, True
        with self._calling("Opening it"):
            self.stage = opener(config)
        if lacking := [m for m in vars(Stage) if m[0] != "_" and not hasattr(self.stage, m)]:
            with suppress(Exception):
                self.stage.close()
            raise DeviceError(name, f"Its class has no {', '.join(lacking)}.", "See hil.Stage.")

    def describe(self) -> dict[str, str]:
        port = {"port": self._config.port} if self._config.port else {}
        return {"model": type(self.stage).__name__, **port}

    def home(self) -> Pose:
        self._homed = False
        self._halted.clear()
        with self._stopping_on_failure():
            self._start("home")
            self._await_rest(HOMING_S)
        self._homed = True
        return self.pose()

    def pose(self) -> Pose:
        return self._kinematics.pose(self._position_mm())

    def move(self, target: Pose, on_motion: OnMotion | None = None) -> Pose:
        if not self._homed:
            raise DeviceError(self.name, "It has not been homed.", "Home it first.")
        target_mm = self._within_travel(self._kinematics.machine_mm(target))
        distance_mm = float(np.linalg.norm(target_mm - self._position_mm()))
        with self._stopping_on_failure():
            self._start("move_to", *target_mm.tolist())
            limit_s = 3 * distance_mm / self._config.speed_mm_s + SPARE_S
            self._await_rest(limit_s, on_motion, target_mm)
            if not self._is_at(target_mm):
                raise DeviceError(
                    self.name,
                    f"It stopped at {self._position_mm().round(2).tolist()} mm, "
                    f"not {target_mm.round(2).tolist()} mm.",
                    "Check that nothing blocks it and that its travel covers the region.",
                )
        return self.pose()

    def halt(self) -> None:
        self._halted.set()
        if not self._open:
            return
        has_turn = self._turn.acquire(timeout=TURN_S)
        try:
            with self._calling("stop()"):
                self.stage.stop()
        finally:
            if has_turn:
                self._turn.release()
        deadline = time.monotonic() + BRAKING_S
        while has_turn and self._call("is_moving"):
            if time.monotonic() > deadline:
                raise DeviceError(self.name, "It still moves after stop().", "Cut its power.")
            time.sleep(POLL_S)

    def close(self) -> None:
        if not self._open:
            return
        try:
            self.halt()
        finally:
            self._open = False
            with self._calling("close()"):
                self.stage.close()

    def _within_travel(self, target_mm: Floats) -> Floats:
        inside_mm = np.clip(target_mm, self._low_mm, self._high_mm)
        if np.abs(inside_mm - target_mm).max() > ROUNDING_MM:
            cause = f"The target {target_mm.round(3).tolist()} mm is beyond its travel."
            raise DeviceError(self.name, cause, "Stay in the antenna's region.")
        return inside_mm

    def _start(self, method: str, *arguments: float) -> None:
        with self._turn:  # so that a halt comes before this, or else stops it
            self._raise_if_halted()
            self._call(method, *arguments)

    def _await_rest(
        self, limit_s: float, on_motion: OnMotion | None = None, target_mm: Floats | None = None
    ) -> None:
        began = time.monotonic()
        while True:
            moving, waited_s = self._call("is_moving"), time.monotonic() - began
            if on_motion:
                on_motion(self.pose())
            self._raise_if_halted()
            if not moving and (
                target_mm is None or waited_s > SETTING_OFF_S or self._is_at(target_mm)
            ):
                return
            if waited_s > limit_s:
                cause = f"It still moves after {limit_s:.0f} s."
                raise DeviceError(self.name, cause, "Check its motors, and `speed_mm_s`.")
            self._halted.wait(POLL_S)

    def _is_at(self, target_mm: Floats) -> bool:
        return bool(np.abs(self._position_mm() - target_mm).max() <= ARRIVED_MM)

    def _position_mm(self) -> Floats:
        reply, count = self._call("position_mm"), len(self._low_mm)
        with suppress(TypeError, ValueError):
            position_mm = np.array(reply, float).ravel()
            if len(position_mm) == count and np.isfinite(position_mm).all():
                return position_mm
        cause = f"position_mm() gave {reply!r}."
        raise DeviceError(self.name, cause, f"It must give {count} number(s), one for each axis.")

    def _raise_if_halted(self) -> None:
        if self._halted.is_set():
            raise HaltedError(self.name)

    def _call(self, method: str, *arguments: float) -> Any:
        with self._turn, self._calling(f"{method}()"):
            if not self._open:
                raise DeviceError(self.name, "It is closed.", "Connect again.")
            return getattr(self.stage, method)(*arguments)

    @contextmanager
    def _calling(self, what: str) -> Iterator[None]:
        try:
            yield
        except DeviceError:
            raise
        except Exception as error:  # the user's own code, and their vendor's
            cause = f"{what} raised {type(error).__name__}: {error}."
            raise DeviceError(self.name, cause, "Check the stage and its driver.") from error

    @contextmanager
    def _stopping_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            with suppress(DeviceError):
                self.halt()
            raise
