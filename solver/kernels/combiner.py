"""The receive combiner against the convex hull of the jammer's angles (P13 and P14)."""

import numpy as np

from solver.kernels.algebra import cholesky, normalise, power, scaled, solve, through, whiten
from solver.kernels.jit import inner, wide
from solver.kernels.state import Field, Hull

MAX_NEWTON_STEPS = 60
LEAST_KEPT = 0.05  # of a share in one step: an offset dropped at once would be left unguarded


@inner
def first_jammer_stream(rx: Field, hull: Hull) -> int:
    return len(rx.spans) - len(hull.shares) * hull.rank


@wide
def hear_jammer(rx: Field, hull: Hull) -> None:
    """The jammer's covariance at each offset."""
    first = first_jammer_stream(rx, hull)
    for q in range(len(hull.shares)):
        start = first + q * hull.rank
        for i in range(len(rx.at)):
            row = rx.streams[i, start : start + hull.rank]
            for j in range(i + 1):
                column = rx.streams[j, start : start + hull.rank]
                total = 0j
                for c in range(len(row)):
                    total += row[c] * column[c].conjugate()
                hull.covariances[q, j, i] = total.conjugate()
                hull.covariances[q, i, j] = total


@wide
def mmse(rx: Field, hull: Hull) -> float:
    """The MMSE combiner for the present shares μ (equation opt_v_A), and its SINR.

    Leaves the jamming that passes it at each offset in `hull.energies`.
    """
    size, beam, factor = len(rx.at), rx.beams[0], hull.factor
    first = first_jammer_stream(rx, hull)
    for i in range(size):
        beam[i] = rx.streams[i, 0]
        for j in range(i + 1):
            total = 0j
            for q in range(len(hull.shares)):
                total += scaled(hull.covariances[q, i, j], hull.shares[q])
            for c in range(1, first):
                total += rx.streams[i, c] * rx.streams[j, c].conjugate()
            factor[i, j] = total
    cholesky(factor)
    sinr = solve(factor, beam)
    normalise(beam)
    for q in range(len(hull.shares)):
        energy = 0.0
        for i in range(size):
            total = 0j
            for j in range(size):
                total += hull.covariances[q, i, j] * beam[j]
            hull.pulls[q, i] = total
            energy += (beam[i].conjugate() * total).real
        hull.energies[q] = max(energy, 0.0)
    for i in range(size):
        beam[i] = beam[i].conjugate()
    return sinr


@inner
def minimax(rx: Field, hull: Hull, tolerance: float) -> float:
    """The combiner that is best against the worst offset, and its SINR.

    It is the MMSE combiner for the shares that give the least SINR. 1/SINR is concave in them, so
    Newton's method finds them. It stops when the worst offset costs `tolerance` more than the mix.
    """
    shares, least = hull.shares, np.inf
    for step in range(MAX_NEWTON_STEPS):
        sinr = mmse(rx, hull)
        if sinr > least * (1 + 1e-12) and step < MAX_NEWTON_STEPS - 1:
            for q in range(len(shares)):
                shares[q] = (shares[q] + 2 * hull.earlier[q]) / 3
            continue
        least = sinr
        wanted = through(rx.beams[0], rx.streams, 0)
        worst = mean = 0.0
        for q in range(len(shares)):
            worst = max(worst, hull.energies[q])
            mean += shares[q] * hull.energies[q]
        if (worst - mean) * sinr <= tolerance * power(wanted) or step == MAX_NEWTON_STEPS - 1:
            break
        _curve(rx, hull, sinr / power(wanted))
        _climb(hull, 0.02 * (worst - mean))
    return sinr


@inner
def _curve(rx: Field, hull: Hull, per_interference: float) -> None:
    """Minus the Hessian of the interference, at a fixed wanted power, along the shares."""
    for q in range(len(hull.shares)):
        whiten(hull.factor, hull.pulls[q])
        for p in range(q + 1):
            total = -hull.energies[q] * hull.energies[p] * per_interference
            for i in range(len(rx.at)):
                total += (hull.pulls[q, i].conjugate() * hull.pulls[p, i]).real
            hull.curvature[q, p] = hull.curvature[p, q] = 2 * total


@inner
def _climb(hull: Hull, enough: float) -> None:
    """Maximise the quadratic model over the simplex, by passing weight between pairs of offsets."""
    shares, slopes, curvature = hull.shares, hull.slopes, hull.curvature
    for q in range(len(shares)):
        hull.earlier[q] = shares[q]
        slopes[q] = hull.energies[q]
    for _ in range(12 * len(shares)):
        up = 0
        for q in range(len(shares)):
            if slopes[q] > slopes[up]:
                up = q
        down, amount, most = up, 0.0, 0.0
        for q in range(len(shares)):
            rise = slopes[up] - slopes[q]
            if rise > enough:
                bend = max(curvature[up, up] + curvature[q, q] - 2 * curvature[up, q], 1e-9 * rise)
                passed = min(rise / bend, shares[q] - LEAST_KEPT * hull.earlier[q])
                if passed * (rise - passed * bend / 2) > most:
                    down, amount, most = q, passed, passed * (rise - passed * bend / 2)
        if down == up:
            return
        shares[up] += amount
        shares[down] -= amount
        for q in range(len(shares)):
            slopes[q] -= amount * (curvature[q, up] - curvature[q, down])
