"""Both fields over position and frequency, fitted to a scan's captures.

A capture knows the wanted channel only up to a phase and a delay of its own, and the interferer
only by its covariance. The fixed antenna ties the captures together. Where it stands in a fade it
cannot, so each capture is also turned until it agrees with the smooth field of the others.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares, nnls

from hil.loop.values import Measurement
from hil.measurements.field_fit import WaveFit, WaveFitter
from hil.procedures.scan.table import point_sinr_db
from solver.arrays import Complexes, Floats
from solver.links import watts

MOST_DELAY_TURNS = 1.5  # of phase across the band, between one capture and another
DELAYS = 121
MOST_ROUNDS = 30
SETTLED = 0.01  # the share by which a round must lower the fit's error
LEAST_COHERENCE = 0.02  # between the channels; less is noise, not an interferer


@dataclass(frozen=True, eq=False)
class Soundings:
    """Captures with the fixed antenna first, all on the same frequencies."""

    points_wl: Floats  # (N, dimensions)
    wanted: Complexes  # (N, 2, F), in √W
    covariance_w: Complexes  # (N, 2, 2, F)
    symbols: Floats  # (N,): over the whole band
    sinr_db: Floats  # (N,)

    def part(self, kept: NDArray[np.bool_]) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[kept] for f in fields(self)})


def soundings_of(
    taken: Sequence[Measurement], points_wl: Floats, moving: int
) -> tuple[Soundings, Floats]:
    """Also the frequencies' offsets from the carrier. A flat capture is the same on all of them."""
    readings = [measurement.reading for measurement in taken if measurement.reading]
    bands = [getattr(reading, "band", None) for reading in readings]
    offsets_hz = max((band.offsets_hz for band in bands if band), key=len, default=np.zeros(1))
    order, count = [1 - moving, moving], len(offsets_hz)
    wanted = np.empty((len(taken), 2, count), complex)
    covariance_w = np.empty((len(taken), 2, 2, count), complex)
    for number, (reading, band) in enumerate(zip(readings, bands, strict=True)):
        source = band if band and len(band.offsets_hz) == count else reading
        channel = source.channel.reshape(-1, 2)[:, order].T
        wanted[number] = channel * np.sqrt(watts(taken[number].power_dbm))
        covariance_w[number] = source.covariance_w.reshape(-1, 2, 2).transpose(1, 2, 0)[order][
            :, order
        ]
    sinr_db = np.array([point_sinr_db(measurement) for measurement in taken])
    symbols = np.array([reading.symbols for reading in readings], float)
    return Soundings(points_wl, wanted, covariance_w, symbols, sinr_db), offsets_hz


@dataclass(frozen=True, eq=False)
class SourceFit:
    steady: Complexes  # (F,): at the fixed antenna, on average
    changes: WaveFit  # there, as the other antenna moves
    moving: WaveFit

    def at(self, points_wl: Floats) -> Complexes:
        """(points, 2, F), in √W."""
        return np.stack([self.steady + self.changes.at(points_wl), self.moving.at(points_wl)], 1)


@dataclass(frozen=True, eq=False)
class FittedFields:
    wanted: SourceFit
    interferer: SourceFit
    noise_w: Floats  # (2,): the channels' gains differ, and so their noise

    def over_noise(self, points_wl: Floats) -> tuple[Complexes, Complexes]:
        """The wanted and the interfering field, each (points, 2, F), over the noise's amplitude."""
        scale = np.sqrt(self.noise_w)[:, None]
        return self.wanted.at(points_wl) / scale, self.interferer.at(points_wl) / scale

    def sinr_db(self, points_wl: Floats) -> Floats:
        return _sinr_db(*self.over_noise(points_wl))


def fit_fields(scan: Soundings) -> FittedFields:
    fitter = WaveFitter(scan.points_wl)
    interferer, noise_w = _fit_interferer(scan, fitter)
    wanted = _fit_wanted(scan, fitter)
    # The noise is a small difference of large powers, so the measured SINRs have the last word.
    signal, jamming = wanted.at(scan.points_wl), interferer.at(scan.points_wl)

    def missed_db(logs: Floats) -> Floats:
        scale = np.sqrt(noise_w * np.exp(logs))[:, None]
        return np.r_[_sinr_db(signal / scale, jamming / scale) - scan.sinr_db, logs]

    logs = least_squares(missed_db, np.zeros(2), loss="soft_l1", f_scale=0.5).x
    return FittedFields(wanted, interferer, noise_w * np.exp(logs))


def _sinr_db(wanted: Complexes, interferer: Complexes) -> Floats:
    """With each frequency's best combiner, as the flat SINR of the same rate."""
    overlap = np.abs(np.sum(interferer.conj() * wanted, axis=1)) ** 2
    sinr = _power(wanted).sum(axis=1) - overlap / (1 + _power(interferer).sum(axis=1))
    return 10 * np.log10(np.maximum(np.expm1(np.log1p(sinr).mean(axis=-1)), 1e-30))


def _fit_interferer(scan: Soundings, fitter: WaveFitter) -> tuple[SourceFit, Floats]:
    fixed_w, moving_w = scan.covariance_w[:, 0, 0].real, scan.covariance_w[:, 1, 1].real
    cross_w = scan.covariance_w[:, 1, 0]
    if np.mean(_power(cross_w) / (fixed_w * moving_w)) < LEAST_COHERENCE:
        none = fitter.fit(np.zeros_like(cross_w))
        noise_w = np.array([np.median(fixed_w), np.median(moving_w)])
        return SourceFit(np.zeros(cross_w.shape[1], complex), none, none), noise_w

    # What the fixed channel cannot predict of the other is both channels' noise, in known shares.
    left_w, share = moving_w - _power(cross_w) / fixed_w, _power(cross_w) / fixed_w**2
    shares = np.column_stack([share.ravel(), np.ones(share.size)])
    unit_w = float(np.median(left_w / (1 + share)))
    weights = 1 / (1 + share.ravel())
    slope_w, own_w = unit_w * nnls(shares * weights[:, None], left_w.ravel() * weights / unit_w)[0]
    noise_w = np.array([slope_w / (1 + slope_w / np.median(fixed_w)), own_w])
    noise_w = np.clip(noise_w, unit_w / 4, 4 * unit_w)

    usual_w = np.maximum(fixed_w.mean(axis=0) - noise_w[0], noise_w[0] / 100)
    excess_w = np.maximum(fixed_w - noise_w[0], usual_w / 4)
    steady = np.sqrt(usual_w).astype(complex)
    changes = fitter.fit(np.sqrt(excess_w) - steady)
    fixed = steady + changes.at(scan.points_wl)
    moving = cross_w / excess_w * fixed
    # A covariance has no phase over frequency, so take the one that leaves the field smoothest.
    steps = np.sum(moving[:, 1:] * moving[:, :-1].conj(), axis=0)
    turns = np.exp(-1j * np.r_[0, np.cumsum(np.angle(steps))])
    changes = replace(changes, amplitudes=changes.amplitudes * turns)
    return SourceFit(steady * turns, changes, fitter.fit(moving * turns)), noise_w


def _fit_wanted(scan: Soundings, fitter: WaveFitter) -> SourceFit:
    fixed_w, moving_w = scan.covariance_w[:, 0, 0].real, scan.covariance_w[:, 1, 1].real
    ratio = scan.covariance_w[:, 1, 0] / fixed_w
    # The pilots' error lies along the interferer, so the part that nulls it is the precise one.
    fixed, nulled = scan.wanted[:, 0], scan.wanted[:, 1] - ratio * scan.wanted[:, 0]
    nulled_w = moving_w - _power(ratio) * fixed_w

    steady = fixed[np.argmax(np.sum(_power(fixed) / fixed_w, axis=1))]
    for _ in range(3):
        turns = _best_turns(fixed * steady.conj() / fixed_w)
        steady = np.mean(fixed * turns, axis=0)
    smooth = fitter.fit(nulled * turns)
    for _ in range(MOST_ROUNDS):
        # A misfit is mostly the smooth field's own error, which counts against its say.
        expected = smooth.at(scan.points_wl)
        doubt = np.mean(_power(nulled * turns - expected)) * scan.symbols.mean() / nulled.shape[1]
        agreement = fixed * steady.conj() / fixed_w + nulled * expected.conj() / (nulled_w + doubt)
        tried = _best_turns(agreement)
        better = fitter.fit(nulled * tried)
        if better.held_out_error > (1 - SETTLED) * smooth.held_out_error:
            break
        turns, smooth, steady = tried, better, np.mean(fixed * tried, axis=0)
    changes = fitter.fit(fixed * turns - steady)
    moving = nulled * turns + ratio * (steady + changes.at(scan.points_wl))
    return SourceFit(steady, changes, fitter.fit(moving))


def _best_turns(agreement: Complexes) -> Complexes:
    """(N, F): for each capture, the phase and delay that make its terms add up the most."""
    count = agreement.shape[1]
    delays = np.linspace(-MOST_DELAY_TURNS, MOST_DELAY_TURNS, DELAYS if count > 1 else 1)
    ramps = np.exp(2j * np.pi * np.outer(delays, (np.arange(count) - (count - 1) / 2) / count))
    sums = agreement @ ramps.T
    best = np.abs(sums).argmax(axis=1)
    return ramps[best] * np.exp(-1j * np.angle(sums[np.arange(len(best)), best]))[:, None]


def _power(values: Complexes) -> Floats:
    return np.abs(values) ** 2
