"""The estimator against the Cramér–Rao bound: three coherent paths in one snapshot."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from drivers.estimation.paths import fit_paths
from tests.drivers.estimation.scenes import noise, waves

POSITIONS = 48
SIDE_WL = 3.0
AMPLITUDES = 10 ** (np.array([0.0, -3.0, -6.0]) / 20)


@dataclass(frozen=True)
class Accuracy:
    """Root mean squares over every cosine of every path of every trial."""

    error: float
    bound: float
    error_bar: float
    count_right: float  # the share of trials


def cramer_rao_variances(positions_wl, directions, gains, noise_power):
    """(L, 2): for unknown directions and gains, from the Fisher information of one snapshot."""
    responses = waves(positions_wl, directions)
    by_direction = 2j * np.pi * (responses * gains)[:, :, None] * positions_wl[:, None, :]
    slopes = np.hstack([by_direction.reshape(len(responses), -1), responses, 1j * responses])
    information = 2 / noise_power * (slopes.conj().T @ slopes).real
    return np.linalg.inv(information).diagonal()[: directions.size].reshape(directions.shape)


def draw_directions(rng, count, least_gap):
    while True:
        directions = rng.uniform(-1, 1, (count, 2))
        gaps = np.linalg.norm(directions[:, None] - directions, axis=-1) + 9 * np.eye(count)
        if np.linalg.norm(directions, axis=1).max() < 0.95 and gaps.min() >= least_gap:
            return directions


def accuracy(snr_db, trials, least_gap=1 / (2 * SIDE_WL)):
    """Each trial draws new positions, phases, and directions half a beamwidth or more apart.

    The SNR is that of the three paths together at one position. No trial is left out: where the
    estimator chooses a wrong count, its error is taken from a second fit that is told the count.
    """
    rng = np.random.default_rng(0)
    noise_power = (AMPLITUDES**2).sum() / 10 ** (snr_db / 10)
    errors, bounds, bars, right = [], [], [], 0
    for _ in range(trials):
        positions = rng.uniform(-SIDE_WL / 2, SIDE_WL / 2, (POSITIONS, 2))
        directions = draw_directions(rng, 3, least_gap)
        gains = AMPLITUDES * np.exp(2j * np.pi * rng.random(3))
        field = waves(positions, directions) @ gains + np.sqrt(noise_power) * noise(rng, POSITIONS)
        paths = fit_paths(positions, snapshots=field[:, None]).paths
        right += len(paths) == 3
        if len(paths) != 3:
            paths = fit_paths(positions, snapshots=field[:, None], count=3).paths
        squares = (np.array([path.direction[:2] for path in paths])[:, None] - directions) ** 2
        errors.append(squares[linear_sum_assignment(squares.sum(axis=-1))])
        bars.append([path.direction_std**2 for path in paths])
        bounds.append(cramer_rao_variances(positions, directions, gains, noise_power))
    error, bound, bar = (float(np.sqrt(np.mean(squares))) for squares in (errors, bounds, bars))
    return Accuracy(error, bound, bar, right / trials)
