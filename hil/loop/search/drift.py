"""Following an interferer that has moved a little, from a capture or two."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from hil.loop.setup import Setup
from hil.loop.values import Belief, Measurement
from solver.arrays import Complexes, Floats
from solver.channel import channel, steering

# What one cycle is expected to change: the turn about the zenith in radians, the shift of both
# cosines and the logarithm of the amplitude; then that and the phase of each separate channel.
COMMON_STD = (0.05, 0.02, 0.02, 1.0)
CHANNEL_STD = (0.3, 0.7)
MISFIT_STD = 0.1
LOADING = 0.01  # of the strongest mode: deep nulls must not outweigh all else in the fit
PRESENT = 1.0  # interference below this many times the noise counts as switched off
LEAST_LIKENESS = 0.7
RESTLESS_LIKENESS = 0.4  # for an interferer whose echoes are known to come and go
GREATEST_STEP = 4.0  # in the interference's power at one layout


def has_jumped(
    setup: Setup, belief: Belief, measurement: Measurement, *, restless: bool = False
) -> bool:
    """Whether the wanted link or the interference is nothing like what the belief expects."""
    reading, layout = measurement.reading, measurement.layout
    assert reading is not None
    rx_m, wavelength_m = layout.receiver.positions_m, setup.bench.wavelength_m
    expected = channel(belief.link, rx_m, layout.transmitter.positions_m, wavelength_m)
    error = np.trace(reading.covariance_w).real * expected.shape[1] / reading.pilot_energy_w
    trusted = max(1 - 2 * error / np.sum(np.abs(reading.channel) ** 2), 0)
    if _likeness(expected, reading.channel) < LEAST_LIKENESS * trusted:
        return True
    heard_w = _heard_w(setup, belief, measurement)
    if heard_w is None:
        return False
    least = RESTLESS_LIKENESS if restless else np.sqrt(LEAST_LIKENESS)
    return bool(_likeness(interference_w(belief, rx_m, wavelength_m), heard_w) < least)


def unlikeness(earlier_w: Complexes, later_w: Complexes) -> float:
    """How much a covariance has changed, over its size."""
    return float(np.linalg.norm(later_w - earlier_w) / np.linalg.norm(earlier_w))


def interference_differs(setup: Setup, earlier: Measurement, later: Measurement) -> bool:
    """Whether two captures at one layout hear very different things, whatever their SINR."""
    powers_w = [np.trace(setup.foreign_covariance_w(m)).real for m in (earlier, later)]
    likeness = _likeness(*(setup.foreign_covariance_w(m) for m in (earlier, later)))
    return bool(max(powers_w) > GREATEST_STEP * min(powers_w) or likeness < LEAST_LIKENESS)


def follow_drift(setup: Setup, belief: Belief, measurements: Sequence[Measurement]) -> Belief:
    """The belief with its interference turned, shifted and scaled to fit these captures."""
    heard = [(m, w) for m in measurements if (w := _heard_w(setup, belief, m)) is not None]
    if not heard or not belief.interference_factor.any():
        return belief
    rx_m = np.array([m.layout.receiver.positions_m for m, _ in heard])
    heard_w = np.array([w for _, w in heard])
    powers_w, modes = np.linalg.eigh(heard_w)
    floor_w = belief.noise_w + LOADING * powers_w[:, -1:]
    whitening = modes / np.sqrt(np.maximum(powers_w, 0) + floor_w)[:, None, :]
    separate = 0 if belief.interference_weights is None else rx_m.shape[1] - 1
    stds = np.array(COMMON_STD + CHANNEL_STD * separate)

    def residuals(steps: Floats) -> Floats:
        expected_w = interference_w(_moved(belief, steps * stds), rx_m, setup.bench.wavelength_m)
        misfit = whitening.conj().swapaxes(1, 2) @ (expected_w - heard_w) @ whitening
        return np.r_[misfit.real.ravel() / MISFIT_STD, misfit.imag.ravel() / MISFIT_STD, steps]

    return _moved(belief, least_squares(residuals, np.zeros(len(stds)), max_nfev=40).x * stds)


def _moved(belief: Belief, change: Floats) -> Belief:
    def moved(directions: Floats) -> Floats:
        points = (directions @ [1, 1j]) * np.exp(1j * change[0]) + complex(*change[1:3])
        points = points / np.maximum(np.abs(points), 1)
        return np.stack([points.real, points.imag], axis=-1)

    weights = belief.interference_weights
    if weights is not None:
        per_channel = np.exp(np.r_[0, change[4::2] + 1j * change[5::2]])
        weights = weights * per_channel[:, None]
    return replace(
        belief,
        interference_arrivals=moved(belief.interference_arrivals),
        interference_factor=belief.interference_factor * np.exp(change[3]),
        interference_weights=weights,
        interferers=tuple(
            replace(path, direction=tuple(moved(np.array(path.direction)).tolist()))
            for path in belief.interferers
        ),
    )


def interference_w(belief: Belief, rx_m: Floats, wavelength_m: float) -> Complexes:
    responses = steering(rx_m, belief.interference_arrivals, wavelength_m)
    if belief.interference_weights is not None:
        responses = responses * belief.interference_weights
    factor = responses @ belief.interference_factor
    return factor @ factor.conj().swapaxes(-1, -2)


def _heard_w(setup: Setup, belief: Belief, measurement: Measurement) -> Complexes | None:
    """The interference in a capture, or None if there is next to none."""
    covariance_w = setup.foreign_covariance_w(measurement)
    heard_w = covariance_w - belief.noise_w * np.eye(len(covariance_w))
    return heard_w if np.trace(heard_w).real > PRESENT * belief.noise_w * len(heard_w) else None


def _likeness(one: Complexes, other: Complexes) -> float:
    """1 if they differ only by a factor, 0 if they are orthogonal."""
    norms = np.linalg.norm(one) * np.linalg.norm(other)
    return float(abs(np.vdot(one, other)) / norms) if norms else 0.0
