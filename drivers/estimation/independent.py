"""Paths as independent sources, fitted to the correlations between antennas.

This is the fit for faint sources over a background of unknown shape, such as the sky, and for
arrays too small or too large for `scattering`. Each path has only a power, and the antennas' own
powers, which hold the receivers' noise, are left out.
Diffuse fields and coupling disturb close antennas most, so the size of the errors is learnt for
each band of distances.
"""

import numpy as np

from drivers.estimation.least_squares import Expansion, Fit, refine, solve
from drivers.estimation.sky import Sky
from drivers.estimation.waves import LEAST_RELATIVE_VARIANCE, as_complex, as_real
from solver.arrays import Complexes, Floats

MOST_PATHS = 12
PAIRS_IN_A_BAND = 60
MOST_BANDS = 20
# Noise alone takes less than this many error variances off the misfit, at its luckiest direction.
NOISE_GAIN = 30.0
BEAM_DEVIATIONS = 4.0
# A peak with this share of the misfit is followed up though it fails those tests, as the rest of
# the misfit may be other sources.
PROMISING_SHARE = 0.1
COMPANION_SHARE = 0.3  # peaks this high beside the highest are tried with it, to save scans
UNRESOLVED_LIKENESS = 0.5  # in power: two paths within one half-power beam may be one path's faults
TOLERATED_SHARE = 0.02  # of the correlations' energy


class Correlations:
    """The entries of a covariance above its diagonal, over the mean power, closest pairs first."""

    def __init__(self, sky: Sky, covariance: Complexes, snapshots: int | None) -> None:
        self.sky, self.size = sky, len(covariance)
        pairs = np.array(np.triu_indices(self.size, 1))
        baselines = sky.points_wl[pairs[0]] - sky.points_wl[pairs[1]]
        order = np.argsort((baselines * baselines).sum(axis=1).round(9), kind="stable")
        self.first, self.second = pairs[:, order]
        self.baselines_rad = np.ascontiguousarray(2 * np.pi * baselines[order].T)
        self.covariance, self.snapshots = covariance, snapshots
        self.power = float(covariance.diagonal().real.mean())
        self.data = as_real(covariance[self.first, self.second] / self.power)
        self.sampling_variance = 0.5 / snapshots if snapshots else None
        bands = int(np.clip(len(order) // PAIRS_IN_A_BAND, 1, MOST_BANDS))
        self.bands = np.repeat(np.arange(len(order)) * bands // len(order), 2)

    def tolerates(self, residual: Floats) -> bool:
        """Whether what a fit leaves of the data is sampling noise, or too little to matter."""
        noise = (self.sampling_variance or 0) * (len(self.data) + 8 * np.sqrt(len(self.data)))
        return bool(residual @ residual <= noise + TOLERATED_SHARE * self.data @ self.data)


class IndependentPaths:
    """R[i, k] = Σ_l p_l a_l[i] conj(a_l[k]), with errors as large as those in `residual`."""

    def __init__(self, pairs: Correlations, residual: Floats, unknowns: int) -> None:
        self.pairs = pairs
        self.prior_std, self.discs = pairs.sky.prior_std, pairs.sky.discs
        by_band = np.bincount(pairs.bands, residual**2) / np.bincount(pairs.bands)
        by_band *= len(residual) / max(len(residual) - unknowns, 1)
        by_band = np.maximum(by_band, pairs.sampling_variance or LEAST_RELATIVE_VARIANCE)
        self.variances, self.level_costs = by_band[None, pairs.bands], np.zeros(1)

        # An array's faults belong to its antennas, not to its many more pairs, so they too can
        # mimic a path. One must gain an antenna's share of the misfit, or two in a small array.
        share = len(residual) / pairs.size
        fault = float(np.clip(NOISE_GAIN, share, 2 * share))
        sampled = float(np.mean((pairs.sampling_variance or 0) / by_band))
        self.least_gain = max(NOISE_GAIN * (sampled or 1), fault * (1 - sampled))

    def expand(self, parameters: Floats) -> Expansion:
        pairs = self.pairs
        waves = pairs.sky.responses(parameters)
        beats = waves.take(pairs.first, axis=1) * waves.conj().take(pairs.second, axis=1)

        def jacobian(powers: Floats) -> Floats:
            rows = np.empty((len(beats) + parameters.size, beats.shape[1]), complex)
            rows[: len(beats)] = beats
            slopes = pairs.sky.tangents(parameters) @ pairs.baselines_rad
            turned = (1j * powers[:, None] * beats)[:, None]
            np.multiply(turned, slopes, out=rows[len(beats) :].reshape(slopes.shape))
            return as_real(rows)

        return Expansion(pairs.data, as_real(beats), jacobian)

    def peaks(self, fit: Fit) -> tuple[Floats, Floats]:
        """The residual's highest peaks: their parameters, and about what each would gain."""
        pairs, sky, total = self.pairs, self.pairs.sky, fit.precision.sum()
        weighted = np.zeros((pairs.size, pairs.size), complex)
        weighted[pairs.first, pairs.second] = as_complex(fit.residual * fit.precision / total)
        powers = sky.quadratic_forms(weighted + weighted.conj().T)
        found = sky.peaks(powers, 4)
        highest = powers[found[0]]  # which is kept even if it is negative
        found = found[powers[found] >= min(COMPANION_SHARE * highest, highest)]
        return sky.nodes[found], np.maximum(powers[found], 0) ** 2 * total / 2

    def is_credible(self, fit: Fit) -> bool:
        """Whether each path has a positive power, earns its place, and is clear of the others."""
        count = fit.count
        losses = fit.weights**2 / np.linalg.inv(fit.hessian[:count, :count]).diagonal()
        if fit.weights.min() <= 0 or losses.min() < self.least_gain:
            return False
        pairs = self.pairs
        waves = pairs.sky.responses(fit.parameters) / pairs.size
        if pairs.snapshots:
            # All else that a path's beam hears fluctuates, by its power over √snapshots.
            heard = ((waves.conj() @ pairs.covariance) * waves).real.sum(axis=1) / pairs.power
            fluctuation = (heard - fit.weights) / np.sqrt(pairs.snapshots)
            if (fit.weights < BEAM_DEVIATIONS * fluctuation).any():
                return False
        likeness = np.abs(np.triu(waves @ waves.conj().T, 1) * pairs.size) ** 2
        return bool(likeness.max() < UNRESOLVED_LIKENESS or pairs.tolerates(fit.residual))

    def path_covariances(self, fit: Fit) -> Floats:
        """(L, P, P), allowing for the pairs of one antenna erring together."""
        pairs, slopes = self.pairs, as_complex(fit.jacobian)
        pulls = (slopes * as_complex(fit.residual * fit.precision).conj()).real
        shifts = np.zeros((fit.parameters.size, pairs.size))
        for shift, pull in zip(shifts, fit.covariance[fit.count :] @ pulls, strict=True):
            shift += np.bincount(pairs.first, pull, pairs.size)
            shift += np.bincount(pairs.second, pull, pairs.size)
        by_path = shifts.reshape(*fit.parameters.shape, pairs.size)
        return fit.path_covariances + by_path @ by_path.swapaxes(1, 2)


def fit_independent(pairs: Correlations, count: int | None) -> tuple[IndependentPaths, Fit]:
    """The most paths that can be believed, or else `count` of them."""
    model = IndependentPaths(pairs, pairs.data, 0)
    fit = solve(model, np.zeros((0, pairs.sky.size)), 0)
    believed = model, fit
    most = count or int(np.clip((len(pairs.data) - 1) // (pairs.sky.size + 1), 1, MOST_PATHS))
    while fit.count < most:
        peaks, gains = model.peaks(fit)
        # A peak between nodes, or beside a known path, gains more than it seems to.
        sure = gains > 0.6 * model.least_gain
        if not (count or sure[0] or gains[0] > PROMISING_SHARE * len(pairs.data)):
            break
        together = 1 if count else min(max(int(sure.sum()), 1), most - fit.count)
        for size in sorted({1, together}, reverse=True):
            model, grown = _refitted(fit, model, peaks[:size])
            if credible := model.is_credible(grown):
                break
        fit = grown
        if count or credible:
            believed = model, fit
        elif gains[0] < PROMISING_SHARE * len(pairs.data) / 2:
            break
    model, fit = believed
    # The search was content to come within an error bar, which can leave a path on a node.
    return model, refine(fit, 20, 1e-4 * len(pairs.data))


def _refitted(fit: Fit, model: IndependentPaths, new: Floats) -> tuple[IndependentPaths, Fit]:
    """With new paths, and with the errors that they leave."""
    fit = solve(model, np.vstack([fit.parameters, new]), 0)
    for renewals in range(8):
        start, fit = fit, refine(fit, 20, 1.0)
        if renewals and fit is start:  # these errors are already those that it leaves
            break
        before = model.variances
        model = IndependentPaths(model.pairs, fit.residual, fit.count + fit.parameters.size)
        fit = solve(model, fit.parameters, 0, fit.expansion)
        if (before / model.variances).max() < 1.5:
            break
    return model, fit
