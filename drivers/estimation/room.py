"""The field in a room, for a link with one moving end: spherical waves and a diffuse remainder.

The remainder is a Gaussian process of waves from all round. Its power is the core's level of error,
so it shrinks as paths are found.
"""

from dataclasses import dataclass

import numpy as np

from drivers.estimation.geometry import adjoint, disc_grid, rough_steering, separate_peaks
from drivers.estimation.least_squares import COSINE_PRIOR_STD, Expansion, Fit
from drivers.estimation.spherical import NEARNESS_PRIOR_STD, SphericalWaves, diffuse_kernel
from drivers.estimation.waves import Sounding, as_complex, as_real, complex_weights
from solver.arrays import Complexes, Floats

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
            slopes = waves.slopes_of_sum(complex_weights(weights))
            return np.concatenate([design, as_real(slopes @ self.rotation)])

        return Expansion(self._data, design, jacobian)

    def waves(self, parameters: Floats, points_wl: Floats) -> SphericalWaves:
        scales = self.sounding.gain_scales(len(parameters))
        cosines, nearness = parameters[:, :-1], parameters[:, -1]
        return SphericalWaves(points_wl, cosines, nearness, self._radius_wl, scales)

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
        moved = waves.slopes_of_sum(complex_weights(fit.weights))
        slopes = np.concatenate([waves.values, 1j * waves.values, moved])
        slopes -= (as_complex(fit.jacobian) * pull) @ reach
        of_paths = ((fit.covariance @ slopes) * slopes.conj()).real.sum(axis=0)
        unseen = np.maximum(1 - pull @ np.abs(reach) ** 2, 0)
        return of_paths + self.room.diffuse_powers[fit.level] * unseen
