"""The transmit beams that give the ground users their rates (P6 to P10).

By uplink-downlink duality the TBS's least interference is Σ prices·(1 + what each user hears of
the LBS), less the cap times its dual variable. The prices do not depend on the LBS's beams, so one
search, for that dual variable, can find both stations' beams together.
"""

import numpy as np

from solver.kernels.algebra import (
    cholesky,
    copy_scaled,
    dot,
    invert_m_matrix,
    normalise,
    power,
    scaled,
    solve,
    through,
)
from solver.kernels.fields import remix
from solver.kernels.jit import inner, kernel, wide
from solver.kernels.sharing import lbs_beams, reweigh
from solver.kernels.state import Downlink, State

LOWEST_LEVEL = -20.0  # nulls the aerial user to about 1e-17 of the unguarded leak
HIGHEST_LEVEL = 23.0
MAX_UPLINK_STEPS = 3000
MAX_NEWTON_STEPS = 20  # they converge sooner, unless rounding keeps them from settling
MAX_LEVEL_STEPS = 80


@kernel
def aim(link: Downlink, cap_price: float) -> bool:
    """The TBS's directions (equation opt_gbs_beam), with their multipliers ω by fixed point.

    False if no power gives every user its rate.
    """
    users, newton_steps = len(link.targets), 0
    for _ in range(MAX_UPLINK_STEPS):
        _point(link, cap_price)
        feasible = invert_m_matrix(link.inverse)
        change = 0.0
        for k in range(users):
            needed = 0.0
            if feasible:  # the exact powers for these directions: a Newton step
                for i in range(users):
                    needed += link.inverse[i, k] * link.noise[i]
            else:
                for i in range(users):
                    needed += link.uplink[i] * link.gains[i, k] if i != k else link.noise[k]
                needed *= link.targets[k] / link.gains[k, k]
            if not needed < 1e40:
                return False
            change = max(change, abs(link.uplink[k] / needed - 1))
            link.uplink[k] = needed
        newton_steps += feasible
        if feasible and (change < 1e-6 or newton_steps >= MAX_NEWTON_STEPS):
            return True
    return feasible


@wide
def _point(link: Downlink, cap_price: float) -> None:
    """Directions B⁻¹h for the present multipliers, and the matrix of P10's constraints."""
    users, size = link.users.shape
    for i in range(size):
        for j in range(i + 1):
            total = 0j
            for u in range(len(link.leaks)):
                total += scaled(link.leaks[u, i].conjugate() * link.leaks[u, j], 1 / cap_price)
            for k in range(users):
                total += scaled(link.users[k, i].conjugate() * link.users[k, j], link.uplink[k])
            link.factor[i, j] = total
    cholesky(link.factor)
    for k in range(users):
        direction = link.directions[k]
        for i in range(size):
            direction[i] = link.users[k, i].conjugate()
        solve(link.factor, direction)
        normalise(direction)
        link.noise[k] = 1.0
        for u in range(len(link.leaks)):
            link.noise[k] += power(dot(link.leaks[u], direction)) / cap_price
        for user in range(users):
            heard = link.gains[user, k] = power(dot(link.users[user], direction))
            link.inverse[user, k] = heard / link.targets[k] if user == k else -heard


@inner
def allocate(state: State) -> float:
    """P10, whose constraints all hold with equality: the TBS's powers, and their sum."""
    link, beams = state.link, state.tx.beams
    users = len(link.targets)
    for k in range(users):
        link.noise[k] = 1.0
        for b in range(len(beams)):
            link.noise[k] += power(through(beams[b], state.tx.streams, len(beams) + k))
    total = 0.0
    for k in range(users):
        link.powers[k] = 0.0
        for i in range(users):
            link.powers[k] += link.inverse[k, i] * link.noise[i]
        total += link.powers[k]
    return total


@inner
def serve(state: State, floor: float, tolerance: float) -> None:
    """The TBS's beams that least disturb the present combiners (P9), within the cap.

    Given a positive `floor`, from `hear_floors`, it finds the LBS's best beams along with them.
    Otherwise those are kept, and turned down only if the cap demands it.
    """
    link, budget = state.link, _lbs_power(state)
    scale = _hear_tbs(state) + 1e-6
    cap, used_price, total = link.cap * (1 - 2 * tolerance), 0.0, 0.0
    low, high = LOWEST_LEVEL - 1, HIGHEST_LEVEL + 1  # outside the range until a level is tried
    level, last_level, last_excess = link.level[0], np.nan, np.nan
    for _ in range(MAX_LEVEL_STEPS):
        cap_price = scale * np.exp(level)
        aim(link, cap_price)
        own_price = floor - (cap_price * cap if cap < np.inf else 0.0)
        for k in range(len(link.targets)):
            link.prices[k] = cap_price * link.uplink[k]
            own_price += link.prices[k]
        if floor > 0:
            used_price = lbs_beams(state, own_price, budget)
        total = allocate(state)
        # Where the LBS's own price reaches zero, it does better below its full power.
        excess = min(total / cap - 1, own_price / floor if floor > 0 else np.inf)
        low, high = (level, high) if excess > 0 else (low, level)
        link.level[0] = level
        if abs(excess) < tolerance or high <= LOWEST_LEVEL or low >= HIGHEST_LEVEL:
            break
        slope = (excess - last_excess) / (level - last_level)
        last_level, last_excess = level, excess
        level -= min(max(excess / (slope if slope < 0 else -0.1), -4.0), 4.0)
        if not low < level < high:
            level = (low + high) / 2
        level = min(max(level, LOWEST_LEVEL), HIGHEST_LEVEL)
    if total > link.cap:
        _turn_down(state, total)
    if floor > 0:
        reweigh(state, used_price)
    _radiate(state)


@inner
def _lbs_power(state: State) -> float:
    beams, total = state.tx.beams, 0.0
    for b in range(len(beams)):
        for n in range(beams.shape[1]):
            total += power(beams[b, n])
    return max(total, 1e-30)


@inner
def _turn_down(state: State, total: float) -> None:
    """Lower the LBS's power until the TBS, which must outshout it, is at its cap."""
    link, beams, alone = state.link, state.tx.beams, 0.0
    for k in range(len(link.targets)):
        for i in range(len(link.targets)):
            alone += link.inverse[k, i]
    factor = np.sqrt((link.cap - alone) / (total - alone)) if alone < link.cap else 0.0
    copy_scaled(beams, factor, beams)
    allocate(state)


@inner
def _hear_tbs(state: State) -> float:
    """Fill in each √q·vᴴH_TA, and return their squared norm."""
    leaks, total = state.link.leaks, 0.0
    for u in range(len(leaks)):
        rx, gains, leak = state.aerials[u].field, state.aerials[u].from_tbs, leaks[u]
        for i in range(len(leak)):
            leak[i] = 0j
        for path in range(len(gains)):
            heard = through(rx.beams[0], rx.phases, rx.spans[len(leaks), 0] + path)
            heard = scaled(heard, np.sqrt(state.sharing.uplink[u]))
            for i in range(len(leak)):
                leak[i] += heard * gains[path, i]
        for i in range(len(leak)):
            total += power(leak[i])
    return total


@inner
def _radiate(state: State) -> None:
    """Bring the TBS's streams at the aerial users up to date with its beams."""
    link, first = state.link, len(state.aerials)
    for u in range(first):
        rx, gains = state.aerials[u].field, state.aerials[u].from_tbs
        for k in range(len(link.targets)):
            for path in range(len(gains)):
                heard = dot(gains[path], link.directions[k])
                rx.mix[first + k, path] = scaled(heard, np.sqrt(link.powers[k]))
            remix(rx, first + k)
