"""From a capture to its reading: the channel, what is left over, and the link's quality."""

import numpy as np

from drivers.protocols import Samples
from drivers.signal.frame import Frame
from drivers.signal.presence import covered, on_periods, unrepeated_power
from drivers.signal.reading import SLICES, Band, LinkQuality, Reading, Unheard, flat_equivalent
from drivers.signal.smoothing import Smoothed, smooth
from drivers.signal.subcarriers import NOISE_KEPT, cells_of
from drivers.signal.sync import demodulate, demodulate_synchronised, faintest_sinr
from solver.arrays import Complexes, Floats, Ints

CONSTELLATION_POINTS = 256
PHASE_NOISE_SHARE = 0.003  # of the frame: so much may come and go with no interferer
DB_PER_RELATIVE_ERROR = 10 / np.log(10)  # of a power, while the error is small


def read_capture(
    iq: Samples,
    frame: Frame,
    *,
    full_scale_w: float,
    sent_w: float,
    sample_rate_hz: float,
    max_offset_hz: float | None,
) -> Reading | None:
    """None if the frame is not in the capture. Synchronised radios have no `max_offset_hz`."""
    if not (np.isfinite(iq).all() and iq.any()):
        return None
    if max_offset_hz is None:
        found = demodulate_synchronised(iq, frame)
    else:
        found = demodulate(iq, frame, max_offset_hz / sample_rate_hz)
    if found is None:
        return None

    power = unrepeated_power(found.cells)
    on = on_periods(
        power + PHASE_NOISE_SHARE * np.sum(np.abs(found.cells.mean(axis=1)) ** 2, axis=0)
    )
    every = np.arange(len(frame.carriers))
    kept = every[covered(power[on], round((max_offset_hz or 0) / sample_rate_hz * frame.period))]
    if max_offset_hz is not None:
        # Taking out the receiver's DC also takes out a subcarrier that the offset has put there.
        kept = kept[frame.carriers[kept] != round(-found.offset_cycles_per_sample * frame.period)]
    cells = found.cells[:, on][..., kept].astype(complex) * np.sqrt(full_scale_w)
    sent = frame.sent[:, kept] * np.sqrt(sent_w)
    smoothed = smooth(cells, sent)
    covariances_w = smoothed.covariances / NOISE_KEPT
    # A covariance from few snapshots flatters the combiner that is made from it.
    unflattering = 1 - (len(cells) - 0.5) / smoothed.snapshots
    precisions = np.linalg.inv(covariances_w)[smoothed.group] * unflattering
    quality = None
    if frame.is_data.any():
        beam = frame.weights[:, frame.is_data][:, 0] * np.sqrt(sent_w)
        is_data, symbols = frame.is_data[kept], frame.symbols[kept]
        quality = _quality(cells, is_data, symbols, smoothed.channel @ beam, precisions, smoothed)
    nearest_kept = np.searchsorted(kept, every).clip(max=len(kept) - 1)
    width_hz = (np.ptp(frame.carriers) + 1) / frame.period * sample_rate_hz
    inverse_gram = np.linalg.inv(sent @ sent.conj().T)
    return Reading(
        channel=smoothed.channel.mean(axis=0),
        covariance_w=covariances_w.mean(axis=0),
        symbols=cells[0].size - len(sent),
        pilot_energy_w=cells.shape[1] / float(np.diag(inverse_gram).real.mean()),
        frequency_offset_hz=found.offset_cycles_per_sample * sample_rate_hz,
        quality=quality,
        band=_band(smoothed, covariances_w, nearest_kept, float(width_hz), sent_w),
        on_share=float(on.mean()),
    )


def read_unheard(iq: Samples, frame: Frame, full_scale_w: float) -> Unheard:
    """For a capture in which the frame was not found, so that all of it is foreign."""
    every = cells_of(np.nan_to_num(iq - iq.mean(axis=1, keepdims=True), posinf=0, neginf=0), frame)
    on = on_periods(unrepeated_power(every))
    cells = every[:, on].reshape(len(iq), -1).astype(complex)
    covariance_w = cells @ cells.conj().T * (full_scale_w / NOISE_KEPT / cells.shape[1])
    loading_w = 1e-13 * np.trace(covariance_w).real + np.finfo(float).tiny ** 0.5
    ceiling = faintest_sinr(frame, len(iq), cells.shape[1]) * len(frame.weights)
    return Unheard(
        covariance_w + np.eye(len(iq)) * loading_w, cells.shape[1], float(10 * np.log10(ceiling))
    )


def _band(
    smoothed: Smoothed, covariances_w: Complexes, carriers: Ints, width_hz: float, sent_w: float
) -> Band:
    count = 1 if smoothed.is_flat else SLICES
    starts = np.arange(count + 1) * len(carriers) // count

    def sliced(values: np.ndarray) -> np.ndarray:
        return (np.add.reduceat(values[carriers], starts[:-1]).T / np.diff(starts)).T

    channel, covariance_w = sliced(smoothed.channel), sliced(covariances_w[smoothed.group])
    if len(covariances_w) > count:
        # The interferer's direction turns within a slice, and a plain mean would fill its null.
        powers_w = sliced(np.linalg.eigvalsh(covariances_w)[smoothed.group])
        modes = np.linalg.eigh(covariance_w)[1]
        covariance_w = (modes * powers_w[:, None]) @ modes.conj().swapaxes(1, 2)
    sinrs = np.maximum(best_beam_gains(channel, covariance_w) * sent_w, 1e-30)
    return Band(width_hz, channel, covariance_w, 10 * np.log10(sinrs))


def best_beam_gains(channel: Complexes, covariance_w: Complexes) -> Floats:
    """The SINR for each watt sent, with the best beams at both ends. Leading axes are kept."""
    white = np.linalg.solve(np.linalg.cholesky(covariance_w), channel)
    return np.linalg.eigvalsh(white @ white.conj().swapaxes(-1, -2))[..., -1]


def _quality(
    cells: Complexes,
    is_data: np.ndarray,
    symbols: Complexes,
    wanted: Complexes,
    precisions: Complexes,
    smoothed: Smoothed,
) -> LinkQuality:
    combiners = np.einsum("kmn,kn->km", precisions[is_data], wanted[is_data])
    sinrs = np.einsum("km,km->k", wanted[is_data].conj(), combiners).real
    received = np.einsum("km,mpk->pk", combiners.conj() / sinrs[:, None], cells[..., is_data])
    expected = symbols[is_data]
    errors = np.sum(received.real * expected.real < 0) + np.sum(received.imag * expected.imag < 0)
    # The channel's own error adds 1/symbols to the apparent SINR for each of its coefficients.
    apparent = float(flat_equivalent(sinrs))
    sinr = max(apparent - len(cells) * smoothed.terms / received.size, apparent / 10)
    relative_variance = 1 / cells[0].size + 2 / (sinr * received.size)  # the noise's, the signal's
    stride = max(1, received.size // CONSTELLATION_POINTS)
    middle = combiners[len(combiners) // 2]
    return LinkQuality(
        sinr_db=float(10 * np.log10(sinr)),
        sinr_std_db=float(DB_PER_RELATIVE_ERROR * np.sqrt(relative_variance)),
        bit_errors=int(errors),
        bits=2 * received.size,
        evm=float(np.sqrt(np.mean(np.abs(received - expected) ** 2))),
        combiner=middle / np.linalg.norm(middle),
        constellation=received.ravel()[::stride][:CONSTELLATION_POINTS].copy(),
    )
