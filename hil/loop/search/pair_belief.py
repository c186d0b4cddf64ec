"""A pair's fields as the paths that the solver takes and the views draw.

Paths have no frequency, so they stand for the middle of the band. The first is the fixed antenna's
gain, and has no weight at the other antenna; the rest make up the moving antenna's field.
"""

from collections.abc import Sequence
from dataclasses import astuple

import numpy as np

from drivers.estimation.geometry import Aperture, steering
from drivers.estimation.pair.model import PairModel
from drivers.estimation.pair.process import Prediction
from drivers.estimation.pair.waves import Path, WaveBasis, strongest_paths
from hil.loop.values import Belief, PathMark
from solver.arrays import Complexes, Floats
from solver.problem import Paths
from solver.regions import Box, Rail, Region

PITCH_WL = 0.3
WIDEST_MAP_WL = 10.0  # a cycle's captures cover far less, and a wider map would only cost memory
PATH_POINTS = 144  # nearest the captures, on which the strongest paths are looked for
EXPLAINED_SHARE = 0.95  # of a field's power
LEAST_INTERFERENCE = 0.2  # of the noise power


def mapped_part(region: Region, start_m: Floats, wavelength_m: float) -> Floats | None:
    """(2, 2): the corners of the part round the start that is mapped. None if all of it is."""
    if not isinstance(region, Box | Rail):
        return None
    low_m, high_m = np.sort(astuple(region), axis=0)
    sides_m = np.minimum(high_m - low_m, WIDEST_MAP_WL * wavelength_m)
    if np.array_equal(sides_m, high_m - low_m):
        return None
    first_m = np.clip(start_m - sides_m / 2, low_m, high_m - sides_m)
    return np.array([first_m, first_m + sides_m])


class Portrayal:
    def __init__(self, region: Region, fixed_m: Floats, moving: int, wavelength_m: float) -> None:
        self._wavelength_m, self._moving = wavelength_m, moving
        self._fixed_wl = fixed_m[None] / wavelength_m
        points_wl = region.grid(PITCH_WL * wavelength_m) / wavelength_m
        self.aperture = Aperture.of(points_wl)
        if self.aperture.dimensions == 2:  # a square has no axes of its own
            self.aperture = Aperture(self.aperture.centre_wl, np.eye(2), points_wl.std(axis=0))
        self._points_wl = self.aperture.local(points_wl)
        self._basis = WaveBasis(self._points_wl)
        self._foreign = np.zeros((0, 1), complex)  # (paths, slices), as last fitted
        self._foreign_norm = 0.0  # of that belief's factor

    def local(self, points_m: Floats) -> Floats:
        """In wavelengths from the region's middle, along its axes."""
        return self.aperture.local(points_m / self._wavelength_m)

    def belief(self, model: PairModel, sent_w: float, width_hz: float) -> Belief:
        wanted, foreign = model.fields(self._points_wl)
        middle = len(model.heard.noise_w) // 2
        noise_w = float(model.heard.noise_w[middle])
        is_interfered = model.interferer.power > LEAST_INTERFERENCE
        own_paths = self._paths(model, wanted)
        foreign_paths = self._paths(model, foreign) if is_interfered else []
        field, paths = (foreign, foreign_paths) if is_interfered else (wanted, own_paths)

        strongest = self.aperture.directions(paths[0].cosines[None])
        cosines = np.vstack([[path.cosines for path in paths], self._basis.cosines])
        arrivals = np.vstack([strongest, self.aperture.directions(cosines)])
        at_fixed = steering(self._fixed_wl, strongest)[0, 0]
        link, self._foreign = (
            self._gains(
                each, cosines, at_fixed, np.array([p.gains * (each is field) for p in paths])
            )
            for each in (wanted, foreign)
        )
        factor = self._foreign[:, [middle]] * np.sqrt(noise_w) * is_interfered
        self._foreign_norm = float(np.linalg.norm(factor))
        weights = np.zeros((2, len(arrivals)), complex)
        weights[1 - self._moving, 0] = weights[self._moving, 1:] = 1

        # With no calibration, what each channel makes of the strongest wave serves for display.
        gains = np.full(2, field.at_fixed[:, middle].mean() / at_fixed)
        origin = self.aperture.phasors_at_origin(paths[0].cosines[None])[0]
        gains[self._moving] = paths[0].gains[middle] * origin
        link_gains = link[:, middle] * np.sqrt(noise_w / sent_w)
        return Belief(
            link=Paths(np.zeros_like(arrivals), arrivals, link_gains, weights),
            interference_arrivals=arrivals,
            interference_factor=factor,
            interference_weights=weights,
            noise_w=noise_w,
            uncertainty_deg=0.0,
            wanted=self._marks(own_paths, wanted, width_hz),
            interferers=self._marks(foreign_paths, foreign, width_hz),
            channel_gains=gains / max(np.abs(gains).max(), 1e-30),
            plane_waves=all(
                sum(path.share for path in found) > EXPLAINED_SHARE
                for found in (own_paths, foreign_paths)
                if found
            ),
        )

    def interferer_at(self, drifted: Belief, points_m: Floats) -> Complexes | None:
        """(2, points, slices): its gains in every slice, once the last belief has drifted."""
        if not self._foreign_norm:
            return None
        assert drifted.interference_weights is not None
        scale = np.linalg.norm(drifted.interference_factor) / self._foreign_norm
        arrivals, weights = drifted.interference_arrivals, drifted.interference_weights * scale
        fixed = steering(self._fixed_wl, arrivals) * weights[1 - self._moving] @ self._foreign
        waves = steering(points_m / self._wavelength_m, arrivals)
        return np.array(np.broadcast_arrays(fixed, waves * weights[self._moving] @ self._foreign))

    def _gains(
        self, field: Prediction, cosines: Floats, at_fixed: complex, strong: Complexes
    ) -> Complexes:
        """The strong paths stand apart. Waves that nearly cancel would not survive a drift."""
        rest = field.at_moving - steering(self._points_wl, cosines[: len(strong)]) @ strong
        moving = np.vstack([strong, self._basis.gains(rest)])
        moving *= self.aperture.phasors_at_origin(cosines)[:, None]
        return np.vstack([field.at_fixed.mean(axis=0) / at_fixed, moving])

    def _paths(self, model: PairModel, field: Prediction) -> list[Path]:
        apart_wl = np.abs(self._points_wl - np.median(model.points_wl, axis=0)).max(axis=1)
        near = np.argsort(apart_wl, kind="stable")[:PATH_POINTS]
        return strongest_paths(self._points_wl[near], field.at_moving[near], len(model.points_wl))

    def _marks(
        self, paths: Sequence[Path], field: Prediction, width_hz: float
    ) -> tuple[PathMark, ...]:
        """A cosine that cannot be known has a deviation of 1."""
        reference = field.at_fixed.mean(axis=0)
        marks = []
        for path in paths:
            u, v = self.aperture.directions(path.cosines).tolist()
            u_std, v_std = np.minimum(
                self.aperture.deviations(path.covariance[None])[0], 1
            ).tolist()
            power_db = float(10 * np.log10(path.share / paths[0].share))
            delay_s = path.delay(reference) / width_hz if len(reference) > 1 else None
            marks.append(PathMark((u, v), (u_std, v_std), power_db, delay_s))
        return tuple(marks)
