"""What any radio of the family can do, checked before a request goes near one."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drivers.errors import DeviceError
from drivers.protocols import Samples, Tuning
from drivers.radios.requests import check_transmission

DAC_PEAK_COUNTS = 2**14  # what I or Q at 1.0 becomes: 6 dB under the converter's full scale
DAC_STEP_COUNTS = 16  # it takes the upper 12 bits of 16
ADC_BITS = 12
MIN_TX_GAIN_DB = -89.75
TX_GAIN_STEP_DB = 0.25
RATE_RANGE_HZ = (521e3, 61.44e6)
BANDWIDTH_RANGE_HZ = (200e3, 56e6)
MAX_CHANNELS = 4
DAMAGE_DBM = 2.5  # at a receive socket
MAX_BUFFER_BYTES = 64 * 2**20
BYTES_PER_SAMPLE = 4
SAMPLES_PER_DMA_WORD = 2  # a buffer that ends in part of a word is cut short

# With nothing after the colon, libiio would pick whichever radio it finds first.
_ONE_RADIO = re.compile(r"ip:[\w\[][\w.:%\[\]-]*|usb:\d+\.\d+(\.\d+)?", re.ASCII)


@dataclass(frozen=True, eq=False)
class Transmission:
    counts: NDArray[np.complex64]  # (channels, period), as the converter takes them
    gains_db: tuple[float, ...]


def check_address(name: str, uri: str, timeout_s: float) -> None:
    if not _ONE_RADIO.fullmatch(uri):
        remedy = "Give it as ip:<host>, ip:<host>:<port> or usb:<bus>.<device>.<interface>."
        raise DeviceError(name, f"The address {uri!r} does not name one radio.", remedy)
    if not 0.01 <= timeout_s <= 3600:
        cause = f"A time-out of {timeout_s:g} s is out of range."
        raise DeviceError(name, cause, "Choose one from 0.01 to 3600 s.")


def check_tuning(name: str, tuning: Tuning) -> None:
    require_within(name, "sample rate", tuning.sample_rate_hz, RATE_RANGE_HZ, "MS/s")
    require_within(name, "bandwidth", tuning.bandwidth_hz, BANDWIDTH_RANGE_HZ, "MHz")
    if not all(0 <= count <= MAX_CHANNELS for count in (tuning.rx_channels, tuning.tx_channels)):
        cause = f"{tuning.rx_channels} receive and {tuning.tx_channels} transmit channels are set."
        raise DeviceError(name, cause, "A Pluto has at most 2 of each, and an FMCOMMS5 has 4.")


def require_within(
    name: str, what: str, value_hz: float, range_hz: tuple[float, float], unit: str
) -> None:
    low, high = range_hz
    if not low <= value_hz <= high:
        raise DeviceError(
            name,
            f"A {what} of {value_hz / 1e6:.9g} {unit} is outside the radio's range, "
            f"{low / 1e6:g} to {high / 1e6:g} {unit}.",
            f"Choose a {what} in that range.",
        )


def prepare_transmission(
    name: str, tuning: Tuning, waveforms: Samples, gains_db: Sequence[float]
) -> Transmission:
    """Check a request to transmit, and round it to the converter's and the attenuator's steps."""
    waveforms = np.asarray(waveforms)
    check_transmission(name, tuning, waveforms, gains_db)
    steps = (round(max(float(gain), MIN_TX_GAIN_DB) / TX_GAIN_STEP_DB) for gain in gains_db)
    return Transmission(_dac_counts(name, waveforms), tuple(n * TX_GAIN_STEP_DB for n in steps))


def _dac_counts(name: str, waveforms: Samples) -> NDArray[np.complex64]:
    channels, period = waveforms.shape
    repeats = SAMPLES_PER_DMA_WORD // math.gcd(period, SAMPLES_PER_DMA_WORD)
    if period * repeats > _most_samples(channels):
        cause = f"A waveform of {period} samples does not fit one buffer of at most 64 MiB."
        raise DeviceError(name, cause, f"Use an even length from 2 to {_most_samples(channels)}.")
    levels = np.round(waveforms.astype(np.complex64) * (DAC_PEAK_COUNTS // DAC_STEP_COUNTS))
    return np.tile(levels * DAC_STEP_COUNTS, repeats)


def _most_samples(channels: int) -> int:
    most = MAX_BUFFER_BYTES // (BYTES_PER_SAMPLE * channels)
    return most - most % SAMPLES_PER_DMA_WORD
