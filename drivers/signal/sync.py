"""Finding the frame in a capture: its frequency offset, its timing and the clocks' drift."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import fft, special

from drivers.protocols import Samples
from drivers.signal.frame import Frame
from drivers.signal.subcarriers import cells_of, period_starts, phasors
from solver.arrays import Complexes, Floats

FALSE_ALARM = 1e-6  # the chance of finding a frame in noise, over the whole search
COMB_OVERSAMPLING = 4
COMB_CANDIDATES = 3
TONE_LEVEL = 6.0  # a subcarrier this far above its neighbours' median holds a tone
NEIGHBOURS = 16  # subcarriers in that median
DELAYS_PER_SAMPLE = 2  # for a faint frame; a strong one shows with half as many
FIRST_PERIODS = 16  # searched first: in more, the clocks' drift begins to smear the frame
MOST_REFINEMENTS = 6
SETTLED_CYCLES = 0.02  # after a step this small, the next would be lost in the noise


@dataclass(frozen=True, eq=False)
class Demodulated:
    """A capture's subcarriers, scaled so that their mean power is the power within the band."""

    cells: Samples  # (receive channels, periods, K)
    offset_cycles_per_sample: float


def demodulate_synchronised(iq: Samples, frame: Frame) -> Demodulated | None:
    """For radios that share time and phase, where there is nothing to search for."""
    cells = cells_of(iq, frame)
    summed = _whiten(cells).sum(axis=1) / np.sqrt(cells.shape[1])
    matched = summed @ _references(frame).conj().T
    found = np.sum(np.abs(matched) ** 2) > _threshold(matched.size, trials=1)
    return Demodulated(cells, 0.0) if found else None


def demodulate(iq: Samples, frame: Frame, max_cycles_per_sample: float) -> Demodulated | None:
    """Search every timing, and every frequency offset up to the limit. None if nothing is there."""
    iq = iq - iq.mean(axis=1, keepdims=True)
    for length in sorted({min(FIRST_PERIODS * frame.period, iq.shape[1]), iq.shape[1]}):
        if found := _find(iq[:, :length], frame, max_cycles_per_sample):
            # The offset, the delay in the middle of what was searched, and the delay's drift.
            estimate, middle = np.array([*found, 0.0]), length / 2
            while length < iq.shape[1]:
                _refine(iq[:, :length], frame, estimate, middle)
                length *= 2
            return Demodulated(_refine(iq, frame, estimate, middle), float(estimate[0]))
    return None


def faintest_sinr(frame: Frame, channels: int, cells: int) -> float:
    """The pilots' SINR above which the search all but surely finds them in that many cells."""
    terms = channels * len(frame.weights)
    return 3 * (_threshold(terms, trials=1e7) - terms) / cells


def _find(iq: Samples, frame: Frame, max_cycles_per_sample: float) -> tuple[float, float] | None:
    """Roughly, the frequency offset in cycles a sample and the delay in samples."""
    # Whitening across the channels nulls a strong interferer before the search.
    white = _whiten(iq)
    reach = int(np.ceil(max_cycles_per_sample * frame.period)) + 1
    shifts, delays = 2 * reach + 1, DELAYS_PER_SAMPLE * frame.period
    fractions = (iq.shape[1] // frame.period) * COMB_OVERSAMPLING
    threshold = _threshold(len(iq) * len(frame.weights), trials=shifts * delays * fractions)
    for attempt, fraction in enumerate(_comb_offsets(white, frame)):
        score, shift, delay = _search(white, frame, fraction, reach, delays // (1 + (not attempt)))
        if score > threshold:
            return (fraction + shift) / frame.period, delay
    return None


def _whiten(values: Samples) -> Samples:
    """Mix the channels, along the first axis, into uncorrelated ones of unit power."""
    flat = values.reshape(len(values), -1).astype(complex)
    powers, modes = np.linalg.eigh(flat @ flat.conj().T / flat.shape[1])
    powers = np.maximum(powers, max(powers[-1] * 1e-12, np.finfo(float).tiny))
    return ((modes / np.sqrt(powers)).conj().T @ flat).reshape(values.shape).astype(np.complex64)


def _threshold(terms: int, trials: float) -> float:
    """In noise the score is a sum of that many unit exponentials."""
    return float(special.gammainccinv(terms, FALSE_ALARM / trials))


def _references(frame: Frame) -> Complexes:
    """An orthonormal basis of what the transmit antennas send."""
    return np.linalg.qr(frame.sent.T)[0].T


def _power(values: Samples) -> np.ndarray:
    return values.real**2 + values.imag**2


def _spectra(iq: Samples, period: int, fraction: float) -> Samples:
    """(channels, periods, period): each period's spectrum, less that fraction of a subcarrier."""
    periods = iq.shape[1] // period
    within = phasors(-fraction / period * np.arange(period))
    between = phasors(-fraction * np.arange(periods))
    blocks = iq[:, : periods * period].reshape(len(iq), periods, period)
    return fft.fft(blocks * np.outer(between, within), overwrite_x=True)


def _comb_offsets(white: Samples, frame: Frame) -> Iterator[float]:
    """Offsets, as fractions of a subcarrier, at which the capture repeats; likeliest first.

    A strong frame shows at the first. A faint one may be at any, so the rest follow.
    """
    spectra = _spectra(white, frame.period, 0.0)
    spectra /= np.sqrt(np.mean(_power(spectra), axis=1, keepdims=True)) + np.float32(1e-30)
    periods = spectra.shape[1]
    steps = periods * COMB_OVERSAMPLING
    alike = (spectra @ spectra.conj().swapaxes(1, 2)).sum(axis=0)
    turns = phasors(-np.outer(np.arange(steps) / steps, np.arange(periods)))
    power = ((turns @ alike) * turns.conj()).real.sum(axis=1)
    peaks = np.flatnonzero((power >= np.roll(power, 1)) & (power >= np.roll(power, -1)))
    likeliest = peaks[np.argsort(-power[peaks])][:COMB_CANDIDATES] / steps
    yield from (*likeliest[:1], *likeliest)  # the first is tried roughly, then finely
    rest = np.arange(0, steps, max(2, steps // 64))
    yield from rest[np.argsort(-power[rest])] / steps


def _search(
    white: Samples, frame: Frame, fraction: float, reach: int, delays: int
) -> tuple[float, int, float]:
    """The best score over whole-subcarrier shifts and that many delays, and where it is."""
    spectra = _spectra(white, frame.period, fraction)
    # Each subcarrier is scaled by its own level, so that neither a tone nor a slope can score.
    level = np.mean(_power(spectra), axis=1)
    usual = np.median(level.reshape(len(level), -1, NEIGHBOURS), axis=2).repeat(NEIGHBOURS, axis=1)
    summed = spectra.sum(axis=1) / np.sqrt(np.maximum(usual, np.float32(1e-30)))
    summed[level > TONE_LEVEL * usual] = 0
    # Rows are shifts. Each spans the band from its lowest subcarrier, which moves no peak.
    lowest, span = frame.carriers[0], int(np.ptp(frame.carriers)) + 1
    wrapped = summed[:, np.arange(lowest - reach, lowest + span + reach) % frame.period]
    shifted = np.lib.stride_tricks.sliding_window_view(wrapped, span, axis=1)
    energy = np.cumsum(np.pad(_power(wrapped).astype(float), ((0, 0), (1, 0))), axis=1)
    scales = (span / np.maximum(energy[:, span:] - energy[:, :-span], 1e-30)).astype(np.float32)
    scores = np.zeros((2 * reach + 1, delays), np.float32)
    spread = np.zeros(span, np.complex64)
    for reference in _references(frame):
        spread[frame.carriers - lowest] = reference.conj()
        matched = fft.ifft(shifted * spread, delays, norm="forward")
        scores += np.einsum("msd,ms->sd", _power(matched), scales)
    row, column = np.unravel_index(scores.argmax(), scores.shape)
    return float(scores[row, column]), int(row) - reach, column * frame.period / delays


def _refine(iq: Samples, frame: Frame, estimate: Floats, middle: float) -> Samples:
    """Gauss-Newton steps, made in `estimate` itself. Returns the cells with it taken out."""
    times = period_starts(iq.shape[1], frame.period) + frame.period / 2 - middle
    frequencies = frame.carriers / frame.period
    # The phase, in cycles, that a unit of each error puts on a cell is a product of these two.
    # The last is the channel's own phase.
    over_time = np.stack([times, np.ones_like(times), times, np.ones_like(times)])
    over_band = np.stack([frequencies**0, -frequencies, -frequencies, frequencies**0])
    reaches = np.abs(over_time).max(axis=1) * np.abs(over_band).max(axis=1)
    basis = _references(frame)
    cells = cells_of(iq, frame, estimate[0], estimate[1] + estimate[2] * times)
    for _ in range(MOST_REFINEMENTS):
        fitted = cells.mean(axis=1) @ basis.conj().T @ basis
        step = _step(cells, fitted, over_time, over_band)[:3]
        estimate += step
        cells = cells_of(iq, frame, estimate[0], estimate[1] + estimate[2] * times)
        if np.abs(step * reaches[:3]).max() < SETTLED_CYCLES:
            break
    return cells


def _step(cells: Samples, fitted: Complexes, over_time: Floats, over_band: Floats) -> Floats:
    """What to add to the estimate, from the phase errors that the best combiner sees."""
    residual = (cells - fitted[:, None]).reshape(len(cells), -1)
    covariance = residual @ residual.conj().T / residual.shape[1]
    matched = np.linalg.pinv(covariance, hermitian=True) @ fitted
    slope = (matched.conj()[:, None] * cells).imag.sum(axis=0)
    weight = (matched.conj() * fitted).real.sum(axis=0)
    curvature = (over_time @ over_time.T) * ((over_band * weight) @ over_band.T)
    gradient = np.sum((over_time @ slope) * over_band, axis=1)
    scale = 1 / np.sqrt(np.maximum(np.diag(curvature), np.finfo(float).tiny))
    step = np.linalg.lstsq(curvature * np.outer(scale, scale), gradient * scale)[0]
    return step * scale / (2 * np.pi)
