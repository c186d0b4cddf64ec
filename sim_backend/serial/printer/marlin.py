"""Marlin and its kin as the serial port shows them. Its `ok` promises nothing."""

import math
import re
from collections import deque
from collections.abc import Iterator
from functools import reduce
from operator import xor

import numpy as np

from sim_backend.arrays import Floats
from sim_backend.serial.events import Routine, wait_for
from sim_backend.serial.faults import Fault, take
from sim_backend.serial.printer.firmware import Firmware, Words, parse_words, spell

_LONGEST_LINE = 95
_QUEUED_LINES = 4
_UNREAD_LINES = 16  # about what the receive buffer holds
_FEWEST_STEPS = 6
_BUSY_S = 2.0
_REFUSES_MOVES_S = 1.0  # after a quick stop


class Marlin(Firmware):
    start_delay_s = 0.1
    chatter_s = 1.0  # between the reports that nobody asked for

    def power_on(self, boot_s: float = 0.0) -> None:
        self._listening = self._homing = False
        self._unread: deque[str] = deque()
        self._number = 0
        self._clamps = True
        self._busy_at_s = math.inf
        self._chatter_at_s = self._moves_from_s = 0.0
        super().power_on(boot_s)

    def receive(self, data: bytes) -> None:
        if not self._listening:
            return
        *lines, partial = re.split("[\r\n]", self._text_of(data))
        self._partial = partial[:_LONGEST_LINE]
        for line in lines:
            line = line[:_LONGEST_LINE].partition(";")[0].strip()
            if self.make.emergency_parser:
                self._act_early(line)
            if line and len(self._unread) < _UNREAD_LINES:
                self._unread.append(line)
        self._read_lines()

    def _read_lines(self) -> None:
        while self._listening and self._unread and len(self._lines) < _QUEUED_LINES:
            line = self._unread.popleft()
            if not self.make.emergency_parser:
                self._act_early(line)
            if command := self._unnumbered(line):
                self._lines.append(command)

    def _act_early(self, line: str) -> None:
        if line == "M112":
            self._emergency_stop()
        elif line == "M410" and self.make.has_quick_stop and not self._homing:
            self._quick_stop()

    def _unnumbered(self, line: str) -> str:
        """The command of a sound line, or nothing."""
        if not (match := re.fullmatch(r"(N(\d{1,9})\s*([^*]*))(?:\*(\d{1,3}))?.*", line)):
            return line
        number, command = int(match[2]), match[3].strip()
        if number != self._number + 1 and not command.startswith("M110"):
            if self.make.drops_repeats and self._number - 1 <= number <= self._number:
                return ""
            why = "Line Number is not Last Line Number+1"
        elif match[4] is None:
            why = "No Checksum with line number"
        elif int(match[4]) != reduce(xor, match[1].encode("latin-1")):
            why = "checksum mismatch"
        else:
            self._number = number
            return command
        self._unread.clear()
        self._say(f"Error:{why}, Last Line: {self._number}")
        self._say(f"Resend: {self._number + 1}")
        self._say("ok")
        return ""

    def _run(self, boot_s: float) -> Routine:
        yield from self.clock.sleep(boot_s)
        for line in ("start", "echo: External Reset", "Marlin", "echo:SD init fail"):
            self._say(line)
        self._listening = True
        while True:
            yield from self._next_line()
            self._busy_at_s = self.clock.now_s + _BUSY_S
            yield from wait_for(lambda: Fault.WAITS_FOR_USER not in self._armed)
            self.obeyed.append(line := self._lines[0])
            code = match[0] if (match := re.match(r"[GMT]\d+", line)) else ""
            if code == "M105":
                self._say(f"ok {self._temperatures()}")
            else:
                yield from self._obey(code, parse_words(line[len(code) :]), line)
                self._say(f"ok N{self._number} P15 B3" if self.make.advanced_ok else "ok")
            self._busy_at_s = math.inf
            self._lines.popleft()
            self._read_lines()

    def _obey(self, code: str, words: Words, line: str) -> Routine:
        if code in ("G0", "G1"):
            yield from wait_for(lambda: len(self.motors.queue) < self.make.planner_blocks)
            self._move(words)
        elif code == "G28":
            yield from self._home_as_asked(words)
        elif code in ("M400", "G4"):
            yield from self.motors.drain()
            yield from self.clock.sleep((words.get("P") or 0) / 1000)
        elif code == "M114":
            if self.make.position_reply == "waits":
                yield from self.motors.drain()
            self._say(self._position())
        elif code in ("M84", "M18"):
            if "S" in words:
                self._idle_release_s = words["S"] or 0.0
            else:
                yield from self.motors.drain()
                self._release()
        elif code == "M410" and self.make.has_quick_stop:
            self._quick_stop()
        elif not self._obey_common(code, words):
            for reply in self._answer(code, words, line):
                self._say(reply)

    def _answer(self, code: str, words: Words, line: str) -> Iterator[str]:
        make = self.make
        if code == "M115":
            yield make.identity
            yield f"Cap:EMERGENCY_PARSER:{make.emergency_parser:d}"
        elif code == "M503" or (code == "M92" and make.answers_bare_m92):
            yield f"echo:  M92 {spell(np.array(make.steps_per_mm), '{}{:.2f}')} E93.00"
            if code == "M503":
                yield f"echo:  M203 {spell(np.array(make.top_speeds_mm_s), '{}{:.2f}')} E25.00"
        elif code == "M211" and make.limits_reply != "unknown":
            self._clamps = bool(words.get("S", self._clamps))
            low, high = (
                spell(self._shift_mm + mm, "{}{:.2f}") for mm in (make.low_mm, make.high_mm)
            )
            state, limits = "ON" if self._clamps else "OFF", f"  Min:  {low}   Max:  {high}"
            if make.limits_reply == "one line":
                yield f"echo:Soft endstops: {state}{limits}"
            else:
                yield from (f"  M211 S{self._clamps:d} ; {state}", limits)
        elif code == "M110":
            self._number = int(words.get("N") or 0) if "N" in words else self._number
        elif code in ("M154", "M155"):
            (self._armed.add if words.get("S") else self._armed.discard)(Fault.CHATTER)
        elif code == "M999":
            self._armed.discard(Fault.STOPPED)
        elif code not in ("M92", "M113"):
            yield make.unknown_reply.format(letter=line[0], line=line)

    def _move(self, words: Words) -> None:
        make, target_mm = self.make, self._aim(words)
        if Fault.STOPPED in self._armed or take(self._armed, Fault.REJECT):
            return
        if take(self._armed, Fault.SOFT_LIMIT):
            target_mm = (self._target_mm + target_mm) / 2
        clamped = (self._homed | make.clamps_unhomed) & self._clamps
        self._target_mm = np.where(
            clamped, np.clip(target_mm, make.low_mm, make.high_mm), target_mm
        )
        steps = self._motor_steps(self._target_mm) - self._motor_steps(self.motors.planned_mm)
        if np.abs(steps).max() >= _FEWEST_STEPS and self.clock.now_s >= self._moves_from_s:
            self.motors.add(self._target_mm, self._speed_mm_s * self._speed_share)

    def _home_as_asked(self, words: Words) -> Routine:
        yield from self.motors.drain()
        self._homing = True
        if not (self.make.obeys_r0 and words.get("R") == 0):
            yield from self.motors.lift(self.make.homing_lift_mm - self.motors.count_mm[2])
        if take(self._armed, Fault.HOMING_FAILS) or self.clock.now_s < self._moves_from_s:
            self._say("echo:Homing Failed")
            self._emergency_stop()
            yield math.inf
        yield from self._home(self._axes_named(words))
        self._homing = False
        self._say(self._position())

    def _quick_stop(self) -> None:
        self._stop_dead()
        self._target_mm = self.motors.count_mm
        self._moves_from_s = self.clock.now_s + _REFUSES_MOVES_S

    def _emergency_stop(self) -> None:
        self._stop_dead()
        self.motors.release()
        self._say("Error:Printer halted. kill() called!")
        self._listening, self._busy_at_s = False, math.inf
        self._program = wait_for(lambda: False)

    def _tick(self) -> float:
        now_s = self.clock.now_s
        if now_s >= self._busy_at_s:
            waits = Fault.WAITS_FOR_USER in self._armed
            self._say(f"echo:busy: {'paused for user' if waits else 'processing'}")
            self._busy_at_s = now_s + (2 * self.chatter_s if waits else _BUSY_S)
        if not (self._listening and Fault.CHATTER in self._armed):
            return self._busy_at_s
        if now_s >= self._chatter_at_s:
            for line in (
                f" {self._temperatures()}",
                self._position(),
                "//action:notification",
                "wait",
            ):
                self._say(line)
            self._chatter_at_s = now_s + self.chatter_s
        return min(self._busy_at_s, self._chatter_at_s)

    def _motor_steps(self, position_mm: Floats) -> Floats:
        x, y, z = self.motors.to_steps(position_mm)
        return np.array([x + y, x - y, z] if self.make.corexy else [x, y, z])

    def _position(self) -> str:
        if self.make.position_reply == "live":
            count = spell(self.motors.count_mm, "{}:{:.2f}").replace("X:", "X: ") + " E:0.00"
        else:
            steps = self._motor_steps(self.motors.planned_mm)
            count = spell(steps, "{}:{:.0f}", "ABZ" if self.make.corexy else "XYZ")
        return f"{spell(self._target_mm + self._shift_mm, '{}:{:.2f}')} E:0.00 Count {count}"

    def _temperatures(self) -> str:
        return f"T:23.00 /{self._nozzle_target_c:.2f} B:23.00 /0.00 @:0 B@:0"
