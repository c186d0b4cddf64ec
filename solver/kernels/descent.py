"""Algorithm 2, FP-BCD. Equations are named by their labels in the paper's source."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes2, Floats, Floats1, Floats2, Ints1
from solver.kernels.algebra import copy_points, copy_scaled, power
from solver.kernels.beams import price_links, price_streams
from solver.kernels.combiner import hear_jammer, mmse
from solver.kernels.downlink import serve
from solver.kernels.fields import collect, couple_down, couple_up, worst_sinr
from solver.kernels.jit import inner, kernel
from solver.kernels.records import record
from solver.kernels.sharing import hear_floors, lbs_beams, reweigh
from solver.kernels.state import Downlink, Placement, Receiver, State, WorstCase
from solver.kernels.surrogate import coast, leak, sweep

PATIENCE = 3  # it has converged when this many iterations together gain under the tolerance
OUTER_TOLERANCE = 5e-3
INNER_TOLERANCE = 2e-4
MAX_AERIAL_CYCLES = 40
DUAL_STEPS = 40


@record
class Descent(NamedTuple):
    at: Floats2  # (A, 2): every antenna, the LBS's first
    ends: tuple[Placement, ...]  # the LBS, then each aerial user; they move the rows of `at`
    lbs_cycles: int  # at most, in each outer iteration
    history: Floats1  # (most outer iterations,): the best worst-case SINR after each
    best_at: Floats2  # (A, 2): where that was reached
    limits: Floats1  # (K,): the most of the LBS that each ground user may hear
    kept_beams: Complexes2  # scratch (U, N)
    trail: Floats2  # (A, 2): where the antennas were a cycle ago
    runs: Ints1  # (1 + U,): how many cycles in a row have gained, at each end


@kernel
def descend(state: State, worst: WorstCase, descent: Descent) -> int:
    """Run from feasible beams, and return the number of outer iterations recorded."""
    history, limits, runs, lbs = descent.history, descent.limits, descent.runs, descent.ends[0]
    best = sinr = -1.0
    for outer in range(len(history)):
        _find_limits(state.link, limits)
        _update_lbs_beams(state, descent)
        if len(limits):
            serve(state, 0.0, 1e-6)
        couple_down(state)
        # Only here do all constraints hold at once, so the iteration is scored here.
        earlier, sinr = sinr, worst_sinr(state, worst)
        runs[0] = runs[0] + 1 if sinr > earlier else 0
        if sinr > best:
            best = sinr
            copy_points(descent.at, descent.best_at)
        history[outer] = best
        if outer >= PATIENCE and best <= history[outer - PATIENCE] * (1 + OUTER_TOLERANCE):
            return outer + 1
        row = len(lbs.at)
        for end in range(1, len(runs)):
            aerial, placement = state.aerials[end - 1], descent.ends[end]
            runs[end] = _update_receiver(aerial, placement, descent.trail[row:], limits, runs[end])
            row += len(placement.at)
        couple_up(state)
        _find_limits(state.link, limits)
        price_links(state, -1.0, sinr)  # f₂ of P16, for every aerial user
        for _ in range(descent.lbs_cycles):
            if sweep(state.tx, lbs, limits) < INNER_TOLERANCE:
                break
        coast(state.tx, lbs, descent.trail, runs[0])
    return len(history)


@inner
def _find_limits(link: Downlink, limits: Floats) -> None:
    """With y and z at their optima, R″ ≥ R_min bounds what each user may hear of the LBS.

    P10 leaves the users no slack, which would freeze the LBS. So the TBS's powers are taken as
    raised to its cap: its next update can always do that.
    """
    total = 0.0
    for k in range(len(limits)):
        total += link.powers[k]
    headroom = max(link.cap / total, 1.0) if link.cap < np.inf else 1.0
    for k in range(len(limits)):
        own = others = heard = 0.0
        for i in range(len(limits)):
            if i == k:
                own = link.powers[i] * link.gains[k, i]
            else:
                others += link.powers[i] * link.gains[k, i]
        heard = max(own / link.targets[k] - others - 1, 0.0)  # of the LBS, as P10 was tight
        own, others = own * headroom, others * headroom + 1
        y = own / (others + heard)  # equation opt_y
        z = np.sqrt((1 + y) * own) / (own + others + heard)  # equation opt_z
        spare = np.log1p(y) - y + 2 * z * np.sqrt((1 + y) * own) - z * z * (own + others)
        limits[k] = max((spare - np.log1p(link.targets[k])) / (z * z), heard, 1e-12)  # R̃ / z²


@inner
def _update_lbs_beams(state: State, descent: Descent) -> None:
    """P6, through Proposition 1. Each dual variable grows with its constraint's load."""
    tx, prices, limits = state.tx, state.link.prices, descent.limits
    best, floor, heaviest = -1.0, hear_floors(state), 1.0
    for k in range(len(limits)):
        prices[k] = 0.1 * floor / limits[k]
    for step in range(DUAL_STEPS if len(limits) else 2):
        if step > 0:  # the present beams compete too
            reweigh(state, lbs_beams(state, floor, 1 / heaviest))
        collect(tx)
        heaviest = 1.0
        for k in range(len(limits)):
            load = leak(tx, k) / limits[k]
            heaviest = max(heaviest, load)
            prices[k] *= np.sqrt(max(load, 1e-4))
        # Scaled to meet every constraint, since the dual variables are not yet exact.
        sinr = _least_sinr(state, 1 / heaviest)
        if sinr > best:
            best = sinr
            copy_scaled(tx.beams, 1 / np.sqrt(heaviest), descent.kept_beams)
    copy_scaled(descent.kept_beams, 1.0, tx.beams)


@inner
def _least_sinr(state: State, budget: float) -> float:
    sums, least = state.tx.sums, np.inf
    for u in range(len(sums)):
        interference = state.sharing.floors[u] / budget
        for b in range(len(sums)):
            interference += 0.0 if b == u else power(sums[b, u])
        least = min(least, power(sums[u, u]) / interference)
    return least


@inner
def _update_receiver(
    aerial: Receiver, placement: Placement, trail: Floats, limits: Floats, run: int
) -> int:
    """P11: alternate μ, the combiner and the receive positions. Returns the run of gains."""
    rx, hull, kappa = aerial.field, aerial.hull, 0.0
    for cycle in range(MAX_AERIAL_CYCLES + 1):
        total = 0.0
        for q in range(len(hull.shares)):
            total += hull.energies[q]
        for q in range(len(hull.shares)):  # equation opt_mu, damped so that it cannot oscillate
            if total > 0:
                hull.shares[q] = (hull.shares[q] + hull.energies[q] / total) / 2
        earlier, kappa = kappa, mmse(rx, hull)  # Dinkelbach's ratio, equation opt_kappa
        run = run + 1 if kappa > earlier else 0
        if abs(kappa - earlier) <= INNER_TOLERANCE * kappa or cycle == MAX_AERIAL_CYCLES:
            break
        price_streams(aerial, -1.0, kappa)  # f₁ of equation opt_16, less its constant noise term
        sweep(rx, placement, limits[:0])
        coast(rx, placement, trail, run)
        hear_jammer(rx, hull)
    return run
