"""Boiling snapshots or a covariance down to the few signals that stand above white noise."""

from dataclasses import dataclass

import numpy as np

from drivers.estimation.geometry import adjoint
from solver.arrays import Complexes, Floats

MOST_SIGNALS = 12
ZERO_EIGENVALUE = 1e-9  # of the largest
# Where only its own spread says that a floor is noise, the signals must be this far above it.
CLEAR_GAP = 3.0


@dataclass(frozen=True, eq=False)
class Signals:
    """Vectors that are each a sum of the paths' responses plus errors of one common variance."""

    vectors: Complexes  # (S, N)
    power_scales: Floats  # (S,): turn a path's |gain|² in each vector into its share of its power
    error_variance: float | None  # of an entry, if the noise could be seen apart from the signals


def signals_in_snapshots(snapshots: Complexes) -> Signals | None:
    """None when the data are not a few signals over white noise, as in a room or under the sky."""
    size, count = snapshots.shape
    if count == 1:
        return Signals(snapshots.T, np.ones(1), None)
    if count >= size:
        return signals_in_covariance(snapshots @ adjoint(snapshots) / count, count)
    basis, roots, _ = np.linalg.svd(snapshots, full_matrices=False)
    values = roots**2 / count
    split = _split(values, size, count)
    return None if split is None else _weighted(values, basis, *split)


def signals_in_covariance(covariance: Complexes, count: int | None) -> Signals | None:
    """The same for a covariance that averages `count` snapshots, if that is known."""
    values = np.linalg.eigvalsh(covariance)[::-1]
    split = _split(values, len(values), count)
    if split is None:
        return None
    return _weighted(values, np.linalg.eigh(covariance)[1][:, ::-1], *split)


def _weighted(
    values: Floats, basis: Complexes, rank: int, floor: float, count: float | None
) -> Signals:
    """Weighted subspace fitting, which for many snapshots is as good as maximum likelihood."""
    powers = values[:rank] - floor
    lengths = powers / np.sqrt(values[:rank])
    variance = None if count is None else floor / count
    return Signals((basis[:, :rank] * lengths).T, powers / lengths**2, variance)


def _split(values: Floats, size: int, count: int | None) -> tuple[int, float, float | None] | None:
    """The number of signals, the noise power and the snapshots, from descending eigenvalues."""
    most = min(MOST_SIGNALS, max(size // 2, 1))
    values = values[values > ZERO_EIGENVALUE * values[0]]
    if len(values) <= most:
        return len(values), 0.0, None
    if len(values) < size:
        count = count or len(values)
    for stated in (count, None) if count else (None,):
        for rank in range(most + 1):
            noise = values[rank:]
            level = float(noise.mean())
            if stated:
                spread = np.sqrt(len(noise) / (max(size, stated) - rank))
            elif rank and values[rank - 1] > CLEAR_GAP * noise[0]:
                spread = max(float(noise.std()) / level, 1e-6)
            else:
                continue
            if (stated or spread < 0.5) and _is_white(noise / level, spread):
                floor = float(noise.sum()) / (size - rank)
                return (rank, floor, stated or len(noise) / spread**2) if rank else None
    return None


def _is_white(values: Floats, spread: float) -> bool:
    """Whether eigenvalues of mean 1 keep within the Marchenko–Pastur edges for their spread."""
    reach = spread * (1 + len(values) ** (-2 / 3))
    return bool(values[0] <= (1 + reach) ** 2 and values[-1] >= max(1 - reach, 0) ** 2)
