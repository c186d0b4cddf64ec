"""What a rig is told of the antennas on it."""

from dataclasses import dataclass

from drivers.rigs.carriages import Carriage
from solver.regions import Region


@dataclass(frozen=True)
class Load:
    """Each tuple has one entry for each antenna, in the order of a `Pose`."""

    regions: tuple[Region, ...]  # where it may go, in the array's frame
    patterns: tuple[tuple[int, ...], ...]  # on a switch: 256 bits a state, element 1 at the top
    carriages: tuple[Carriage, ...]  # on a stage: its axes, in machine coordinates
