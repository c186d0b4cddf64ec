"""Cutting a capture into the frame's periods and subcarriers.

Interference does not repeat as the frame does, so a hard cut would spread it over the band, where
it could no longer be nulled. Each period therefore fades in and out, and its ends are folded onto
each other. That leaves whatever repeats exactly as it was.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from drivers.protocols import Samples
from drivers.signal.frame import Frame
from solver.arrays import Floats, Ints

FADE_SHARE = 16  # a period is this many times as long as its fade
NOISE_KEPT = 1 - 1 / (4 * FADE_SHARE)  # of the power of what does not repeat


def period_starts(samples: int, period: int) -> Ints:
    """Where each period is cut. They overlap a little, to make room for the last one's fade."""
    last = samples - period - period // FADE_SHARE
    return np.rint(np.linspace(0, last, samples // period)).astype(np.int64)


def cells_of(
    iq: Samples, frame: Frame, cycles_per_sample: float = 0.0, delays: Floats | float = 0.0
) -> Samples:
    """(channels, periods, K), whose mean power is the power within the band.

    The frequency offset is taken out, and so is each period's delay, in samples.
    """
    period, fade = frame.period, frame.period // FADE_SHARE
    starts = period_starts(iq.shape[1], period)
    ramp = np.sin(np.pi / 2 * (np.arange(fade) + 0.5) / fade) ** 2
    window = np.concatenate([ramp, np.ones(period - fade), 1 - ramp])
    window *= np.sqrt(len(frame.carriers)) / period
    cuts = np.lib.stride_tricks.sliding_window_view(iq, period + fade, axis=1)[:, starts]
    cuts *= window.astype(np.float32) * phasors(-cycles_per_sample * np.arange(period + fade))
    cuts[..., :fade] += cuts[..., period:]
    spectra = fft.fft(cuts[..., :period])[..., frame.carriers]
    turns = np.outer(delays - starts % period, frame.carriers / period)
    return spectra * phasors(turns - cycles_per_sample * starts[:, None])


def phasors(cycles: NDArray[Any]) -> Samples:
    """exp(2πj · cycles), in single precision, which is several times as fast."""
    angles = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
    result = np.empty(angles.shape, np.complex64)
    result.real, result.imag = np.cos(angles), np.sin(angles)
    return result
