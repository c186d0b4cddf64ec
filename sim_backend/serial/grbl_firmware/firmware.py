"""The controller as its serial port shows it: start-up, lines, real-time bytes and alarms."""

import math
import re
from collections import deque
from collections.abc import Callable, Generator

from sim_backend.serial.events import (
    AlarmError,
    Clock,
    Clocked,
    LineError,
    PowerDipError,
    Routine,
    wait_for,
)
from sim_backend.serial.faults import Fault, take
from sim_backend.serial.grbl_firmware.interpreter import Interpreter
from sim_backend.serial.grbl_firmware.planner import PLANNER_BLOCKS, Planner
from sim_backend.serial.grbl_firmware.reports import Reporter
from sim_backend.serial.grbl_firmware.settings import HARD_LIMITS, HOMING, Settings
from sim_backend.serial.grbl_firmware.stage import Stage

_RESET, _CANCEL_JOG = "\x18", "\x85"
_BYTE_S = 10 / 115200
_PARSE_S = 0.001
_RESET_S = 0.025
_ALARM_PAUSE_S = 0.5
_LONGEST_RAW_LINE = 4096


class Firmware(Clocked):
    """Time passes only in `advance` and `receive`. `armed` holds the faults that are to strike."""

    def __init__(
        self,
        settings: Settings,
        send: Callable[[bytes], None],
        on_motion: Callable[[dict[str, float]], None],
        armed: set[Fault],
    ) -> None:
        self.settings, self._send, self._armed = settings, send, armed
        self.clock = Clock()
        self.stage = Stage(settings, self.clock, on_motion)
        self._inbox: deque[str] = deque()
        self._previous_character = ""
        self._due_s = 0.0
        self._stop_pressed = False
        self.power_on()

    def fall_asleep(self) -> None:
        """As after `$SLP`: it obeys no line until a reset, which leaves it locked."""
        self._asleep = self._interpreter.locked = True

    def power_on(self, boot_s: float = 0.0, log_lines: int = 0) -> None:
        self._clear(locked=self.settings.is_on(HOMING))
        self.stage.count_zero_mm = self.stage.true_mm
        self._program = self._boot(boot_s, log_lines)

    def receive(self, data: bytes) -> None:
        for character in data.decode("latin-1"):
            self.advance(_BYTE_S)
            if not self._interpreter.writing_eeprom:  # which it does with interrupts off
                self._take(character)
        self._resume()

    def _resume(self) -> None:
        try:
            self._watch_inputs()
            next(self._motors)  # may end a move that the program waits for
            self._due_s = min(next(self._program), next(self._motors))
        except AlarmError as alarm:
            self._abort(alarm.code)
        except PowerDipError:
            self.power_on()

    def _watch_inputs(self) -> None:
        codes = self.settings.flavour.emergency_stop
        was_pressed = self._stop_pressed
        self._stop_pressed = codes is not None and Fault.EMERGENCY_STOP in self._armed
        if codes and self._stop_pressed and not was_pressed and self._listening:
            raise AlarmError(codes[0])
        if Fault.DOOR_OPEN in self._armed and not self._interpreter.locked:
            self._planner.held = True

    def _clear(self, locked: bool) -> None:
        """Stop dead, and forget what a reset forgets."""
        settings = self.settings
        self.stage.stop_dead()
        self._planner = Planner(settings, self.clock, self.stage, self._armed)
        self._motors = self._planner.drive()
        self._interpreter = Interpreter(settings, self.clock, self._planner, self._say, self._armed)
        self._interpreter.locked = locked
        self._reporter = Reporter(settings, self.stage)
        self._listening = self._in_line = self._reset_asked = self._report_asked = False
        self._asleep = False
        self._due_s = self.clock.now_s

    def _abort(self, alarm: int | None) -> None:
        owes_ok = self._in_line
        self._clear(locked=self._interpreter.locked or alarm is not None)
        self._program = self._recover(alarm, owes_ok)

    def _take(self, character: str) -> None:
        planner = self._planner
        if not self._listening:
            self._reset_asked |= character == _RESET
        elif character == _RESET:
            self._abort(6 if planner.homing else 3 if self.stage.moving else None)
        elif character == "?":
            if planner.homing and not self.settings.flavour.reports_while_homing:
                self._report_asked = True
            else:
                self._say(self._status())
        elif character == "!":
            planner.held |= not (planner.homing or self._interpreter.locked)
        elif character == "~":
            planner.held &= self.stage.moving
        elif character == _CANCEL_JOG:
            planner.held |= planner.jogging
        elif character < "\x80":
            self._buffer(character)

    def _buffer(self, character: str) -> None:
        flavour = self.settings.flavour
        repeats_ending = (
            flavour.crlf_is_one_ending and self._previous_character + character == "\r\n"
        )
        self._previous_character = character
        if not repeats_ending and len(self._inbox) < flavour.receive_buffer:
            self._inbox.append(character)

    def _boot(self, boot_s: float, log_lines: int) -> Routine:
        for line in range(log_lines):
            self._say(f"[MSG:INFO: Start-up step {line + 1}]")
            yield from self.clock.sleep(boot_s / log_lines)
        yield from self.clock.sleep(_RESET_S + (0.0 if log_lines else boot_s))
        if blank := take(self._armed, Fault.BLANK_EEPROM):
            for text in ("error:7", *self.settings.listing()):
                self._say(text)
        self._greet()
        alarm = self.settings.flavour.unhomed_alarm
        if alarm and self._interpreter.locked and not self._stop_pressed:
            self._say(f"ALARM:{alarm}")
        for _ in range(2 * blank):
            self._say(">:error:7")
        yield from self._serve()

    def _recover(self, alarm: int | None, owes_ok: bool) -> Routine:
        if alarm:
            self._say(f"ALARM:{alarm}")
            yield from self.clock.sleep(_ALARM_PAUSE_S)
        if alarm in (1, 2):
            self._say("[MSG:Reset to continue]")
            self._reset_asked = False  # one that came during the pause is forgotten
            yield from wait_for(lambda: self._reset_asked)
        if owes_ok:
            self._say("ok")  # for the line that was cut short
        yield from self.clock.sleep(_RESET_S)
        self._greet()
        yield from self._serve()

    def _greet(self) -> None:
        self._inbox.clear()
        self._listening = True
        self._say("")
        self._say(self.settings.flavour.banner)
        if self.settings.is_on(HARD_LIMITS) and (self.stage.gaps_to_switches_mm <= 0).any():
            self._interpreter.locked = True
            self._say("[MSG:Check Limits]")
        if self._stop_pressed:
            self._interpreter.locked = True
            if self.settings.flavour.name == "grblhal":
                self._say("ALARM:10")
        if self._interpreter.locked:
            self._say("[MSG:'$H'|'$X' to unlock]")

    def _serve(self) -> Routine:
        flavour = self.settings.flavour
        if not self._interpreter.locked:
            yield from self._interpreter.run_startup_lines()
        error = 0
        while True:
            line = yield from self._read_line()
            if not (error and flavour.errors_stick and line and not line.startswith("$")):
                error = yield from self._execute(line)
            self._say(f"error:{error}" if error else "ok")
            if error and flavour.explains_errors:
                self._say("[MSG:ERR: The line was refused]")
            if self._planner.queue and take(self._armed, Fault.STALE_IDLE):
                self._say(self._status("Idle"))

    def _read_line(self) -> Generator[float, None, str]:
        text = ""
        while True:
            while not self._inbox or self._planner.held or self._asleep:
                yield math.inf
            if (character := self._inbox.popleft()) in "\r\n":
                ignored = r"\([^)]*\)?|;.*|[\x00- ]" + ("" if text.startswith("$/") else "|/")
                return re.sub(ignored, "", text).upper()
            text = (text + character)[:_LONGEST_RAW_LINE]

    def _execute(self, line: str) -> Generator[float, None, int]:
        """Returns the error's code, or 0."""
        if len(line) > self.settings.flavour.longest_line:
            return 11
        self._in_line, code = True, 0
        try:
            yield from self.clock.sleep(_PARSE_S)  # long enough for a query to overtake the line
            yield from self._interpreter.execute(line)
        except LineError as error:
            code = error.code
        self._in_line = False
        if self._report_asked:  # any number of queries during homing draw one late report
            self._report_asked = False
            self._say(self._status("Home"))
        return code

    def _status(self, state: str = "") -> str:
        door_open = Fault.DOOR_OPEN in self._armed
        if self._interpreter.locked:
            state = state or ("Sleep" if self._asleep else "Alarm")
        elif door_open:
            state = "Door:2" if self.stage.moving else "Door:1"
        return self._reporter.status(
            state or self._planner.state,
            self._interpreter.work_offset_mm,
            PLANNER_BLOCKS - len(self._planner.queue),
            self.settings.flavour.receive_buffer - len(self._inbox),
            "D" * door_open + "E" * self._stop_pressed,
        )

    def _say(self, line: str) -> None:
        self._send(line.encode("ascii") + b"\r\n")
