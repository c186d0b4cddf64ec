"""From a capture to its reading: the channel, what is left over, and the link's quality."""

import numpy as np

from drivers.protocols import Samples
from drivers.signal.frame import Frame
from drivers.signal.reading import LinkQuality, Reading
from drivers.signal.sync import demodulate, demodulate_synchronised
from solver.arrays import Complexes

CONSTELLATION_POINTS = 256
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
    scaled = iq.astype(complex) * np.sqrt(full_scale_w)
    if not (np.isfinite(scaled).all() and scaled.any()):
        return None
    if max_offset_hz is None:
        found = demodulate_synchronised(scaled, frame)
    else:
        found = demodulate(scaled, frame, max_offset_hz / sample_rate_hz)
    if found is None:
        return None

    cells = found.cells
    channels, periods, _ = cells.shape
    sent = frame.sent * np.sqrt(sent_w)
    inverse_gram = np.linalg.inv(sent @ sent.conj().T)
    channel = cells.mean(axis=1) @ sent.conj().T @ inverse_gram
    residual = (cells - (channel @ sent)[:, None, :]).reshape(channels, -1)
    symbols = residual.shape[1] - len(sent)
    covariance_w = _loaded(residual @ residual.conj().T / symbols)
    quality = None
    if frame.is_data.any():
        beam = frame.weights[:, frame.is_data][:, 0] * np.sqrt(sent_w)
        quality = _quality(cells, frame, channel @ beam, covariance_w)
    return Reading(
        channel=channel,
        covariance_w=covariance_w,
        symbols=symbols,
        pilot_energy_w=periods / float(np.diag(inverse_gram).real.mean()),
        frequency_offset_hz=found.offset_cycles_per_sample * sample_rate_hz,
        quality=quality,
    )


def _loaded(covariance_w: Complexes) -> Complexes:
    """Kept invertible even when a channel is dead."""
    return covariance_w + np.eye(len(covariance_w)) * np.trace(covariance_w).real * 1e-13


def _quality(
    cells: Complexes, frame: Frame, wanted: Complexes, covariance_w: Complexes
) -> LinkQuality:
    combiner = np.linalg.solve(covariance_w, wanted)
    apparent = float(np.vdot(wanted, combiner).real)
    received = np.tensordot(combiner.conj(), cells[..., frame.is_data], 1) / apparent
    expected = frame.symbols[frame.is_data]
    errors = np.sum(received.real * expected.real < 0) + np.sum(received.imag * expected.imag < 0)
    # The channel's own error adds 1/symbols a receive channel to the apparent SINR.
    sinr = max(apparent - len(cells) / received.size, apparent / 10)
    relative_variance = 1 / cells[0].size + 2 / (sinr * received.size)  # the noise's, the signal's
    stride = max(1, received.size // CONSTELLATION_POINTS)
    return LinkQuality(
        sinr_db=float(10 * np.log10(sinr)),
        sinr_std_db=float(DB_PER_RELATIVE_ERROR * np.sqrt(relative_variance)),
        bit_errors=int(errors),
        bits=2 * received.size,
        evm=float(np.sqrt(np.mean(np.abs(received - expected) ** 2))),
        combiner=combiner / np.linalg.norm(combiner),
        constellation=received.ravel()[::stride][:CONSTELLATION_POINTS].copy(),
    )
