"""Choosing the paths: add the most promising, refine all together, and let the evidence decide."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from drivers.estimation.least_squares import Fit, Model, refine, settle, solve
from solver.arrays import Floats


class Searchable(Model, Protocol):
    def candidates(self, fit: Fit) -> Floats:
        """(n, P): parameters of paths that might explain the fit's residual, likeliest first."""


@dataclass(frozen=True)
class Effort:
    most_paths: int
    fewest_paths: int = 0
    path_cost: float = 8.0  # what a path must take off the score: odds of 55 to 1
    leniency: float = 0.0  # the share of a fit's complexity that is forgiven
    patience: int = 1  # additions that may fail in a row before the search ends
    persistence: int = 0  # further ones, while the best fit leaves more than the stated error
    tries: int = 1  # candidates refined at each addition
    swap_rounds: int = 0  # passes in which each path is dropped and sought afresh
    swap_when_full: bool = True  # also if the data ask for more paths than they may have
    steps: int = 15
    tolerance: float = 0.1

    def merit(self, fit: Fit) -> float:
        return fit.score - self.leniency * fit.complexity + self.path_cost * fit.count


def pursue(model: Searchable, effort: Effort, grown: Sequence[Fit] = ()) -> list[Fit]:
    """The best fit found with each number of paths, the best of all first.

    `grown` is the result of an earlier pursuit, with which only the swaps are left to do.
    """
    found = {fit.count: fit for fit in grown}

    def rank(fit: Fit) -> tuple[int, float]:
        return max(effort.fewest_paths - fit.count, 0), effort.merit(fit)

    def best() -> Fit:
        return min(found.values(), key=rank)

    def keep(fit: Fit) -> None:
        if fit.count not in found or effort.merit(fit) < effort.merit(found[fit.count]):
            found[fit.count] = fit

    def spare() -> int:
        return effort.patience + (effort.persistence if best().level else 0)

    def grow(fit: Fit) -> None:
        while fit.count < min(effort.most_paths, best().count + spare()):
            fit = add_path(model, fit, effort)
            keep(fit)

    if not found:
        empty = solve(model, np.zeros((0, len(model.prior_std))), 0)
        keep(settle(empty, effort.steps, effort.tolerance))
        grow(best())
    for _ in range(effort.swap_rounds):
        start = best()
        for swapped in _swaps(model, start, effort):
            keep(swapped)
        if effort.merit(best()) > effort.merit(start) - 2:
            break
        grow(best())
    return sorted(found.values(), key=rank)


def _swaps(model: Searchable, fit: Fit, effort: Effort) -> Iterator[Fit]:
    """The fit without each of its paths in turn, and then with a fresh one in its place."""
    if fit.count == effort.most_paths > effort.fewest_paths and not effort.swap_when_full:
        return
    for path in range(fit.count):
        fewer = drop_path(fit, path, effort)
        yield fewer
        yield add_path(model, fewer, effort)


def add_path(model: Searchable, fit: Fit, effort: Effort) -> Fit:
    starts = [
        solve(model, np.vstack([fit.parameters, candidate]), fit.level)
        for candidate in model.candidates(fit)
    ]
    starts = sorted(starts, key=lambda start: start.cost)[: effort.tries]
    if len(starts) > 1:
        starts = [refine(start, effort.steps // 3, effort.tolerance) for start in starts]
    return settle(min(starts, key=lambda start: start.cost), effort.steps, effort.tolerance)


def drop_path(fit: Fit, path: int, effort: Effort) -> Fit:
    fewer = solve(fit.model, np.delete(fit.parameters, path, axis=0), fit.level)
    return settle(fewer, effort.steps // 3, effort.tolerance)
