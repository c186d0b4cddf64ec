"""What every stage behind a G-code controller does, whichever firmware it talks to."""

import math
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, ClassVar, Self

import numpy as np

from drivers.config import RigConfig
from drivers.errors import DeviceError, HaltedError
from drivers.findings import Finding
from drivers.protocols import OnMotion, Pose
from drivers.rigs.carriages import Axis, Carriage, Kinematics
from drivers.rigs.load import Load
from drivers.serial_link import SerialLink
from solver.arrays import Floats

CLOSE_WAIT_S = 15.0  # for another thread's move to stop
SLOWEST_FEED_MM_MIN = 1.0

Misfit = tuple[str, str]  # (cause, remedy)


class StepperRig(ABC):
    """It moves only from a known place to one within the travel, and confirms the arrival.

    Positions in mm have one entry for each axis of the kinematics. A subclass's methods are called
    by one thread at a time, except for `_interrupt`. Without `homing` the carriage is parked by
    hand, and the first `home` calls that place zero.
    """

    reports_in_motion: ClassVar[bool]  # whether `on_motion` gets true positions on the way
    _missed_remedy: ClassVar[str]  # for a move that ended somewhere else
    _tolerance_mm: Floats  # set by `_connect`

    def __init__(
        self,
        name: str,
        port: str,
        carriages: Sequence[Carriage],
        *,
        speed_m_s: float,
        baud: int = 115200,
        homing: bool = True,
    ) -> None:
        if not 0 < speed_m_s < 100:
            raise DeviceError(name, f"The speed is {speed_m_s} m/s.", "Give one from 0 to 100.")
        self.name, self._port, self._speed_m_s = name, port, speed_m_s
        self._kinematics = Kinematics(name, carriages)
        self._talking = threading.RLock()
        self._homing = homing
        self._ready = self._busy = self._zero_taken = self._count_lost = False
        self._zero_mm = np.zeros(len(self._kinematics.axes))  # the controller's count at our zero
        self._rest_mm = self._latest_mm = self._home_mm = np.zeros(len(self._kinematics.axes))
        self._link = SerialLink(name, port, baud)
        try:
            self._connect()
        except BaseException:
            self._link.close()
            raise

    @classmethod
    def for_bench(cls, name: str, config: RigConfig, load: Load, **own_keys: Any) -> Self:
        own_keys |= {"baud": config.baud, "homing": config.homing}
        speed_m_s = config.speed_mm_s / 1000
        return cls(name, config.port or "", load.carriages, speed_m_s=speed_m_s, **own_keys)

    @abstractmethod
    def describe(self) -> dict[str, str]: ...

    @abstractmethod
    def findings(self) -> Iterator[Finding]:
        """For `fluidhil doctor`: what may spoil a run, but does not keep the rig from opening."""

    @abstractmethod
    def _connect(self) -> None:
        """Refuse a controller that does not fit, and move nothing."""

    @abstractmethod
    def _find_reference(self) -> None:
        """Home, and set `_rest_mm` and `_home_mm`."""

    @abstractmethod
    def _read_mm(self, *, idle: bool) -> Floats:
        """The position at rest. With `idle`, the controller must also be able to move."""

    @abstractmethod
    def _travel(self, goal_mm: Floats, feed_mm_min: float, show: Callable[[Floats], None]) -> None:
        """Make one straight move, and return once the controller says that it is over."""

    @abstractmethod
    def _interrupt(self) -> None:
        """Begin to stop any motion, without waiting."""

    @abstractmethod
    def _bring_to_rest(self) -> None:
        """See a stop through, as far as the controller can still be reached."""

    def home(self) -> Pose:
        with self._talking:
            self._ready = False
            self._link.halted.clear()
            self._find_reference()
            self._link.raise_if_halted()
            self._ready, self._latest_mm = True, self._rest_mm
            return self._kinematics.pose(self._rest_mm)

    def pose(self) -> Pose:
        if self._busy:  # the moving thread has the port, and keeps this as fresh as it can
            return self._kinematics.pose(self._latest_mm)
        with self._talking, self._distrusting_faults():
            self._latest_mm = self._read_mm(idle=False)
            if self._ready:
                self._require_unmoved(self._latest_mm)
            return self._kinematics.pose(self._latest_mm)

    def move(self, target: Pose, on_motion: OnMotion | None = None) -> Pose:
        def show(at_mm: Floats) -> None:
            self._latest_mm = at_mm
            if on_motion:
                on_motion(self._kinematics.pose(at_mm))

        with self._talking:
            self._link.require_open()
            self._link.raise_if_halted()
            if not self._ready:
                raise self._not_established()
            goal_mm = self._within_travel(self._kinematics.machine_mm(target))
            with self._motion():
                self._require_unmoved(self._read_mm(idle=True))
                if feed_mm_min := self._feed_mm_min(goal_mm - self._rest_mm):
                    self._travel(goal_mm, feed_mm_min, show)
                    self._rest_mm = self._read_mm(idle=True)
                self._require_arrival(goal_mm)
            show(self._rest_mm)
            return self._kinematics.pose(self._rest_mm)

    def halt(self) -> None:
        """Begin to stop and return. The thread that is moving sees the stop through."""
        self._link.halted.set()
        self._interrupt()

    def close(self) -> None:
        self.halt()
        acquired = self._talking.acquire(timeout=CLOSE_WAIT_S)
        self._link.close()
        if acquired:
            self._talking.release()

    @contextmanager
    def _motion(self) -> Iterator[None]:
        """Whatever ends the block early, Ctrl-C included, leaves the motors stopped."""
        self._busy = True
        try:
            with self._distrusting_faults():
                yield
                self._link.raise_if_halted()
        except BaseException:
            self._ready = False
            self._bring_to_rest()
            self._link.raise_if_halted()  # our own stop may have drawn the controller's complaint
            raise
        finally:
            self._busy = False

    @contextmanager
    def _distrusting_faults(self) -> Iterator[None]:
        try:
            yield
        except DeviceError as error:
            self._ready = False
            self._count_lost |= not isinstance(error, HaltedError)
            raise

    def _require_sound_count(self) -> None:
        """Without switches, only the count locates a stage that has left its park."""
        if self._zero_taken and not self._count_lost:
            with suppress(DeviceError):
                self._ready = True
                self.pose()  # notices a restart since the last move
            self._ready = False
        self._link.require_open()
        if self._zero_taken and self._count_lost:
            raise self._link.error(
                "A fault has put the step count in doubt, and the stage has no home switches.",
                "Park the carriage by hand, then connect again.",
            )

    def _take_zero(self) -> None:
        """Only the first time, so that a halt does not shift the coordinates."""
        if not self._zero_taken:
            self._zero_mm, self._rest_mm = self._zero_mm + self._rest_mm, 0 * self._rest_mm
            self._zero_taken, self._count_lost = True, False

    def _feed_mm_min(self, distances_mm: Floats) -> float:
        """A feed applies to all axes as one vector; the speed, to the antenna going farthest."""
        longest_mm = np.linalg.norm(self._kinematics.shifts_mm(distances_mm), axis=1).max()
        if longest_mm < 1e-6:
            return 0.0
        feed = self._speed_m_s * 60_000 * math.hypot(*distances_mm) / float(longest_mm)
        return max(feed, SLOWEST_FEED_MM_MIN)

    def _within_travel(self, goal_mm: Floats) -> Floats:
        """Read-backs make valid targets: an axis may stay, return home, or round off an end."""
        allowed_mm = goal_mm.copy()
        for index, axis in enumerate(self._kinematics.axes):
            low, high = axis.travel_mm
            choices = np.clip(goal_mm[index], low, high), self._rest_mm[index], self._home_mm[index]
            near = [mm for mm in choices if abs(mm - goal_mm[index]) <= self._tolerance_mm[index]]
            if not near:
                raise self._link.error(
                    f"The target needs axis {axis.letter} at {goal_mm[index]:.3f} mm, outside "
                    f"its travel of {low:g} to {high:g} mm.",
                    "Choose a position within the travel.",
                )
            allowed_mm[index] = near[0]
        return allowed_mm

    def _require_unmoved(self, at_mm: Floats) -> None:
        if np.any(np.abs(at_mm - self._rest_mm) > self._tolerance_mm):
            raise self._link.error(
                f"The position jumped from {self._spell(self._rest_mm)} to {self._spell(at_mm)} "
                "with no move: the controller restarted, or something else drives it.",
                "Check its power supply. Then home the rig.",
            )

    def _require_arrival(self, goal_mm: Floats) -> None:
        if np.any(np.abs(self._rest_mm - goal_mm) > self._tolerance_mm):
            raise self._link.error(
                f"The stage stopped at {self._spell(self._rest_mm)}, not {self._spell(goal_mm)}.",
                f"{self._missed_remedy} Then home the rig.",
            )

    def _not_established(self) -> DeviceError:
        return self._link.error("The stage's position is not established.", "Home the rig.")

    def _spell(self, machine_mm: Floats, decimals: int = 3) -> str:
        pairs = zip(self._kinematics.letters, machine_mm, strict=True)
        return " ".join(f"{letter}{mm:.{decimals}f}" for letter, mm in pairs)

    def _refuse(self, found: Iterable[Misfit]) -> None:
        if listed := list(found):
            causes, remedies = zip(*listed, strict=True)
            raise self._link.error(" ".join(causes), " ".join(dict.fromkeys(remedies)))


def beyond_reach(axis: Axis, reach_mm: tuple[float, float]) -> str | None:
    """The start of a sentence that says so, if the bench asks for more than the axis has."""
    (low, high), (least, most) = axis.travel_mm, reach_mm
    if low < least - 1e-6 or high > most + 1e-6:
        return f"{asked_of(axis)} goes beyond the {least:g} to {most:g} mm that it can reach"
    return None


def asked_of(axis: Axis) -> str:
    low, high = axis.travel_mm
    return f"The travel asked of axis {axis.letter}, {low:g} to {high:g} mm,"
