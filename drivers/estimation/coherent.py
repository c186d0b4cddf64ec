"""Maximum-likelihood paths in a few signal vectors: for coherent paths and single snapshots."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from drivers.estimation.clusters import FEWEST_SPLINTERS, Cluster, unresolved_groups
from drivers.estimation.geometry import steering
from drivers.estimation.least_squares import Expansion, Fit, refine
from drivers.estimation.pursuit import Effort, pursue
from drivers.estimation.sky import Sky
from drivers.estimation.spherical import (
    NEARNESS_PRIOR_STD,
    SphericalWaves,
    curvatures,
    diffuse_kernel,
)
from drivers.estimation.subspace import Signals
from drivers.estimation.waves import LEAST_RELATIVE_VARIANCE, as_complex, as_real, complex_weights
from solver.arrays import Complexes, Floats, Ints

MOST_PATHS = 16
# Each signal may err by one of these shares of its own power, as from imperfect calibration.
RELATIVE_VARIANCES = np.append(0, np.logspace(-6, 0, 13))
TOLERATED_SHARE = 0.02  # of a signal's power, which may be left over and still count as explained
NEAR_SOURCE_ODDS = 12.0  # in score: what curved fronts must gain over plane ones
FIRST_NEARNESSES = (0.0, 0.3, 0.7)  # a very near source is too unlike a plane wave to start as one
FEW_SIGNALS = 4  # with more, swapping paths takes seconds, and is done only where it may succeed
PROMISING_SHARE = 0.1  # of a signal's power, left over
MOST_COMPARED_POINTS = 1500
STEP_WL = 1e-3  # of the differences that give a field's slopes


class CoherentPaths:
    """Each signal is its own sum of the same waves. If `curved`, a path has a nearness too."""

    def __init__(self, sky: Sky, signals: Signals, *, curved: bool) -> None:
        self.sky, self.signals, self.curved = sky, signals, curved
        self._data = as_real(signals.vectors).ravel()
        self._radius_wl = float(np.linalg.norm(sky.points_wl, axis=1).max())
        powers = (np.abs(signals.vectors) ** 2).mean(axis=1)
        self._scales = np.sqrt(powers / 2)
        self._blocks = np.concatenate([np.diag(self._scales), np.diag(1j * self._scales)])
        self._turns = 2j * np.pi * sky.points_wl.T
        floors = powers.max() * np.exp(np.arange(np.log(LEAST_RELATIVE_VARIANCE), 0.1, 0.1))
        if signals.error_variance:
            floors = np.maximum(floors, signals.error_variance)
        shares = RELATIVE_VARIANCES if len(powers) > 1 and signals.error_variance else np.zeros(1)
        variances = floors[None, :, None] + shares[:, None, None] * powers
        self.variances = variances.reshape(-1, len(powers)) / 2
        self.level_costs = np.repeat(np.where(shares > 0, 4.0, 0.0), len(floors))
        self.prior_std, self.discs = sky.prior_std, sky.discs
        if curved:
            self.prior_std = np.append(sky.prior_std, NEARNESS_PRIOR_STD)
            self.discs = (*sky.discs, slice(sky.size, sky.size + 1))

    def gains(self, weights: Floats) -> Complexes:
        """(S, L), at the array's centre."""
        return self._scales[:, None] * complex_weights(weights).reshape(len(self._scales), -1)

    def distances_wl(self, fit: Fit) -> Floats:
        """(L,): infinite for a path whose front is not measurably curved."""
        if not self.curved:
            return np.full(fit.count, np.inf)
        nearness, deviation = fit.parameters[:, -1], np.sqrt(fit.path_covariances[:, -1, -1])
        sure = curvatures(nearness - 3 * deviation, self._radius_wl) > 0
        return np.where(sure, 1 / curvatures(nearness, self._radius_wl), np.inf)

    def expand(self, parameters: Floats) -> Expansion:
        waves, slopes = self._waves(parameters)
        design = as_real(self._blocks[:, None, :, None] * waves[:, None])
        design = design.reshape(-1, len(self._data))

        def jacobian(weights: Floats) -> Floats:
            rows = self.gains(weights).T[:, None, :, None] * slopes()[:, :, None, :]
            return np.concatenate([design, as_real(rows).reshape(-1, len(self._data))])

        return Expansion(self._data, design, jacobian)

    def _waves(self, parameters: Floats) -> tuple[Complexes, Callable[[], Complexes]]:
        """Responses (L, N), and how to get their derivatives (L, P, N), which cost more."""
        sky, pointing = self.sky, parameters[:, : self.sky.size]
        if not self.curved:
            waves = sky.responses(pointing)
            return waves, lambda: waves[:, None] * (sky.tangents(pointing) @ self._turns)
        fronts = self._fronts(parameters, sky.points_wl)

        def slopes() -> Complexes:
            by_vector = fronts.slopes()
            return np.concatenate([sky.tangents(pointing) @ by_vector[:, :3], by_vector[:, 3:]], 1)

        return fronts.values, slopes

    def _fronts(self, parameters: Floats, points_wl: Floats) -> SphericalWaves:
        vectors, ones = self.sky.vectors(parameters[:, :-1]), np.ones(len(parameters))
        return SphericalWaves(points_wl, vectors, parameters[:, -1], self._radius_wl, ones)

    def groups(self, fit: Fit) -> list[Ints]:
        """The paths that lie under each lobe of the fitted field."""
        fields = self.gains(fit.weights) @ self._waves(fit.parameters)[0]
        return unresolved_groups(self.sky, fit.parameters[:, : self.sky.size], fields)

    def cluster(self, fit: Fit, members: Ints) -> Cluster:
        """The field of some of the paths, scaled so that its squares sum to a power."""
        sky, parameters = self.sky, fit.parameters[members]
        gains = np.sqrt(self.signals.power_scales)[:, None] * self.gains(fit.weights)[:, members]

        def field(shift_wl: Floats) -> Complexes:
            if self.curved:
                return gains @ self._fronts(parameters, sky.points_wl + shift_wl).values
            return gains @ steering(sky.vectors(parameters), sky.points_wl + shift_wl)

        shifts = STEP_WL * np.eye(3)[: 3 if sky.solid else sky.size]
        slopes = [(field(shift) - field(-shift)) / (2 * STEP_WL) for shift in shifts]
        return Cluster(sky, field(np.zeros(3)), np.stack(slopes, axis=-1))

    def are_splinters(self, fit: Fit, members: Ints) -> bool:
        """Whether paths under one lobe are one source's, although they explain the data."""
        if self.curved and len(members) >= FEWEST_SPLINTERS:
            return True  # a near source with a size is rebuilt from points all over it
        # A beam has as many unknowns as two plane waves on a rail, or three on a plane.
        fewest = 2 if self.curved else self.sky.size + 2
        return len(members) >= fewest and self.cluster(fit, members).is_one_beam()

    def crowding(self, fit: Fit) -> float:
        """How many times more the residual disturbs a path than white noise of its power would.

        Waves that were left out crowd into a few directions, and do not average away as noise does.
        """
        residual = as_complex(fit.residual * np.sqrt(fit.precision)).reshape(len(self._scales), -1)
        beams = self.sky.beams(residual)
        white = 2 * (beams.sum(axis=1) @ (np.abs(residual) ** 2).sum(axis=1))
        return max(float((beams**2).sum() / white), 1.0) if white else 1.0

    def candidates(self, fit: Fit) -> Floats:
        """The peaks of what a wave would explain once the known gains have adapted to it."""
        residual = as_complex(fit.residual * np.sqrt(fit.precision)).reshape(len(self._scales), -1)
        known = np.linalg.qr(self._waves(fit.parameters)[0].T)[0].T
        beams = self.sky.beams(np.concatenate([residual, known]))
        size = residual.shape[1]
        left = np.maximum(size - beams[len(residual) :].sum(axis=0), 0.01 * size)
        peaks = self.sky.nodes[self.sky.peaks(beams[: len(residual)].sum(axis=0) / left, 3)]
        if not self.curved:
            return peaks
        tried = FIRST_NEARNESSES if fit.count == 0 else (0.0,)
        return np.array([[*peak, nearness] for peak in peaks for nearness in tried])

    def is_promising(self, fit: Fit) -> bool:
        """Whether waves nearly explain most signals, as they do not a room's or unequal noise."""
        left = (fit.residual.reshape(len(self._scales), -1) ** 2).mean(axis=1)
        left *= len(fit.residual) / max(fit.freedom.sum(), 1)
        allowed = (self.signals.error_variance or 0) / 2 + PROMISING_SHARE * self._scales**2
        return bool(np.median(left / allowed) <= 1)

    def explains(self, fit: Fit) -> bool:
        """Whether what the fit leaves is noise, or too little to matter."""
        residual = as_complex(fit.residual).reshape(self.signals.vectors.shape)
        left = (np.abs(residual) ** 2).mean(axis=1) * len(fit.residual) / max(fit.freedom.sum(), 1)
        tolerated = TOLERATED_SHARE * 2 * self._scales**2
        if self.signals.error_variance is not None:
            scatter = 1 + 5 / np.sqrt(len(residual.T))
            return bool((left <= scatter * self.signals.error_variance + tolerated).all())
        if (left <= tolerated / 10).all():
            return True
        # With no noise floor to compare with, enough paths would make anything look like noise.
        crowded = len(residual) > 1 and fit.count > max(len(residual.T) // 4, 4)
        return not crowded and not _is_a_field(self.sky.points_wl, residual)


def fit_coherent(sky: Sky, signals: Signals, count: int | None) -> tuple[CoherentPaths, Fit]:
    """The best plane waves, or the best curved ones where those are clearly better."""
    rank, size = signals.vectors.shape
    most = count or min(MOST_PATHS, max(size // 3 if rank == 1 else size // 2, rank))
    effort = Effort(
        most,
        count or 0,
        patience=rank + 1,
        tries=2,
        swap_rounds=1,
        swap_when_full=most < MOST_PATHS,
    )
    model = CoherentPaths(sky, signals, curved=False)
    grown = pursue(model, replace(effort, swap_rounds=0))
    if rank > FEW_SIGNALS and not any(map(model.is_promising, grown)):
        return model, grown[0]
    best = pursue(model, effort, grown)[0]
    if not count and best.count < rank and signals.error_variance is not None:
        # A small array has too little evidence for any path, but the signals are known to be there.
        each = pursue(model, replace(effort, fewest_paths=rank))[0]
        best = each if model.explains(each) else best
    if rank == 1:
        curved = CoherentPaths(sky, signals, curved=True)
        rivals = pursue(curved, replace(effort, swap_rounds=0))
        if effort.merit(rivals[0]) < effort.merit(best) or not model.explains(best):
            rivals = pursue(curved, effort, rivals)
        rival = rivals[0]
        if effort.merit(rival) < effort.merit(best) - NEAR_SOURCE_ODDS:
            model, best = curved, rival
    return model, refine(best, 30, 1e-4)


def _is_a_field(points_wl: Floats, residual: Complexes) -> bool:
    """Whether neighbours agree as they do in a field of waves, and as they do not in noise."""
    points, values = points_wl[:MOST_COMPARED_POINTS], residual[:, :MOST_COMPARED_POINTS]
    kernel = diffuse_kernel(points, points) - np.eye(len(points))
    agreement = ((values @ kernel) * values.conj()).real.sum()
    chance = np.linalg.norm(kernel) * np.linalg.norm((np.abs(values) ** 2).mean(axis=1))
    return bool(agreement > 3.5 * chance)
