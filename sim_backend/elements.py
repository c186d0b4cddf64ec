"""Antennas as the world sees them, and the play in the stages that carry them."""

from dataclasses import dataclass, field, replace

import numpy as np

from sim_backend.arrays import Complexes, Floats
from sim_backend.streams import Stream

PIXEL_PATCHES = 4
PIXEL_SIZE_WAVELENGTHS = 0.5


@dataclass(frozen=True, eq=False)
class Element:
    """An antenna is a weighted sum of points. A plain one is a single point."""

    points_m: Floats  # (K, 2)
    weights: Complexes  # (K,)
    velocity_m_s: Floats = field(default_factory=lambda: np.zeros(2))

    def later(self, seconds: float) -> "Element":
        return replace(self, points_m=self.points_m + seconds * self.velocity_m_s)


def point_element(position_m: Floats) -> Element:
    return Element(np.array([position_m], dtype=float), np.ones(1, complex))


def pixel_element(position_m: Floats, pattern: int, wavelength_m: float) -> Element:
    """A radiation pattern that belongs to those switch settings, with unit gain on average."""
    rng = np.random.default_rng([Stream.PIXEL_PATTERN, pattern])
    offsets_wl = rng.uniform(-0.5, 0.5, (PIXEL_PATCHES, 2)) * PIXEL_SIZE_WAVELENGTHS
    weights = rng.standard_normal(2 * PIXEL_PATCHES).view(complex)
    coupling = np.sinc(2 * np.linalg.norm(offsets_wl[:, None] - offsets_wl, axis=-1))
    mean_gain = np.vdot(weights, coupling @ weights).real
    return Element(position_m + offsets_wl * wavelength_m, weights / np.sqrt(mean_gain))


def gather(elements: list[Element]) -> tuple[Floats, Complexes]:
    """All their points, and the (antennas, points) matrix that sums them."""
    weights = np.concatenate([element.weights for element in elements])
    owners = np.repeat(np.arange(len(elements)), [len(element.weights) for element in elements])
    summing = (owners == np.arange(len(elements))[:, None]) * weights
    return np.vstack([element.points_m for element in elements]), summing


def dragged(load_m: Floats, motor_m: Floats, backlash_m: float) -> Floats:
    """Where a carriage ends up: it moves only once the motor has crossed the play."""
    return np.clip(load_m, motor_m - backlash_m / 2, motor_m + backlash_m / 2)
