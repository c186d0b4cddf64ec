"""What Marlin and Klipper have in common: a queue of lines, G-code modes and idle motors."""

import math
import re
from abc import abstractmethod
from collections import deque
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from sim_backend.arrays import Floats
from sim_backend.serial.events import Clock, Clocked, PowerDipError, Routine, wait_for
from sim_backend.serial.faults import Fault, take
from sim_backend.serial.printer.makes import Make
from sim_backend.serial.printer.motors import LETTERS, Motors

Words = dict[str, float | None]  # None for a letter with no number

_WORD = re.compile(r"([A-Z])\s*([-+]?(?:\d{1,9}\.?\d*|\.\d+))?")
_LEFT_SHIFT_MM = (12.7, -5.0, 0.0)


def parse_words(text: str) -> Words:
    return {letter: float(number) if number else None for letter, number in _WORD.findall(text)}


def spell(position_mm: Floats, form: str, letters: str = LETTERS) -> str:
    """`form` is filled in with each axis's letter and value."""
    return " ".join(form.format(*pair) for pair in zip(letters, position_mm + 0.0, strict=True))


class Firmware(Clocked):
    """Time passes only in `advance`. `armed` holds the faults that are to strike."""

    start_delay_s: ClassVar[float]  # from taking a move to its first step

    def __init__(
        self,
        make: Make,
        send: Callable[[bytes], None],
        on_motion: Callable[[dict[str, float]], None],
        armed: set[Fault],
    ) -> None:
        self.make, self._send, self._armed = make, send, armed
        self.clock = Clock()
        self.motors = Motors(make, self.clock, on_motion, armed)
        self.obeyed: deque[str] = deque(maxlen=10_000)  # the latest commands, for tests
        self.power_on()

    @abstractmethod
    def receive(self, data: bytes) -> None: ...

    @abstractmethod
    def _run(self, boot_s: float) -> Routine:
        """Start up, then obey lines for ever."""

    @abstractmethod
    def _emergency_stop(self) -> None: ...

    def _tick(self) -> float:
        """Do what goes on beside the commands, and return the time at which more is due."""
        return math.inf

    def power_on(self, boot_s: float = 0.0) -> None:
        self._stop_dead()
        self.motors.release()
        self.motors.zero_mm = self.motors.true_mm.copy()
        self._lines: deque[str] = deque()  # the first is being obeyed
        self._partial = ""
        self._homed = np.zeros(3, bool)
        self._target_mm = np.zeros(3)  # the last one taken, without the shift
        self._shift_mm = np.zeros(3)
        self._relative = False
        self._speed_mm_s, self._speed_share = 25.0, 1.0
        self._idle_release_s = self.make.idle_release_s
        self._active_at_s = self._due_s = self.clock.now_s
        self._nozzle_target_c = 0.0
        self._program = self._run(boot_s)

    def _resume(self) -> None:
        if take(self._armed, Fault.EMERGENCY_STOP):
            self._emergency_stop()
        try:
            next(self._drive)  # may end a move that the program waits for
            self._due_s = min(next(self._program), next(self._drive), self._tick(), self._idle())
        except PowerDipError:
            self.power_on()

    def _idle(self) -> float:
        if self.motors.moving or self.motors.queue:
            self._active_at_s = math.inf
        else:
            self._active_at_s = min(self._active_at_s, self.clock.now_s)
        if not (self.motors.held and self._idle_release_s):
            return math.inf
        if self.clock.now_s < self._active_at_s + self._idle_release_s:
            return self._active_at_s + self._idle_release_s
        self._release()
        return math.inf

    def _release(self) -> None:
        self.motors.release(dragged=True)

    def _stop_dead(self) -> None:
        self.motors.abandon()
        self._drive = self.motors.drive(self.start_delay_s)

    def _next_line(self) -> Routine:
        yield from wait_for(lambda: self._lines)
        if take(self._armed, Fault.WORK_OFFSET):
            self._shift_mm = np.array(_LEFT_SHIFT_MM)
            self._relative, self._speed_share = True, 0.1
        if take(self._armed, Fault.HEATER_ON):
            self._nozzle_target_c = 200.0

    def _text_of(self, data: bytes) -> str:
        """What has arrived since the last line ending, as the cable delivers it."""
        text = self._partial + data.decode("latin-1")
        if take(self._armed, Fault.HALF_COMMAND):
            text = "M11" + text
        if "G28" in text and take(self._armed, Fault.GARBLE):
            text = re.sub(r"G28[ XYZR0]*", "G28", text)
        return text

    def _obey_common(self, code: str, words: Words) -> bool:
        """False if the command is none of those that need no waiting and no reply."""
        if code in ("G90", "G91"):
            self._relative = code == "G91"
        elif code == "G92":
            for axis, letter in enumerate(LETTERS):
                if (value := words.get(letter)) is not None:
                    self._shift_mm[axis] = value - self._target_mm[axis]
        elif code == "M220":
            self._speed_share = max(words.get("S") or 100.0, 1.0) / 100
        elif code == "M104":
            self._nozzle_target_c = words.get("S") or 0.0
        else:
            return code == "G21"
        return True

    def _aim(self, words: Words) -> Floats:
        """A move's target, without the shift. Its feed rate is kept."""
        if (feed := words.get("F")) and feed > 0:
            self._speed_mm_s = feed / 60
        target_mm = self._target_mm.copy()
        for axis, letter in enumerate(LETTERS):
            if (value := words.get(letter)) is not None:
                base_mm = target_mm[axis] if self._relative else -self._shift_mm[axis]
                target_mm[axis] = base_mm + value
        return target_mm

    def _home(self, axes: list[int]) -> Routine:
        for axis in axes:
            yield from self.motors.home(axis)
            self._homed[axis], self._shift_mm[axis] = True, 0.0
        self._target_mm = self.motors.count_mm

    @staticmethod
    def _axes_named(words: Words) -> list[int]:
        return [axis for axis, letter in enumerate(LETTERS) if letter in words] or [0, 1, 2]

    def _say(self, line: str) -> None:
        self._send(line.encode("ascii", "replace") + b"\n")
