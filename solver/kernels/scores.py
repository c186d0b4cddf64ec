"""Score every site of a grid, with the beam eliminated: SINR = sᴴR⁻¹s.

By the Schur complement, an antenna added at site p raises that by |residual[p]|² / floor[p], so one
pass scores it everywhere. Both ends have this form. At the aerial user R holds the jammer, and at
the LBS the priced leaks to the ground users.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Floats, Ints
from solver.kernels.algebra import cholesky, power, scaled, solve, superpose
from solver.kernels.jit import inlined, inner

ANYWHERE = -1  # no site in particular; a start filled with it is drawn at random
BAN = 1024.0  # added to `crowd`, above any number of neighbours
SITE_BITS = 2**24 - 1  # no antenna has more sites


class Board(NamedTuple):
    """One end's N antennas on P sites. Tables hold real and imaginary parts apart."""

    points: Floats  # (2, P)
    link: Floats  # (L, 2, P): the wanted paths
    streams: Floats  # (D, 2, P): the interference, R = I + Σ stream·streamᴴ
    loudness: Floats  # (P,): 1 + Σ |stream|²
    spans: Ints  # (N, 2): each antenna's sites
    home: Ints  # (N,): a feasible layout, from which travel is measured
    spacing: float
    toll: float  # in nats, for each wavelength that one antenna ends from home
    basins: Floats  # (N,): sites this near lead to one optimum; negative for a fixed antenna
    sites: Ints  # (N,): where the antennas are
    kept: Ints  # scratch (N,)
    amplitudes: Complexes  # (L,): of the wanted paths, through the other end's beam
    rows: Complexes  # (N, D): the streams at the antennas; zero for one that is lifted
    wanted: Complexes  # (N,): s, likewise
    signal: Floats  # (2, P): s at every site
    residual: Floats  # (2, P): the part of it that the placed antennas do not account for
    floor: Floats  # (P,): the noise and interference that they cannot cancel
    crowd: Floats  # (P,): the antennas too close to each site
    overlap: Floats  # scratch (2, P)
    scores: Floats  # scratch (P,)
    factor: Complexes  # scratch (N, N)
    vector: Complexes  # scratch (N,)
    mixture: Complexes  # scratch (D,)


@inner
def clear(board: Board) -> None:
    for p in range(len(board.floor)):
        board.floor[p] = board.loudness[p]
        board.residual[0, p], board.residual[1, p] = board.signal[0, p], board.signal[1, p]
        board.crowd[p] = BAN if board.crowd[p] >= BAN else 0.0
    for n in range(len(board.sites)):
        board.wanted[n] = 0j
        for d in range(len(board.streams)):
            board.rows[n, d] = 0j


@inner
def drop(board: Board, n: int, site: int) -> None:
    """Put down an antenna that is lifted."""
    board.sites[n] = site
    board.wanted[n] = complex(board.signal[0, site], board.signal[1, site])
    mark(board, site, board.spacing * (1 - 1e-9), 1.0)
    if len(board.streams):
        for d in range(len(board.streams)):
            board.rows[n, d] = complex(board.streams[d, 0, site], board.streams[d, 1, site])
        pivot, share = influence(board, n)
        account(board, -1 / pivot, share)


@inlined
def mark(board: Board, site: int, radius: float, amount: float) -> None:
    x, y = board.points[0, site], board.points[1, site]
    for p in range(len(board.crowd)):
        near = (board.points[0, p] - x) ** 2 + (board.points[1, p] - y) ** 2 < radius * radius
        board.crowd[p] += amount if near else 0.0


@inner
def listen(board: Board) -> float:
    """Score every site for new amplitudes of the wanted paths. Returns the present SINR."""
    superpose(board.link, board.amplitudes, board.signal)
    for n in range(len(board.sites)):
        site = board.sites[n]
        board.vector[n] = board.wanted[n] = complex(board.signal[0, site], board.signal[1, site])
    sinr = _weigh(board)
    superpose(board.streams, board.mixture, board.overlap)
    for part in range(2):
        for p in range(len(board.floor)):
            board.residual[part, p] = board.signal[part, p] - board.overlap[part, p]
    return sinr


@inner
def transmit(source: Board, target: Board) -> float:
    """Form the source's best beam, send it to the target, and return its SINR."""
    link, vector = source.link, source.vector
    for n in range(len(vector)):
        site, total = source.sites[n], 0j
        for path in range(len(link)):
            total += source.amplitudes[path] * complex(link[path, 0, site], link[path, 1, site])
        vector[n] = total
    sinr = _weigh(source)
    for path in range(len(link)):
        total = 0j
        for n in range(len(vector)):
            site = source.sites[n]
            total += vector[n].conjugate() * complex(link[path, 0, site], link[path, 1, site])
        target.amplitudes[path] = scaled(total, 1 / np.sqrt(sinr)) if sinr > 0 else 1.0
    return sinr


@inlined
def best_site(board: Board, n: int, others: float) -> int:
    """The free site where lifted antenna n adds most to the SINR of the `others`, or ANYWHERE."""
    first, last = board.spans[n, 0], board.spans[n, 1]
    scores, crowd = board.scores[first:last], board.crowd[first:last]
    real, imaginary = board.residual[0, first:last], board.residual[1, first:last]
    floor = board.floor[first:last]
    for p in range(len(scores)):
        scores[p] = (real[p] ** 2 + imaginary[p] ** 2) / max(floor[p], 1.0)
    if board.toll > 0:
        x, y = board.points[0, board.home[n]], board.points[1, board.home[n]]
        for p in range(len(scores)):
            dx, dy = board.points[0, first + p] - x, board.points[1, first + p] - y
            scores[p] = (1 + others + scores[p]) * np.exp(-board.toll * np.sqrt(dx * dx + dy * dy))
    # Positive floats sort as their bits do. With its site in the last of those, a score's argmax is
    # an integer maximum, which vectorises.
    most = np.int64(-1)
    for p in range(len(scores)):
        ranked = (np.float64(scores[p]).view(np.int64) | SITE_BITS) - p
        most = max(most, ranked if crowd[p] == 0 else np.int64(-1))
    return ANYWHERE if most < 0 else first + SITE_BITS - int(most & SITE_BITS)


@inlined
def gain_at(board: Board, site: int) -> float:
    residual = complex(board.residual[0, site], board.residual[1, site])
    return power(residual) / max(board.floor[site], 1.0)


@inlined
def _weigh(board: Board) -> float:
    """Turn `vector` s into R⁻¹s, put that through the rows into `mixture`, and return sᴴR⁻¹s."""
    rows, vector = board.rows, board.vector
    total = 0.0
    if rows.shape[1] == 0:
        for n in range(len(vector)):
            total += power(vector[n])
        return total
    for i in range(len(rows)):
        for j in range(i + 1):
            entry = 0j
            for d in range(rows.shape[1]):
                entry += rows[i, d] * rows[j, d].conjugate()
            board.factor[i, j] = entry
    cholesky(board.factor)
    total = solve(board.factor, vector)
    for d in range(rows.shape[1]):
        entry = 0j
        for n in range(len(rows)):
            entry += rows[n, d].conjugate() * vector[n]
        board.mixture[d] = entry
    return total


@inner
def influence(board: Board, n: int) -> tuple[float, complex]:
    """Antenna n's part in every site's score, into `overlap`. Returns R⁻¹[n, n] and (R⁻¹s)[n]."""
    for i in range(len(board.vector)):
        board.vector[i] = 1.0 if i == n else 0.0
    pivot = _weigh(board)
    superpose(board.streams, board.mixture, board.overlap)
    share = 0j
    for i in range(len(board.vector)):
        share += board.vector[i].conjugate() * board.wanted[i]
    return pivot, share


@inlined
def account(board: Board, weight: float, share: complex) -> None:
    """Take an antenna's influence out of the scores, or with a negative weight put it in."""
    share = scaled(share, weight)
    for p in range(len(board.floor)):
        overlap = complex(board.overlap[0, p], board.overlap[1, p])
        change = overlap * share
        board.floor[p] += weight * power(overlap)
        board.residual[0, p] += change.real
        board.residual[1, p] += change.imag
