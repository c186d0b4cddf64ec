"""The interferers: their paths and the covariance between them, from sample covariances."""

from dataclasses import dataclass

import numpy as np

from drivers.estimation.geometry import adjoint, steering
from drivers.estimation.least_squares import Fit, refine, settle, solve
from drivers.estimation.pursuit import Effort, pursue
from drivers.estimation.wishart import CorrelatedPaths, FactoredPaths
from solver.arrays import Complexes, Floats

MOST_PATHS = 12


@dataclass(frozen=True, eq=False)
class InterferenceFit:
    """Paths, strongest first. A cosine that the positions cannot tell has an infinite deviation."""

    arrivals: Floats  # (L, 2), inside the unit disc
    arrival_std: Floats  # (L, 2)
    covariance: Complexes  # (L, L), between the paths at the origin; never negative
    noise_power: float  # at each antenna
    explained: bool  # whether paths and noise account for the data, within its stated error

    def predict(self, rx_wl: Floats) -> Complexes:
        """The covariance (..., M, M), noise included, at positions (..., M, 2)."""
        waves = steering(rx_wl, self.arrivals)
        return waves @ self.covariance @ adjoint(waves) + self.noise_power * np.eye(waves.shape[-2])


def fit_interference(
    rx_wl: Floats,
    covariances: Complexes,
    snapshots: Floats,
    *,
    noise_power: float | None = None,
    model_error: float = 0.0,
) -> InterferenceFit:
    """Fit covariances (T, M, M), each of `snapshots` (T,), at positions (T, M, 2) in wavelengths.

    The antennas must be coherent and calibrated, but for a relative error of `model_error`. A given
    `noise_power` is trusted to 5 %.
    """
    if not np.any(covariances):
        return InterferenceFit(
            np.zeros((0, 2)), np.zeros((0, 2)), np.zeros((0, 0), complex), 0, True
        )
    counts = np.broadcast_to(np.asarray(snapshots, float), len(covariances))
    model = CorrelatedPaths(rx_wl, covariances, counts, noise_power, model_error)
    # L paths have L² + 2L unknowns, and a fifth of the data is kept to check them.
    most = int(np.clip(np.sqrt(0.8 * covariances.size + 1) - 1, 1, MOST_PATHS))
    # The prior lets every entry of C be as large as the whole power, which overrates complexity.
    effort = Effort(
        most,
        leniency=0.65,
        patience=2,
        persistence=5,
        tries=3,
        swap_rounds=3,
        steps=21,
        tolerance=0.5,
    )
    best = refine(pursue(model, effort)[0], 30, 0.01)
    between = model.between_paths(best)
    if best.count and np.linalg.eigvalsh(between)[0] < 0:
        best, between = _made_positive(model, best)

    aperture, size = model.aperture, model.aperture.dimensions
    order = np.argsort(-between.diagonal().real)
    cosines = best.parameters[order, :size]
    turns = aperture.phasors_at_origin(cosines)
    return InterferenceFit(
        arrivals=aperture.directions(cosines),
        arrival_std=aperture.deviations(best.path_covariances[order, :size, :size]),
        covariance=between[np.ix_(order, order)] * np.outer(turns, turns.conj()),
        noise_power=model.noise_power(best),
        explained=best.within_stated_error,
    )


def _made_positive(model: CorrelatedPaths, fit: Fit) -> tuple[Fit, Complexes]:
    """Refit with C = F Fᴴ, from the positive part of C as the whitened data see it."""
    waves = (model.responses(fit.parameters)[0] / np.sqrt(model.values)).reshape(fit.count, -1)
    gram = waves.conj() @ waves.T
    root = adjoint(np.linalg.cholesky(gram + 1e-12 * gram.trace().real * np.eye(fit.count)))
    powers, modes = np.linalg.eigh(root @ model.between_paths(fit) @ adjoint(root))
    kept = powers > 0
    factor = np.linalg.solve(root, modes[:, kept] * np.sqrt(powers[kept])).astype(complex)
    factored = FactoredPaths(model, int(kept.sum()))
    start = solve(factored, factored.parameters(fit.parameters, factor), fit.level)
    final = settle(start, 40, 0.05)
    factor = factored.factor(final.parameters)
    return final, factor @ adjoint(factor)
