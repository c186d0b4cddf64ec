"""Waves that are not plane: those of near sources, and the diffuse field of a room."""

import numpy as np

from solver.arrays import Complexes, Floats

# A nearness within ±1 sets the aperture's radius over the source's distance to USUAL + RANGE × it.
USUAL_NEARNESS = 0.05
NEARNESS_RANGE = 0.5
NEARNESS_PRIOR_STD = 0.12


def curvatures(nearness: Floats, radius_wl: float) -> Floats:
    """One over each source's distance in wavelengths."""
    return (USUAL_NEARNESS + NEARNESS_RANGE * nearness) / radius_wl


class SphericalWaves:
    """Waves (L, K) at points (K, d) from directions (L, d), of amplitude `scales` at the origin."""

    def __init__(
        self, points_wl: Floats, cosines: Floats, nearness: Floats, radius_wl: float, scales: Floats
    ) -> None:
        self._points, self._radius_wl = points_wl, radius_wl
        self._curvatures = curvatures(nearness, radius_wl)[:, None]
        self._along = cosines @ points_wl.T
        self._squares = (points_wl * points_wl).sum(axis=1)
        # Written so that a plane wave, of curvature 0, is no special case.
        lead = 2 * self._along - self._curvatures * self._squares
        self._distance = np.sqrt(np.maximum(1 - self._curvatures * lead, 0.04))  # 1 at the origin
        self._advance_wl = lead / (1 + self._distance)
        self.values = np.exp(2j * np.pi * self._advance_wl) * (scales[:, None] / self._distance)

    def slopes(self) -> Complexes:
        """(L, d + 1, K): each wave's derivatives by its cosines and then its nearness."""
        nearer = 1 / self._distance
        slopes = np.empty((len(nearer), self._points.shape[1] + 1, len(self._points)), complex)
        turning = self.values * nearer * (2j * np.pi + self._curvatures * nearer)
        slopes[:, :-1] = turning[:, None] * self._points.T
        receding = (self._curvatures * self._squares - self._along) * nearer
        bending = (self._squares + self._advance_wl * receding) / (1 + self._distance)
        rate = -NEARNESS_RANGE / self._radius_wl
        slopes[:, -1] = rate * self.values * (2j * np.pi * bending + receding * nearer)
        return slopes

    def slopes_of_sum(self, gains: Complexes) -> Complexes:
        """(L·(d + 1), K): the derivatives of the waves' weighted sum."""
        return (self.slopes() * gains[:, None, None]).reshape(-1, len(self._points))


def diffuse_kernel(first_wl: Floats, second_wl: Floats) -> Floats:
    """The correlation between two sets of points in a field of waves from all round."""
    squares = (first_wl**2).sum(axis=1)[:, None] + (second_wl**2).sum(axis=1)
    return np.sinc(2 * np.sqrt(np.maximum(squares - 2 * first_wl @ second_wl.T, 0)))
