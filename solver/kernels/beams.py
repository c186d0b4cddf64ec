"""The best beams at a layout, and how their SINR changes as the antennas move."""

import numpy as np

from solver.arrays import Floats2
from solver.kernels.algebra import power, through
from solver.kernels.combiner import first_jammer_stream, hear_jammer, minimax
from solver.kernels.downlink import serve
from solver.kernels.fields import collect, couple_down, couple_up, field_of, gradient, sense_all
from solver.kernels.jit import inner, kernel
from solver.kernels.sharing import hear_floors, lbs_beams, reweigh
from solver.kernels.state import Receiver, State

MAX_ROUNDS = 300


@kernel
def best_beams(state: State, at: Floats2, tolerance: float, slopes: Floats2) -> float:
    """Alternate the transmit beams and the combiners, from the present ones, until they settle.

    `at` is (A, 2), the LBS's antennas first. Returns the users' common SINR against their hulls'
    worst offsets, to a relative `tolerance`. The gradient of its logarithm goes in `slopes`.
    """
    sense_all(state, at)
    for u in range(len(state.aerials)):
        hear_jammer(state.aerials[u].field, state.aerials[u].hull)
    couple_up(state)
    sinr = 0.0
    for _ in range(MAX_ROUNDS):
        floor = hear_floors(state)
        if len(state.link.targets):
            serve(state, floor, tolerance / 4)
        else:
            reweigh(state, lbs_beams(state, floor, 1.0))
        couple_down(state)
        earlier = sinr
        sinr, least = _combine(state, 30 * tolerance)
        couple_up(state)
        if abs(sinr - earlier) <= tolerance * sinr and (sinr - least) ** 2 <= tolerance * sinr**2:
            break
    _set_costs(state, sinr)
    row = 0
    for end in range(1 + len(state.aerials)):
        gradient(field_of(state, end), slopes[row:])
        row += len(field_of(state, end).at)
    return sinr


@kernel
def serve_afterwards(state: State, at: Floats2, tolerance: float) -> None:
    """Add the TBS's beams to the LBS's beams and the combiners as they are."""
    sense_all(state, at)
    serve(state, 0.0, tolerance)
    couple_down(state)


@inner
def _combine(state: State, tolerance: float) -> tuple[float, float]:
    """Renew every combiner. Returns the SINR that sharing the power anew would give, and the least.

    The first is Σ q·wanted / Σ q·interference, whose error is of second order in the imbalance.
    """
    total = weights = 0.0
    least = np.inf
    for u in range(len(state.aerials)):
        rx = state.aerials[u].field
        sinr = minimax(rx, state.aerials[u].hull, tolerance)
        wanted = power(through(rx.beams[0], rx.streams, 0))
        weight = state.sharing.uplink[u] * (wanted / sinr if sinr > 1e-290 else 1.0)
        total, weights, least = total + weight * sinr, weights + weight, min(least, sinr)
    return total / weights if least > 0 else 0.0, least


@inner
def _set_costs(state: State, sinr: float) -> None:
    """By the envelope theorem, log SINR varies as the Lagrangian does with the beams held."""
    tx, uplink, users = state.tx, state.sharing.uplink, len(state.aerials)
    collect(tx)
    wanted = 0.0
    for u in range(users):
        wanted += uplink[u] * power(tx.sums[u, u])
    unit = 1 / wanted if wanted > 1e-290 else 0.0
    price_links(state, unit, sinr)
    for u in range(users):
        for k in range(len(state.link.targets)):
            tx.costs[u, users + k] = -sinr * unit * state.link.prices[k]
        collect(state.aerials[u].field)
        price_streams(state.aerials[u], unit * uplink[u], sinr)


@inner
def price_links(state: State, unit: float, sinr: float) -> None:
    """Make the LBS's cost unit·Σ q·(each aerial user's own beam − sinr·the others' beams)."""
    costs = state.tx.costs
    for b in range(len(costs)):
        for c in range(costs.shape[1]):
            weight = unit * state.sharing.uplink[c] if c < len(costs) else 0.0
            costs[b, c] = weight if b == c else -sinr * weight


@inner
def price_streams(aerial: Receiver, unit: float, sinr: float) -> None:
    """Make an aerial user's cost unit·(its own beam − sinr·all its interference)."""
    costs, hull = aerial.field.costs[0], aerial.hull
    first = first_jammer_stream(aerial.field, hull)
    for c in range(first):
        costs[c] = unit if c == 0 else -sinr * unit
    for q in range(len(hull.shares)):
        for c in range(hull.rank):
            costs[first + q * hull.rank + c] = -sinr * unit * hull.shares[q]
