"""Each capture's two sources, with their phases counted from the fixed antenna.

Gains are in units of the noise's amplitude, and the fixed antenna comes first.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from drivers.signal.reading import SLICES, Reading, slice_centres
from solver.arrays import Complexes, Floats

ECHOING_SHARE = 0.25  # of the captures: with fewer that are not flat, the room counts as flat
BAND_TERMS = 4  # about how many coefficients a channel that is not flat is fitted with
DELAYS = np.linspace(-4, 4, 161)  # in units of 1 / bandwidth: how far the timing may be off
TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Source:
    gains: Complexes  # (captures, 2, slices)
    variances: Floats  # (captures, 2): of each gain's own error
    phase_variances: Floats  # (captures,): of the reference's phase, in rad²


@dataclass(frozen=True, eq=False)
class Heard:
    wanted: Source
    interferer: Source
    noise_w: Floats  # (slices,)

    @classmethod
    def of(cls, readings: Sequence[Reading], fixed: int, sent_w: float) -> Self:
        channels, covariances_w = _sliced(readings)
        order = [fixed, 1 - fixed]
        channels, covariances_w = channels[..., order], covariances_w[..., order, :][..., order]
        powers_w, modes = np.linalg.eigh(covariances_w)
        noise_w = np.median(powers_w[..., 0], axis=0)
        covariances = covariances_w / noise_w[:, None, None]
        wanted = channels * np.sqrt(sent_w / noise_w)[:, None]
        foreign = modes[..., 1] * np.sqrt(np.diff(powers_w) / noise_w[:, None])
        energies = np.array([reading.pilot_energy_w / sent_w for reading in readings])
        symbols = np.array([reading.symbols for reading in readings], float)
        return cls(
            _wanted(wanted, covariances, energies),
            _interferer(foreign, covariances, symbols),
            noise_w,
        )


def _sliced(readings: Sequence[Reading]) -> tuple[Complexes, Complexes]:
    """Channels (captures, slices, 2) and covariances (captures, slices, 2, 2)."""
    if np.mean([len(reading.slices[0]) > 1 for reading in readings]) < ECHOING_SHARE:
        parts = [(reading.channel[None], reading.covariance_w[None]) for reading in readings]
        count = 1
    else:
        parts, count = [reading.slices for reading in readings], SLICES
    return (
        np.array([np.broadcast_to(channel[..., 0], (count, 2)) for channel, _ in parts]),
        np.array([np.broadcast_to(covariance_w, (count, 2, 2)) for _, covariance_w in parts]),
    )


def _wanted(gains: Complexes, covariances: Complexes, energies: Floats) -> Source:
    """A capture has one unknown phase and delay, so the whole band serves as their reference."""
    slices = gains.shape[1]
    errors = np.einsum("tsmm->tsm", covariances).real / energies[:, None, None]
    at_fixed, weights = gains[..., 0], 1 / errors[..., 0]
    ramps = np.exp(2j * np.pi * np.outer(DELAYS if slices > 1 else [0], slice_centres(slices)))
    template = at_fixed[weights.sum(axis=1).argmax()] if slices > 1 else np.ones(1)
    for _ in range(2):
        matches = (at_fixed * weights * template.conj()) @ ramps.T
        best = np.abs(matches).argmax(axis=1)
        turns = ramps[best] * np.exp(-1j * np.angle(matches[np.arange(len(best)), best]))[:, None]
        template = np.average(at_fixed * turns, axis=0, weights=weights)

    variances = np.median(errors, axis=1) * (BAND_TERMS if slices > 1 else 1)
    power = np.average(np.abs(at_fixed) ** 2 - variances[:, :1], axis=0, weights=weights)
    # A capture in which the reference came out strong is the surer for it.
    size = np.sqrt(np.maximum(power, 0.1 * variances[:, 0].min()))
    sureness = np.mean(2 * size * np.abs(at_fixed) * weights, axis=1) / (2 if slices > 1 else 1)
    return Source((gains * turns[..., None]).swapaxes(1, 2), variances, 1 / (sureness + TINY))


def _interferer(gains: Complexes, covariances: Complexes, symbols: Floats) -> Source:
    """It has no pilot, and so no phase in common from one slice to the next."""
    gains = gains * np.exp(-1j * np.angle(gains[..., :1]))
    snapshots = symbols / gains.shape[1]
    powers = np.einsum("tsmm->tsm", covariances).real
    strengths = powers.mean(axis=1)
    variances = strengths**2 / (4 * snapshots[:, None] * (strengths - 0.9).clip(0.1))
    shared = np.abs(covariances[..., 0, 1]) ** 2
    unshared = np.maximum(powers.prod(axis=-1) - shared, TINY)
    phase_variances = unshared.sum(axis=1) / (2 * snapshots * np.maximum(shared.sum(axis=1), TINY))
    return Source(gains.swapaxes(1, 2), variances, phase_variances)
