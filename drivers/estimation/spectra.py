"""The classical spatial spectra, for comparison with the fitted paths.

Each takes positions (M, D) in wavelengths with a covariance (M, M), or a stack of layouts (T, M, D)
with (T, M, M), and directions (..., 2). It returns one value a direction, as a power ratio. With
three coordinates, a direction's third cosine is +√(1 − u² − v²).

One snapshot x is the covariance x xᴴ. Bartlett is then the usual beam scan. Capon and MUSIC need
more snapshots than sources, and sources that are not coherent: at rank 1 they only sharpen
Bartlett's peaks and resolve nothing more.
"""

from collections.abc import Callable

import numpy as np

from drivers.estimation.geometry import adjoint, steering
from solver.arrays import Complexes, Floats

CAPON_LOADING = 1e-4  # of the mean power; keeps a covariance of low rank invertible
BLOCK = 2**20  # steering entries held at once


def bartlett(positions_wl: Floats, covariance: Complexes, directions: Floats) -> Floats:
    """aᴴRa / M², averaged over the layouts: a lone wave's peak is its power."""
    return _scan(positions_wl, covariance, directions, lambda values: values) / covariance.shape[-1]


def capon(positions_wl: Floats, covariance: Complexes, directions: Floats) -> Floats:
    """1 / aᴴR⁻¹a, the denominator being averaged over the layouts."""

    def inverse(values: Floats) -> Floats:
        return 1 / (values + max(CAPON_LOADING * float(values.mean()), 1e-300))

    return 1 / (_scan(positions_wl, covariance, directions, inverse) * covariance.shape[-1])


def music(positions_wl: Floats, covariance: Complexes, directions: Floats, sources: int) -> Floats:
    """One over the share of a that lies outside the `sources` strongest eigenvectors.

    At least one eigenvector counts as signal and one as noise, whatever `sources` is.
    """
    size = covariance.shape[-1]
    noise = np.arange(size) < max(size - max(sources, 1), 1)
    outside = _scan(
        positions_wl, covariance, directions, lambda values: np.ones_like(values) * noise
    )
    return 1 / np.maximum(outside, 1e-12)


def _scan(
    positions_wl: Floats, covariance: Complexes, directions: Floats, f: Callable[[Floats], Floats]
) -> Floats:
    """aᴴ f(R) a / M, averaged over the layouts, with f acting on the ascending eigenvalues."""
    size, dimensions = positions_wl.shape[-2:]
    positions = positions_wl.reshape(-1, size, dimensions)
    values, bases = np.linalg.eigh(covariance.reshape(-1, size, size))
    weights = f(np.maximum(values, 0))
    flat = directions.reshape(-1, 2)
    if dimensions == 3:
        flat = np.column_stack([flat, np.sqrt(np.maximum(1 - (flat**2).sum(axis=1), 0))])
    parts = [
        np.einsum("tm,tmg->g", weights, np.abs(adjoint(bases) @ steering(positions, block)) ** 2)
        for block in np.array_split(flat, len(flat) * values.size // BLOCK + 1)
    ]
    return np.concatenate(parts).reshape(directions.shape[:-1]) / values.size
