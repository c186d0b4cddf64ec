"""A stepper stage behind GRBL 1.1, grblHAL or FluidNC."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from drivers.errors import DeviceError
from drivers.findings import Finding
from drivers.rigs.carriages import Axis, Carriage
from drivers.rigs.grbl.controller import SOFT_LIMITS, STEPS_PER_MM, read_controller
from drivers.rigs.grbl.fit import doubts, misfits, out_of_reach
from drivers.rigs.grbl.session import HOLD, RESET, Session, Status
from drivers.rigs.stepper_rig import Misfit, StepperRig
from solver.arrays import Floats

__all__ = ["Axis", "Carriage", "GrblRig"]


class GrblRig(StepperRig):
    reports_in_motion = True
    _missed_remedy = "Check the cable for noise, and the reset button."
    _stop_byte = HOLD  # or RESET while homing, which cannot be held

    def _connect(self) -> None:
        self._session = session = Session(self._link)
        # A reset would run the start-up lines of an idle controller before we have read them.
        if not (session.wait_until_awake().state == "Idle" and session.get_in_step()):
            session.stop(braking_s=0.0)
        self._controller = controller = read_controller(session, self._link)
        session.refuse_blocking_inputs()
        self._refuse(misfits(controller, self._kinematics.axes, self._homing))
        session.mm_per_unit = controller.mm_per_unit
        letters = self._kinematics.letters
        self._columns = [controller.letters.index(letter) for letter in letters]
        self._tolerance_mm = np.array([controller.tolerance_mm(letter) for letter in letters])
        count_mm = self._read_mm(idle=False)
        if not self._homing:
            self._zero_mm = count_mm
            self._refuse(self._unreachable_travel())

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

    def findings(self) -> Iterator[Finding]:
        with self._talking:
            inputs = self._session.status_at_rest().inputs
        for doubt in doubts(self._controller, self._kinematics.letters, self._homing, inputs):
            yield Finding("warning", self.name, *doubt)

    def _find_reference(self) -> None:
        if self._homing:
            self._stop()
            self._stop_byte = RESET
            try:
                with self._motion():
                    self._session.command("$H", self._controller.homing_s(), may_be_silent=True)
                    self._rest_mm = self._home_mm = self._read_mm(idle=True)
            finally:
                self._stop_byte = HOLD
        else:
            self._require_sound_count()
            self._stop()
            self._session.command("$X")
            self._take_zero()
            self._rest_mm = self._read_mm(idle=True)
        self._refuse(self._unreachable_travel())

    def _travel(self, goal_mm: Floats, feed_mm_min: float, show: Callable[[Floats], None]) -> None:
        distances_mm = goal_mm - self._rest_mm
        by_letter = dict(zip(self._kinematics.letters, distances_mm, strict=True))
        takes_s = self._controller.move_s(by_letter, feed_mm_min)
        middle_mm = goal_mm - distances_mm / 2
        spread_mm = np.abs(distances_mm) / 2 + 2 * self._tolerance_mm

        def on_status(status: Status) -> None:
            if len(status.machine_mm) > max(self._columns):
                at_mm = self._machine_mm(status)
                if np.all(np.abs(at_mm - middle_mm) <= spread_mm):  # else it is damaged
                    show(at_mm)

        words = self._spell(goal_mm + self._zero_mm, decimals=4)
        # Every mode is restated, since a stored start-up line may have changed any of them.
        self._session.command(f"G21 G90 G94 G53 G1 {words} F{feed_mm_min:.1f}")
        show(self._rest_mm)
        self._session.command("G4 P0.01", 1.5 * takes_s, on_status)

    def _interrupt(self) -> None:
        if self._busy:
            self._link.try_write(self._stop_byte)

    def _bring_to_rest(self) -> None:
        if self._session.alarm is None:  # an alarm has stopped the motors, and stays until `home`
            self._interrupt()
            with suppress(DeviceError), self._distrusting_faults():
                self._stop()

    def _stop(self) -> None:
        if not self._session.stop(self._controller.braking_s(self._kinematics.letters)):
            self._count_lost = True
        self._rest_mm = self._latest_mm = self._read_mm(idle=False)

    def _unreachable_travel(self) -> Iterator[Misfit]:
        if not (self._homing or self._controller.is_on(SOFT_LIMITS)):
            return
        for axis, home, zero in zip(
            self._kinematics.axes, self._home_mm, self._zero_mm, strict=True
        ):
            low, high = self._controller.reach_mm(axis.letter, home)
            yield from out_of_reach(self._controller, axis, (low - zero, high - zero))

    def _read_mm(self, *, idle: bool) -> Floats:
        status = self._session.status_at_rest()
        if idle and status.state != "Idle":
            self._link.raise_if_halted()
            self._session.refuse_blocking_inputs()
            raise self._link.error(
                f"The controller is in the state {status.state}, not Idle.",
                "Check its power, switches and buttons. Then home the rig.",
            )
        return self._machine_mm(status)

    def _machine_mm(self, status: Status) -> Floats:
        if len(status.machine_mm) <= max(self._columns):
            raise self._link.error(
                f"The controller reports {len(status.machine_mm)} axes, too few for "
                f"{self._kinematics.letters}.",
                "Check the axis letters against the firmware's.",
            )
        return np.array(status.machine_mm)[self._columns] - self._zero_mm
