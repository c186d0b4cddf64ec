"""When in a capture the interferer is on, and which subcarriers it reaches.

A link is judged only where it is interfered with, so that a pause never passes for a gain.
"""

import numpy as np

from drivers.protocols import Samples
from solver.arrays import Floats

LEAST_STEP = 1.4  # in power, between on and off, beyond what chance adds
CHANCE_DEVIATIONS = 8.0
FEWEST_PERIODS = 2  # to tell interference from the frame, which repeats
EDGE_STEP = 3.0  # in power, where the interferer's band ends
EDGE_SUBCARRIERS = 4  # on each side of that step


def unrepeated_power(cells: Samples) -> Floats:
    """(periods, K): the power of all that does not repeat from period to period, as frames do."""
    rest = cells - cells.mean(axis=1, keepdims=True)
    return (rest.real**2 + rest.imag**2).sum(axis=0)


def on_periods(power: Floats) -> np.ndarray:
    """(periods,) bool. All of them, unless the interference switches within the capture."""
    levels = power.mean(axis=1)
    # A narrow interferer fills few subcarriers, so its level is less certain.
    spectrum = power.mean(axis=0)
    filled = spectrum.sum() ** 2 / max(np.sum(spectrum**2), np.finfo(float).tiny)
    step = LEAST_STEP + CHANCE_DEVIATIONS / np.sqrt(max(filled, 1))
    low, high = levels.min(), np.sort(levels)[-FEWEST_PERIODS]
    if high <= step * low:
        return np.ones(len(levels), bool)
    on = levels > (low + high) / 2
    return on if on.sum() >= FEWEST_PERIODS else levels >= high


def covered(power: Floats, reach: int) -> slice:
    """The subcarriers but for a strip at one edge, at most `reach` wide, that is left clear.

    An interferer as wide as the signal leaves such a strip when its clock is off the sender's.
    """
    levels = np.log(np.maximum(power.mean(axis=0), np.finfo(float).tiny))
    low, high = (
        _clear_strip(side, min(reach, len(levels) // 2)) for side in (levels, levels[::-1])
    )
    if low and high:  # a narrow interferer, which really does leave the rest alone
        return slice(0, len(levels))
    return slice(low, len(levels) - high)


def _clear_strip(log_levels: Floats, reach: int) -> int:
    if reach < 1:
        return 0
    sums = np.r_[0, np.cumsum(log_levels)]
    ends = np.arange(1, reach + 1)
    starts = np.maximum(ends - EDGE_SUBCARRIERS, 0)
    outside = (sums[ends] - sums[starts]) / (ends - starts)
    inside = (sums[ends + EDGE_SUBCARRIERS] - sums[ends]) / EDGE_SUBCARRIERS
    end = int(ends[np.argmax(inside - outside)])
    rise = np.median(log_levels[end:]) - np.median(log_levels[:end])
    return end + 1 if min((inside - outside).max(), rise) > np.log(EDGE_STEP) else 0
