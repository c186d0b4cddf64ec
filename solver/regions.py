"""Where one antenna may be. Equal regions compare equal, so antennas can be seen to share one."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats

Point = tuple[float, float]


@dataclass(frozen=True)
class Box:
    """A rectangle along the axes, by two opposite corners."""

    low_m: Point
    high_m: Point

    def __post_init__(self) -> None:
        _freeze(self, "low_m", "high_m")

    def nearest(self, points_m: Floats) -> Floats:
        """The closest allowed point to each of (..., 2) points."""
        return np.minimum(np.maximum(points_m, self.low_m), self.high_m)

    def grid(self, pitch_m: float) -> Floats:
        """(P, 2) allowed points, edges included, at most `pitch_m` apart along each axis."""
        x, y = (
            np.linspace(low, high, _points_along(high - low, pitch_m))
            for low, high in zip(self.low_m, self.high_m, strict=True)
        )
        return np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1).reshape(-1, 2)


@dataclass(frozen=True)
class Rail:
    """A straight segment in any direction."""

    start_m: Point
    end_m: Point

    def __post_init__(self) -> None:
        _freeze(self, "start_m", "end_m")

    def nearest(self, points_m: Floats) -> Floats:
        start = np.array(self.start_m)
        span = np.array(self.end_m) - start
        fraction = (points_m - start) @ span / max(span @ span, np.finfo(float).tiny)
        return start + np.clip(fraction, 0, 1)[..., None] * span

    def grid(self, pitch_m: float) -> Floats:
        length_m = float(np.linalg.norm(np.subtract(self.end_m, self.start_m)))
        return np.linspace(self.start_m, self.end_m, _points_along(length_m, pitch_m))


@dataclass(frozen=True)
class Fixed:
    """An antenna that does not move."""

    position_m: Point

    def __post_init__(self) -> None:
        _freeze(self, "position_m")

    def nearest(self, points_m: Floats) -> Floats:
        return np.broadcast_to(self.position_m, points_m.shape).astype(float)

    def grid(self, pitch_m: float) -> Floats:
        return np.array([self.position_m], dtype=float)


@dataclass(frozen=True)
class Ports:
    """A list of points to switch between."""

    positions_m: tuple[Point, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "positions_m", tuple(map(tuple, self.positions_m)))

    def nearest(self, points_m: Floats) -> Floats:
        ports = np.array(self.positions_m, dtype=float)
        return ports[np.linalg.norm(points_m[..., None, :] - ports, axis=-1).argmin(axis=-1)]

    def grid(self, pitch_m: float) -> Floats:
        return np.array(self.positions_m, dtype=float)


Region = Box | Rail | Fixed | Ports


def _freeze(region: Region, *points: str) -> None:
    """Regions are hashed, so a point that was given as a list or an array becomes a tuple."""
    for name in points:
        object.__setattr__(region, name, tuple(getattr(region, name)))


def _points_along(length_m: float, pitch_m: float) -> int:
    return int(np.ceil(length_m / pitch_m - 1e-9)) + 1
