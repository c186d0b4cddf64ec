"""What a radio's electronics do to a signal."""

from dataclasses import dataclass

import numpy as np

from drivers.protocols import Samples
from sim_backend.arrays import Complexes, Floats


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
    cable_phase_deg: float = 0.0
    read_back_delay_s: float = 0.0


@dataclass(frozen=True, eq=False)
class Frontend:
    """One radio's own errors, drawn once."""

    clock: float  # its true rate over the nominal one, for carrier and samples alike
    channel_gains: Complexes  # (channels,)
    images: Complexes  # (channels,): what IQ imbalance lets through of the mirrored spectrum
    dc_offsets: Complexes  # (channels,)
    adc_bits: int

    def digitise(self, analogue: Samples, to_full_scale: Floats) -> Samples:
        """From (channels, samples), and what brings each channel to units of full scale."""
        used = slice(len(analogue))
        iq = analogue * _column(self.channel_gains[used] * to_full_scale)
        if self.images.any() or self.dc_offsets.any():
            iq += _column(self.images[used]) * iq.conj() + _column(self.dc_offsets[used])
        if self.adc_bits:
            steps = 2 ** (self.adc_bits - 1)
            parts = iq.view(np.float32)
            parts[:] = np.clip(np.rint(parts * steps), -steps, steps - 1) / steps
        return iq


def _column(values: Complexes) -> Samples:
    return values.astype(np.complex64)[:, None]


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
