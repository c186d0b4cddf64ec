"""What the reader of each measurement format hands over, before it is checked."""

from dataclasses import dataclass

from solver.arrays import Complexes, Floats

MAX_VALUES = 2**24  # in any one array: 268 MB as complex numbers
METRES_PER_UNIT = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}


@dataclass(frozen=True, eq=False)
class Contents:
    positions_m: Floats | None = None
    frequency_hz: float | None = None
    snapshots: Complexes | None = None
    covariance: Complexes | None = None
    snapshot_count: int | None = None
    lines: tuple[int, ...] = ()  # for a table, the line of each position
    from_a_run: bool = False  # a capture of the loop, at the positions that it recorded
