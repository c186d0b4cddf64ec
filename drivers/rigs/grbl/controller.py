"""What a controller says about itself, and the limits and times that follow. Nothing is written."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from drivers.rigs.carriages import AXIS_LETTERS
from drivers.rigs.grbl.codes import Model
from drivers.rigs.grbl.replies import Note, Setting, Stored
from drivers.rigs.grbl.session import ATTEMPTS, Session
from drivers.serial_link import SerialLink

INCHES, SOFT_LIMITS, HARD_LIMITS, HOMING, HOMING_DIRECTIONS = 13, 20, 21, 22, 23
LOCATE_RATE, SEEK_RATE, PULL_OFF = 24, 25, 27
STEPS_PER_MM, TOP_RATE, ACCELERATION, TRAVEL = 100, 110, 120, 130  # plus the axis's index
IDLE_DELAY, FOR_EVER = 1, 255
HELD_AXES, HOMING_CYCLES = 37, range(44, 50)  # grblHAL's, each with a bit for each axis

_FLUIDNC_MACROS = tuple(f"$/macros/after_{event}" for event in ("reset", "homing", "unlock"))
_FLUIDNC_IDLE_DELAY = "$/stepping/idle_ms"


@dataclass(frozen=True)
class Controller:
    settings: Mapping[int, float]  # from `$$`
    notes: Mapping[str, str]  # from `$I`, by tag
    stored: Mapping[str, str] = field(default_factory=dict)  # from `$N` and FluidNC's config.yaml

    @property
    def model(self) -> Model:
        if "FluidNC" in self.notes.get("VER", ""):
            return "FluidNC"
        return "grblHAL" if self.notes.get("FIRMWARE") == "grblHAL" else "GRBL"

    @property
    def letters(self) -> str:
        """Its axes, in the order of reports. grblHAL may rename those after Z."""
        count = sum(STEPS_PER_MM + index in self.settings for index in range(len(AXIS_LETTERS)))
        return (self.notes.get("AXS", "").partition(":")[2] or AXIS_LETTERS)[:count]

    @property
    def mm_per_unit(self) -> float:
        return 25.4 if self.is_on(INCHES) else 1.0

    @property
    def stored_lines(self) -> dict[str, str]:
        """The G-code that it runs by itself after a reset, a homing or an unlocking."""
        return {n: text for n, text in self.stored.items() if n[:2] == "$N" or n in _FLUIDNC_MACROS}

    def holds(self, letter: str) -> bool:
        """Whether the motor stays energised at rest."""
        if self.model == "FluidNC":
            return self._item(_FLUIDNC_IDLE_DELAY) in (None, FOR_EVER)
        held = self.model == "grblHAL" and self.is_on(HELD_AXES, self.letters.index(letter))
        return held or self.settings.get(IDLE_DELAY) == FOR_EVER

    def homes(self, letter: str) -> bool | None:
        """Whether `$H` homes the axis. None if it does not say, as GRBL never does."""
        if letter not in self.letters:
            return False
        if self.model == "FluidNC":
            cycle = self._item(_homing_item(letter, "cycle"))
            return None if cycle is None else cycle != 0
        if self.model == "grblHAL" and HOMING_CYCLES[0] in self.settings:
            return any(self.is_on(cycle, self.letters.index(letter)) for cycle in HOMING_CYCLES)
        return None

    def home_mm(self, letter: str) -> float | None:
        """What `reach_mm` needs to know of the home, if that is known before homing."""
        return self._item(_homing_item(letter, "mpos_mm")) if self.model == "FluidNC" else 0.0

    def _item(self, name: str) -> float | None:
        text = self.stored.get(name, "")
        return float(text) if re.fullmatch(r"-?\d+(\.\d+)?", text) else None

    def is_on(self, number: int, bit: int = 0) -> bool:
        return bool(int(self.settings.get(number, 0)) >> bit & 1)

    def number(self, base: int, letter: str) -> int:
        return base + self.letters.index(letter)

    def of_axis(self, base: int, letter: str) -> float:
        """Zero when the controller does not list it."""
        return self.settings.get(self.number(base, letter), 0.0)

    def tolerance_mm(self, letter: str) -> float:
        """Half a step, plus the rounding of a position, its work offset and the command."""
        rounding_mm = 0.0001 * 25.4 if self.is_on(INCHES) else 0.001
        return 0.5 / self.of_axis(STEPS_PER_MM, letter) + rounding_mm + 0.0001

    def reach_mm(self, letter: str, homed_mm: float = 0.0) -> tuple[float, float]:
        """The machine coordinates that an axis can reach. FluidNC's depend on where it homed."""
        length = self.of_axis(TRAVEL, letter)
        homes_low = self.is_on(HOMING_DIRECTIONS, self.letters.index(letter))
        if self.model == "FluidNC":
            return (homed_mm, homed_mm + length) if homes_low else (homed_mm - length, homed_mm)
        # With hard limits on, the last stretch before a switch would trip it.
        margin = self.settings.get(PULL_OFF, 0.0) if self.is_on(HARD_LIMITS) else 0.0
        if self.is_on(HOMING, 3) or "Z" in self.notes.get("OPT", "").partition(",")[0]:
            return (0.0, length - margin) if homes_low else (margin - length, 0.0)  # zero at home
        return margin - length, 0.0 - margin

    def move_s(self, distances_mm: Mapping[str, float], feed_mm_min: float) -> float:
        """At least the time of a straight move from rest to rest."""
        length = math.hypot(*distances_mm.values())
        shares = {letter: abs(mm) / length for letter, mm in distances_mm.items() if mm}
        rates = [self.of_axis(TOP_RATE, letter) / share for letter, share in shares.items()]
        speed = min(feed_mm_min, *rates) / 60
        return length / speed + speed / min(self.of_axis(ACCELERATION, each) for each in shares)

    def braking_s(self, letters: str) -> float:
        return max(
            self.of_axis(TOP_RATE, letter) / 60 / self.of_axis(ACCELERATION, letter)
            for letter in letters
        )

    def homing_s(self) -> float:
        """At least the time to search every axis in turn. FluidNC lists no rates: assume slow."""
        seek = max(self.settings.get(SEEK_RATE, 100.0), 1.0) / 60
        locate = max(self.settings.get(LOCATE_RATE, 25.0), 1.0) / 60
        locating_s = 5 * abs(self.settings.get(PULL_OFF, 2.0)) / locate
        return sum(
            1.5 * abs(self.of_axis(TRAVEL, letter)) / seek + locating_s + 10
            for letter in self.letters
        )


def read_controller(session: Session, link: SerialLink) -> Controller:
    """Ask until two answers agree, since a setting that has lost a digit looks sound."""
    answers: list[Controller] = []
    for _ in range(ATTEMPTS + 1):
        answer = _read_once(session)
        if answer in answers:
            return answer
        answers.append(answer)
    raise link.error(
        "The controller's settings read differently each time, so bytes are being lost.",
        "Use a short, shielded USB cable, away from the motor wires.",
    )


def _read_once(session: Session) -> Controller:
    tags = ("VER", "OPT", "AXS", "FIRMWARE")
    notes = {n.tag: n.text for n in session.command("$I") if isinstance(n, Note) and n.tag in tags}
    session.model = Controller({}, notes).model
    settings = {s.number: s.value for s in session.command("$$") if isinstance(s, Setting)}
    controller = Controller(settings, notes)
    if controller.model == "FluidNC":  # whose versions differ in what they can be asked
        homing = (_homing_item(a, key) for a in controller.letters for key in ("cycle", "mpos_mm"))
        queries = ("$N", *_FLUIDNC_MACROS, _FLUIDNC_IDLE_DELAY, *homing)
        replies = [reply for query in queries for reply in session.command(query, may_fail=True)]
    else:
        replies = session.command("$N")
    return replace(controller, stored={s.name: s.text for s in replies if isinstance(s, Stored)})


def _homing_item(letter: str, key: str) -> str:
    return f"$/axes/{letter.lower()}/homing/{key}"
