"""A smooth field through scattered, noisy points.

Away from its sources a field holds no detail finer than a plane wave's, so it is fitted by plane
waves from all sides, with as much damping as best predicts each point from the others.
"""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Complexes, Floats

BAND = 1.1  # the finest detail, in cycles a wavelength: a little is left for near fields
MARGIN_WAVELENGTHS = 3.0  # the waves repeat only this far beyond the points
DAMPINGS = np.logspace(-7, 1, 25)


@dataclass(frozen=True, eq=False)
class WaveFit:
    cycles: Floats  # (waves, dimensions), in cycles a wavelength
    amplitudes: Complexes  # (waves, columns)
    held_out_error: float  # the power by which a point is missed when left out, over the field's

    def at(self, points_wl: Floats) -> Complexes:
        return _waves(points_wl, self.cycles) @ self.amplitudes


class WaveFitter:
    """For any number of fields at the same (N, dimensions) points, given in wavelengths."""

    def __init__(self, points_wl: Floats) -> None:
        self._cycles = wave_lattice(np.ptp(points_wl, axis=0))
        self._left, self._sizes, self._right = np.linalg.svd(
            _waves(points_wl, self._cycles), full_matrices=False
        )

    def fit(self, values: Complexes) -> WaveFit:
        """`values` is (N, columns)."""
        parts, powers = self._left.conj().T @ values, self._sizes**2
        leverages = np.abs(self._left) ** 2

        def missed(damping: float) -> float:
            kept = powers / (powers + damping)
            residuals = values - self._left @ (parts * kept[:, None])
            return float(np.sum(np.abs(residuals / (1 - leverages @ kept)[:, None]) ** 2))

        error, damping = min((missed(damping), damping) for damping in DAMPINGS)
        amplitudes = self._right.conj().T @ (parts * (self._sizes / (powers + damping))[:, None])
        return WaveFit(self._cycles, amplitudes, error / (np.sum(np.abs(values) ** 2) or 1.0))


def wave_lattice(sides_wl: Floats) -> Floats:
    """(waves, dimensions): enough plane waves to make any field over a box of these sides."""
    periods_wl = sides_wl + MARGIN_WAVELENGTHS
    axes = [np.arange(-int(BAND * each), int(BAND * each) + 1) / each for each in periods_wl]
    cycles = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    return cycles[np.linalg.norm(cycles, axis=1) <= BAND]


def _waves(points_wl: Floats, cycles: Floats) -> Complexes:
    waves: Complexes = np.exp(2j * np.pi * points_wl @ cycles.T)
    return waves / np.sqrt(len(cycles))
