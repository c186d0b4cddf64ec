"""Finding the frame in a capture: its frequency offset, its timing and the clocks' drift."""

from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage, special

from drivers.signal.frame import Frame
from solver.arrays import Complexes, Floats

FALSE_ALARM = 1e-6  # the chance of finding a frame in noise, over the whole search
COMB_OVERSAMPLING = 4
COMB_CANDIDATES = 3
TONE_LEVEL = 6.0  # a subcarrier this far above its neighbours' median holds a tone
NEIGHBOURS = 15  # subcarriers in that median
DELAYS_PER_SAMPLE = 2
REFINEMENTS = 3


@dataclass(frozen=True, eq=False)
class Demodulated:
    """A capture's subcarriers, scaled so that their mean power is the power within the band."""

    cells: Complexes  # (receive channels, periods, K)
    offset_cycles_per_sample: float


def demodulate_synchronised(iq: Complexes, frame: Frame) -> Demodulated | None:
    """For radios that share time and phase, where there is nothing to search for."""
    cells = _cells(iq, frame, 0.0)
    summed = _whiten(cells).sum(axis=1) / np.sqrt(cells.shape[1])
    matched = summed @ _references(frame).conj().T
    found = np.sum(np.abs(matched) ** 2) > _threshold(matched.size, trials=1)
    return Demodulated(cells, 0.0) if found else None


def demodulate(iq: Complexes, frame: Frame, max_cycles_per_sample: float) -> Demodulated | None:
    """Search every timing, and every frequency offset up to the limit. None if nothing is there."""
    iq = iq - iq.mean(axis=1, keepdims=True)
    # Whitening across the channels nulls a strong interferer before the search.
    white = _whiten(iq)
    reach = int(np.ceil(max_cycles_per_sample * frame.period)) + 1
    shifts, delays = 2 * reach + 1, DELAYS_PER_SAMPLE * frame.period
    fractions = (iq.shape[1] // frame.period) * COMB_OVERSAMPLING
    threshold = _threshold(len(iq) * len(frame.weights), trials=shifts * delays * fractions)
    for fraction in _comb_offsets(white, frame):
        score, shift, delay = _search(white, frame, fraction, reach)
        if score > threshold:
            return _refine(iq, frame, (fraction + shift) / frame.period, delay)
    return None


def _whiten(values: Complexes) -> Complexes:
    """Mix the channels, along the first axis, into uncorrelated ones of unit power."""
    flat = values.reshape(len(values), -1)
    powers, modes = np.linalg.eigh(flat @ flat.conj().T / flat.shape[1])
    powers = np.maximum(powers, max(powers[-1] * 1e-12, np.finfo(float).tiny))
    return ((modes / np.sqrt(powers)).conj().T @ flat).reshape(values.shape)


def _threshold(terms: int, trials: float) -> float:
    """In noise the score is a sum of that many unit exponentials."""
    return float(special.gammainccinv(terms, FALSE_ALARM / trials))


def _references(frame: Frame) -> Complexes:
    """An orthonormal basis of what the transmit antennas send."""
    return np.linalg.qr(frame.sent.T)[0].T


def _spectra(iq: Complexes, period: int, cycles_per_sample: float) -> Complexes:
    """(channels, periods, period): each whole period's spectrum, with the offset taken out."""
    periods = iq.shape[1] // period
    within = np.exp(-2j * np.pi * cycles_per_sample * np.arange(period))
    between = np.exp(-2j * np.pi * cycles_per_sample * period * np.arange(periods))
    blocks = iq[:, : periods * period].reshape(len(iq), periods, period)
    return fft.fft(blocks * np.outer(between, within))


def _cells(iq: Complexes, frame: Frame, cycles_per_sample: float) -> Complexes:
    spectra = _spectra(iq, frame.period, cycles_per_sample)
    return spectra[..., frame.carriers] * (np.sqrt(len(frame.carriers)) / frame.period)


def _comb_offsets(white: Complexes, frame: Frame) -> list[float]:
    """Offsets, as fractions of a subcarrier, at which the capture repeats; likeliest first.

    A strong frame shows at the first. A faint one may be at any, so the rest follow.
    """
    spectra = _spectra(white, frame.period, 0.0)
    spectra /= np.sqrt(np.mean(np.abs(spectra) ** 2, axis=1, keepdims=True)) + 1e-30
    steps = spectra.shape[1] * COMB_OVERSAMPLING
    power = np.sum(np.abs(fft.fft(spectra, steps, axis=1)) ** 2, axis=(0, 2))
    peaks = np.flatnonzero((power >= np.roll(power, 1)) & (power >= np.roll(power, -1)))
    likeliest = peaks[np.argsort(-power[peaks])][:COMB_CANDIDATES]
    rest = np.arange(0, steps, max(2, steps // 64))
    return [step / steps for step in (*likeliest, *rest[np.argsort(-power[rest])])]


def _search(
    white: Complexes, frame: Frame, fraction: float, reach: int
) -> tuple[float, int, float]:
    """The best score over whole-subcarrier shifts and half-sample delays, and where it is."""
    spectra = _spectra(white, frame.period, fraction / frame.period)
    # Each subcarrier is scaled by its own level, so that neither a tone nor a slope can score.
    level = np.mean(np.abs(spectra) ** 2, axis=1)
    smooth = ndimage.median_filter(level, size=(1, NEIGHBOURS), mode="wrap")
    summed = spectra.sum(axis=1) / np.sqrt(spectra.shape[1] * np.maximum(smooth, 1e-30))
    summed[level > TONE_LEVEL * smooth] = 0
    shifts = np.arange(-reach, reach + 1)
    shifted = summed[:, (frame.carriers + shifts[:, None]) % frame.period]
    shifted /= np.sqrt(np.maximum(np.mean(np.abs(shifted) ** 2, axis=-1, keepdims=True), 1e-30))
    delays = DELAYS_PER_SAMPLE * frame.period
    scores = np.zeros((len(shifts), delays), np.float32)
    padded = np.zeros((*shifted.shape[:2], delays), np.complex64)
    for reference in _references(frame):
        padded[..., frame.carriers] = shifted * reference.conj()
        scores += np.sum(np.abs(fft.ifft(padded, norm="forward")) ** 2, axis=0)
    row, column = np.unravel_index(scores.argmax(), scores.shape)
    return float(scores[row, column]), int(shifts[row]), column / DELAYS_PER_SAMPLE


def _refine(iq: Complexes, frame: Frame, cycles_per_sample: float, delay: float) -> Demodulated:
    """Gauss-Newton steps on the frequency offset, the delay and the delay's drift."""
    periods = iq.shape[1] // frame.period
    time = (np.arange(periods) - (periods - 1) / 2)[:, None]
    frequency = (frame.carriers / frame.period)[None, :]
    # The phase, in cycles, that a unit of each error puts on each cell.
    effects = np.stack(np.broadcast_arrays(time * frame.period, -frequency, -time * frequency))
    basis = _references(frame)
    estimate = np.array([cycles_per_sample, delay, 0.0])
    for _ in range(REFINEMENTS):
        cells = _aligned(iq, frame, estimate, effects)
        fitted = (cells.mean(axis=1) @ basis.conj().T @ basis)[:, None, :]
        estimate += _step(cells, fitted, effects)
    return Demodulated(_aligned(iq, frame, estimate, effects), float(estimate[0]))


def _aligned(iq: Complexes, frame: Frame, estimate: Floats, effects: Floats) -> Complexes:
    """The cells with the estimated (frequency offset, delay, drift) taken out."""
    turn = np.exp(-2j * np.pi * np.tensordot(estimate[1:], effects[1:], 1))
    return _cells(iq, frame, estimate[0]) * turn


def _step(cells: Complexes, fitted: Complexes, effects: Floats) -> Floats:
    """What to add to the estimate, from the phase errors that the best combiner sees."""
    residual = (cells - fitted).reshape(len(cells), -1)
    covariance = residual @ residual.conj().T / residual.shape[1]
    matched = np.linalg.pinv(covariance, hermitian=True) @ fitted[:, 0]
    slope = np.einsum("mk,mpk->pk", matched.conj(), cells).imag
    weight = np.einsum("mk,mk->k", matched.conj(), fitted[:, 0]).real
    curvature = np.einsum("ipk,jpk->ij", effects * weight, effects)
    gradient = np.einsum("ipk,pk->i", effects, slope)
    scale = 1 / np.sqrt(np.maximum(np.diag(curvature), np.finfo(float).tiny))
    step = np.linalg.lstsq(curvature * np.outer(scale, scale), gradient * scale)[0]
    return step * scale / (2 * np.pi)
