"""The transmit beams that give the ground users their rates (P6 to P10).

By uplink-downlink duality the TBS's least interference is Σ prices·(1 + what each user hears of
the LBS), less the cap times its dual variable. The prices do not depend on the LBS's beam, so one
search, for that dual variable, can find both stations' beams together.
"""

import numpy as np

from solver.kernels.algebra import cholesky, invert_m_matrix, normalise, power, scaled, solve
from solver.kernels.fields import remix
from solver.kernels.jit import inner, kernel
from solver.kernels.state import Downlink, Field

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


@inner
def _point(link: Downlink, cap_price: float) -> None:
    """Directions B⁻¹h for the present multipliers, and the matrix of P10's constraints."""
    users, size = link.users.shape
    for i in range(size):
        for j in range(i + 1):
            total = scaled(link.leak[i].conjugate() * link.leak[j], 1 / cap_price)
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
        leaked = 0j
        for i in range(size):
            leaked += link.leak[i] * direction[i]
        link.noise[k] = 1 + power(leaked) / cap_price
        for user in range(users):
            heard = 0j
            for i in range(size):
                heard += link.users[user, i] * direction[i]
            link.gains[user, k] = power(heard)
            link.inverse[user, k] = power(heard) / link.targets[k] if user == k else -power(heard)


@inner
def lbs_beam(tx: Field, link: Downlink, own_price: float) -> None:
    """The unit w along Φ⁻¹Hᴴv, with Φ = own_price·I + Σ prices·h hᴴ (equation opt_lbs_beam)."""
    users, size = len(link.targets), len(tx.beam)
    trace = 0.0
    for k in range(users):
        for n in range(size):
            trace += link.prices[k] * power(tx.streams[n, 1 + k])
    for k in range(users):  # Woodbury's identity needs only a system of the users' size
        link.noise[k] = np.sqrt(link.prices[k] / max(own_price, 1e-8 * trace, 1e-300))
        for j in range(-1, k + 1):
            total = 0j
            for n in range(size):
                total += tx.streams[n, 1 + k] * tx.streams[n, 1 + j].conjugate()
            if j < 0:
                link.overlap[k] = scaled(total, link.noise[k])
            else:
                link.gram[k, j] = scaled(total, link.noise[k] * link.noise[j])
    cholesky(link.gram)
    solve(link.gram, link.overlap)
    for n in range(size):
        entry = tx.streams[n, 0].conjugate()
        for k in range(users):
            entry -= scaled(tx.streams[n, 1 + k].conjugate() * link.overlap[k], link.noise[k])
        tx.beam[n] = entry
    normalise(tx.beam)


@inner
def allocate(tx: Field, link: Downlink) -> float:
    """P10, whose constraints all hold with equality: the TBS's powers, and their sum."""
    users = len(link.targets)
    for k in range(users):
        heard = 0j
        for n in range(len(tx.beam)):
            heard += tx.beam[n] * tx.streams[n, 1 + k]
        link.noise[k] = 1 + power(heard)
    total = 0.0
    for k in range(users):
        link.powers[k] = 0.0
        for i in range(users):
            link.powers[k] += link.inverse[k, i] * link.noise[i]
        total += link.powers[k]
    return total


@kernel
def serve(tx: Field, rx: Field, link: Downlink, floor: float, tolerance: float) -> None:
    """The TBS's beams that least disturb the present combiner (P9), within the cap.

    Given a positive `floor`, the noise and jamming after the combiner, it finds the best LBS beam
    along with them. Otherwise that beam is kept, and turned down only if the cap demands it.
    """
    scale = _hear_tbs(rx, link) + 1e-6
    cap = link.cap * (1 - 2 * tolerance)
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
            lbs_beam(tx, link, own_price)
        total = allocate(tx, link)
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
        _turn_down(tx, link, total)
    _radiate(rx, link)


@inner
def _turn_down(tx: Field, link: Downlink, total: float) -> None:
    """Lower the LBS's power until the TBS, which must outshout it, is at its cap."""
    alone = 0.0
    for k in range(len(link.targets)):
        for i in range(len(link.targets)):
            alone += link.inverse[k, i]
    factor = np.sqrt((link.cap - alone) / (total - alone)) if alone < link.cap else 0.0
    for n in range(len(tx.beam)):
        tx.beam[n] = scaled(tx.beam[n], factor)
    allocate(tx, link)


@inner
def _hear_tbs(rx: Field, link: Downlink) -> float:
    """Fill in vᴴH_TA, and return its squared norm."""
    for i in range(len(link.leak)):
        link.leak[i] = 0j
    for path in range(len(link.to_aerial)):
        heard = 0j
        for m in range(len(rx.beam)):
            heard += rx.beam[m] * rx.phases[m, rx.spans[1, 0] + path]
        for i in range(len(link.leak)):
            link.leak[i] += heard * link.to_aerial[path, i]
    total = 0.0
    for i in range(len(link.leak)):
        total += power(link.leak[i])
    return total


@inner
def _radiate(rx: Field, link: Downlink) -> None:
    """Bring the TBS's streams at the aerial user up to date with its beams."""
    for k in range(len(link.targets)):
        for path in range(len(link.to_aerial)):
            total = 0j
            for i in range(len(link.leak)):
                total += link.to_aerial[path, i] * link.directions[k, i]
            rx.mix[1 + k, path] = scaled(total, np.sqrt(link.powers[k]))
        remix(rx, 1 + k)
