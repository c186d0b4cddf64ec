"""Plane waves, and what a set of positions can tell about their directions.

Positions are in wavelengths. A wave from direction cosines u has phase +2π r·u at position r.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np

from solver import channel
from solver.arrays import Complexes, Floats, Ints

# Positions that vary by less than this along an axis say nothing of the cosine along it.
LEAST_SPREAD_WL = 2e-3
# A cosine is known if its axis lies this well in the aperture: within 0.6°, as a squared cosine.
ALIGNED = 1 - 1e-4
# The search step times the positions' spread: a peak between nodes loses 0.4 dB an axis at most.
STEP_TIMES_SPREAD = 0.1
LARGEST_STEP = 0.25


def steering(positions_wl: Floats, directions: Floats) -> Complexes:
    """exp(+2πj r·u), shaped (..., M, L), from positions (..., M, D) and directions (L, D)."""
    return channel.steering(positions_wl, directions, wavelength_m=1.0)


def rough_steering(positions_wl: Floats, directions: Floats) -> Complexes:
    """`steering` in single precision, which is ten times as fast and enough for a search."""
    phase = (2 * np.pi * positions_wl).astype(np.float32) @ directions.T.astype(np.float32)
    waves = np.empty(phase.shape, np.complex64)
    waves.real = np.cos(phase)
    waves.imag = np.sin(phase, out=phase)
    return waves  # type: ignore[return-value]


def adjoint(matrices: Complexes) -> Complexes:
    return matrices.conj().swapaxes(-1, -2)


def lattice(axes: list[Floats]) -> Floats:
    """Every combination of the axes' values, (G, D). No axes give one point with no coordinates."""
    if not axes:
        return np.zeros((1, 0))
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def disc_grid(steps: Floats) -> Floats:
    """Directions (G, D) that cover the unit disc, rim included, at these steps along the axes."""
    reaches = np.ceil(1 / steps)
    nodes = lattice([np.arange(-n, n + 1) * step for n, step in zip(reaches, steps, strict=True)])
    inner = np.maximum(np.abs(nodes) - steps / 2, 0)  # the corner of each cell nearest the centre
    nodes = nodes[np.linalg.norm(inner, axis=1) < 1]
    return nodes / np.maximum(np.linalg.norm(nodes, axis=1, keepdims=True), 1)


def separate_peaks(scores: Floats, nodes: Floats, reach: Floats, count: int) -> Ints:
    """The indices of the best nodes, best first, none within `reach` (D,) of a better one."""

    def apart(others: Ints, peak: int) -> Floats:
        return (((nodes[others] - nodes[peak]) / reach) ** 2).sum(axis=1)

    return best_apart(scores, count, apart, pool=64 * count)


def best_apart(scores: Floats, count: int, apart: Callable[[Ints, int], Floats], pool: int) -> Ints:
    """Of the `pool` best indices, up to `count` that are each `apart` by over 1, best first."""
    left = np.argpartition(-scores, min(pool, len(scores) - 1))[:pool]
    left = left[np.argsort(-scores[left], kind="stable")]
    peaks: list[int] = []
    while len(left) and len(peaks) < count:
        peaks.append(left[0])
        left = left[apart(left, left[0]) > 1]
    return np.array(peaks)


@dataclass(frozen=True, eq=False)
class Aperture:
    """The axes along which positions vary: none for a fixed antenna, one for a rail."""

    centre_wl: Floats  # (D,)
    axes: Floats  # (D, d), orthonormal columns, widest first
    spread_wl: Floats  # (d,): the positions' standard deviation along each axis

    @classmethod
    def of(cls, positions_wl: Floats) -> Self:
        points = positions_wl.reshape(-1, positions_wl.shape[-1])
        centre = points.mean(axis=0)
        variances, axes = np.linalg.eigh((points - centre).T @ (points - centre) / len(points))
        kept = np.flatnonzero(variances > LEAST_SPREAD_WL**2)[::-1]
        axes = axes[:, kept]
        axes = axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(len(kept))])
        return cls(centre, axes, np.sqrt(variances[kept]))

    @property
    def dimensions(self) -> int:
        return len(self.spread_wl)

    @property
    def search_steps(self) -> Floats:
        return np.minimum(STEP_TIMES_SPREAD / self.spread_wl, LARGEST_STEP)

    def local(self, positions_wl: Floats) -> Floats:
        """Positions (..., d) from the centre, along the axes."""
        return (positions_wl - self.centre_wl) @ self.axes

    def directions(self, cosines: Floats) -> Floats:
        """Directions (L, D) from cosines (L, d) along the axes; the unknown part is zero."""
        return cosines @ self.axes.T

    def deviations(self, covariances: Floats) -> Floats:
        """Error bars (L, D) from covariances (L, d, d); infinite where nothing can be known."""
        variances = np.einsum("ia,lab,ib->li", self.axes, covariances, self.axes)
        known = (self.axes**2).sum(axis=1) > ALIGNED
        return np.where(known, np.sqrt(np.maximum(variances, 0)), np.inf)

    def phasors_at_origin(self, cosines: Floats) -> Complexes:
        """What turns the gains of waves (L, d) at the centre into their gains at the origin."""
        return np.exp(-2j * np.pi * self.directions(cosines) @ self.centre_wl)
