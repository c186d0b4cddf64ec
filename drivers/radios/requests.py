"""The requests that no radio can meet, refused before they go near one."""

import math
from collections.abc import Sequence
from numbers import Integral

import numpy as np

from drivers.errors import DeviceError
from drivers.protocols import Samples, Tuning


def nearest_rx_gain_db(
    name: str, gain_db: float, range_db: tuple[float, float], step_db: float = 1.0
) -> float:
    low, high = range_db
    if math.isnan(gain_db):
        remedy = f"Choose one from {low:g} to {high:g} dB."
        raise DeviceError(name, "The receive gain is not a number.", remedy)
    step = step_db * round(min(max(gain_db, low), high) / step_db)
    return min(max(step, low), high)


def check_capture(name: str, tuning: Tuning, samples: int, most_bytes: int, each: int) -> None:
    """`each` is the size of one channel's sample, in bytes."""
    if tuning.rx_channels == 0:
        raise DeviceError(name, "It is set up only to transmit.", "Give it a receive channel.")
    most = most_bytes // (each * tuning.rx_channels) // 2 * 2
    if not isinstance(samples, Integral) or not 1 <= samples <= most:
        raise DeviceError(
            name,
            f"A capture of {samples} samples on {tuning.rx_channels} channel(s) was asked for, "
            f"and each must come from one buffer of at most {most_bytes >> 20} MiB.",
            f"Ask for a whole number from 1 to {most}.",
        )


def check_transmission(
    name: str, tuning: Tuning, waveforms: Samples, gains_db: Sequence[float]
) -> None:
    channels = tuning.tx_channels
    if channels == 0:
        remedy = "Give it a transmit channel, on a cabled or shielded bench only."
        raise DeviceError(name, "It is set up never to transmit.", remedy)
    if waveforms.ndim != 2 or not waveforms.size or not len(waveforms) == len(gains_db) == channels:
        raise DeviceError(
            name,
            f"It got waveforms of shape {waveforms.shape} and {len(gains_db)} gain(s) "
            f"for {channels} transmit channel(s).",
            "Give one row of samples and one gain for each channel.",
        )
    if not all(gain <= 0 for gain in gains_db):
        cause = f"The transmit gains are {', '.join(f'{gain:g}' for gain in gains_db)} dB."
        raise DeviceError(name, cause, "Choose gains of at most 0 dB.")
    peak = np.maximum(np.abs(waveforms.real).max(), np.abs(waveforms.imag).max())
    if not peak <= 1 + 1e-6:  # scaling to a peak of 1 may round just past it
        cause = f"The waveform's I or Q reaches {peak:g}."
        raise DeviceError(name, cause, "Scale it so that both are finite and within ±1.")
