"""What a radio's electronics do to a signal."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft, signal

from drivers.protocols import Samples
from sim_backend.air import Emission
from sim_backend.arrays import Complexes, Floats

OVERSAMPLING = 8  # straight lines between these samples err by under -45 dB
PHASE_NOISE_MEMORY = 0.99  # from one sample to the next: a phase-locked loop some kHz wide


@dataclass(frozen=True)
class Impairments:
    """Each is the limit of a draw, and 0 switches it off."""

    frequency_error_ppm: float = 0.0
    random_timing: bool = False
    phase_noise_deg: float = 0.0
    channel_phase_deg: float = 0.0
    channel_gain_db: float = 0.0
    dc_offset: float = 0.0
    iq_gain_db: float = 0.0
    iq_phase_deg: float = 0.0
    adc_bits: int = 0
    stale_buffers: int = 0
    step_mm: float = 0.0
    backlash_mm: float = 0.0
    travel_time: bool = True


@dataclass(frozen=True, eq=False)
class Frontend:
    """One radio's own errors, drawn once."""

    clock: float  # its true rate over the nominal one, for carrier and samples alike
    channel_gains: Complexes  # (channels,)
    images: Complexes  # (channels,): what IQ imbalance lets through of the mirrored spectrum
    dc_offsets: Complexes  # (channels,)
    adc_bits: int

    def digitise(self, analogue: Complexes) -> Samples:
        """From (channels, samples) in units of full scale."""
        used = slice(len(analogue))
        iq = (analogue * self.channel_gains[used, None]).astype(np.complex64)
        if self.images.any() or self.dc_offsets.any():
            iq += self.images[used, None] * iq.conj() + self.dc_offsets[used, None]
        if self.adc_bits:
            steps = 2 ** (self.adc_bits - 1)
            parts = iq.view(np.float32)
            parts[:] = np.clip(np.rint(parts * steps), -steps, steps - 1) / steps
        return iq


def draw_frontend(limits: Impairments, channels: int, rng: np.random.Generator) -> Frontend:
    clock = 1 + limits.frequency_error_ppm * 1e-6 * rng.uniform(-1, 1)
    gain, phase, iq_gain, iq_phase, dc_phase = rng.uniform(-1, 1, (channels, 5)).T
    q_over_i = _phasor(limits.iq_gain_db * iq_gain, limits.iq_phase_deg * iq_phase)
    return Frontend(
        clock=clock,
        channel_gains=_phasor(limits.channel_gain_db * gain, limits.channel_phase_deg * phase),
        images=(1 - q_over_i) / (1 + q_over_i),
        dc_offsets=limits.dc_offset * np.exp(1j * np.pi * dc_phase),
        adc_bits=limits.adc_bits,
    )


def _phasor(gain_db: Floats, phase_deg: Floats) -> Complexes:
    turns: Complexes = np.exp(1j * np.deg2rad(phase_deg))
    return turns * 10 ** (gain_db / 20)


def phase_wander_rad(rms_deg: float, samples: int, rng: np.random.Generator) -> Floats:
    if not rms_deg:
        return np.zeros(samples)
    kicks = rng.standard_normal(samples) * np.deg2rad(rms_deg)
    kicks[1:] *= np.sqrt(1 - PHASE_NOISE_MEMORY**2)
    return signal.lfilter([1], [1, -PHASE_NOISE_MEMORY], kicks)


def white_noise(shape: tuple[int, int], rng: np.random.Generator) -> Samples:
    """Circular Gaussian noise of unit power."""
    parts = rng.standard_normal((shape[0], 2 * shape[1]), dtype=np.float32)
    return parts.view(np.complex64) * np.float32(np.sqrt(0.5))


@dataclass(frozen=True, eq=False)
class Playback:
    """An emission as a continuous, cyclic function of time."""

    emission: Emission

    @property
    def period(self) -> int:
        return int(self.emission.waveforms.shape[1])

    def at(self, mixing: Complexes, times: Floats) -> Complexes:
        """`mixing @ waveforms` at times counted in the sender's samples."""
        used = slice(mixing.shape[1])
        whole = times.astype(np.int64)
        if np.array_equal(whole, times):
            return (mixing @ self.emission.waveforms[used])[:, whole % self.period]
        steps = times * OVERSAMPLING
        below = steps.astype(np.int64)
        lower, upper = (self._fine[used].take(below + n, axis=1, mode="wrap") for n in (0, 1))
        return mixing @ (lower + (upper - lower) * (steps - below))

    @cached_property
    def _fine(self) -> Samples:
        spectrum = fft.fft(self.emission.waveforms, norm="forward")
        padded = np.zeros((len(spectrum), self.period * OVERSAMPLING), np.complex64)
        padded[:, np.rint(fft.fftfreq(self.period) * self.period).astype(int)] = spectrum
        return fft.ifft(padded, norm="forward")
