"""Move all antennas together, off the grid, to a local optimum of the SINR with the best beams.

It is L-BFGS on an augmented Lagrangian of the spacing. Regions need no constraint: along each side
an antenna stands at half·sin(coordinate / half), which cannot leave it.
"""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Floats1, Floats2, Ints1
from solver.kernels.algebra import TURN, cis
from solver.kernels.beams import best_beams
from solver.kernels.jit import inlined, inner, kernel, wide
from solver.kernels.records import record
from solver.kernels.state import State

MEMORY = 8  # steps that L-BFGS remembers
LONGEST_STEP = 0.25
STEPS_PER_ROUND = 14  # between updates of the spacing's multipliers
STIFFNESS = 60.0  # of the spacing's penalty, times an antenna's peers
SMOOTHING = 2e-3  # rounds off the corner that travel has at no travel

# The rows of `Climb.vectors`.
POINT, SLOPE, TRIAL, TRIAL_SLOPE, DIRECTION, STRETCH, SCALE, STEPS = range(8)
CHANGES = STEPS + MEMORY
ROWS = CHANGES + MEMORY


@record
class Climb(NamedTuple):
    """All A antennas, the LBS's first."""

    at: Floats2  # (A, 2): the start, and then the result, which may break the spacing a little
    frames: Floats2  # (A, 6), as in `Placement`
    firsts: Ints1  # (A,): the first antenna of each one's end
    spacings: Floats1  # (A,)
    peers: Floats1  # (A,): how many antennas share the SINR with each
    home: Floats2  # (A, 2)
    toll: float  # in nats, for each wavelength that one antenna ends from home
    multipliers: Floats2  # scratch (A, A)
    slopes: Floats2  # scratch (A, 2)
    vectors: Floats2  # scratch (ROWS, 2A)
    products: Floats2  # scratch (2, MEMORY)


@kernel
def polish(state: State, climb: Climb, budget: int, tolerance: float) -> None:
    """Improve `climb.at`, in at most `budget` trials, until a step gains under `tolerance`."""
    _begin(climb)
    # With no step length, a trial is of the present point, after the multipliers have changed.
    length = descent = value = 0.0
    unit, stored, steps, stalls = 1.0, 0, 0, 0
    for trial in range(budget):
        _place(climb, length)
        sinr = best_beams(state, climb.at, tolerance / 2, climb.slopes)
        if not sinr > 0:
            break
        if trial == 0 and climb.toll > 0:
            unit = (1 + sinr) / sinr
        loss = _loss(climb, sinr, unit)
        if length > 0 and not loss <= value + 1e-4 * length * descent:
            length *= min(max(descent * length / (2 * (value + descent * length - loss)), 0.1), 0.5)
            if -descent * length > tolerance / 10:
                continue
            stalls, stored = 2, 0
        else:
            stalls = stalls + 1 if length > 0 and value - loss < tolerance else 0
            stored = _accept(climb, stored, length > 0)
            value, steps = loss, steps + 1
        if stalls >= 2 or steps > STEPS_PER_ROUND:
            _place(climb, 0.0)
            unsettled = _update_multipliers(climb)
            if stalls >= 2 and unsettled < 10 * tolerance:
                break
            length, steps = 0.0, 0
            continue
        descent, length = _choose_direction(climb, stored)
    _place(climb, 0.0)


@inner
def _begin(climb: Climb) -> None:
    count = len(climb.at)
    for n in range(count):
        frame = climb.frames[n]
        x, y = climb.at[n, 0] - frame[0], climb.at[n, 1] - frame[1]
        for axis in range(2):
            half = frame[4 + axis]
            along = x * frame[2] + y * frame[3] if axis == 0 else y * frame[2] - x * frame[3]
            # Just inside, as the sine has no slope on the very edge.
            limit = max(1 - 2e-3 / half, 0.9) if half > 0 else 0.0
            inside = min(max(along / half, -limit), limit) if half > 0 else 0.0
            climb.vectors[POINT, 2 * n + axis] = half * np.arcsin(inside)
            climb.vectors[DIRECTION, 2 * n + axis] = 0.0
            # Each antenna's share of the SINR, and so its curvature, falls with their number.
            climb.vectors[SCALE, 2 * n + axis] = climb.peers[n]
        for other in range(count):
            climb.multipliers[n, other] = 0.0


@inner
def _place(climb: Climb, length: float) -> None:
    """Put the antennas `length` along the direction from the present point."""
    vectors = climb.vectors
    for n in range(len(climb.at)):
        frame = climb.frames[n]
        x, y = frame[0], frame[1]
        for axis in range(2):
            i, half = 2 * n + axis, frame[4 + axis]
            vectors[TRIAL, i] = vectors[POINT, i] + length * vectors[DIRECTION, i]
            turned = cis(vectors[TRIAL, i] / (TURN * half)) if half > 0 else 0j
            vectors[STRETCH, i] = turned.real
            x += half * turned.imag * (frame[2] if axis == 0 else -frame[3])
            y += half * turned.imag * (frame[3] if axis == 0 else frame[2])
        climb.at[n, 0], climb.at[n, 1] = x, y


@inner
def _loss(climb: Climb, sinr: float, unit: float) -> float:
    """What is minimised, with its gradient along the coordinates as the trial's slope."""
    at, slopes = climb.at, climb.slopes
    priced = climb.toll > 0
    loss = -unit * np.log1p(sinr) if priced else -np.log(sinr)
    factor = -unit * sinr / (1 + sinr) if priced else -1.0
    for n in range(len(at)):
        x, y = at[n, 0] - climb.home[n, 0], at[n, 1] - climb.home[n, 1]
        travel = np.sqrt(x * x + y * y + SMOOTHING**2)
        loss += unit * climb.toll * travel
        slopes[n, 0] = factor * slopes[n, 0] + unit * climb.toll * x / travel
        slopes[n, 1] = factor * slopes[n, 1] + unit * climb.toll * y / travel
        first, spacing, peers = climb.firsts[n], climb.spacings[n], climb.peers[n]
        for other in range(first, n):
            x, y = at[n, 0] - at[other, 0], at[n, 1] - at[other, 1]
            reach = spacing + climb.multipliers[n, other]
            if 0 < x * x + y * y < reach * reach:
                gap = np.sqrt(x * x + y * y)
                loss += STIFFNESS / peers * (reach - gap) ** 2 / 2
                push = STIFFNESS / peers * (reach - gap) / gap
                slopes[n, 0] -= push * x
                slopes[n, 1] -= push * y
                slopes[other, 0] += push * x
                slopes[other, 1] += push * y
    vectors = climb.vectors
    for n in range(len(at)):
        x, y, ux, uy = slopes[n, 0], slopes[n, 1], climb.frames[n, 2], climb.frames[n, 3]
        vectors[TRIAL_SLOPE, 2 * n] = (x * ux + y * uy) * vectors[STRETCH, 2 * n]
        vectors[TRIAL_SLOPE, 2 * n + 1] = (y * ux - x * uy) * vectors[STRETCH, 2 * n + 1]
    return loss


@inner
def _update_multipliers(climb: Climb) -> float:
    """They are kept as lengths added to the spacing. Returns what their change is worth."""
    at, unsettled = climb.at, 0.0
    for n in range(len(at)):
        first, spacing, peers = climb.firsts[n], climb.spacings[n], climb.peers[n]
        for other in range(first, n):
            gap = np.sqrt((at[n, 0] - at[other, 0]) ** 2 + (at[n, 1] - at[other, 1]) ** 2)
            extra = max(climb.multipliers[n, other] + spacing - gap, 0.0)
            unsettled += STIFFNESS / peers * abs(extra**2 - climb.multipliers[n, other] ** 2)
            climb.multipliers[n, other] = extra
    return unsettled


@inner
def _accept(climb: Climb, stored: int, remember: bool) -> int:
    """Make the trial the present point. Returns how many steps have been stored."""
    vectors, slot = climb.vectors, stored % MEMORY
    bend = 0.0
    for i in range(vectors.shape[1]):
        step = vectors[TRIAL, i] - vectors[POINT, i]
        bend += step * (vectors[TRIAL_SLOPE, i] - vectors[SLOPE, i])
    remember = remember and bend > 1e-14
    for i in range(vectors.shape[1]):
        if remember:
            vectors[STEPS + slot, i] = vectors[TRIAL, i] - vectors[POINT, i]
            vectors[CHANGES + slot, i] = vectors[TRIAL_SLOPE, i] - vectors[SLOPE, i]
        vectors[POINT, i] = vectors[TRIAL, i]
        vectors[SLOPE, i] = vectors[TRIAL_SLOPE, i]
    if remember:
        climb.products[0, slot] = bend
    return stored + remember


@wide
def _choose_direction(climb: Climb, stored: int) -> tuple[float, float]:
    """L-BFGS's two loops. Returns the slope along the direction, and the length to try."""
    vectors, direction = climb.vectors, climb.vectors[DIRECTION]
    size, oldest = len(direction), max(stored - MEMORY, 0)
    for i in range(size):
        direction[i] = -vectors[SLOPE, i]
    for age in range(stored - 1, oldest - 1, -1):
        slot = age % MEMORY
        climb.products[1, slot] = _dot(vectors[STEPS + slot], direction) / climb.products[0, slot]
        _add(direction, -climb.products[1, slot], vectors[CHANGES + slot])
    factor = 0.01
    if stored:
        slot, total = (stored - 1) % MEMORY, 0.0
        for i in range(size):
            total += vectors[SCALE, i] * vectors[CHANGES + slot, i] ** 2
        factor = climb.products[0, slot] / total
    for i in range(size):
        direction[i] *= factor * vectors[SCALE, i]
    for age in range(oldest, stored):
        slot = age % MEMORY
        back = _dot(vectors[CHANGES + slot], direction) / climb.products[0, slot]
        _add(direction, climb.products[1, slot] - back, vectors[STEPS + slot])
    longest = LONGEST_STEP
    for i in range(size):
        longest = max(longest, abs(direction[i]))
    return _dot(vectors[SLOPE], direction), LONGEST_STEP / longest


@inlined
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@inlined
def _add(target: Floats, factor: float, source: Floats) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]
