"""What changes at the fixed antenna: with time as the room does, and with the other's place.

It is a witness for the moving antenna, whose captures never come twice from one place.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from drivers.estimation.pair.reference import Source
from drivers.estimation.spherical import diffuse_kernel
from solver.arrays import Floats

# A field changes smoothly at first and like a random walk later. This power of the time is between.
ROUGHNESS = 1.5
UNIT_S = 60.0
CHANGES = np.append(0, np.geomspace(3e-4, 1, 8))  # of a field's power, within that time
SHARES = np.append(0, np.geomspace(3e-5, 3e-2, 4))  # of the fixed antenna's power
CHANGE_COST, COUPLING_COST = 5.0, 2.0  # in log-likelihood: a still room is the likelier
MOST_CAPTURES = 48
CAUTION = 1.5  # two levels may well drift less than the fields do


@dataclass(frozen=True)
class Unrest:
    change: float  # the power that a field gains and loses in `UNIT_S`, over its mean power
    couplings: tuple[float, ...]  # for each source, as shares of its power at the fixed antenna
    jitters: tuple[float, ...]  # the same for what differs from each capture to the next

    @classmethod
    def of(cls, sources: Sequence[Source], points_wl: Floats, ages_s: Floats) -> Self:
        few = np.unique(np.linspace(0, len(ages_s) - 1, MOST_CAPTURES).round().astype(int))
        kernels = ageing(ages_s[few]), diffuse_kernel(points_wl[few], points_wl[few])
        costs = np.array([_costs(source, few, *kernels) for source in sources])
        best = int(np.argmin(costs.min(axis=(2, 3)).sum(axis=0) + CHANGE_COST * (CHANGES > 0)))
        picks = np.array([np.unravel_index(own[best].argmin(), own[best].shape) for own in costs])
        change = float(CHANGES[best])
        if change:
            # The likelihood goes by how rough the levels are, and so underrates a smooth drift.
            change = CAUTION * max(
                change, float(np.mean([_drift(source, ages_s) for source in sources]))
            )
        return cls(float(change), *(tuple(SHARES[column]) for column in picks.T))


def ageing(ages_s: Floats) -> Floats:
    """The covariance between what a field was at these ages and what it is now, less the latter."""
    ages = ages_s / UNIT_S
    since = ages**ROUGHNESS
    return (since[:, None] + since - np.abs(ages[:, None] - ages) ** ROUGHNESS) / 2


def _drift(source: Source, ages_s: Floats) -> float:
    """The change that the fixed antenna's level shows between each third of the captures."""
    levels = np.abs(source.gains)
    thirds = np.array_split(np.arange(len(ages_s)), min(3, len(ages_s)))
    means = np.array([levels[third, 0].mean(axis=0) for third in thirds])
    ages = np.array([ages_s[third].mean() for third in thirds]) / UNIT_S
    steps = np.mean((means[:, None] - means) ** 2, axis=-1)
    spans = np.abs(ages[:, None] - ages) ** ROUGHNESS
    return float(2 * steps.sum() / max(spans.sum() * np.mean(levels[:, 1] ** 2), 1e-12))


def _costs(source: Source, few: np.ndarray, in_time: Floats, in_space: Floats) -> Floats:
    """(changes, couplings, jitters), from the amplitude, which is half of any change."""
    levels = np.abs(source.gains[few])
    power, field_power = np.mean(levels**2, axis=(0, 2))
    scale = power + source.variances[few, 0].mean()
    deviations = (levels[:, 0] - levels[:, 0].mean(axis=0)) / np.sqrt(scale / 2)
    covariances = (
        CHANGES[:, None, None, None] * (in_time * field_power / scale)
        + SHARES[:, None, None] * in_space
        + np.diag(2 * source.variances[few, 0] / scale + 1e-9)
        + 1
    )
    spectra, bases = np.linalg.eigh(covariances)
    energies = np.mean((bases.swapaxes(-1, -2) @ deviations) ** 2, axis=-1)[:, :, None]
    totals = np.maximum(spectra, 1e-12)[:, :, None] + SHARES[:, None]
    costs = np.sum(energies / totals + np.log(totals), axis=-1) / 2
    return costs + COUPLING_COST * (SHARES > 0)[:, None]
