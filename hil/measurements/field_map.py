"""A field between its points: at any place in its region and any frequency in its band."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hil.errors import InputError
from hil.measurements.field import SOURCES, Field
from hil.measurements.field_cover import OVERHANG, cover_of, mesh
from hil.measurements.field_fit import WaveFit, WaveFitter, wave_lattice
from solver.arrays import Complexes, Floats

if TYPE_CHECKING:
    from scipy.interpolate import NdBSpline

DEGREE = 5
MOST_FITTED = 30_000_000  # points times plane waves
COARSEST_FREQUENCY_STEP = 1.5  # the power of the change from one to the next, over the field's


class FieldMap:
    """A spline through a fine grid, or through a smooth fit to any other points.

    `span_hz` leaves out the frequencies that are not needed within that much of the carrier.
    """

    def __init__(self, field: Field, source: object = "field", span_hz: float = np.inf) -> None:
        self.field, self._source = field, source
        self.cover = cover_of(field.positions_m, field.wavelength_m, source)
        offsets_hz = np.zeros(1) if field.offsets_hz is None else field.offsets_hz
        first, last = np.searchsorted(offsets_hz, [-span_hz, span_hz])
        self._kept = slice(max(first - DEGREE, 0), last + DEGREE)
        self.offsets_hz = offsets_hz[self._kept]
        self._weights: tuple[Floats, Floats] | None = None  # the latest offsets, and theirs
        for name in SOURCES:
            self._require_fine_frequencies(self._gains(name))

    @property
    def flat(self) -> bool:
        return len(self.offsets_hz) == 1

    def at(self, source: str, points_m: Floats, offsets_hz: Floats) -> Complexes:
        """(points, 2, offsets) for "wanted" or "interferer". A flat field gives just 1 offset."""
        gains: Complexes = self._splines[source](self.cover.nearest_m(points_m))
        return gains if self.flat else gains @ self._over_frequency(offsets_hz)

    def mean_power(self, source: str) -> float:
        """At the moving antenna, over the whole file. The noise of scattered points is left out."""
        power = np.mean(np.abs(self.field.gains(source)[:, 1]) ** 2)
        if self.cover.grid_m or not power:
            return float(power)
        smooth = self._splines[source](mesh(self.cover.fine_axes_m()))[:, 1]
        raw = self._gains(source)[:, 1]
        return float(power * np.mean(np.abs(smooth) ** 2) / np.mean(np.abs(raw) ** 2))

    def held_out_error_db(self, source: str) -> float:
        """How badly the other points predict each one, in power relative to the field's.

        It counts the points' own noise, so it is an upper limit to the map's error.
        """
        return float(10 * np.log10(max(self._fits[source][1].held_out_error, 1e-30)))

    def _gains(self, source: str) -> Complexes:
        return self.field.gains(source)[..., self._kept]

    @cached_property
    def _splines(self) -> dict[str, "NdBSpline"]:
        cover = self.cover
        if cover.grid_m:
            return {s: _spline(cover.grid_m, self._gains(s)[cover.order]) for s in SOURCES}
        axes_m = cover.fine_axes_m(OVERHANG * cover.wavelength_m)
        points_wl, splines = mesh(axes_m) / cover.wavelength_m, {}
        for source, (fixed, moving) in self._fits.items():
            steady = self._gains(source)[:, 0].mean(axis=0)
            gains = np.stack([steady + fixed.at(points_wl), moving.at(points_wl)], axis=1)
            splines[source] = _spline(axes_m, gains)
        return splines

    @cached_property
    def _fits(self) -> dict[str, tuple[WaveFit, WaveFit]]:
        """For each source, the changes at the fixed antenna and the field at the moving one."""
        points_wl = self.cover.coordinates_m(self.field.positions_m) / self.cover.wavelength_m
        if len(points_wl) * len(wave_lattice(np.ptp(points_wl, axis=0))) > MOST_FITTED:
            cause = f"Its {len(points_wl):,} points are too many to fit over so large a region."
            raise InputError(self._source, cause, "Keep a part of it, or put it on a grid.")
        fitter, fits = WaveFitter(points_wl), {}
        for source in SOURCES:
            fixed, moving = self._gains(source).swapaxes(0, 1)
            fits[source] = fitter.fit(fixed - fixed.mean(axis=0)), fitter.fit(moving)
        return fits

    def _over_frequency(self, offsets_hz: Floats) -> Floats:
        """(the file's offsets, these). Beyond the file's band the field stays as at its edge."""
        from scipy.interpolate import make_interp_spline

        latest, known_hz = self._weights, self.offsets_hz
        if latest is None or not np.array_equal(latest[0], offsets_hz):
            spline = make_interp_spline(known_hz, np.eye(len(known_hz)), _degree(known_hz))
            latest = offsets_hz.copy(), spline(np.clip(offsets_hz, known_hz[0], known_hz[-1])).T
            self._weights = latest
        return latest[1]

    def _require_fine_frequencies(self, gains: Complexes) -> None:
        if self.flat:
            return
        change, power = (np.mean(np.abs(each) ** 2) for each in (np.diff(gains), gains))
        if change > COARSEST_FREQUENCY_STEP * power:
            raise InputError(
                self._source,
                "The field is too sparse to interpolate. It changes altogether between "
                f"frequencies {np.diff(self.offsets_hz).max() / 1e3:g} kHz apart.",
                "Sample it at closer frequencies, or keep only the carrier's for a flat field.",
            )


def _spline(axes_m: list[Floats], gains: Complexes) -> "NdBSpline":
    from scipy.interpolate import NdBSpline, make_interp_spline

    coefficients, knots = gains.reshape(*map(len, axes_m), *gains.shape[1:]), []
    for number, axis_m in enumerate(axes_m):
        along = make_interp_spline(axis_m, coefficients, _degree(axis_m), axis=number)
        coefficients = np.moveaxis(along.c, 0, number)
        knots.append(along.t)
    return NdBSpline(tuple(knots), coefficients, tuple(map(_degree, axes_m)))


def _degree(points: Floats) -> int:
    return min(DEGREE, len(points) - 1)
