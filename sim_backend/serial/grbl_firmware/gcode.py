"""The G-code that a positioner needs: straight moves, dwells, units and offsets."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from sim_backend.arrays import Floats
from sim_backend.serial.events import LineError
from sim_backend.serial.grbl_firmware.settings import Settings

NUMBER = re.compile(r"[-+]?(?:\d{1,15}\.?\d*|\.\d+)")

_GROUPS = {
    "motion": (0, 1),
    "action": (4, 10, 53, 92),
    "plane": (17, 18, 19),
    "units": (20, 21),
    "frame": (54, 55, 56, 57, 58, 59),
    "distance": (90, 91),
    "feed_mode": (94,),
}
_GROUP_OF = {code: group for group, codes in _GROUPS.items() for code in codes}
_USES_AXES = (0, 1, 10, 92)
_IGNORED_M_CODES = (3, 4, 5, 8, 9)  # there is no spindle or coolant


@dataclass(frozen=True)
class Modes:
    motion: int = 0
    frame: int = 54
    plane: int = 17
    units: int = 21
    distance: int = 90
    feed_mode: int = 94
    feed_mm_min: float = 0.0

    def __str__(self) -> str:
        codes = (self.motion, self.frame, self.plane, self.units, self.distance, self.feed_mode)
        return f"{' '.join(f'G{code}' for code in codes)} M5 M9 T0 F{self.feed_mm_min:.0f} S0"


@dataclass(frozen=True, eq=False)
class Block:
    """A line that has passed every check."""

    modes: Modes  # those in force from this line on
    action: int | None  # G4, G10, G53 or G92
    words: dict[str, float]
    axes_mm: Floats  # NaN where the line names no value

    @property
    def moves(self) -> bool:
        return self.action not in (10, 92) and not np.isnan(self.axes_mm).all()

    @property
    def feed_mm_min(self) -> float:
        return max(self.modes.feed_mm_min, 1.0) if self.modes.motion else math.inf

    def target_mm(self, here_mm: Floats, work_offset_mm: Floats) -> Floats:
        """In machine coordinates. G53 is absolute even under G91."""
        base_mm = here_mm if self.modes.distance == 91 else work_offset_mm
        target_mm = self.axes_mm if self.action == 53 else self.axes_mm + base_mm
        return np.where(np.isnan(target_mm), here_mm, target_mm)


def parse_block(line: str, modes: Modes, settings: Settings) -> Block:
    """`line` is in upper case, without spaces or comments."""
    codes, words = _split(line, settings.letters)
    action = codes.pop("action", None)
    mm_per_unit = 25.4 if codes.get("units", modes.units) == 20 else 1.0
    feed_mm_min = words["F"] * mm_per_unit if "F" in words else modes.feed_mm_min
    modes = replace(modes, feed_mm_min=feed_mm_min, **codes)
    axes_mm = np.array([words.get(letter, np.nan) for letter in settings.letters]) * mm_per_unit
    block = Block(modes, action, words, axes_mm)
    if action in (10, 92) and np.isnan(axes_mm).all():
        raise LineError(26)
    if (action in (4, 10) and "P" not in words) or (action == 10 and "L" not in words):
        raise LineError(28)
    if action == 10 and (words["L"] not in (2, 20) or words["P"] > 6):
        raise LineError(20)
    if modes.motion == 1 and not feed_mm_min and (block.moves or "motion" in codes):
        raise LineError(22)
    if ("P" in words and action not in (4, 10)) or ("L" in words and action != 10):
        raise LineError(36)
    return block


def _split(line: str, axis_letters: str) -> tuple[dict[str, int], dict[str, float]]:
    """The G codes by modal group, and the other words by letter."""
    codes: dict[str, int] = {}
    words: dict[str, float] = {}
    while line:
        if not "A" <= (letter := line[0]) <= "Z":
            raise LineError(1)
        if not (match := NUMBER.match(line, 1)):
            raise LineError(2)
        value, line = float(match[0]), line[match.end() :]
        if letter in "GM":
            _add_code(codes, letter, value)
        elif letter not in axis_letters + "FLNPST":
            raise LineError(20)
        elif letter in words:
            raise LineError(25)
        elif value < 0 and letter not in axis_letters:
            raise LineError(4)
        else:
            words[letter] = value
    return codes, words


def _add_code(codes: dict[str, int], letter: str, value: float) -> None:
    if not value.is_integer() or value > 255:  # the firmware keeps a code in one byte
        raise LineError(23)
    code = int(value)
    if code not in (_GROUP_OF if letter == "G" else _IGNORED_M_CODES):
        raise LineError(20)
    if letter == "M":
        return
    if code in _USES_AXES and any(other in _USES_AXES for other in codes.values()):
        raise LineError(24)
    if _GROUP_OF[code] in codes:
        raise LineError(21)
    codes[_GROUP_OF[code]] = code
