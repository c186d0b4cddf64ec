"""How a controller's axes carry antennas: array coordinates to machine coordinates and back."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drivers.errors import DeviceError
from drivers.protocols import Pose
from solver.arrays import Floats

AXIS_LETTERS = "XYZABCUVW"  # in the order of G-code controllers' reports and settings
OFF_RAIL_MM = 0.001


@dataclass(frozen=True)
class Axis:
    letter: str
    direction: tuple[float, float]  # a unit vector in the array's frame
    machine_at_origin_mm: float
    travel_mm: tuple[float, float]  # (low, high), in machine coordinates


@dataclass(frozen=True)
class Carriage:
    """One antenna, at origin_m + Σ direction · (machine − machine_at_origin_mm) / 1000."""

    origin_m: tuple[float, float]
    axes: tuple[Axis, ...]  # one for a rail, two for a plane


class Kinematics:
    """Machine vectors have one entry for each of `axes`."""

    def __init__(self, device: str, carriages: Sequence[Carriage]) -> None:
        self._device = device
        self.axes = tuple(axis for carriage in carriages for axis in carriage.axes)
        self.letters = "".join(axis.letter for axis in self.axes)
        if cause := _fault_in(carriages, self.axes):
            raise DeviceError(device, cause, "Correct the rig's axes in the bench file.")
        self._origins_m = np.array([carriage.origin_m for carriage in carriages], dtype=float)
        self._at_origin_mm = np.array([axis.machine_at_origin_mm for axis in self.axes], float)
        owners = [index for index, carriage in enumerate(carriages) for _ in carriage.axes]
        directions = np.zeros((len(carriages), 2, len(self.axes)))
        for column, (owner, axis) in enumerate(zip(owners, self.axes, strict=True)):
            directions[owner, :, column] = axis.direction
        self._forward = directions.reshape(-1, len(self.axes))  # (2 · antennas, axes)
        self._inverse = np.linalg.pinv(self._forward)

    def pose(self, machine_mm: Floats) -> Pose:
        positions_m = self._origins_m + self.shifts_mm(machine_mm - self._at_origin_mm) / 1000
        return Pose(positions_m, (None,) * len(positions_m))

    def shifts_mm(self, distances_mm: Floats) -> Floats:
        """How each antenna moves, (antennas, 2), when the axes move by these distances."""
        return (self._forward @ distances_mm).reshape(-1, 2)

    def machine_mm(self, target: Pose) -> Floats:
        positions_m = np.asarray(target.positions_m, dtype=float)
        # The bound refuses NaN and infinity, and whatever would overflow below.
        if positions_m.shape != self._origins_m.shape or not np.all(np.abs(positions_m) < 1e9):
            raise DeviceError(
                self._device,
                f"The target {positions_m.tolist()} m is not a finite (x, y) for each of "
                f"{len(self._origins_m)} antennas.",
                "Give each antenna one position.",
            )
        wanted_mm = (positions_m - self._origins_m) * 1000
        distances_mm = self._inverse @ wanted_mm.ravel()
        misses_mm = np.linalg.norm(self.shifts_mm(distances_mm) - wanted_mm, axis=1)
        worst = int(misses_mm.argmax())
        if misses_mm[worst] > OFF_RAIL_MM:
            raise DeviceError(
                self._device,
                f"The target {positions_m[worst].tolist()} m is {misses_mm[worst]:.3f} mm off "
                f"the rail of antenna {worst + 1}.",
                "Choose a position on the rail.",
            )
        return distances_mm + self._at_origin_mm


def _fault_in(carriages: Sequence[Carriage], axes: Sequence[Axis]) -> str | None:
    if not carriages or any(len(carriage.axes) not in (1, 2) for carriage in carriages):
        return "A stage needs at least one antenna, and each antenna one axis or two."
    letters = [axis.letter for axis in axes]
    for axis in axes:
        if axis.letter not in tuple(AXIS_LETTERS) or letters.count(axis.letter) > 1:
            return f"The axis {axis.letter!r} is used twice, or is not one of {AXIS_LETTERS}."
        if not abs(np.hypot(*axis.direction) - 1) < 1e-3:
            return f"The direction {axis.direction} of axis {axis.letter} is not a unit vector."
        low, high = axis.travel_mm
        if not (np.isfinite([low, high, axis.machine_at_origin_mm]).all() and low < high):
            return (
                f"Axis {axis.letter} needs a finite origin and a travel from low to high, "
                f"not {axis.machine_at_origin_mm} and {axis.travel_mm} mm."
            )
    for number, carriage in enumerate(carriages, 1):
        if not np.isfinite(carriage.origin_m).all():
            return f"The origin {carriage.origin_m} of antenna {number} is not finite."
        directions = [axis.direction for axis in carriage.axes]
        if len(directions) == 2 and abs(np.linalg.det(directions)) < 0.01:
            return f"The two axes of antenna {number} are parallel."
    return None
