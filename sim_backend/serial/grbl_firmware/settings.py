"""What survives a power cut, and the stage's geometry that follows from it."""

from collections.abc import Mapping

import numpy as np

from sim_backend.arrays import Floats
from sim_backend.serial.events import LineError
from sim_backend.serial.grbl_firmware.flavours import Flavour

REPORT_MASK, INCHES, SOFT_LIMITS, HARD_LIMITS, HOMING, HOMING_DIRECTIONS = 10, 13, 20, 21, 22, 23
LOCATE_RATE, SEEK_RATE, DEBOUNCE_MS, PULL_OFF = 24, 25, 26, 27
STEPS_PER_MM, TOP_RATE, ACCELERATION, TRAVEL = 100, 110, 120, 130  # plus the axis's index
HOMING_CYCLES = (44, 45)  # grblHAL's, each with a bit for each axis

_LETTERS = "XYZABCUVW"
_DEFAULTS: dict[int, float] = {
    **dict.fromkeys((2, 3, 4, 5, 6, 13, 20, 21, 22, 23, 31, 32), 0),
    **{0: 10, 1: 25, 10: 1, 11: 0.01, 12: 0.002, 24: 25, 25: 500, 26: 250, 27: 1, 30: 1000},
}
_AXIS_DEFAULTS = {STEPS_PER_MM: 250.0, TOP_RATE: 500.0, ACCELERATION: 10.0, TRAVEL: 200.0}
_FRACTIONAL = (11, 12, 24, 25, 27)
_FLUIDNC_LISTS = (10, 13, 20, 21, 22, 23, 30, 32)


class Settings:
    def __init__(self, flavour: Flavour, axes: str, overrides: Mapping[int, float]) -> None:
        available = _LETTERS[: flavour.most_axes]
        if not axes or not set(axes) <= set(available):
            raise ValueError(f"The axes {axes!r} are not among {flavour.name}'s {available}.")
        self.flavour = flavour
        self.letters = _LETTERS[: max(3, *(_LETTERS.index(letter) + 1 for letter in axes))]
        self.values = dict(_DEFAULTS)
        for base, value in _AXIS_DEFAULTS.items():
            self.values |= {base + index: value for index in range(len(self.letters))}
        self._cycles = (0b100, (1 << len(self.letters)) - 1 - 0b100)  # Z, then the rest
        if flavour.name != "grbl":  # FluidNC takes them from its config.yaml
            self.values |= dict(zip(HOMING_CYCLES, self._cycles, strict=True))
            self.values |= {REPORT_MASK: 511} if flavour.name == "grblhal" else {1: 255}
        if unknown := sorted(set(overrides) - set(self.values)):
            raise ValueError(f"A controller with axes {self.letters} has no settings {unknown}.")
        self.values |= overrides
        self.work_offsets_mm = np.zeros((6, len(self.letters)))  # G54 to G59
        self.startup_lines = ["", ""]
        self.after_reset = ""  # FluidNC's macro
        self.writes = 0

    @property
    def homing_cycles(self) -> list[Floats]:
        """For each step of a homing, 1 for each axis that takes part."""
        masks = map(self.values.get, HOMING_CYCLES, self._cycles)
        bits = np.arange(len(self.letters))
        return [(int(mask) >> bits & 1).astype(float) for mask in masks if mask]

    def store_reset_line(self, line: str) -> None:
        if self.flavour.name == "fluidnc":
            self.after_reset = line
        else:
            self.startup_lines[1] = line

    def config_items(self) -> dict[str, object]:
        """Some of FluidNC's config.yaml."""
        items: dict[str, object] = {
            "stepping/idle_ms": int(self.values[1]),
            "macros/after_reset": self.after_reset,
        }
        for index, letter in enumerate(self.letters.lower() if self.is_on(HOMING) else ""):
            steps = [step for step, axes in enumerate(self.homing_cycles, 1) if axes[index]]
            items[f"axes/{letter}/homing/cycle"] = min(steps, default=0)
            items[f"axes/{letter}/homing/mpos_mm"] = "0.000"
        return items

    def is_on(self, number: int, bit: int = 0) -> bool:
        return bool(int(self.values[number]) >> bit & 1)

    def of_axes(self, base: int) -> Floats:
        return np.array([self.values[base + index] for index in range(len(self.letters))], float)

    def listing(self) -> list[str]:
        return [
            f"${number}={value:.{3 if number >= 100 or number in _FRACTIONAL else 0}f}"
            for number, value in sorted(self.values.items())
            if self.flavour.name != "fluidnc" or number >= 100 or number in _FLUIDNC_LISTS
        ]

    def change(self, number: int, value: float) -> None:
        if number not in self.values:
            raise LineError(3)
        if self.flavour.name == "fluidnc" and number not in (REPORT_MASK, INCHES):
            raise LineError(162)
        # The firmware takes a zero rate and then misbehaves in ways that are not modelled.
        if value < 0 or (value == 0 and (number >= 100 or number in (LOCATE_RATE, SEEK_RATE))):
            raise LineError(4)
        if number == SOFT_LIMITS and value and not self.is_on(HOMING):
            raise LineError(10)
        self.values[number] = value

    def to_steps(self, position_mm: Floats) -> Floats:
        """The nearest whole step, still in mm."""
        steps_per_mm = self.of_axes(STEPS_PER_MM)
        return np.round(position_mm * steps_per_mm) / steps_per_mm

    @property
    def has_switches(self) -> bool:
        return self.is_on(HOMING) or self.is_on(HARD_LIMITS)

    @property
    def towards_switches(self) -> Floats:
        """±1 an axis."""
        bits = [self.is_on(HOMING_DIRECTIONS, index) for index in range(len(self.letters))]
        return np.where(bits, -1.0, 1.0)

    @property
    def switches_mm(self) -> Floats:
        if self._zero_at_home:
            return self.towards_switches * self.values[PULL_OFF]
        return np.where(self.towards_switches < 0, -self.of_axes(TRAVEL), 0.0)

    def within_travel(self, machine_mm: Floats) -> bool:
        signs = -self.towards_switches if self._zero_at_home else -1.0
        depth_mm = machine_mm * signs
        return bool(np.all((depth_mm >= 0) & (depth_mm <= self.of_axes(TRAVEL))))

    @property
    def _zero_at_home(self) -> bool:
        name = self.flavour.name
        return name == "fluidnc" or (name == "grblhal" and self.is_on(HOMING, 3))
