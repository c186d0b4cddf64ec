"""The LBS's beams that give the aerial users the highest equal SINR, for given combiners.

This goes beyond the paper, which has one aerial user. By uplink-downlink duality the best beams are
the MMSE combiners of a virtual uplink, whose powers q are the dual variables of the users' SINRs.
With one user, q is 1 and they are the paper's equation opt_lbs_beam.
"""

import numpy as np

from solver.arrays import Floats
from solver.kernels.algebra import (
    cholesky,
    invert_m_matrix,
    normalise,
    power,
    scaled,
    solve,
    through,
)
from solver.kernels.jit import inner, wide
from solver.kernels.state import Sharing, State

MAX_BALANCING_STEPS = 50
BALANCED = 1e-7  # SINRs this close are equal
DEAF = 1e-100  # stands in for a gain of zero


@inner
def hear_floors(state: State) -> float:
    """What no beam of the LBS can help. Returns the noise and jamming in it, weighted by q."""
    sharing, users, weighted = state.sharing, len(state.aerials), 0.0
    for u in range(users):
        rx, energies = state.aerials[u].field, state.aerials[u].hull.energies
        floor = 1.0
        for q in range(len(energies)):
            floor = max(floor, 1 + energies[q])
        weighted += sharing.uplink[u] * floor
        for c in range(users, users + len(state.link.targets)):
            floor += power(through(rx.beams[0], rx.streams, c))
        sharing.floors[u] = floor
    return weighted


@wide
def lbs_beams(state: State, own_price: float, budget: float) -> float:
    """Beams along Φ⁻¹gᴴ, with Φ = own_price·I + Σ q·gᴴg + Σ prices·hᴴh, of unit power together.

    They share it so that the SINRs are equal once it is turned down to `budget`. Returns the price
    of the LBS's power as it was used, which is never quite zero.
    """
    tx, sharing, prices = state.tx, state.sharing, state.link.prices
    beams, streams, scales, column = tx.beams, tx.streams, sharing.scales, sharing.column
    users, count = len(beams), len(scales)
    for c in range(count):
        for other in range(c + 1):
            total = 0j
            for n in range(len(streams)):
                total += streams[n, c] * streams[n, other].conjugate()
            sharing.gram[c, other] = total
    trace = 0.0
    for k in range(len(prices)):
        trace += prices[k] * sharing.gram[users + k, users + k].real
    own_price = max(own_price, max(1e-8 * trace, 1e-30))
    # Φ⁻¹X is X·(I + XᴴX)⁻¹, which needs only a system of the users' size.
    for c in range(count):
        scales[c] = np.sqrt((sharing.uplink[c] if c < users else prices[c - users]) / own_price)
        for other in range(c + 1):
            sharing.gram[c, other] = scaled(sharing.gram[c, other], scales[c] * scales[other])
    cholesky(sharing.gram)
    for u in range(users):
        for c in range(count):
            column[c] = 1.0 if c == u else 0.0
        solve(sharing.gram, column)
        for n in range(len(streams)):
            total = 0j
            for c in range(count):
                total += scaled(streams[n, c].conjugate() * column[c], scales[c])
            beams[u, n] = total
        normalise(beams[u])
    if users > 1:
        _share_power(state, budget)
    return own_price


@inner
def _share_power(state: State, budget: float) -> None:
    beams, streams, sharing = state.tx.beams, state.tx.streams, state.sharing
    for u in range(len(beams)):
        sharing.noise[u] = sharing.floors[u] / budget
        for c in range(len(sharing.gains)):
            sharing.gains[c, u] = power(through(beams[u], streams, c))
    _balance(sharing, sharing.powers, False)
    for u in range(len(beams)):
        amplitude = np.sqrt(sharing.powers[u])
        for n in range(len(streams)):
            beams[u, n] = scaled(beams[u, n], amplitude)


@inner
def reweigh(state: State, own_price: float) -> None:
    """Renew q: the powers that give the virtual uplink equal SINRs through the latest beams."""
    sharing, prices, users = state.sharing, state.link.prices, len(state.aerials)
    if users == 1:
        return
    for u in range(users):
        sharing.noise[u] = own_price
        for k in range(len(prices)):
            sharing.noise[u] += prices[k] * sharing.gains[users + k, u]
    _balance(sharing, sharing.uplink, True)


@inner
def _balance(sharing: Sharing, powers: Floats, uplink: bool) -> None:
    """Make `powers`, which sum to 1, give every user the same SINR.

    They are the Perron vector of A[u, j] = (noise[u] + what u hears of j) / u's own gain, and
    1/SINR is its eigenvalue. Noda's inverse iteration finds it from any positive start.
    """
    users, gains, matrix = len(powers), sharing.gains, sharing.coupling
    for _ in range(MAX_BALANCING_STEPS):
        highest, lowest = 0.0, np.inf
        for u in range(users):
            # In units of the present powers, so that the faintest keeps its precision.
            needed, unit = 0.0, 1 / (max(gains[u, u], DEAF) * powers[u])
            for j in range(users):
                heard = 0.0 if j == u else gains[j, u] if uplink else gains[u, j]
                matrix[u, j] = (sharing.noise[u] + heard) * powers[j] * unit
                needed += matrix[u, j]
            highest, lowest = max(highest, needed), min(lowest, needed)
        if highest <= lowest * (1 + BALANCED):
            return
        for u in range(users):
            for j in range(users):
                matrix[u, j] = (1 + 1e-12 if j == u else 0.0) - matrix[u, j] / highest
        if not invert_m_matrix(matrix):
            return
        total = 0.0
        for u in range(users):
            factor = 0.0
            for j in range(users):
                factor += matrix[u, j]
            powers[u] *= factor
            total += powers[u]
        for u in range(users):
            powers[u] = max(powers[u] / total, DEAF)
