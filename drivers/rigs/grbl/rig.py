"""A stepper stage behind GRBL 1.1, grblHAL or FluidNC."""

import math
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress

import numpy as np

from drivers.errors import DeviceError, HaltedError
from drivers.protocols import OnMotion, Pose
from drivers.rigs.carriages import Axis, Carriage, Kinematics
from drivers.rigs.grbl.controller import SOFT_LIMITS, STEPS_PER_MM, read_controller
from drivers.rigs.grbl.fit import Misfit, beyond_reach, misfits
from drivers.rigs.grbl.session import HOLD, RESET, Session, Status
from drivers.serial_link import SerialLink
from solver.arrays import Floats

__all__ = ["Axis", "Carriage", "GrblRig"]

CLOSE_WAIT_S = 15.0  # for another thread's move to brake
SLOWEST_FEED_MM_MIN = 1.0


class GrblRig:
    """With `homing=False` the carriage is parked by hand, and the first `home` calls that zero."""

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
        self._name, self._port, self._speed_m_s, self._homing = name, port, speed_m_s, homing
        self._kinematics = Kinematics(name, carriages)
        self._talking = threading.RLock()
        self._stop_byte = b""  # what stops the motion under way, if there is any
        self._ready = False
        self._zero_taken = self._count_lost = False
        self._link = SerialLink(name, port, baud)
        self._session = Session(self._link)
        try:
            self._connect()
        except BaseException:
            self._link.close()
            raise

    def _connect(self) -> None:
        self._session.wait_until_awake()
        self._session.stop(braking_s=0.0)
        self._controller = controller = read_controller(self._session, self._link)
        self._refuse(misfits(controller, self._kinematics.axes, self._homing))
        self._session.mm_per_unit = controller.mm_per_unit
        letters = self._kinematics.letters
        self._columns = [controller.letters.index(letter) for letter in letters]
        self._tolerance_mm = np.array([controller.tolerance_mm(letter) for letter in letters])
        self._zero_mm = np.zeros(len(letters))  # the controller's count at our machine zero
        if not self._homing:
            self._zero_mm = self._machine_mm(self._session.status_at_rest())
        self._rest_mm = self._latest_mm = self._home_mm = np.zeros(len(letters))

    @property
    def name(self) -> str:
        return self._name

    def describe(self) -> dict[str, str]:
        controller = self._controller
        return {
            "model": controller.model,
            "firmware": controller.notes.get("VER", "unknown").rstrip(":"),
            "port": self._port,
            "reference": "home switches" if self._homing else "parked by hand",
            "steps_per_mm": " ".join(
                f"{letter}={controller.of_axis(STEPS_PER_MM, letter):g}"
                for letter in self._kinematics.letters
            ),
            "settings": " ".join(f"${n}={value:g}" for n, value in controller.settings.items()),
        }

    def home(self) -> Pose:
        with self._talking:
            self._ready = False
            self._session.halted.clear()
            if self._homing:
                self._stop()
                with self._motion(stopped_by=RESET):
                    self._session.command("$H", self._controller.homing_s(), may_be_silent=True)
                    self._rest_mm = self._home_mm = self._read_idle()
            else:
                self._resume_by_count()
            self._refuse(self._unreachable_travel())
            self._session.raise_if_halted()
            self._ready = True
            return self._kinematics.pose(self._rest_mm)

    def pose(self) -> Pose:
        if self._stop_byte:  # the moving thread has the port, and keeps this fresh
            return self._kinematics.pose(self._latest_mm)
        with self._talking, self._distrusting_faults():
            self._latest_mm = self._machine_mm(self._session.status_at_rest())
            if self._ready:
                self._require_unmoved(self._latest_mm)
            return self._kinematics.pose(self._latest_mm)

    def move(self, target: Pose, on_motion: OnMotion | None = None) -> Pose:
        with self._talking:
            self._link.require_open()
            self._session.raise_if_halted()
            if not self._ready:
                raise self._link.error("The stage's position is not established.", "Home the rig.")
            goal_mm = self._within_travel(self._kinematics.machine_mm(target))
            with self._motion(stopped_by=HOLD):
                self._require_unmoved(self._read_idle())
                self._travel(goal_mm, on_motion)
                self._rest_mm = self._read_idle()
                self._require_arrival(goal_mm)
            arrived = self._kinematics.pose(self._rest_mm)
            if on_motion:
                on_motion(arrived)
            return arrived

    def halt(self) -> None:
        """Start braking and return. The thread that is moving sees the stop through."""
        self._session.halted.set()
        self._send_stop_byte()

    def close(self) -> None:
        self.halt()
        acquired = self._talking.acquire(timeout=CLOSE_WAIT_S)
        self._link.close()
        if acquired:
            self._talking.release()

    def _travel(self, goal_mm: Floats, on_motion: OnMotion | None) -> None:
        letters, distances_mm = self._kinematics.letters, goal_mm - self._rest_mm
        longest_mm = np.linalg.norm(self._kinematics.shifts_mm(distances_mm), axis=1).max()
        if longest_mm < 1e-6:
            return
        # The feed applies to all axes as one vector; the speed, to the antenna going farthest.
        feed = self._speed_m_s * 60_000 * math.hypot(*distances_mm) / longest_mm
        feed = max(feed, SLOWEST_FEED_MM_MIN)
        takes_s = self._controller.move_s(dict(zip(letters, distances_mm, strict=True)), feed)

        def show(at_mm: Floats) -> None:
            spread_mm = np.abs(distances_mm) / 2 + 2 * self._tolerance_mm
            if np.all(np.abs(at_mm - (goal_mm - distances_mm / 2)) <= spread_mm):  # else damaged
                self._latest_mm = at_mm
                if on_motion:
                    on_motion(self._kinematics.pose(at_mm))

        def on_status(status: Status) -> None:
            if len(status.machine_mm) > max(self._columns):
                show(self._machine_mm(status))

        counts = zip(letters, goal_mm + self._zero_mm, strict=True)
        words = " ".join(f"{letter}{mm:.4f}" for letter, mm in counts)
        # Every mode is restated, since a stored start-up line may have changed any of them.
        self._session.command(f"G21 G90 G94 G53 G1 {words} F{feed:.1f}")
        show(self._rest_mm)
        self._session.command("G4 P0.01", 1.5 * takes_s, on_status)

    @contextmanager
    def _motion(self, stopped_by: bytes) -> Iterator[None]:
        """Whatever ends the block early, Ctrl-C included, leaves the motors stopped."""
        self._stop_byte = stopped_by
        try:
            with self._distrusting_faults():
                yield
                self._session.raise_if_halted()
        except BaseException:
            self._ready = False
            if self._session.alarm is None:  # an alarm has stopped them, and stays until `home`
                self._send_stop_byte()
                with suppress(DeviceError), self._distrusting_faults():
                    self._stop()
            self._session.raise_if_halted()  # our own reset of a homing draws an alarm
            raise
        finally:
            self._stop_byte = b""

    @contextmanager
    def _distrusting_faults(self) -> Iterator[None]:
        try:
            yield
        except HaltedError:
            raise
        except DeviceError:
            self._ready, self._count_lost = False, True
            raise

    def _send_stop_byte(self) -> None:
        if stop_byte := self._stop_byte:
            with suppress(DeviceError):
                self._link.write(stop_byte)

    def _stop(self) -> None:
        if not self._session.stop(self._controller.braking_s(self._kinematics.letters)):
            self._count_lost = True
        self._rest_mm = self._latest_mm = self._machine_mm(self._session.status_at_rest())

    def _resume_by_count(self) -> None:
        """Homing without switches. Once it has left its park, only the count locates the stage."""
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
        self._stop()
        self._session.command("$X")
        if not self._zero_taken:
            self._zero_mm = self._zero_mm + self._rest_mm
            self._zero_taken, self._count_lost = True, False
        self._rest_mm = self._read_idle()

    def _unreachable_travel(self) -> Iterator[Misfit]:
        if not (self._homing or self._controller.is_on(SOFT_LIMITS)):
            return
        for axis, home, zero in zip(
            self._kinematics.axes, self._home_mm, self._zero_mm, strict=True
        ):
            low, high = self._controller.reach_mm(axis.letter, home)
            yield from beyond_reach(self._controller, axis, (low - zero, high - zero))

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

    def _read_idle(self) -> Floats:
        status = self._session.status_at_rest()
        self._session.raise_if_halted()
        if status.state != "Idle":
            raise self._link.error(
                f"The controller is in the state {status.state}, not Idle.",
                "Check its power, switches and buttons. Then home the rig.",
            )
        self._latest_mm = self._machine_mm(status)
        return self._latest_mm

    def _machine_mm(self, status: Status) -> Floats:
        if len(status.machine_mm) <= max(self._columns):
            raise self._link.error(
                f"The controller reports {len(status.machine_mm)} axes, too few for "
                f"{self._kinematics.letters}.",
                "Check the axis letters against the firmware's.",
            )
        return np.array(status.machine_mm)[self._columns] - self._zero_mm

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
                "Check the cable for noise, and the reset button. Then home the rig.",
            )

    def _spell(self, machine_mm: Floats) -> str:
        pairs = zip(self._kinematics.letters, machine_mm, strict=True)
        return " ".join(f"{letter}{mm:.3f}" for letter, mm in pairs)

    def _refuse(self, found: Iterable[Misfit]) -> None:
        if listed := list(found):
            causes, remedies = zip(*listed, strict=True)
            raise self._link.error(" ".join(causes), " ".join(dict.fromkeys(remedies)))
