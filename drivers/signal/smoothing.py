"""The channel and the interference on each subcarrier, smoothed as far as the room allows.

Each is given no more freedom over frequency than the capture shows that it needs. So a flat
channel is estimated from the whole band at once, and an echo's delay does not fill the null.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy import linalg, special

from solver.arrays import Complexes, Floats, Ints

SNAPSHOTS_PER_CHANNEL = 12  # the fewest behind one covariance
SPLIT_COST = 6.0  # in log-likelihood, so that chance does not split a flat band
MOST_TERMS = 24  # polynomials over the band: enough for echoes up to 5 / bandwidth
SUBCARRIERS_PER_TERM = 8
TERM_COST = 2.5  # in log-likelihood, for each coefficient
FALSE_SLOPE = 1e-3  # the chance that a flat channel is taken for another


@dataclass(frozen=True, eq=False)
class Smoothed:
    channel: Complexes  # (K, receive, transmit)
    terms: int  # of the channel's polynomial over the band; 1 is flat
    covariances: Complexes  # (groups, receive, receive)
    group: Ints  # (K,): of each subcarrier
    snapshots: float  # behind each group's covariance

    @property
    def is_flat(self) -> bool:
        return self.terms == 1 and len(self.covariances) == 1


def smooth(cells: Complexes, sent: Complexes) -> Smoothed:
    """From cells (receive, periods, K) in which the transmit antennas sent (transmit, K)."""
    _, periods, carriers = cells.shape
    mean = cells.mean(axis=1).T
    varying = cells.transpose(2, 0, 1) - mean[..., None]
    scatter = varying @ varying.conj().swapaxes(1, 2)
    groups = _group_count(scatter, periods - 1)
    group = np.arange(carriers) * groups // carriers
    precisions = np.linalg.inv(_pooled(scatter, groups, periods - 1))[group] * periods
    channel, terms = _fit_channel(mean, sent, precisions)
    misfit = mean - np.einsum("kmn,nk->km", channel, sent)
    scatter += periods * misfit[:, :, None] * misfit[:, None].conj()
    each = periods - terms * len(sent) / carriers
    return Smoothed(channel, terms, _pooled(scatter, groups, each), group, each * carriers / groups)


def _pooled(scatter: Complexes, groups: int, snapshots_each: float) -> Complexes:
    """The covariance in each group of neighbours, kept invertible even when a channel is dead."""
    starts = -(-np.arange(groups + 1) * len(scatter) // groups)
    pooled = (
        np.add.reduceat(scatter, starts[:-1]) / (np.diff(starts) * snapshots_each)[:, None, None]
    )
    power = np.einsum("gmm->g", pooled).real
    return pooled + np.eye(pooled.shape[1]) * (1e-13 * power.mean() + np.finfo(float).tiny ** 0.5)


def _group_count(scatter: Complexes, snapshots_each: int) -> int:
    """The power of two with the best likelihood on fresh data, by Akaike's criterion."""
    carriers, channels, _ = scatter.shape
    total = carriers * snapshots_each
    costs: list[float] = []
    for doubling in range(carriers.bit_length()):
        groups = 1 << doubling
        each = total / groups
        if costs and (each < SNAPSHOTS_PER_CHANNEL * channels or doubling > np.argmin(costs) + 3):
            break
        misfit = each * np.linalg.slogdet(_pooled(scatter, groups, snapshots_each))[1].sum()
        freedom = groups * channels**2 * each / max(each - channels - 1, 1)
        costs.append(misfit + freedom + SPLIT_COST * (groups > 1))
    return 1 << int(np.argmin(costs))


def _fit_channel(mean: Complexes, sent: Complexes, precisions: Complexes) -> tuple[Complexes, int]:
    """Weighted least squares, so that interference spoils only the direction that it comes from."""
    antennas, carriers = sent.shape
    most = int(np.clip(carriers // (SUBCARRIERS_PER_TERM * antennas), 1, MOST_TERMS))
    basis = legendre.legvander(np.linspace(-1, 1, carriers), most - 1).T.astype(float)
    channel, _ = _best_polynomial(mean, sent, precisions, basis[:1])
    misfit = mean - np.einsum("kmn,nk->km", channel, sent)
    if most == 1 or not _has_slopes(misfit, sent, precisions, basis[1:4]):
        return channel, 1
    return _best_polynomial(mean, sent, precisions, basis)


def _has_slopes(misfit: Complexes, sent: Complexes, precisions: Complexes, basis: Floats) -> bool:
    shapes = (basis[:, None] * sent).reshape(-1, len(misfit))
    pulls = shapes.conj() @ np.einsum("kmn,kn->km", precisions, misfit)
    spreads = np.tensordot(np.abs(shapes) ** 2, precisions, 1)
    score = np.vdot(pulls, np.linalg.solve(spreads, pulls[..., None])).real
    return bool(score > special.gammainccinv(pulls.size, FALSE_SLOPE))


def _best_polynomial(
    mean: Complexes, sent: Complexes, precisions: Complexes, basis: Floats
) -> tuple[Complexes, int]:
    carriers, channels = mean.shape
    shapes = (basis[:, None] * sent).reshape(-1, carriers)
    gram = np.empty((len(shapes), channels, len(shapes), channels), complex)
    for row, column in np.ndindex(channels, channels):
        gram[:, row, :, column] = (shapes.conj() * precisions[:, row, column]) @ shapes.T
    pulls = (shapes.conj() @ np.einsum("kmn,kn->km", precisions, mean)).ravel()
    square = gram.reshape(len(pulls), -1)
    # In a Cholesky factor the leading block is that of the fit with fewer terms.
    root = np.linalg.cholesky(square + np.diag(1e-12 * square.diagonal().real))
    steps = linalg.solve_triangular(root, pulls, lower=True, check_finite=False)
    gains = (np.abs(steps) ** 2 - TERM_COST).reshape(len(basis), -1).sum(axis=1)
    terms = int(np.argmax(np.cumsum(gains))) + 1
    kept = terms * len(sent) * channels
    weights = linalg.solve_triangular(root[:kept, :kept].conj().T, steps[:kept], check_finite=False)
    channel = np.tensordot(basis[:terms].T, weights.reshape(terms, len(sent), channels), 1)
    return np.asarray(channel.swapaxes(1, 2), complex), terms
