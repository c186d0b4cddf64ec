"""From the rays that reach one point to the field around it.

A ray tracer finds its paths by sampling, so traces at neighbouring points find different ones and
make no smooth map. Each source is therefore traced once, and each ray spread as a spherical wave.
"""

from dataclasses import dataclass

import numpy as np

from hil.files.quantities import SPEED_OF_LIGHT_M_S
from solver.arrays import Complexes, Floats

POINTS_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class Rays:
    gains: Complexes  # (L,), without the phase of their travel
    delays_s: Floats  # (L,)
    arrivals: Floats  # (L, 3): unit vectors back along each ray
    radii_m: Floats  # (L,): the distance to the centre of its wavefront

    def field(self, points_m: Floats, carrier_hz: float, offsets_hz: Floats) -> Complexes:
        """(points, offsets), at (points, 2) level places counted from the traced one.

        Across the band, delays count from the first ray's, as a receiver's timing does.
        """
        late_s = self.delays_s - self.delays_s.min()
        turns = (carrier_hz * self.delays_s)[:, None] + np.outer(late_s, offsets_hz)
        spectra = self.gains[:, None] * np.exp(-2j * np.pi * turns)
        centres_m, pieces = self.arrivals * self.radii_m[:, None], []
        for some_m in np.array_split(points_m, len(points_m) // POINTS_AT_ONCE + 1):
            in_space_m = np.c_[some_m, np.zeros(len(some_m))]
            away_m = np.linalg.norm(centres_m - in_space_m[:, None], axis=-1)
            farther_wl = (away_m - self.radii_m) * carrier_hz / SPEED_OF_LIGHT_M_S
            pieces.append(self.radii_m / away_m * np.exp(-2j * np.pi * farther_wl) @ spectra)
        return np.vstack(pieces)

    @property
    def latest_s(self) -> float:
        """How long after the first ray all but a thousandth of the power has come."""
        order = np.argsort(self.delays_s)
        come = np.cumsum(np.abs(self.gains[order]) ** 2)
        return float(self.delays_s[order][come >= 0.999 * come[-1]][0] - self.delays_s.min())
