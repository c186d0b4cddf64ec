"""The fitting core: separable least squares, with a level of error that is learnt from the data.

A model is linear in its weights (gains, powers) and not in its parameters (one row a path). Its
data are real numbers with independent errors. How large those are is one of several levels, the
first being what the caller stated, so that what a fit cannot explain widens its error bars
instead of being mistaken for more paths.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import lgamma
from typing import Protocol

import numpy as np

from solver.arrays import Floats

# A Gaussian that stands in for a direction cosine being anywhere in the unit disc.
COSINE_PRIOR_STD = 0.7


@dataclass(frozen=True, eq=False)
class Expansion:
    """A model at given parameters: data ≈ weights @ design, each weight being N(0, 1) a priori."""

    data: Floats  # (K,)
    design: Floats  # (W, K)
    jacobian: Callable[[Floats], Floats]  # weights -> (W + L·P, K): by weight, then by parameter


class Model(Protocol):
    variances: Floats  # (levels, G): of the errors in each of G equal runs of the K data
    level_costs: Floats  # (levels,): −2 ln of each level's prior probability
    prior_std: Floats  # (P,): of each parameter of a path, about zero
    discs: tuple[slice, ...]  # the groups of parameters that stay inside the unit disc

    def expand(self, parameters: Floats) -> Expansion: ...


@dataclass(frozen=True, eq=False)
class Fit:
    """The best weights at given parameters and a given level of error."""

    model: Model
    parameters: Floats  # (L, P)
    level: int
    expansion: Expansion
    weights: Floats  # (W,)
    residual: Floats  # (K,)
    cost: float  # −2 ln of the posterior density, but for the level's share

    @property
    def count(self) -> int:
        return len(self.parameters)

    @cached_property
    def precision(self) -> Floats:
        return _precision(self.model, self.level, len(self.residual))

    @cached_property
    def jacobian(self) -> Floats:
        return self.expansion.jacobian(self.weights)

    @cached_property
    def prior_precision(self) -> Floats:
        of_parameters = [self.model.prior_std**-2] * self.count
        return np.concatenate([np.ones(len(self.weights)), *of_parameters])

    @cached_property
    def hessian(self) -> Floats:
        whitened = self.jacobian * np.sqrt(self.precision)
        return _plus_diagonal(whitened @ whitened.T, self.prior_precision)

    @cached_property
    def covariance(self) -> Floats:
        """Of the weights and then the parameters, by Laplace's approximation."""
        return np.asarray(np.linalg.inv(self.hessian), float)

    @property
    def path_covariances(self) -> Floats:
        """(L, P, P): of each path's parameters."""
        count, size = self.parameters.shape
        block = self.covariance[len(self.weights) :, len(self.weights) :]
        return np.einsum("lalb->lab", block.reshape(count, size, count, size))

    @cached_property
    def freedom(self) -> Floats:
        """(K,): the share of each datum that the fit has not used up."""
        leverage = np.einsum("pk,pk->k", self.covariance @ self.jacobian, self.jacobian)
        return np.clip(1 - leverage * self.precision, 0, 1)

    @cached_property
    def complexity(self) -> float:
        """Occam's factor as a cost: how far the data had to narrow the prior."""
        return float(np.linalg.slogdet(self.hessian)[1] - np.log(self.prior_precision).sum())

    @cached_property
    def score(self) -> float:
        """−2 ln of the evidence: lower is better, across numbers of paths and levels."""
        level = self.model.level_costs[self.level] - np.log(self.precision).sum()
        return float(self.cost + self.complexity + level - 2 * lgamma(self.count + 1))

    @property
    def within_stated_error(self) -> bool:
        """Whether the residual is what the first level predicts, give or take a quarter."""
        freedom = self.freedom.sum()
        misfit = self.residual**2 @ _precision(self.model, 0, len(self.residual))
        return bool(freedom >= 1 and misfit <= 1.25 * freedom + 4 * np.sqrt(2 * freedom))


def solve(model: Model, parameters: Floats, level: int, expansion: Expansion | None = None) -> Fit:
    expansion = expansion or model.expand(parameters)
    precision = _precision(model, level, len(expansion.data))
    weighted = expansion.design * precision
    gram = _plus_diagonal(weighted @ expansion.design.T, 1.0)
    weights = np.asarray(np.linalg.solve(gram, weighted @ expansion.data), float)
    residual = expansion.data - weights @ expansion.design
    scaled = (parameters / model.prior_std).ravel()
    cost = residual @ (residual * precision) + weights @ weights + scaled @ scaled
    return Fit(model, parameters, level, expansion, weights, residual, float(cost))


def refine(fit: Fit, steps: int, tolerance: float) -> Fit:
    """Levenberg–Marquardt on the parameters, until a step gains less than `tolerance`."""
    damping = 1e-4
    for _ in range(steps if fit.parameters.size else 0):
        step, promised = _step(fit, damping)
        if promised < tolerance and damping < 1e-2:
            break
        trial = solve(fit.model, confine(fit.model, fit.parameters + step), fit.level)
        gained = fit.cost - trial.cost
        if gained > 0:
            fit, damping = trial, damping * (0.1 if gained > promised / 4 else 3)
            if gained < tolerance:
                break
        else:
            damping = max(damping, 1e-6) * 20
    return fit


def settle(fit: Fit, steps: int, tolerance: float) -> Fit:
    """Refine, and move to the level of error that the residual shows, until both agree."""
    for _ in range(5):
        fit = refine(fit, steps, tolerance)
        level = _likeliest_level(fit)
        if level == fit.level:
            break
        fit = solve(fit.model, fit.parameters, level, fit.expansion)
    return fit


def confine(model: Model, parameters: Floats) -> Floats:
    parameters = parameters.copy()
    for disc in model.discs:
        part = parameters[:, disc]
        part /= np.sqrt(np.maximum((part * part).sum(axis=1, keepdims=True), 1))
    return parameters


def _precision(model: Model, level: int, size: int) -> Floats:
    return np.repeat(1 / model.variances[level], size // model.variances.shape[1])


def _likeliest_level(fit: Fit) -> int:
    """By restricted maximum likelihood, which allows for the residual being too small."""
    variances = fit.model.variances
    parts = np.stack([fit.residual**2, fit.freedom])
    misfit, freedom = parts.reshape(2, variances.shape[1], -1).sum(axis=2)
    costs = (1 / variances) @ misfit + np.log(variances) @ freedom
    return int(np.argmin(costs + fit.model.level_costs))


def _step(fit: Fit, damping: float) -> tuple[Floats, float]:
    """The damped Gauss–Newton step of the parameters, and the fall in cost that it promises."""
    first = len(fit.weights)
    unknowns = np.concatenate([fit.weights, fit.parameters.ravel()])
    downhill = fit.jacobian @ (fit.residual * fit.precision) - fit.prior_precision * unknowns
    stiffness = damping * fit.hessian.diagonal()
    stiffness[:first] = 0
    hessian = _plus_diagonal(fit.hessian.copy(), stiffness)
    step: Floats = np.asarray(np.linalg.solve(hessian, downhill), float)
    if _hold_on_rim(fit, step[first:].reshape(fit.parameters.shape), hessian[first:, first:]):
        step = np.asarray(np.linalg.solve(hessian, downhill), float)
    return step[first:].reshape(fit.parameters.shape), float(step @ downhill)


def _hold_on_rim(fit: Fit, step: Floats, hessian: Floats) -> bool:
    """Stiffen the Hessian so that paths pushing against a disc's rim slide along it."""
    held = False
    for disc in fit.model.discs:
        part = fit.parameters[:, disc]
        for path in np.flatnonzero((part * part).sum(axis=1) > 1 - 1e-9):
            if part[path] @ step[path, disc] > 0:
                at = slice(path * step.shape[1] + disc.start, path * step.shape[1] + disc.stop)
                hessian[at, at] += 1e4 * hessian[at, at].trace() * np.outer(part[path], part[path])
                held = True
    return held


def _plus_diagonal(matrix: Floats, diagonal: Floats | float) -> Floats:
    # The relative term keeps the matrix invertible when two paths coincide on noiseless data.
    view = matrix.reshape(-1)[:: len(matrix) + 1]
    view += diagonal + 1e-13 * view
    return matrix
