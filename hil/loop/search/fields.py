"""Each antenna's own field, measured against a fixed reference antenna.

Dividing by the reference removes the oscillators' phases. Fitting each channel apart removes the
need to calibrate them, and to trust plane waves all the way out to the fixed antenna.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drivers.estimation.link import LinkFit, fit_link
from drivers.signal.reading import Reading
from solver.arrays import Complexes, Floats

LEAST_INTERFERENCE = 0.2  # of the noise power


@dataclass(frozen=True, eq=False)
class LinkBlock:
    """The wanted link from some transmit antennas to one receive antenna."""

    rx: int
    tx: list[int]
    fit: LinkFit


@dataclass(frozen=True, eq=False)
class InterferenceFields:
    """Covariance = F Fᴴ + diag(unexplained) + noise; F has a column for each source."""

    noise_w: float
    at_fixed: Complexes  # (receive antennas, sources): F, with zeros for the movable antennas
    at_movable: dict[tuple[int, int], LinkFit]  # by antenna and source
    unexplained_w: Floats  # (receive antennas,): from sources that the fixed ones cannot separate


def fit_link_blocks(
    readings: Sequence[Reading],
    rx_wl: Floats,
    tx_wl: Floats,
    reference: tuple[int, int] | None,
    model_error: float,
) -> list[LinkBlock]:
    """`reference` is a fixed pair of antennas, or None for radios that keep their phase."""
    channels = np.array([reading.channel for reading in readings])
    errors = np.array([reading.covariance_w / reading.pilot_energy_w for reading in readings])
    own = np.einsum("tmm->tm", errors).real
    variances = np.repeat(own[..., None], channels.shape[2], axis=2)
    groups = [list(range(channels.shape[2]))]
    if reference:
        row, column = reference
        ratios = channels / channels[:, row, column, None, None]
        # Errors in one column are correlated through the interferer, which the division may cancel.
        variances += np.abs(ratios) ** 2 * own[:, row, None, None]
        variances[:, :, column] -= 2 * (ratios[:, :, column].conj() * errors[:, :, row]).real
        variances[:, row, column] = own[:, row]
        channels = ratios * np.abs(channels[:, row, column]).mean()
        groups = [[n] for n in range(channels.shape[2])]
    return [
        LinkBlock(
            m,
            tx,
            _fit(
                rx_wl[:, [m]], tx_wl[:, tx], channels[:, m, tx], variances[:, m, tx[0]], model_error
            ),
        )
        for m in range(channels.shape[1])
        for tx in groups
    ]


def fit_interference_fields(
    covariances_w: Complexes, symbols: Floats, rx_wl: Floats, fixed: list[int], model_error: float
) -> InterferenceFields:
    antennas = covariances_w.shape[1]
    # The weakest mode is noise wherever the antennas outnumber the sources or the sources align.
    noise_w = float(np.quantile(np.linalg.eigvalsh(covariances_w)[:, 0], 0.25))
    among_fixed_w = covariances_w[:, fixed][:, :, fixed]
    powers_w, modes = np.linalg.eigh(among_fixed_w.mean(axis=0))
    sources = np.flatnonzero(powers_w > noise_w * (1 + LEAST_INTERFERENCE))[::-1]
    modes, amplitudes = modes[:, sources], np.sqrt(powers_w[sources] - noise_w)
    at_fixed = np.zeros((antennas, len(sources)), complex)
    at_fixed[fixed] = modes * amplitudes
    heard_w = np.einsum("fk,tfg,gk->tk", modes.conj(), among_fixed_w, modes).real
    excess_w = np.maximum(heard_w - noise_w, amplitudes**2 / 4)

    at_movable, unexplained_w = {}, np.zeros(antennas)
    still = np.zeros((len(rx_wl), 1, 2))
    for m in sorted(set(range(antennas)) - set(fixed)):
        cross_w = covariances_w[:, m, fixed] @ modes
        fields = cross_w / excess_w * amplitudes
        rest_w = covariances_w[:, m, m].real - np.sum(np.abs(cross_w) ** 2 / excess_w, axis=1)
        unexplained_w[m] = max(float(np.median(rest_w)) - noise_w, 0.0)
        for k in range(len(sources)):
            spread_w = (
                np.maximum(rest_w, noise_w) + np.abs(fields[:, k] / amplitudes[k]) ** 2 * noise_w
            )
            variances = spread_w * heard_w[:, k] / excess_w[:, k] / symbols
            at_movable[m, k] = _fit(rx_wl[:, [m]], still, fields[:, [k]], variances, model_error)
    return InterferenceFields(noise_w, at_fixed, at_movable, unexplained_w)


def _fit(
    rx_wl: Floats, tx_wl: Floats, values: Complexes, variances: Floats, model_error: float
) -> LinkFit:
    errors = variances[:, None, None].astype(complex)
    return fit_link(rx_wl, tx_wl, values[:, None, :], errors, model_error=model_error)
