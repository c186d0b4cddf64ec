"""The field in a room, for a link with one moving end: spherical waves and a diffuse remainder.

The remainder is a Gaussian process of waves from all round, whose correlation over a distance d is
sin(2πd)/(2πd). Its power is the core's level of error, so it shrinks as paths are found.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from drivers.estimation.geometry import adjoint, disc_grid, rough_steering, separate_peaks
from drivers.estimation.least_squares import COSINE_PRIOR_STD, Expansion, Fit
from drivers.estimation.waves import Sounding, as_complex, as_real, complex_weights
from solver.arrays import Complexes, Floats

# A path's last parameter c, within ±1, sets the aperture's radius over the source's distance.
USUAL_NEARNESS = 0.05
NEARNESS_RANGE = 0.5
NEARNESS_PRIOR_STD = 0.12
# Errors may exceed the stated ones by these factors, each step being less likely.
INFLATIONS = np.array([1.0, 3.0, 10.0, 30.0, 100.0])


class Room:
    """A path's parameters are its cosines at the moving end, and then its nearness."""

    def __init__(self, sounding: Sounding) -> None:
        self.sounding = sounding
        self.at_receiver = sounding.rx.dimensions > 0
        self.aperture = sounding.rx if self.at_receiver else sounding.tx
        self.points_wl = self.points(sounding.rx_wl, sounding.tx_wl)
        self._radius_wl = float(np.linalg.norm(self.points_wl, axis=1).max())
        size = self.aperture.dimensions
        self.discs: tuple[slice, ...] = (slice(0, size), slice(size, size + 1))
        self.prior_std = np.array([COSINE_PRIOR_STD] * size + [NEARNESS_PRIOR_STD])

        # In this basis both the errors and the diffuse field are independent from entry to entry.
        layouts, _, columns = sounding.whitened.shape
        blocks = np.einsum(
            "tab,ts,nk->tansbk", sounding.whitener, np.eye(layouts), np.eye(columns)
        ).reshape(len(self.points_wl), -1)
        kernel = diffuse_kernel(self.points_wl, self.points_wl)
        spectrum, basis = np.linalg.eigh(blocks @ kernel @ adjoint(blocks) / 2)
        self.rotation = (adjoint(basis) @ blocks).T  # (K, K), applied to rows
        self._data = as_real(adjoint(basis) @ sounding.whitened.ravel())

        octaves = np.arange(0, np.log2(8 * sounding.power / sounding.error_power), 0.5)
        powers = np.append(0, 2 * sounding.power * 2 ** -octaves[::-1])
        self.diffuse_powers = np.tile(powers, len(INFLATIONS))
        self.inflations = np.repeat(INFLATIONS, len(powers))
        diffuse = np.outer(self.diffuse_powers, np.repeat(np.maximum(spectrum, 0), 2))
        self.variances = self.inflations[:, None] + diffuse
        self.level_costs = 2 * np.log(self.inflations)

        self._nodes = disc_grid(0.7 * self.aperture.search_steps)
        self._probes = rough_steering(self.points_wl, self._nodes).T @ self.rotation

    def points(self, rx_wl: Floats, tx_wl: Floats) -> Floats:
        """Where the moving end is for each entry of the channels (..., M, N), flattened."""
        moving = rx_wl[..., :, None, :] if self.at_receiver else tx_wl[..., None, :, :]
        shape = np.broadcast_shapes((*rx_wl.shape[:-1], 1), (*tx_wl.shape[:-2], 1, tx_wl.shape[-2]))
        return np.broadcast_to(moving, (*shape, moving.shape[-1])).reshape(-1, moving.shape[-1])

    def expand(self, parameters: Floats) -> Expansion:
        waves = self.waves(parameters, self.points_wl)
        atoms = waves.values @ self.rotation
        design = as_real(np.concatenate([atoms, 1j * atoms]))

        def jacobian(weights: Floats) -> Floats:
            return np.concatenate([design, as_real(waves.slopes(weights) @ self.rotation)])

        return Expansion(self._data, design, jacobian)

    def waves(self, parameters: Floats, points_wl: Floats) -> "SphericalWaves":
        rate = NEARNESS_RANGE / self._radius_wl
        curvatures = USUAL_NEARNESS / self._radius_wl + rate * parameters[:, -1:]
        scales = self.sounding.gain_scales(len(parameters))
        return SphericalWaves(points_wl, parameters[:, :-1], curvatures, rate, scales)

    def candidates(self, fit: Fit) -> Floats:
        """The peaks of what a wave would explain once the known gains have adapted to it."""
        precision = fit.precision[::2]
        known = as_complex(fit.expansion.design[: fit.count])
        weighted = known.conj() * precision
        overlaps = self._probes @ weighted.T
        gram = weighted @ known.T + np.eye(fit.count)
        shadow = ((overlaps @ np.linalg.inv(gram).T) * overlaps.conj()).real.sum(axis=1)
        norms = as_real(self._probes) ** 2 @ fit.precision - shadow + 16 / self.sounding.power
        match = np.abs(self._probes @ (as_complex(fit.residual).conj() * precision)) ** 2
        peaks = separate_peaks(match / norms, self._nodes, 2 * self.aperture.search_steps, 2)
        return np.hstack([self._nodes[peaks], np.zeros((len(peaks), 1))])


class SphericalWaves:
    """Waves from sources at distances 1/curvature, with unit amplitude at the origin."""

    def __init__(
        self, points_wl: Floats, cosines: Floats, curvatures: Floats, rate: float, scales: Floats
    ) -> None:
        self._points, self._curvatures, self._rate = points_wl, curvatures, rate
        self._along = cosines @ points_wl.T
        self._squares = (points_wl * points_wl).sum(axis=1)
        # Written so that a plane wave, of curvature 0, is no special case.
        lead = 2 * self._along - curvatures * self._squares
        self._distance = np.sqrt(np.maximum(1 - curvatures * lead, 0.04))  # over that at the origin
        self._advance_wl = lead / (1 + self._distance)
        self.values = np.exp(2j * np.pi * self._advance_wl) * (scales[:, None] / self._distance)

    def slopes(self, weights: Floats) -> Complexes:
        """(L·P, K): the derivatives of the weighted sum by each path's parameters."""
        count, size = len(self.values), self._points.shape[1] + 1
        field = self.values * complex_weights(weights)[:, None]
        nearer = 1 / self._distance
        slopes = np.empty((count, size, len(self._points)), complex)
        turning = field * nearer * (2j * np.pi + self._curvatures * nearer)
        slopes[:, :-1] = turning[:, None] * self._points.T
        receding = (self._curvatures * self._squares - self._along) * nearer
        bending = (self._squares + self._advance_wl * receding) / (1 + self._distance)
        slopes[:, -1] = -self._rate * field * (2j * np.pi * bending + receding * nearer)
        return slopes.reshape(count * size, len(self._points))


def diffuse_kernel(first_wl: Floats, second_wl: Floats) -> Floats:
    return np.sinc(2 * cdist(first_wl, second_wl))


@dataclass(frozen=True, eq=False)
class RoomField:
    """What several fits of a room predict together, each counting by its evidence."""

    room: Room
    fits: list[Fit]
    shares: Floats

    def mean(self, points_wl: Floats) -> Complexes:
        return self.shares @ self._means(points_wl, self._reach(points_wl))

    def variance(self, points_wl: Floats) -> Floats:
        reach = self._reach(points_wl)
        means = self._means(points_wl, reach)
        within = np.array([self._variance(fit, points_wl, reach) for fit in self.fits])
        return self.shares @ (within + np.abs(means - self.shares @ means) ** 2)

    def _reach(self, points_wl: Floats) -> Complexes:
        """(K, n): how the diffuse field at each point goes with each rotated datum."""
        return adjoint(self.room.rotation) @ diffuse_kernel(self.room.points_wl, points_wl)

    def _pull(self, fit: Fit) -> Floats:
        return self.room.diffuse_powers[fit.level] / 2 * fit.precision[::2]

    def _means(self, points_wl: Floats, reach: Complexes) -> Complexes:
        return np.array(
            [
                complex_weights(fit.weights) @ self.room.waves(fit.parameters, points_wl).values
                + (as_complex(fit.residual) * self._pull(fit)) @ reach
                for fit in self.fits
            ]
        )

    def _variance(self, fit: Fit, points_wl: Floats, reach: Complexes) -> Floats:
        waves, pull = self.room.waves(fit.parameters, points_wl), self._pull(fit)
        slopes = np.concatenate([waves.values, 1j * waves.values, waves.slopes(fit.weights)])
        slopes -= (as_complex(fit.jacobian) * pull) @ reach
        of_paths = ((fit.covariance @ slopes) * slopes.conj()).real.sum(axis=0)
        unseen = np.maximum(1 - pull @ np.abs(reach) ** 2, 0)
        return of_paths + self.room.diffuse_powers[fit.level] * unseen
