"""A fitted field as plane waves: its few strongest paths, and many that rebuild all of it."""

from dataclasses import dataclass

import numpy as np

from drivers.estimation.geometry import adjoint, disc_grid, lattice, rough_steering, steering
from solver.arrays import Complexes, Floats

MOST_PATHS = 5
FAINTEST_SHARE = 0.02  # of the field's power
CHANCE_PEAK = 5.0  # times a direction's mean share of what is left: a diffuse field has such peaks
SEARCH_STEP = 0.1
MARGIN_WL = 2.5
RIDGE = 3e-4


@dataclass(frozen=True, eq=False)
class Path:
    cosines: Floats  # (d,)
    covariance: Floats  # (d, d)
    gains: Complexes  # (slices,), at the origin
    share: float  # of the field's power

    def delay(self, reference: Complexes) -> float:
        """After the reference's mean, in units of 1 / bandwidth."""
        own, its = (np.vdot(gains[:-1], gains[1:]) for gains in (self.gains, reference))
        return float(-np.angle(own * np.conj(its)) * len(self.gains) / (2 * np.pi))


def strongest_paths(points_wl: Floats, field: Complexes, captures: int) -> list[Path]:
    """From a field (points, slices) on points (points, d) that cover a few wavelengths evenly."""
    size = points_wl.shape[1]
    nodes = disc_grid(np.full(size, SEARCH_STEP))
    probes, around = rough_steering(points_wl, nodes), lattice([np.linspace(-1, 1, 5)] * size)
    total, rest = max(float(np.mean(np.abs(field) ** 2)), 1e-30), field
    independent = min(captures, float(np.prod(2 * np.ptp(points_wl, axis=0) + 1)))

    def peak(waves: Complexes) -> int:
        return int(np.sum(np.abs(adjoint(rest) @ waves) ** 2, axis=0).argmax())

    found: list[tuple[Floats, Complexes]] = []
    while len(found) < MOST_PATHS:
        cosines = nodes[peak(probes)]
        for reach in SEARCH_STEP * np.array([0.6, 0.15, 0.04]):
            near = cosines + reach * around
            near /= np.maximum(np.linalg.norm(near, axis=1, keepdims=True), 1)
            cosines = near[peak(rough_steering(points_wl, near))]
        wave = steering(points_wl, cosines[None])
        gains = (adjoint(wave) @ rest)[0] / len(wave)
        rest = rest - wave * gains
        least = max(FAINTEST_SHARE * total, CHANCE_PEAK * np.mean(np.abs(rest) ** 2) / independent)
        if found and np.mean(np.abs(gains) ** 2) < least:
            break
        found.append((cosines, gains))

    # The Cramér–Rao bound, with all that is left over as the noise.
    spread = np.atleast_2d(np.cov(points_wl.T, bias=True)) + 1e-9 * np.eye(size)
    bound = np.linalg.inv(spread) * np.mean(np.abs(rest) ** 2) / (8 * np.pi**2 * independent)
    powers = [max(float(np.mean(np.abs(gains) ** 2)), 1e-30) for _, gains in found]
    paths = [
        Path(cosines, bound / power, gains, power / total)
        for (cosines, gains), power in zip(found, powers, strict=True)
    ]
    return sorted(paths, key=lambda path: -path.share)


class WaveBasis:
    """Fixed directions whose waves can make up any field on points (points, d)."""

    def __init__(self, points_wl: Floats) -> None:
        self.cosines = disc_grid(1 / (np.ptp(points_wl, axis=0) + MARGIN_WL))
        waves = steering(points_wl, self.cosines)
        gram = adjoint(waves) @ waves + RIDGE * len(points_wl) * np.eye(len(self.cosines))
        self._inverse = np.linalg.solve(gram, adjoint(waves))

    def gains(self, field: Complexes) -> Complexes:
        """(directions, slices), at the origin, from a field (points, slices)."""
        return np.asarray(self._inverse @ field, complex)
