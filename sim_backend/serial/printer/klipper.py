"""Klipper's host program as its pty shows it. It refuses what Marlin would clamp."""

import re

import numpy as np

from sim_backend.arrays import Floats
from sim_backend.serial.events import Routine
from sim_backend.serial.faults import Fault, take
from sim_backend.serial.printer.firmware import Firmware, Words, parse_words, spell

_LONGEST_LINE = 4096
_RESTART_S = 3.0
_STARTING = "Printer is not ready\nThe klippy host software is attempting to connect."
_SHUT_DOWN = (
    "Shutdown due to M112 command\nOnce the cause is corrected, use FIRMWARE_RESTART.\n"
    "Printer is shutdown"
)
_ALWAYS_KNOWN = ("M105", "M110", "M112", "M114", "M115", "GET_POSITION", "FIRMWARE_RESTART")


class _CommandError(Exception):
    """The line is answered with `!! text`, and then `ok`."""


class Klipper(Firmware):
    start_delay_s = 0.25
    _has_run = False

    def power_on(self, boot_s: float = 0.0) -> None:
        """The host keeps its pty, and the lines in it, when the printer's board restarts."""
        waiting = list(self._lines) if self._has_run else []
        if self._has_run:
            self._say("// Klipper state: Disconnect")
        super().power_on(boot_s)
        self._lines.extend(waiting)
        self._ready_at_s = self.clock.now_s + (_RESTART_S if self._has_run else 0.0)
        self._trouble, self._has_run = _STARTING, True
        self._offset_mm = np.zeros(3)  # from SET_GCODE_OFFSET, which homing does not clear
        self._step_zero_mm = self.motors.true_mm

    def receive(self, data: bytes) -> None:
        *lines, partial = self._text_of(data).split("\n")
        self._partial = partial[:_LONGEST_LINE]
        for line in lines:
            line = re.sub(r"^N\d+\s*|\*\d+$", "", line.partition(";")[0].strip().upper())
            if line == "M112":
                self._emergency_stop()
            self._lines.append(line)

    def _tick(self) -> float:
        if self._trouble == _STARTING and self.clock.now_s >= self._ready_at_s:
            self._trouble = ""
            self._say("// Klipper state: Ready")
        return self._ready_at_s if self._trouble == _STARTING else np.inf

    def _run(self, boot_s: float) -> Routine:
        while True:
            if Fault.WORK_OFFSET in self._armed:
                self._offset_mm[:2] = 3.0
            yield from self._next_line()
            self.obeyed.append(line := self._lines.popleft())
            code = match[0] if (match := re.match(r"[GM]\d+|\w+", line)) else ""
            try:
                if self._trouble and code not in _ALWAYS_KNOWN:
                    raise _CommandError(self._trouble)
                yield from self._obey(code, line[len(code) :])
            except _CommandError as error:
                first, *more = str(error).split("\n")
                self._note(*([first, *more] if more else []))
                self._say(f"!! {first}")
                code = ""
            temperatures = f" B:23.0 /0.0 T0:23.0 /{self._nozzle_target_c:.1f}"
            self._say("ok" + {"M115": f" {self.make.identity}", "M105": temperatures}.get(code, ""))
            if code == "FIRMWARE_RESTART":
                self.power_on()
                yield self.clock.now_s

    def _obey(self, code: str, rest: str) -> Routine:
        words = parse_words(rest.replace("=", ""))
        if code in ("G0", "G1"):
            self._move(words)
        elif code == "G28":
            yield from self.motors.drain()
            yield from self._until_trouble(self._home_as_asked(words))
        elif code in ("M400", "G4"):
            yield from self.motors.drain()
        elif code in ("M84", "M18"):  # whatever its S says
            yield from self.motors.drain()
            self._release()
        else:
            self._obey_at_once(code, words, rest)

    def _obey_at_once(self, code: str, words: Words, rest: str) -> None:
        if code == "M114":
            self._say(f"{spell(self._target_mm + self._shift_mm, '{}:{:.3f}')} E:0.000")
        elif code == "GET_POSITION":
            steps = self.motors.to_steps(self.motors.true_mm - self._step_zero_mm)
            self._note(
                f"mcu: {spell(steps, 'stepper_{}:{:.0f}', 'xyz')}",
                f"toolhead: {spell(self._target_mm, '{}:{:.6f}')} E:0.000000",
            )
        elif code == "SET_IDLE_TIMEOUT":
            if not (seconds := words.get("T") or 0) > 0:
                raise _CommandError(f"Error on '{code}{rest}': TIMEOUT must be above 0.0")
            self._idle_release_s = seconds
            self._note(f"idle_timeout: Timeout set to {seconds:.2f} s")
        elif code == "SET_GCODE_OFFSET":
            for axis, letter in enumerate("XYZ"):
                if (offset_mm := words.get(letter)) is not None:
                    self._shift_mm[axis] -= offset_mm - self._offset_mm[axis]
                    self._offset_mm[axis] = offset_mm
        elif code == "STATUS":
            self._note("Klipper state: Ready")
        elif code and code not in _ALWAYS_KNOWN and not self._obey_common(code, words):
            self._note(f'Unknown command:"{code}"')

    def _move(self, words: Words) -> None:
        target_mm = self._aim(words)
        moved = np.abs(target_mm - self._target_mm) > 1e-9
        outside = (target_mm < self.make.low_mm) | (target_mm > self.make.high_mm)
        if (moved & ~self._homed).any() or take(self._armed, Fault.REJECT):
            raise _CommandError(f"Must home axis first: {_bare(target_mm)}")
        if (moved & outside).any() or take(self._armed, Fault.SOFT_LIMIT):
            raise _CommandError(f"Move out of range: {_bare(target_mm)}")
        self._target_mm = target_mm
        self.motors.add(target_mm, self._speed_mm_s * self._speed_share)

    def _home_as_asked(self, words: Words) -> Routine:
        if not self._homed[2]:  # as [safe_z_home] does, each time
            yield from self.motors.lift(self.make.homing_lift_mm)
        if take(self._armed, Fault.HOMING_FAILS):
            raise _CommandError("No trigger on x after full movement")
        axes = self._axes_named(words)
        yield from self._home(axes)
        self._shift_mm[axes] = -self._offset_mm[axes]

    def _until_trouble(self, routine: Routine) -> Routine:
        for due_s in routine:
            yield due_s
            if self._trouble:
                raise _CommandError("Homing failed due to printer shutdown")

    def _release(self) -> None:
        super()._release()
        self._homed[:] = False

    def _emergency_stop(self) -> None:
        if self._trouble != _SHUT_DOWN:
            self._stop_dead()
            self.motors.release()
            self._trouble = _SHUT_DOWN
            self._note("Klipper state: Shutdown")

    def _note(self, *lines: str) -> None:
        for line in lines:
            self._say(f"// {line}")


def _bare(position_mm: Floats) -> str:
    return f"{spell(position_mm, '{1:.3f}')} [0.000]"
