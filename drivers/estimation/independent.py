"""Paths as independent sources, fitted to the correlations between antennas.

This is the fit for real arrays, where rooms, coupling and calibration leave no clean noise floor.
Maximum likelihood would spend its freedom on those faults and split the strongest path. Here each
path has only a power, and the antennas' own powers, which hold the receivers' noise, are left out.
"""

import numpy as np

from drivers.estimation.least_squares import Expansion, Fit, refine, solve
from drivers.estimation.sky import Sky
from drivers.estimation.waves import LEAST_RELATIVE_VARIANCE, as_real
from solver.arrays import Complexes, Floats

MOST_PATHS = 12
MOST_PAIRS = 50_000  # a larger array is refined on a sample of its pairs
# Noise alone takes less than this many error variances off the misfit, at its luckiest direction.
NOISE_GAIN = 30.0
# An array's faults belong to its N antennas, not its N² pairs, so they too can mimic a path. One
# must take this much of the misfit, over N.
FAULT_GAIN = 0.75
UNRESOLVED_LIKENESS = 0.5  # in power: two paths within one half-power beam may be one path's faults
TOLERATED_SHARE = 0.02  # of the correlations' energy


class IndependentPaths:
    """R[i, k] = Σ_l p_l a_l[i] conj(a_l[k]) for i < k."""

    def __init__(self, sky: Sky, covariance: Complexes, snapshots: int | None) -> None:
        self.sky, self.size = sky, len(covariance)
        self.prior_std, self.discs = sky.prior_std, sky.discs
        pairs = np.array(np.triu_indices(self.size, 1))
        if pairs.shape[1] > MOST_PAIRS:
            pairs = np.random.default_rng(0).choice(pairs, MOST_PAIRS, replace=False, axis=1)
        self._first, self._second = pairs
        self._baselines = 2 * np.pi * (sky.points_wl[self._first] - sky.points_wl[self._second]).T
        self.power = float(covariance.diagonal().real.mean())
        self.data = as_real(covariance[self._first, self._second] / self.power)
        self.sampling_variance = 0.5 / snapshots if snapshots else LEAST_RELATIVE_VARIANCE
        # All pairs count alike, so the level does not steer the fit. It only sets its tolerance.
        self.variances = np.exp(np.arange(np.log(LEAST_RELATIVE_VARIANCE), 0, 0.5))[:, None]
        self.level_costs = np.zeros(len(self.variances))
        hollow = (covariance / self.power * (1 - np.eye(self.size))).astype(np.complex64)
        scans = [_quadratic_forms(hollow, probes) for probes in sky.probes()]
        self._scan = np.concatenate(scans)

    def expand(self, parameters: Floats) -> Expansion:
        waves = self.sky.responses(parameters)
        pairs = waves.take(self._first, axis=1) * waves.conj().take(self._second, axis=1)

        def jacobian(powers: Floats) -> Floats:
            rows = np.empty((len(pairs) + parameters.size, pairs.shape[1]), complex)
            rows[: len(pairs)] = pairs
            slopes = self.sky.tangents(parameters) @ self._baselines
            turned = (1j * powers[:, None] * pairs)[:, None]
            np.multiply(turned, slopes, out=rows[len(pairs) :].reshape(slopes.shape))
            return as_real(rows)

        return Expansion(self.data, as_real(pairs), jacobian)

    def error_variance(self, fit: Fit) -> float:
        freedom = max(len(self.data) - len(fit.weights) - fit.parameters.size, 1)
        return max(float(fit.residual @ fit.residual) / freedom, self.sampling_variance)

    def start(self, parameters: Floats, variance: float) -> Fit:
        return solve(self, parameters, int(np.abs(np.log(self.variances / variance)).argmin()))

    def least_gain(self, fit: Fit) -> float:
        """What a path must take off the squared residual of the fit that includes it."""
        variance = self.error_variance(fit)
        excess = (variance - self.sampling_variance) * len(self.data)
        return max(NOISE_GAIN * variance, FAULT_GAIN * excess / self.size)

    def candidates(self, fit: Fit) -> Floats:
        """The strongest peak of the residual, then any others that are sure and clear of it."""
        sky, pairs = self.sky, self.size * (self.size - 1)
        scan = self._scan - fit.weights @ (sky.beams(sky.responses(fit.parameters)) - self.size)
        least_power = np.sqrt(2 * self.least_gain(fit) / len(self.data))
        found: list[int] = []
        while len(found) + fit.count < MOST_PATHS:
            peak = int(scan.argmax())
            apart = sky.lobes_apart(sky.node_vectors[found], sky.node_vectors[peak])
            if found and (scan[peak] < 0.8 * least_power * pairs or apart.min() < 2):
                break
            found.append(peak)
            response = sky.responses(sky.nodes[peak : peak + 1])
            scan -= scan[peak] / pairs * (sky.beams(response)[0] - self.size)
        return sky.nodes[found]

    def explains(self, fit: Fit) -> bool:
        noise = self.sampling_variance * (len(self.data) + 8 * np.sqrt(len(self.data)))
        return bool(fit.residual @ fit.residual <= noise + TOLERATED_SHARE * self.data @ self.data)

    def path_covariances(self, fit: Fit) -> Floats:
        """(L, P, P), treating each antenna's pairs as one draw, since they err together."""
        count, size = fit.parameters.shape
        inverse = fit.covariance * fit.precision[0]
        pulls = fit.jacobian * fit.residual
        pulls = inverse[count:] @ (pulls[:, ::2] + pulls[:, 1::2])
        shifts = np.array(
            [
                np.bincount(self._first, pull, self.size)
                + np.bincount(self._second, pull, self.size)
                for pull in pulls
            ]
        ).reshape(count, size, self.size)
        alone = fit.path_covariances * fit.precision[0] * self.error_variance(fit)
        return alone + shifts @ shifts.swapaxes(1, 2)


def fit_independent(
    sky: Sky, covariance: Complexes, snapshots: int | None, count: int | None
) -> tuple[IndependentPaths, Fit]:
    """Add paths for as long as they can be believed, or until there are `count`."""
    model = IndependentPaths(sky, covariance, snapshots)
    fit = model.start(np.zeros((0, sky.size)), 1.0)
    most = count or min(MOST_PATHS, max((len(model.data) - 1) // (sky.size + 1), 1))
    while fit.count < most:
        new = model.candidates(fit)[: 1 if count else most - fit.count]
        grown = _with(model, fit, new)
        if len(new) > 1 and not _is_credible(model, grown):
            grown = _with(model, fit, new[:1])
        if not count and not _is_credible(model, grown):
            break
        fit = grown
    return model, fit


def _with(model: IndependentPaths, fit: Fit, new: Floats) -> Fit:
    variance = model.error_variance(fit)
    grown = model.start(np.vstack([fit.parameters, new]), variance)
    for _ in range(6):
        grown = refine(grown, 20, 0.5)
        before, variance = variance, model.error_variance(grown)
        if variance > before / 2:
            break
        grown = model.start(grown.parameters, variance)
    return grown


def _is_credible(model: IndependentPaths, fit: Fit) -> bool:
    """Whether every path has a positive power, earns its place, and is resolved from the others."""
    design = fit.expansion.design
    gram = design @ design.T
    losses = fit.weights**2 / np.linalg.inv(gram + 1e-9 * np.eye(fit.count)).diagonal()
    if fit.weights.min() <= 0 or losses.min() < model.least_gain(fit):
        return False
    waves = model.sky.responses(fit.parameters)
    likeness = np.abs(np.triu(waves @ waves.conj().T, 1) / model.size) ** 2
    return bool(likeness.max() < UNRESOLVED_LIKENESS or model.explains(fit))


def _quadratic_forms(matrix: Complexes, probes: Complexes) -> Floats:
    """aᴴ R a for each column a, in the probes' own precision."""
    products = np.einsum("ng,ng->g", (matrix @ probes).view(np.float32), probes.view(np.float32))
    return (products[::2] + products[1::2]).astype(float)
