"""Making samples. It is most of a simulated run's work, so it is all in single precision."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from drivers.protocols import Samples
from sim_backend.air import Emission
from sim_backend.arrays import Complexes, Floats

Singles = NDArray[np.float32]

OVERSAMPLING = 8  # straight lines between these samples err by under -45 dB
PHASE_NOISE_CORNER = 0.0016  # in cycles a sample: a phase-locked loop some kHz wide
PHASE_NOISE_BAND = 1 / 16  # holds 98 % of its power
KNOTS = 257  # a response is found at these frequencies across the band, and joined by lines
GUARD = 128  # samples on each side of a capture, for echoes from before it to arrive


def white_noise(shape: tuple[int, int], rng: np.random.Generator) -> Samples:
    """Circular Gaussian noise of unit power, by Box and Muller's method."""
    size, turns = rng.random((2, *shape), dtype=np.float32)
    return _polar(np.sqrt(-np.log(1 - size)), turns * np.float32(2 * np.pi))


def phase_wander_rad(rms_deg: float, samples: int, rng: np.random.Generator) -> Singles:
    if not rms_deg:
        return np.zeros(samples, np.float32)
    length = fft.next_fast_len(max(samples, round(1 / PHASE_NOISE_CORNER)), real=True)
    shape = _wander_spectrum(length)
    spectrum = white_noise((1, len(shape)), rng)[0] * shape * np.float32(np.deg2rad(rms_deg))
    return fft.irfft(spectrum, length, norm="forward")[:samples]


@lru_cache(4)
def _wander_spectrum(length: int) -> Singles:
    cycles = np.arange(round(length * PHASE_NOISE_BAND)) / length
    powers = 1 / (1 + (cycles / PHASE_NOISE_CORNER) ** 2)
    # Each line has a twin at the negative frequency. Of the one at 0 only the real part counts.
    return np.sqrt(powers / (2 * powers[1:].sum() + 0.5)).astype(np.float32)


def carrier(turns: Floats, wander_rad: Singles) -> Samples:
    within_turn = (turns - np.rint(turns)).astype(np.float32)
    return _polar(np.float32(1), within_turn * np.float32(2 * np.pi) + wander_rad)


def _polar(size: Singles | np.float32, angle_rad: Singles) -> Samples:
    values = np.empty(angle_rad.shape, np.complex64)
    values.real, values.imag = size * np.cos(angle_rad), size * np.sin(angle_rad)
    return values


def mixed(gains: Complexes, sent: Samples) -> Samples:
    """(receive, samples) from (receive, channels, 1 or KNOTS) gains and (channels, samples).

    Knots span the sampled band. The filter is circular, so the first and last GUARD are spoilt.
    """
    single = gains.astype(np.complex64)
    if gains.shape[-1] == 1:
        return single[:, 0] * sent if len(sent) == 1 else single[..., 0] @ sent
    below, beyond = _between_knots(sent.shape[1])
    response = single.take(below, axis=-1) + np.diff(single).take(below, axis=-1) * beyond
    return fft.ifft(np.sum(response * fft.fft(sent), axis=1), overwrite_x=True)


def smeared(gains: Sequence[Complexes], sent: Samples) -> Samples:
    """As `mixed`, with gains that pass evenly through these from the first sample to the last."""
    heard = mixed(gains[0], sent)
    if len(gains) > 1:
        passed = np.linspace(0, len(gains) - 1, sent.shape[1], dtype=np.float32)
        for number, (earlier, later) in enumerate(pairwise(gains)):
            heard += mixed(later - earlier, sent) * np.clip(passed - number, 0, 1)
    return heard


@lru_cache(4)
def _between_knots(length: int) -> tuple[NDArray[np.intp], Singles]:
    places = (fft.fftfreq(length) + 0.5) * (KNOTS - 1)
    below = places.astype(np.intp)
    return below, (places - below).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Playback:
    """An emission as a continuous, cyclic function of time."""

    emission: Emission

    @property
    def period(self) -> int:
        return int(self.emission.waveforms.shape[1])

    def at(self, channels: int, start: float, step: float, samples: int) -> Samples:
        """The first channels, at times counted in the sender's samples."""
        if step == 1 and start.is_integer():
            whole = (np.arange(samples) + int(start)) % self.period
            return self.emission.waveforms[:channels].take(whole, axis=1).astype(np.complex64)
        periods = (start + np.arange(samples) * step) / self.period
        places = (periods - np.floor(periods)) * (self.period * OVERSAMPLING)
        below = places.astype(np.intp)
        lower, upper = (self._fine[:channels].take(below + n, axis=1) for n in (0, 1))
        return lower + (upper - lower) * (places - below).astype(np.float32)

    @cached_property
    def _fine(self) -> Samples:
        """One period, and the start of the next."""
        spectrum = fft.fft(self.emission.waveforms, norm="forward")
        padded = np.zeros((len(spectrum), self.period * OVERSAMPLING), np.complex64)
        padded[:, np.rint(fft.fftfreq(self.period) * self.period).astype(int)] = spectrum
        fine = fft.ifft(padded, norm="forward", overwrite_x=True)
        return np.hstack([fine, fine[:, :2]])
