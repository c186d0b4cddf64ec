"""A Gaussian process on the measured SINR, for where no channel model can be had."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from hil.bench.model import ENDS, Bench
from hil.loop.territory import positions_m
from hil.loop.values import Layout
from solver.arrays import Floats

CORRELATION_WAVELENGTHS = 0.25  # how far a standing wave's power stays alike
STATE_DISTANCE = 1.2  # between two pattern states, in units of that length
MEASUREMENT_SHARE = 0.01  # of the SINR's variance over the region


def expected_gain_db(
    bench: Bench, known: Sequence[Layout], values_db: Floats, candidates: Sequence[Layout]
) -> Floats:
    """By how much each candidate is expected to beat the best that was measured."""
    mean_db, std_db = _posterior(bench, known, values_db, candidates)
    z = (mean_db - values_db.max()) / std_db
    return std_db * (z * special.ndtr(z) + np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))


def median_db(
    bench: Bench, known: Sequence[Layout], values_db: Floats, everywhere: Sequence[Layout]
) -> float:
    """Measurements that crowd round a peak count as the little ground that they cover."""
    nearness = _correlation(bench, known, everywhere) ** 8 + np.finfo(float).tiny
    ground = nearness / nearness.sum(axis=0)
    order = np.argsort(values_db)
    shares = ground.mean(axis=1)[order]
    return float(np.interp(0.5, np.cumsum(shares) - shares / 2, values_db[order]))


def _posterior(
    bench: Bench, known: Sequence[Layout], values_db: Floats, candidates: Sequence[Layout]
) -> tuple[Floats, Floats]:
    prior = _correlation(bench, known, known) + MEASUREMENT_SHARE * np.eye(len(known))
    cross = _correlation(bench, candidates, known)
    weights = np.linalg.solve(prior, cross.T).T
    mean_db = values_db.mean() + weights @ (values_db - values_db.mean())
    unknown = np.maximum(1 - np.sum(weights * cross, axis=1), 1e-9)
    return mean_db, max(values_db.std(), 0.1) * np.sqrt(unknown)


def _correlation(bench: Bench, some: Sequence[Layout], others: Sequence[Layout]) -> Floats:
    squares = np.zeros((len(some), len(others)))
    for end in ENDS:
        apart_wl = (positions_m(some, end)[:, None] - positions_m(others, end)) / bench.wavelength_m
        squares += np.sum((apart_wl / CORRELATION_WAVELENGTHS) ** 2, axis=(2, 3))
        for n, antenna in enumerate(bench.end(end).each_antenna):
            if antenna.has_pattern_states:
                ours, theirs = (
                    np.array([layout.pose(end).states[n] for layout in layouts])
                    for layouts in (some, others)
                )
                squares += STATE_DISTANCE**2 * (ours[:, None] != theirs)
    return np.exp(-squares / 2)
