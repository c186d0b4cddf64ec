"""Cyclic waveforms that carry no pilots: the test interferer's, and the TBS's streams."""

import numpy as np

from drivers.protocols import Samples
from drivers.signal.frame import Frame

TONE_CYCLES_PER_SAMPLE = 0.0917  # inside the frame's band, between its subcarriers


def cycle_length(samples: int) -> int:
    """Long enough not to repeat within a capture, and a whole number of frames."""
    return 1 << samples.bit_length()


def band_noise(frame: Frame, length: int, streams: int, rng: np.random.Generator) -> Samples:
    """(streams, length): independent noise of unit power, flat over the frame's band."""
    subcarrier = np.fft.fftfreq(length) * frame.period
    in_band = np.abs(subcarrier) <= np.abs(frame.carriers).max() + 0.5
    spectrum = in_band * np.exp(2j * np.pi * rng.random((streams, length)))
    return (np.fft.ifft(spectrum) * length / np.sqrt(in_band.sum())).astype(np.complex64)


def tone(length: int) -> Samples:
    """(1, length), of unit power, with no jump where it repeats."""
    cycles = round(TONE_CYCLES_PER_SAMPLE * length)
    return np.exp(2j * np.pi * cycles * np.arange(length) / length).astype(np.complex64)[None]
