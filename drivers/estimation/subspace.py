"""Boiling snapshots or a covariance down to the few signals that stand above white noise."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from solver.arrays import Complexes, Floats

MOST_SIGNALS = 12
ZERO_EIGENVALUE = 1e-9  # of the largest
# Where only its own spread says that a floor is noise, the signals must be this far above it;
# and this far above a floor that is not white.
CLEAR_GAP = 3.0
WIDE_GAP = 50.0


@dataclass(frozen=True, eq=False)
class Signals:
    """Vectors that are each a sum of the paths' responses plus errors of one common variance."""

    vectors: Complexes  # (S, N)
    power_scales: Floats  # (S,): turn a path's |gain|² in each vector into its share of its power
    error_variance: float | None  # of an entry, if the noise could be seen apart from the signals


def signals_in_snapshots(snapshots: Complexes) -> list[Signals]:
    """The ways to read a few snapshots as signals over noise, the strictest first.

    There is none when the noise is far from white, as in a room or under the sky.
    """
    size, count = snapshots.shape
    if count == 1:
        return [Signals(snapshots.T, np.ones(1), None)]
    basis, roots, _ = np.linalg.svd(snapshots, full_matrices=False)
    return _readings(roots**2 / count, size, count, lambda: basis)


def signals_in_covariance(covariance: Complexes, count: int | None) -> list[Signals]:
    """The same for a covariance that averages `count` snapshots, if that is known."""
    values = np.linalg.eigvalsh(covariance)[::-1].astype(float)
    return _readings(values, len(values), count, lambda: np.linalg.eigh(covariance)[1][:, ::-1])


def _readings(
    values: Floats, size: int, count: int | None, basis: Callable[[], Complexes]
) -> list[Signals]:
    """From descending eigenvalues. Their vectors cost more, and are asked for only if needed."""
    values = values[values > ZERO_EIGENVALUE * values[0]]
    if len(values) <= min(MOST_SIGNALS, max(size // 2, 1)):
        # Too few to show a noise floor, so all are fitted, which is maximum likelihood exactly.
        return [
            Signals((basis()[:, : len(values)] * np.sqrt(values)).T, np.ones(len(values)), None)
        ]
    if len(values) < size:
        count = count or len(values)
    strict, loose = _rank_by_count(values, size, count) if count else 0, _rank_by_gap(values, size)
    readings = [_weighted(values, basis(), strict, count)] if strict else []
    if loose and loose != strict:
        readings.append(_weighted(values, basis(), loose, None))
    return readings


def _weighted(values: Floats, basis: Complexes, rank: int, count: int | None) -> Signals:
    """Weighted subspace fitting, which for many snapshots is as good as maximum likelihood."""
    noise = values[rank:]
    floor = float(noise.sum()) / (len(basis) - rank)
    powers = values[:rank] - floor
    lengths = powers / np.sqrt(values[:rank])
    variance = floor / (count or len(noise) / _spread(noise) ** 2)
    return Signals((basis[:, :rank] * lengths).T, powers / lengths**2, variance)


def _spread(values: Floats) -> float:
    """Their relative deviation: for white noise, the root of their number over the snapshots'."""
    return max(float(values.std() / values.mean()), 1e-6)


def _rank_by_count(values: Floats, size: int, count: int) -> int:
    """The fewest signals that leave eigenvalues as alike as this many snapshots of noise give."""
    # With few snapshots, the last few eigenvalues of anything look like noise.
    most = max(size // 2, size - 3 if count >= 10 * size else 1)
    for rank in range(min(most, MOST_SIGNALS, len(values) - 1) + 1):
        if _is_white(values[rank:], np.sqrt((len(values) - rank) / (max(size, count) - rank))):
            return rank
    return 0


def _rank_by_gap(values: Floats, size: int) -> int:
    """The most signals that stand clear of a white floor, or very far over any other."""
    for rank in range(min(max(len(values) - 2, 1), MOST_SIGNALS), 0, -1):
        noise, gap = values[rank:], values[rank - 1] / values[rank]
        if gap > WIDE_GAP:
            return rank
        plausible = gap > CLEAR_GAP and rank <= size // 2 and _spread(noise) < 0.75
        if plausible and _is_white(noise, _spread(noise)):
            return rank
    return 0


def _is_white(values: Floats, spread: float) -> bool:
    """Whether eigenvalues keep within the Marchenko–Pastur edges for their relative spread."""
    reach, level = spread * (1 + 1.5 * len(values) ** (-2 / 3)), values.mean()
    return bool(
        values[0] <= level * (1 + reach) ** 2 and values[-1] >= level * max(1 - reach, 0) ** 2
    )
