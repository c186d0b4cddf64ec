"""What a controller says about itself, and the limits and times that follow. Nothing is written."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from drivers.rigs.carriages import AXIS_LETTERS
from drivers.rigs.grbl.replies import Note, Reply, Setting
from drivers.rigs.grbl.session import ATTEMPTS, Session
from drivers.serial_link import SerialLink

INCHES, SOFT_LIMITS, HARD_LIMITS, HOMING, HOMING_DIRECTIONS = 13, 20, 21, 22, 23
LOCATE_RATE, SEEK_RATE, PULL_OFF = 24, 25, 27
STEPS_PER_MM, TOP_RATE, ACCELERATION, TRAVEL = 100, 110, 120, 130  # plus the axis's index


@dataclass(frozen=True)
class Controller:
    settings: Mapping[int, float]  # from `$$`
    notes: Mapping[str, str]  # from `$I`, by tag

    @property
    def model(self) -> str:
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
        answer = _from_replies(session.command("$I") + session.command("$$"))
        if answer in answers:
            return answer
        answers.append(answer)
    raise link.error(
        "The controller's settings read differently each time, so bytes are being lost.",
        "Use a short, shielded USB cable, away from the motor wires.",
    )


def _from_replies(replies: list[Reply]) -> Controller:
    tags = ("VER", "OPT", "AXS", "FIRMWARE")
    return Controller(
        {each.number: each.value for each in replies if isinstance(each, Setting)},
        {each.tag: each.text for each in replies if isinstance(each, Note) and each.tag in tags},
    )
