"""A capture's power spectrum, and the classical spatial spectra of a sounding."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from drivers.estimation.spectra import bartlett, capon, music
from drivers.protocols import Samples
from hil.loop.values import Measurement
from hil.pictures.views.patterns import sky_axis, within_horizon
from hil.pictures.views.scene import Scene, decibels
from solver.arrays import Floats

BINS = 256
MOST_SEGMENTS = 32  # however long the capture, so that the loop hardly waits for its spectrum
MOST_LAYOUTS = 48
SPATIAL_POINTS = 101

Estimator = Literal["Bartlett", "Capon", "MUSIC"]
Source = Literal["wanted", "interference"]


@dataclass(frozen=True, eq=False)
class Spectrum:
    offsets_hz: Floats  # (BINS,) from the carrier
    levels_dbfs: Floats  # (channels, BINS): a complex tone of amplitude 1 reads 0
    clipped: bool


def power_spectrum(iq: Samples, sample_rate_hz: float, *, clipped: bool) -> Spectrum:
    """Averaged over Hann-windowed segments from the start of the capture."""
    segments = min(iq.shape[1] // BINS, MOST_SEGMENTS)
    window = np.hanning(BINS + 1)[:-1]
    parts = iq[:, : segments * BINS].reshape(len(iq), segments, BINS) * (window / window.sum())
    power = np.fft.fftshift((np.abs(np.fft.fft(parts)) ** 2).mean(axis=1), axes=-1)
    offsets_hz = (np.arange(BINS) - BINS // 2) * sample_rate_hz / BINS
    return Spectrum(offsets_hz.astype(float), decibels(power), clipped)


def spatial_spectrum_db(
    scene: Scene, measurements: Sequence[Measurement], estimator: Estimator, source: Source
) -> Floats | None:
    """(v, u) against its peak, averaged over the latest layouts. None if there are no directions.

    Only the channels' gains and MUSIC's number of sources come from the loop's own fit.
    """
    gains = scene.belief.channel_gains
    heard = [(m.layout, m.reading) for m in measurements if m.reading][-MOST_LAYOUTS:]
    if gains is None or len(gains) < 2 or not heard:
        return None
    positions_wl = np.array([at.receiver.positions_m for at, _ in heard]) / scene.wavelength_m
    if source == "wanted":
        covariances = np.array([r.channel @ r.channel.conj().T for _, r in heard])
    else:
        covariances = np.array([r.covariance_w for _, r in heard])
    covariances = covariances / np.outer(gains, gains.conj())
    axis = sky_axis(SPATIAL_POINTS)
    sky = np.stack(np.meshgrid(axis, axis), axis=-1)
    if estimator == "MUSIC":
        paths = scene.belief.wanted if source == "wanted" else scene.belief.interferers
        power = music(positions_wl, covariances, sky, len(paths))
    else:
        power = (bartlett if estimator == "Bartlett" else capon)(positions_wl, covariances, sky)
    levels_db = within_horizon(decibels(power / max(power.max(), 1e-300)))
    return levels_db - np.nanmax(levels_db)
