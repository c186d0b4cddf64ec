"""The SINR over the band that the two fields give at any place, and how sure that is."""

from functools import cache

import numpy as np

from drivers.estimation.pair.process import FieldProcess, Places, Prediction
from drivers.estimation.pair.reference import Heard
from drivers.estimation.pair.unrest import Unrest
from drivers.signal.reading import flat_equivalent
from solver.arrays import Complexes, Floats

DRAWS = 32
MISFIT_REACHES_WL = (0.3, 0.15)  # how far what the fields miss of the SINR may stay alike
COMMON_MISFIT = 0.3  # the share of it that is the same everywhere
REPEATABILITY_DB = 0.05
BLOCK = 2000  # points at a time, so that memory does not grow with the region


class PairModel:
    """Fitted to captures at points (captures, d) in wavelengths, with the SINRs they measured."""

    def __init__(
        self, heard: Heard, points_wl: Floats, ages_s: Floats, sinr_db: Floats, std_db: Floats
    ) -> None:
        self.heard, self.points_wl = heard, points_wl
        sources = heard.wanted, heard.interferer
        self.unrest = unrest = Unrest.of(sources, points_wl, ages_s)
        self.wanted, self.interferer = (
            FieldProcess(source, points_wl, ages_s, unrest.change, coupling, jitter)
            for source, coupling, jitter in zip(
                sources, unrest.couplings, unrest.jitters, strict=True
            )
        )
        # A second interferer or a reference in a fade leaves a misfit, which gets a process of its
        # own. It is counted above a floor, so that deep nulls do not outweigh the peaks.
        measured = 10 ** (sinr_db / 10)
        self._floor = float(np.median(measured)) / 2
        modelled = pair_sinr(
            *self.wanted.fitted.swapaxes(0, 1), *self.interferer.fitted.swapaxes(0, 1)
        )
        misfits_db = 10 * np.log10((measured + self._floor) / (modelled + self._floor))
        errors = (std_db * measured / (measured + self._floor)) ** 2 + REPEATABILITY_DB**2
        self._misfit = max(float(np.mean(misfits_db**2 - errors)), 0.0)
        own = Places(points_wl, points_wl)
        priors = [self._misfit_kernel(own, reach) + np.diag(errors) for reach in MISFIT_REACHES_WL]
        costs = [
            misfits_db @ np.linalg.solve(p, misfits_db) + np.linalg.slogdet(p)[1] for p in priors
        ]
        self._reach_wl = MISFIT_REACHES_WL[np.argmin(costs)]
        self._misfit_precision = np.linalg.inv(priors[np.argmin(costs)])
        self._misfit_pulls = self._misfit_precision @ misfits_db

    def fields(self, points_wl: Floats) -> tuple[Prediction, Prediction]:
        places = Places(points_wl, self.points_wl)
        return self.wanted.predict(places), self.interferer.predict(places)

    def drawn_db(self, points_wl: Floats, foreign: Complexes | None = None) -> Floats:
        """(draws, points): what the SINR might be. The same draws serve at every point.

        `foreign` (2, points, slices) takes the place of the interferer's gains, if it has moved.
        """
        blocks = [slice(start, start + BLOCK) for start in range(0, len(points_wl), BLOCK)]
        return np.hstack(
            [
                self._drawn_db(points_wl[block], None if foreign is None else foreign[:, block])
                for block in blocks
            ]
        )

    def _drawn_db(self, points_wl: Floats, foreign: Complexes | None) -> Floats:
        places = Places(points_wl, self.points_wl)
        draws = _draws(len(self.heard.noise_w))
        gains: list[np.ndarray] = []
        for number, process in enumerate((self.wanted, self.interferer)):
            field = process.predict(places)
            means = foreign if number and foreign is not None else (field.at_fixed, field.at_moving)
            shapes = (draws[number] @ process.band_shape).astype(np.complex64)[:, None]
            errors = shapes * np.sqrt(field.variances).astype(np.float32)[:, None]
            gains += [means[0].astype(np.complex64), means[1].astype(np.complex64) + errors]
        sinrs = pair_sinr(*gains)
        reach = self._misfit_kernel(places, self._reach_wl)
        unknown = self._misfit - np.sum(reach @ self._misfit_precision * reach, axis=1)
        misfits_db = reach @ self._misfit_pulls + np.outer(
            np.sqrt(2) * draws[2, :, 0].real, np.sqrt(np.maximum(unknown, 0))
        )
        mended = (sinrs + self._floor) * 10 ** (misfits_db / 10) - self._floor
        return 10 * np.log10(np.maximum(mended, sinrs / 10 + 1e-30))

    def _misfit_kernel(self, places: Places, reach_wl: float) -> Floats:
        apart = np.sqrt(3 * places.squares) / reach_wl
        near = (1 + apart) * np.exp(-apart)  # Matérn 3/2, since peaks between interferers are sharp
        return self._misfit * (COMMON_MISFIT + (1 - COMMON_MISFIT) * near)


def pair_sinr(s0: Complexes, s1: Complexes, j0: Complexes, j1: Complexes) -> Floats:
    """sᴴ(I + jjᴴ)⁻¹s in each slice, along the last axis, as the flat SINR of the same rate."""
    crossed = np.abs(s0 * j1 - s1 * j0) ** 2
    sinrs = (np.abs(s0) ** 2 + np.abs(s1) ** 2 + crossed) / (1 + np.abs(j0) ** 2 + np.abs(j1) ** 2)
    return flat_equivalent(sinrs)


@cache
def _draws(slices: int) -> Complexes:
    """(3, draws, slices) of unit power, which cover the bell evenly and are uncorrelated."""
    count = DRAWS // 4
    radii = np.sqrt(-np.log((np.arange(count) + 0.5) / count))
    radii /= np.sqrt(np.mean(radii**2))
    rng = np.random.default_rng(0)
    sizes = rng.permuted(np.broadcast_to(radii[:, None], (3, count, slices)), axis=1)
    draws = sizes * np.exp(2j * np.pi * rng.random(sizes.shape))
    quarters = 1j ** np.outer(np.arange(4), [1, 3, 2])
    return np.concatenate([draws * turn[:, None, None] for turn in quarters], axis=1)
