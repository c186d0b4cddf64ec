"""How a scene changes, by cycles and by virtual seconds, both of which keep a run repeatable."""

from dataclasses import dataclass

import numpy as np

from sim_backend.arrays import Floats
from sim_backend.streams import Stream

LEAST_JUMP_DEG = 40.0


@dataclass(frozen=True)
class Situation:
    turn_rad: float = 0.0  # how far the interferer has gone round the receiver
    interferer_on: bool = True
    second_power_w: float = 0.0
    flown_m: tuple[float, float, float] = (0.0, 0.0, 0.0)
    age: float = 0.0  # the time since the start, in coherence times of the echoes


@dataclass(frozen=True)
class Changes:
    drift_deg_per_cycle: float = 0.0
    jump_every_cycles: int = 0
    toggle_every_cycles: int = 0
    second_from_cycle: int = 0
    second_power_dbm: float = 0.0
    flight_m: tuple[tuple[float, float, float], ...] = ()
    flight_m_per_cycle: float = 0.0
    interferer_duty: float = 1.0
    burst_s: float = 0.03
    coherence_s: float | None = None

    def situation(self, cycle: int, seed: int) -> Situation:
        elapsed = cycle - 1
        jumps = elapsed // self.jump_every_cycles if self.jump_every_cycles else 0
        jumps_deg = np.random.default_rng([seed, Stream.JUMPS]).uniform(
            LEAST_JUMP_DEG, 360 - LEAST_JUMP_DEG, jumps
        )
        toggles = elapsed // self.toggle_every_cycles if self.toggle_every_cycles else 0
        joined = 0 < self.second_from_cycle <= cycle
        return Situation(
            turn_rad=float(np.deg2rad(elapsed * self.drift_deg_per_cycle + jumps_deg.sum())),
            interferer_on=toggles % 2 == 0,
            second_power_w=10 ** (self.second_power_dbm / 10 - 3) if joined else 0.0,
            flown_m=self._flown_m(elapsed * self.flight_m_per_cycle),
        )

    def _flown_m(self, distance_m: float) -> tuple[float, float, float]:
        waypoints_m = np.array([(0.0, 0.0, 0.0), *self.flight_m])
        along_m = np.r_[0, np.cumsum(np.linalg.norm(np.diff(waypoints_m, axis=0), axis=1))]
        x, y, z = (float(np.interp(distance_m, along_m, axis)) for axis in waypoints_m.T)
        return x, y, z


def turned(points: Floats, angle_rad: float) -> Floats:
    """(..., 2 or 3) points, turned anticlockwise about the vertical."""
    result = np.array(points, dtype=float)
    level = (result[..., 0] + 1j * result[..., 1]) * np.exp(1j * angle_rad)
    result[..., 0], result[..., 1] = level.real, level.imag
    return result


def skyward(directions: Floats) -> Floats:
    """Unit vectors above the array, from (..., 2) direction cosines."""
    level = directions / np.maximum(np.linalg.norm(directions, axis=-1, keepdims=True), 1)
    height = np.sqrt(np.maximum(1 - np.sum(level**2, axis=-1, keepdims=True), 0))
    return np.concatenate([level, height], axis=-1)


def in_space(level_m: Floats) -> Floats:
    """(..., 3) from (..., 2) points of the receive array, which lies level."""
    return np.concatenate([level_m, np.zeros_like(level_m[..., :1])], axis=-1)
