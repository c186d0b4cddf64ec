"""Algorithm 2, FP-BCD. Equations are named by their labels in the paper's source."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Floats
from solver.kernels.algebra import copy_points, power, scaled
from solver.kernels.combiner import first_jammer_stream, hear_jammer, mmse
from solver.kernels.downlink import lbs_beam, serve
from solver.kernels.fields import collect, couple, worst_jamming
from solver.kernels.jit import inner, kernel
from solver.kernels.state import Downlink, Field, Hull, Placement, Sky
from solver.kernels.surrogate import coast, sweep

PATIENCE = 3  # it has converged when this many iterations together gain under the tolerance
OUTER_TOLERANCE = 5e-3
INNER_TOLERANCE = 2e-4
MAX_AERIAL_CYCLES = 40
DUAL_STEPS = 40


class Descent(NamedTuple):
    lbs_cycles: int  # at most, in each outer iteration
    history: Floats  # (most outer iterations,): the best worst-case SINR after each
    best_at: Floats  # (N + M, 2): where that was reached, the LBS's antennas first
    limits: Floats  # (K,): the most of the LBS that each user may hear
    kept_beam: Complexes  # scratch (N,)
    trail: Floats  # (N + M, 2): where the antennas were a cycle ago


@kernel
def descend(
    tx: Field,
    rx: Field,
    lbs: Placement,
    aerial: Placement,
    hull: Hull,
    link: Downlink,
    sky: Sky,
    descent: Descent,
) -> int:
    """Run from feasible beams, and return the number of outer iterations recorded."""
    history, count = descent.history, len(lbs.at)
    best = sinr = -1.0
    rx_run = tx_run = 0
    for outer in range(len(history)):
        _find_limits(link, descent.limits)
        _update_lbs_beam(tx, link, descent)
        if len(link.targets):
            serve(tx, rx, link, 0.0, 1e-6)
        couple(tx, rx)
        # Only here do all constraints hold at once, so the iteration is scored here.
        earlier, sinr = sinr, _worst_sinr(rx, aerial.at, hull, sky)
        tx_run = tx_run + 1 if sinr > earlier else 0
        if sinr > best:
            best = sinr
            copy_points(lbs.at, descent.best_at[:count])
            copy_points(aerial.at, descent.best_at[count:])
        history[outer] = best
        if outer >= PATIENCE and best <= history[outer - PATIENCE] * (1 + OUTER_TOLERANCE):
            return outer + 1
        rx_run = _update_receiver(rx, aerial, hull, descent, rx_run)
        couple(rx, tx)
        _find_limits(link, descent.limits)
        tx.costs[0] = -1.0  # f₂ of P16
        for k in range(len(link.targets)):
            tx.costs[1 + k] = 0.0
        for _ in range(descent.lbs_cycles):
            if sweep(tx, lbs, descent.limits) < INNER_TOLERANCE:
                break
        coast(tx, lbs, descent.trail[:count], tx_run)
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
def _update_lbs_beam(tx: Field, link: Downlink, descent: Descent) -> None:
    """P6, through Proposition 1. Each dual variable grows with its constraint's load."""
    limits, kept = descent.limits, descent.kept_beam
    best = -1.0
    for k in range(len(limits)):
        link.prices[k] = 0.1 / limits[k]
    for step in range(DUAL_STEPS if len(limits) else 2):
        if step > 0:  # the present beam competes too
            lbs_beam(tx, link, 1.0)
        collect(tx)
        heaviest = 1.0
        for k in range(len(limits)):
            load = power(tx.sums[1 + k]) / limits[k]
            heaviest = max(heaviest, load)
            link.prices[k] *= np.sqrt(max(load, 1e-4))
        # Scaled to meet every constraint, since the dual variables are not yet exact.
        if power(tx.sums[0]) / heaviest > best:
            best = power(tx.sums[0]) / heaviest
            for n in range(len(kept)):
                kept[n] = scaled(tx.beam[n], 1 / np.sqrt(heaviest))
    for n in range(len(kept)):
        tx.beam[n] = kept[n]


@inner
def _update_receiver(rx: Field, aerial: Placement, hull: Hull, descent: Descent, run: int) -> int:
    """P11: alternate μ, the combiner and the receive positions. Returns the run of gains."""
    first, trail = first_jammer_stream(rx, hull), descent.trail[-len(aerial.at) :]
    kappa = 0.0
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
        rx.costs[0] = -1.0  # f₁ of equation opt_16, less its constant noise term
        for c in range(1, len(rx.costs)):
            rx.costs[c] = kappa * (hull.shares[(c - first) // hull.rank] if c >= first else 1.0)
        sweep(rx, aerial, descent.limits[:0])
        coast(rx, aerial, trail, run)
        hear_jammer(rx, hull)
    return run


@inner
def _worst_sinr(rx: Field, at: Floats, hull: Hull, sky: Sky) -> float:
    collect(rx)
    first = first_jammer_stream(rx, hull)
    interference = 1 + worst_jamming(rx, at, sky)
    for c in range(1, first):
        interference += power(rx.sums[c])
    return power(rx.sums[0]) / interference
