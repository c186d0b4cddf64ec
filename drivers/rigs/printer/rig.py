"""A 3D printer as a stage. It never heats or extrudes, and homes Z only if the bench uses Z."""

import logging
import math
import re
import threading
from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, ClassVar

import numpy as np

from drivers.errors import DeviceError
from drivers.findings import Finding
from drivers.rigs.carriages import Carriage
from drivers.rigs.printer.conversation import (
    Conversation,
    Position,
    StandstillError,
    parse_position,
)
from drivers.rigs.printer.frames import Frame, frame_doubts, frame_misfits
from drivers.rigs.stepper_rig import StepperRig
from solver.arrays import Floats

log = logging.getLogger(__name__)

LETTERS = "XYZ"
DECIMALS = 2  # as Marlin reports, and finer than a step of a belt
TOLERANCE_MM = 0.011
PUT_OFF_MM = 0.16  # Marlin's shortest move is 6 steps, and few belts have under 40 to the mm
SURE_SPEEDS_MM_S = {"X": 100.0, "Y": 100.0, "Z": 4.0}  # a printer caps its speed in silence
HOMING_S, Z_HOMING_S = 45.0, 150.0
PIECE_S = 0.4  # of a move that cannot be interrupted
READINGS = 6

_HEATER_TARGET = re.compile(r"\b[TB]\d*: ?-?[\d.]+ ?/ ?(\d+(?:\.\d+)?)", re.A)


class PrinterRig(StepperRig):
    """A printer tells where its queue ends, not where it is, so it is only read at rest."""

    reports_in_motion = False
    _talk_in: ClassVar[type[Conversation]]
    _homing_words: ClassVar[str] = ""

    def __init__(
        self,
        name: str,
        port: str,
        carriages: Sequence[Carriage],
        frame: Frame | None = None,
        **keys: Any,
    ) -> None:
        for cause, remedy in frame_misfits(frame, carriages):
            raise DeviceError(name, cause, remedy)
        self._frame = frame
        self._stopping = threading.Lock()
        self._stop = self._stop_sent = ""  # the command that ends the motion under way
        self._may_be_moving = False
        self._reading: Position | None = None  # the latest one that was heard twice
        super().__init__(name, port, carriages, **keys)

    @abstractmethod
    def _examine(self) -> None:
        """Refuse a printer that does not fit, and change nothing in it."""

    @abstractmethod
    def _prepare(self) -> None:
        """Before homing: undo our last stop, and keep the motors held from now on."""

    @abstractmethod
    def _move_stop(self) -> str:
        """The command that ends a move. With none, a move is made in short pieces."""

    @abstractmethod
    def _recover(self, stop: str) -> None:
        """Follow up the stop that was sent, if one was."""

    def describe(self) -> dict[str, str]:
        identity = self._talk.identity.removeprefix("FIRMWARE_NAME:")
        version = re.sub(r" (?!FIRMWARE_VERSION)[A-Z_]{4,}:.*|FIRMWARE_VERSION:", "", identity)
        return {
            "model": self._talk.firmware,
            "firmware": version,
            "identity": identity,
            "port": self._port,
            "frame": self._frame or "not stated",
            "reference": "home switches" if self._homing else "parked by hand",
        }

    def findings(self) -> Iterator[Finding]:
        for doubt in frame_doubts(self._frame, self._kinematics.letters, self._talk.identity):
            yield Finding("warning", self.name, *doubt)
        if self._homing and "Z" in self._kinematics.letters:
            detail = "Homing Z lowers the head to the bed, and the antenna with it."
            yield Finding("warning", self.name, detail, "Mount it above the nozzle's tip.")

    def _connect(self) -> None:
        letters = self._kinematics.letters
        self._columns = [LETTERS.index(letter) for letter in letters]
        self._tolerance_mm = np.full(len(letters), TOLERANCE_MM)
        self._told_mm = self._counted_mm = np.zeros(len(letters))
        self._talk = talk = self._talk_in(self._link)
        talk.connect()
        if talk.identity and ("Klipper" in talk.identity) != (talk.firmware == "Klipper"):
            raise self._link.error(
                f"This is no {talk.firmware} printer: it answers `{talk.identity[:80]}`.",
                f'Set `driver = "{"marlin" if talk.firmware == "Klipper" else "klipper"}"`.',
            )
        self._examine()
        self._untold_doubts = list(frame_doubts(self._frame, letters, talk.identity))
        targets = []
        with suppress(StandstillError):  # one that is shut down heats nothing
            targets = _HEATER_TARGET.findall(" ".join(talk.command("M105")))
        if hottest := max(map(float, targets), default=0.0):
            raise self._link.error(
                f"One of the printer's heaters is set to {hottest:g} °C, so it may be printing.",
                "Turn its heaters off, and let them cool before you mount an antenna.",
            )

    def _find_reference(self) -> None:
        while self._untold_doubts:
            log.warning("%s: %s %s", self.name, *self._untold_doubts.pop())
        if not self._homing:
            self._require_sound_count()
        self._prepare()
        for line in ("G21", "G90", "M220 S100"):  # another program may have changed any of them
            self._talk.command(line, optional=line == "G21")
        if self._homing:
            self._seek_switches()
        self._reading = None
        self._rest_mm = self._read_mm(idle=True)
        if self._homing:
            self._home_mm = self._rest_mm
        else:
            self._take_zero()

    def _seek_switches(self) -> None:
        """Always with axis letters: a bare G28 homes Z too. A Z probe needs X and Y homed."""
        letters = self._kinematics.letters
        flat = "XY" if "Z" in letters else sorted(letters)
        with self._motion(), self._under_way("M112"):  # nothing less ends a homing
            try:
                line = f"G28 {' '.join(flat)}{self._homing_words}"
                self._talk.command(line, HOMING_S, heeds_halt=True)
                if "Z" in letters:
                    self._talk.command("G28 Z", Z_HOMING_S, heeds_halt=True)
            except DeviceError:
                if not self._link.halted.is_set():  # it ends by itself, and M112 needs a restart
                    self._stop = ""
                raise

    def _travel(self, goal_mm: Floats, feed_mm_min: float, show: Callable[[Floats], None]) -> None:
        start_mm, distances_mm, stop = self._rest_mm, goal_mm - self._rest_mm, self._move_stop()
        sure_speeds = [SURE_SPEEDS_MM_S[letter] for letter in self._kinematics.letters]
        takes_s = max(
            60 * math.hypot(*distances_mm) / feed_mm_min, *np.abs(distances_mm) / sure_speeds
        )
        pieces = 1 if stop else math.ceil(takes_s / PIECE_S)
        for piece in range(1, pieces + 1):
            if piece > 1:
                self._rest_mm = self._read_mm(idle=True)
            words = self._spell(start_mm + distances_mm * piece / pieces + self._zero_mm, DECIMALS)
            with self._under_way(stop):
                self._talk.command(f"G1 {words} F{feed_mm_min:.1f}", heeds_halt=True)
                show(self._rest_mm)
                self._talk.command("M400", 1.5 * takes_s / pieces, heeds_halt=True)

    @contextmanager
    def _under_way(self, stop: str) -> Iterator[None]:
        """If the block fails, the stop stays due, unless the printer is known to stand still."""
        self._stop, self._may_be_moving = stop, True
        try:
            yield
        except StandstillError:
            self._call_off_stop()
            raise
        self._call_off_stop()

    def _call_off_stop(self) -> None:
        with self._stopping:
            self._stop, self._may_be_moving = "", False

    def _interrupt(self) -> None:
        with self._stopping:
            if self._stop:
                self._link.try_write(f"{self._stop}\n".encode())
                self._stop_sent = self._stop

    def _bring_to_rest(self) -> None:
        self._interrupt()  # again, as another thread's may have overtaken the move
        unsettled = self._may_be_moving
        self._call_off_stop()
        stop, self._stop_sent = self._stop_sent, ""
        if stop or unsettled:
            self._talk.in_step = False
            with suppress(DeviceError), self._distrusting_faults():
                self._recover(stop)

    def _read_mm(self, *, idle: bool) -> Floats:
        """If the step count has not changed, nor has the place, whatever the printer says."""
        before, self._reading = self._reading, self._steady_reading()
        position_mm, count = self._reading
        self._told_mm = np.array(position_mm)[self._columns]
        if count is None or before is None or count != before[1]:
            self._counted_mm = self._told_mm
        return self._counted_mm - self._zero_mm

    def _steady_reading(self) -> Position:
        """Two that agree, since one that has lost a digit can look sound."""
        heard = [self._reading]
        for _ in range(READINGS):
            reading = parse_position(replies := self._talk.command("M114"))
            if reading and reading in heard:
                return reading
            heard.append(reading)
        raise self._link.error(
            f"The printer gave no steady position: its last answer was `{replies[0][:80]}`.",
            "Check that nothing else drives it, and the cable for noise. Then home the rig.",
        )

    def _require_unmoved(self, at_mm: Floats) -> None:
        super()._require_unmoved(at_mm)
        if np.abs(self._told_mm - self._counted_mm).max() > PUT_OFF_MM:  # its origin was shifted
            super()._require_unmoved(self._told_mm - self._zero_mm)

    def _require_arrival(self, goal_mm: Floats) -> None:
        """A tiny move is put off until the next. That is no fault, as the read-back shows it."""
        taken = np.abs(self._told_mm - self._zero_mm - goal_mm).max() <= TOLERANCE_MM
        if not (taken and np.abs(self._rest_mm - goal_mm).max() <= PUT_OFF_MM):
            super()._require_arrival(goal_mm)

    def _unknown_travel(self) -> Finding:
        asked = (
            f"{a.letter} {a.travel_mm[0]:g} to {a.travel_mm[1]:g}" for a in self._kinematics.axes
        )
        return Finding(
            "skipped",
            self.name,
            "Its travel, since this printer cannot be asked for its limits.",
            f"Check that it reaches {' and '.join(asked)} mm. A move beyond ends the run.",
        )
