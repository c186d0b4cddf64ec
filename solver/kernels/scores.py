"""Score every site of a grid, with the beam eliminated: SINR = sᴴR⁻¹s.

By the Schur complement, an antenna added at site p raises that by |residual[p]|² / floor[p], so one
pass scores it everywhere. Both ends have this form. At the aerial user R holds the jammer, and at
the LBS the priced leaks to the ground users.

With several aerial users the LBS has a signal s for each, and R holds them all, as in the virtual
uplink of `solver.kernels.sharing`. A site's score is then a weighted sum over the signals.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes1, Complexes2, Floats1, Floats2, Floats3, Ints1, Ints2
from solver.kernels.algebra import cholesky, power, scaled, solve, superpose
from solver.kernels.jit import inlined, inner, wide
from solver.kernels.records import record

ANYWHERE = -1  # no site in particular; a start filled with it is drawn at random
BAN = 1024.0  # added to `crowd`, above any number of neighbours
SITE_BITS = 2**24 - 1  # no antenna has more sites


@record
class Board(NamedTuple):
    """One end's N antennas and S signals, on P sites. Tables split real from imaginary parts."""

    points: Floats2  # (2, P)
    link: Floats3  # (L, 2, P): the wanted paths
    paths: Ints1  # (S + 1,): where each signal's begin
    streams: Floats3  # (D, 2, P): R = I + Σ stream·streamᴴ; several signals are its first rows
    loudness: Floats1  # (P,): 1 + Σ |stream|²
    spans: Ints2  # (N, 2): each antenna's sites
    home: Ints1  # (N,): a feasible layout, from which travel is measured
    spacing: float
    toll: float  # in nats, for each wavelength that one antenna ends from home
    basins: Floats1  # (N,): sites this near lead to one optimum; negative for a fixed antenna
    sites: Ints1  # (N,): where the antennas are
    kept: Ints1  # scratch (N,)
    amplitudes: Complexes1  # (L,): of the wanted paths, through the other end's beam
    worths: Floats1  # (S,)
    powers: Floats1  # (S,): the signals' shares of the virtual uplink's power
    rows: Complexes2  # (N, D): the streams at the antennas; zero for one that is lifted
    wanted: Complexes2  # (S, N): each s, likewise
    signals: Floats3  # (S, 2, P): each s at every site
    residuals: Floats3  # (S, 2, P): the part of it that the placed antennas do not account for
    floor: Floats1  # (P,): the noise and interference that they cannot cancel
    crowd: Floats1  # (P,): the antennas too close to each site
    overlap: Floats2  # scratch (2, P)
    scores: Floats1  # scratch (P,)
    factor: Complexes2  # scratch (N, N)
    vector: Complexes1  # scratch (N,)
    mixture: Complexes1  # scratch (D,)
    shares: Complexes1  # scratch (S,)


@inner
def clear(board: Board) -> None:
    _clear_sites(board)
    for s in range(len(board.signals)):
        _subtract(board.signals[s], 0.0, board.signals[s], board.residuals[s])
        for n in range(len(board.sites)):
            board.wanted[s, n] = 0j
    for n in range(len(board.sites)):
        for d in range(len(board.streams)):
            board.rows[n, d] = 0j


@wide
def _clear_sites(board: Board) -> None:
    floor, crowd, loudness = board.floor, board.crowd, board.loudness
    for p in range(len(floor)):
        floor[p] = loudness[p]
        crowd[p] = BAN if crowd[p] >= BAN else 0.0


@wide
def _subtract(table: Floats2, weight: float, other: Floats2, out: Floats2) -> None:
    for part in range(len(out)):
        for p in range(out.shape[1]):
            out[part, p] = table[part, p] - weight * other[part, p]


@inlined
def _entry(table: Floats3, row: int, site: int) -> complex:
    return complex(table[row, 0, site], table[row, 1, site])


@inner
def drop(board: Board, n: int, site: int) -> None:
    """Put down an antenna that is lifted."""
    board.sites[n] = site
    for s in range(len(board.signals)):
        board.wanted[s, n] = _entry(board.signals, s, site)
    mark(board, site, board.spacing * (1 - 1e-9), 1.0)
    for d in range(len(board.streams)):
        board.rows[n, d] = _entry(board.streams, d, site)
    if len(board.streams):
        _factor(board)
        account(board, -1 / influence(board, n))


@inner
def arrange(board: Board, sites: Ints1) -> None:
    clear(board)
    for n in range(len(sites)):
        drop(board, n, sites[n])


@wide
def mark(board: Board, site: int, radius: float, amount: float) -> None:
    points, crowd = board.points, board.crowd
    x, y = points[0, site], points[1, site]
    for p in range(len(crowd)):
        near = (points[0, p] - x) ** 2 + (points[1, p] - y) ** 2 < radius * radius
        crowd[p] += amount if near else 0.0


@inner
def listen(board: Board) -> float:
    """Score every site for new amplitudes of the wanted paths. Returns the present score."""
    signals, paths = board.signals, board.paths
    for s in range(len(signals)):
        first, last = paths[s], paths[s + 1]
        superpose(board.link[first:last], board.amplitudes[first:last], signals[s])
    if len(signals) > 1:  # they are part of R, so all that follows from R has changed
        _measure_loudness(board)
        arrange(board, board.sites)
    receive(board)
    total = 0.0
    for s in range(len(signals)):
        total += board.worths[s] * beamform(board, s)
        superpose(board.streams, board.mixture, board.overlap)
        _subtract(signals[s], 1.0, board.overlap, board.residuals[s])
    return total


@wide
def _measure_loudness(board: Board) -> None:
    loudness = board.loudness
    for d in range(len(board.streams)):
        for p in range(len(loudness)):
            loudness[p] = (loudness[p] if d else 1.0) + power(_entry(board.streams, d, p))


@inner
def receive(board: Board) -> None:
    """Bring the signals at the antennas up to date with their amplitudes, and factor R."""
    for s in range(len(board.signals)):
        for n in range(len(board.sites)):
            total = 0j
            for path in range(board.paths[s], board.paths[s + 1]):
                total += board.amplitudes[path] * _entry(board.link, path, board.sites[n])
            board.wanted[s, n] = total
            if len(board.signals) > 1:
                board.rows[n, s] = total
    _factor(board)


@inner
def beamform(board: Board, s: int) -> float:
    """After `receive`, put signal s's best beam R⁻¹s in `vector`, and return sᴴR⁻¹s."""
    for n in range(len(board.sites)):
        board.vector[n] = board.wanted[s, n]
    return _weigh(board)


@inner
def transmit(board: Board, s: int, gain: float, amplitudes: Complexes1) -> None:
    """Send signal s's paths through the beam in `vector`, to the other end's `amplitudes`."""
    for path in range(board.paths[s + 1] - board.paths[s]):
        total = 0j
        for n in range(len(board.sites)):
            entry = _entry(board.link, board.paths[s] + path, board.sites[n])
            total += board.vector[n].conjugate() * entry
        amplitudes[path] = scaled(total, np.sqrt(gain)) if gain < np.inf else 1.0


@wide
def best_site(board: Board, n: int, others: float) -> int:
    """The free site where lifted antenna n adds most to the SINR of the `others`, or ANYWHERE."""
    first, last = board.spans[n, 0], board.spans[n, 1]
    scores, crowd = board.scores[first:last], board.crowd[first:last]
    floor = board.floor[first:last]
    for s in range(len(board.signals)):
        real, imaginary = board.residuals[s, 0, first:last], board.residuals[s, 1, first:last]
        worth = board.worths[s]
        for p in range(len(scores)):
            score = worth * (real[p] ** 2 + imaginary[p] ** 2) / max(floor[p], 1.0)
            scores[p] = scores[p] + score if s else score
    if board.toll > 0:
        _charge_toll(board, n, others)
    # Positive floats sort as their bits do. With its site in the last of those, a score's argmax is
    # an integer maximum, which vectorises.
    most = np.int64(-1)
    for p in range(len(scores)):
        ranked = (np.float64(scores[p]).view(np.int64) | SITE_BITS) - p
        most = max(most, ranked if crowd[p] == 0 else np.int64(-1))
    return ANYWHERE if most < 0 else first + SITE_BITS - int(most & SITE_BITS)


@inner
def _charge_toll(board: Board, n: int, others: float) -> None:
    points, scores = board.points, board.scores
    for p in range(board.spans[n, 0], board.spans[n, 1]):
        dx, dy = points[0, p] - points[0, board.home[n]], points[1, p] - points[1, board.home[n]]
        scores[p] = (1 + others + scores[p]) * np.exp(-board.toll * np.sqrt(dx * dx + dy * dy))


@inner
def gain_at(board: Board, site: int) -> float:
    total = 0.0
    for s in range(len(board.signals)):
        total += board.worths[s] * power(_entry(board.residuals, s, site))
    return total / max(board.floor[site], 1.0)


@inner
def _factor(board: Board) -> None:
    rows = board.rows
    if rows.shape[1] == 0:
        return
    for i in range(len(rows)):
        for j in range(i + 1):
            entry = 0j
            for d in range(rows.shape[1]):
                entry += rows[i, d] * rows[j, d].conjugate()
            board.factor[i, j] = entry
    cholesky(board.factor)


@inner
def _weigh(board: Board) -> float:
    """Turn `vector` s into R⁻¹s, put that through the rows into `mixture`, and return sᴴR⁻¹s."""
    rows, vector = board.rows, board.vector
    total = 0.0
    if rows.shape[1] == 0:
        for n in range(len(vector)):
            total += power(vector[n])
        return total
    total = solve(board.factor, vector)
    for d in range(rows.shape[1]):
        entry = 0j
        for n in range(len(rows)):
            entry += rows[n, d].conjugate() * vector[n]
        board.mixture[d] = entry
    return total


@inner
def influence(board: Board, n: int) -> float:
    """Antenna n's part in every site's score, into `overlap`, and each (R⁻¹s)[n], into `shares`.

    Returns R⁻¹[n, n]. R must have been factored since an antenna last moved.
    """
    vector = board.vector
    for i in range(len(vector)):
        vector[i] = 1.0 if i == n else 0.0
    pivot = _weigh(board)
    superpose(board.streams, board.mixture, board.overlap)
    for s in range(len(board.signals)):
        share = 0j
        for i in range(len(vector)):
            share += vector[i].conjugate() * board.wanted[s, i]
        board.shares[s] = share
    return pivot


@wide
def account(board: Board, weight: float) -> None:
    """Take an antenna's influence out of the scores, or with a negative weight put it in."""
    floor, overlap = board.floor, board.overlap
    for p in range(len(floor)):
        floor[p] += weight * (overlap[0, p] ** 2 + overlap[1, p] ** 2)
    for s in range(len(board.signals)):
        share, residual = scaled(board.shares[s], weight), board.residuals[s]
        for p in range(len(floor)):
            change = complex(overlap[0, p], overlap[1, p]) * share
            residual[0, p] += change.real
            residual[1, p] += change.imag
