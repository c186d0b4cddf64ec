"""FP-BCD's position updates: one antenna at a time, down a quadratic bound on the cost."""

import numpy as np

from solver.arrays import Floats
from solver.kernels.algebra import power, scaled
from solver.kernels.fields import collect, expand, move
from solver.kernels.geometry import nearest_allowed
from solver.kernels.jit import inner
from solver.kernels.state import Field, Placement

MAX_DOUBLINGS = 8
LONGEST_STEP = 0.25  # sets the floor under a surrogate's curvature


@inner
def sweep(field: Field, placement: Placement, limits: Floats) -> float:
    """One cycle of coordinate descent. Returns the fall in cost, over the wanted power."""
    before = cost = collect(field)
    for n in range(len(field.at)):
        frame, ports = placement.frames[n], placement.port_spans[n]
        if ports[1] > ports[0]:
            cost = _switch(field, placement, n, limits, cost)
        elif frame[4] > 0 or frame[5] > 0:
            cost = _step(field, placement, n, limits, cost)
    wanted = 0.0
    for b in range(len(field.beams)):
        wanted -= field.costs[b, b] * power(field.sums[b, b])
    return (before - cost) / max(wanted, 1e-300)


@inner
def leak(tx: Field, k: int) -> float:
    """What ground user k hears of all the LBS's beams."""
    total = 0.0
    for b in range(len(tx.beams)):
        total += power(tx.sums[b, len(tx.beams) + k])
    return total


@inner
def _step(field: Field, placement: Placement, n: int, limits: Floats, cost: float) -> float:
    """Minimise the surrogate (equations sca and prop_lbs_apv) over antenna n's position."""
    here_x, here_y = placement.at[n, 0], placement.at[n, 1]
    gx = gy = xx = xy = yy = 0.0
    for c in range(len(field.spans) - len(limits)):  # the ground users' streams cost nothing
        dx, dy, dxx, dxy, dyy = expand(field, n, c, True)
        gx, gy, xx, xy, yy = gx + dx, gy + dy, xx + dxx, xy + dxy, yy + dyy
    curvature = _curvature(gx, gy, xx, xy, yy)  # τ at the aerial user, η at the LBS
    caution = 1.0
    for _ in range(MAX_DOUBLINGS):
        _draw_discs(field, placement, n, limits, caution)
        # Case 1 is the stationary point itself, case 2 has only discs, and case 3 neighbours too.
        step = 1 / (curvature * caution)
        x, y = nearest_allowed(placement, n, here_x - gx * step, here_y - gy * step, len(limits))
        if abs(x - here_x) + abs(y - here_y) < 1e-7:
            break
        trial = move(field, n, x, y)
        if trial < cost and _within(field, limits):
            placement.at[n, 0], placement.at[n, 1] = x, y
            return trial
        move(field, n, here_x, here_y)
        caution *= 2
    return cost


@inner
def _curvature(gx: float, gy: float, xx: float, xy: float, yy: float) -> float:
    """The Hessian's largest eigenvalue, with a floor."""
    largest = (xx + yy) / 2 + np.sqrt(((xx - yy) / 2) ** 2 + xy * xy)
    return max(largest, np.sqrt(gx * gx + gy * gy) / LONGEST_STEP, 1e-150)


@inner
def _draw_discs(field: Field, placement: Placement, n: int, limits: Floats, caution: float) -> None:
    """Problem prob_t: where the surrogate of each user's constraint holds, slack included."""
    for k in range(len(limits)):
        gx, gy, xx, xy, yy = expand(field, n, len(field.beams) + k, False)
        slack = max(limits[k] - leak(field, k), 0.0)
        upsilon = max(_curvature(gx, gy, xx, xy, yy), slack * 1e-3) * caution
        disc = placement.circles[k]
        disc[0], disc[1] = placement.at[n, 0] - gx / upsilon, placement.at[n, 1] - gy / upsilon
        disc[2], disc[3] = np.sqrt((gx * gx + gy * gy) / upsilon**2 + 2 * slack / upsilon), 1.0


@inner
def _switch(field: Field, placement: Placement, n: int, limits: Floats, cost: float) -> float:
    """Ports have no slope to follow, so try each, with the phase that suits it best."""
    at = placement.at
    for port in range(placement.port_spans[n, 0], placement.port_spans[n, 1]):
        wanted_x, wanted_y = placement.ports[port, 0], placement.ports[port, 1]
        free = True
        for other in range(len(at)):
            gap = (at[other, 0] - wanted_x) ** 2 + (at[other, 1] - wanted_y) ** 2
            free = free and (other == n or gap >= placement.spacing**2 * (1 - 1e-9))
        if not free:
            continue
        move(field, n, wanted_x, wanted_y)
        cross = 0j
        for b in range(len(field.beams)):
            for c in range(len(field.spans)):
                own = field.beams[b, n] * field.streams[n, c]
                cross += scaled((field.sums[b, c] - own).conjugate() * own, field.costs[b, c])
        turn = scaled(cross.conjugate(), -1 / np.sqrt(power(cross))) if power(cross) else 1 + 0j
        trial = _rotate(field, n, turn)
        if trial < cost and _within(field, limits):
            cost, at[n, 0], at[n, 1] = trial, wanted_x, wanted_y
        else:
            _rotate(field, n, turn.conjugate())
    return move(field, n, at[n, 0], at[n, 1])


@inner
def _rotate(field: Field, n: int, turn: complex) -> float:
    for b in range(len(field.beams)):
        field.beams[b, n] *= turn
    return collect(field)


@inner
def _within(field: Field, limits: Floats) -> bool:
    fits = True
    for k in range(len(limits)):
        fits = fits and leak(field, k) <= limits[k] * (1 + 1e-9)
    return fits


@inner
def coast(field: Field, placement: Placement, trail: Floats, run: int) -> None:
    """Carry the antennas on along their last move, the further the longer the `run` of gains.

    With its beam held an antenna can only creep, since moving turns its phase. This is Nesterov's
    extrapolation, made just before the beam is renewed.
    """
    at, share = placement.at, run / (run + 3)
    for n in range(len(at)):
        dx, dy = share * (at[n, 0] - trail[n, 0]), share * (at[n, 1] - trail[n, 1])
        trail[n, 0], trail[n, 1] = at[n, 0], at[n, 1]
        if (dx != 0 or dy != 0) and placement.port_spans[n, 0] == placement.port_spans[n, 1]:
            x, y = nearest_allowed(placement, n, at[n, 0] + dx, at[n, 1] + dy, 0)
            at[n, 0], at[n, 1] = x, y
            move(field, n, x, y)
