"""Users' own array data, from any format that `fluidhil estimate` reads, checked and in SI."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hil.errors import InputError
from hil.files.covariance import checked_covariance
from hil.files.quantities import SPEED_OF_LIGHT_M_S, parse_frequency_hz, quoted
from hil.measurements.contents import SAME_FREQUENCY, Contents, Request
from hil.measurements.doubts import doubt_phases, sound_readings, without_offsets
from hil.measurements.formats.choice import read_contents, read_layout
from solver.arrays import Complexes, Floats

APERTURE_RANGE_WAVELENGTHS = (0.01, 10_000)  # beyond it, a unit is wrong
MAX_COVARIANCE_SIDE = 2048
_LEVEL_RANGE = (1e-100, 1e100)  # so that squares neither overflow nor vanish
_SAME_PLACE_WAVELENGTHS = 1e-6


@dataclass(frozen=True, eq=False)
class ArrayMeasurement:
    """Exactly one of `snapshots` and `covariance` is set."""

    positions_m: Floats  # (N, 2) or (N, 3), all different
    frequency_hz: float
    snapshots: Complexes | None  # (N, T)
    covariance: Complexes | None  # (N, N), Hermitian
    snapshot_count: int | None  # T, or how many a covariance averages if its file says
    from_a_run: bool = False  # so the loop chose the positions, not the user
    reading: tuple[str, ...] = ()  # how the file was read, step by step
    warnings: tuple[str, ...] = ()  # those of the steps that were guesses


@dataclass(frozen=True, eq=False)
class Sweep:
    """A measurement at every frequency that was kept. One of `values` and `covariance` is set."""

    positions_m: Floats
    frequencies_hz: Floats  # (F,), rising
    values: Complexes | None  # (N, F, T)
    covariance: Complexes | None
    snapshot_count: int | None
    from_a_run: bool = False
    component: str = ""


def load_measurement(
    path: str | Path,
    *,
    frequency_hz: float | str | None = None,
    positions: str | Path | None = None,
    component: str | None = None,
    keep_dc: bool | None = None,
) -> ArrayMeasurement:
    """A file or folder at one frequency. The arguments take the place of what the file says.

    `positions` names a table with a row for each channel, or a .npz or .mat with `positions_m`.
    """
    given_hz = None if frequency_hz is None else parse_frequency_hz(frequency_hz)
    request = Request(path, given_hz, component=component)
    found = load_sweep(Path(path), request, positions, keep_dc)
    return ArrayMeasurement(
        positions_m=found.positions_m,
        frequency_hz=float(found.frequencies_hz[0]),
        snapshots=None if found.values is None else np.ascontiguousarray(found.values[:, 0]),
        covariance=found.covariance,
        snapshot_count=found.snapshot_count,
        from_a_run=found.from_a_run,
        reading=tuple(request.steps),
        warnings=tuple(request.warnings),
    )


@np.errstate(all="ignore")  # wild numbers overflow on their way to the check that refuses them
def load_sweep(
    path: Path, request: Request, positions: str | Path | None, keep_dc: bool | None = None
) -> Sweep:
    """Every format's reader hands over the same `Contents`, and these checks follow."""
    if positions is not None:
        request.layout = read_layout(Path(positions), request)
    found, layout = read_contents(path, request), request.layout
    if layout:
        found = replace(found, positions_m=layout.positions_m)
    if request.component and not found.component:
        cause = f"It has no components to choose {quoted(request.component)} from."
        raise InputError(path, cause, "Leave out --component.")
    frequencies_hz, positions_m = _frequencies_hz(found, request), _positions_m(path, found)
    place, labels = (layout.source, layout.labels) if layout else (path, found.labels)
    _check_layout(place, positions_m, frequencies_hz[-1], labels)
    if found.covariance is not None:
        covariance = _covariance(path, found.covariance, len(positions_m))
        doubt_phases(covariance[:, None], request)
        return Sweep(positions_m, frequencies_hz, None, covariance, found.snapshot_count)
    values, kept = _values(found, len(positions_m), keep_dc, request)
    if len(values) < 2:
        raise InputError(path, "One position shows no direction.", "Measure at two or more.")
    low, high = (frequencies_hz[[0, -1]] / 1e6).tolist()
    size = " × ".join(f"{span_m * 1000:.4g}" for span_m in np.ptp(positions_m[kept], axis=0))
    request.note(
        f"That gives {len(values):,} positions over {size} mm, with {values.shape[2]:,} "
        f"snapshot{'s' * (values.shape[2] > 1)} at {low:g}{f' to {high:g}' * (high > low)} MHz."
    )
    return Sweep(
        positions_m[kept],
        frequencies_hz,
        values,
        None,
        values.shape[2],
        found.from_a_run,
        found.component,
    )


def _frequencies_hz(found: Contents, request: Request) -> Floats:
    stated_hz, given_hz = found.frequencies_hz, request.frequency_hz
    if stated_hz is not None and (given_hz is None or found.from_a_sweep):
        parse_frequency_hz(stated_hz[-1], f"{request.source}: frequency")
        return stated_hz
    if given_hz is None:
        raise InputError(
            request.source,
            "It does not give the frequency (frequency_hz).",
            "Add it, or pass one such as --frequency 2.4GHz.",
        )
    if stated_hz is not None and abs(given_hz - stated_hz[0]) > SAME_FREQUENCY * given_hz:
        request.warn(
            f"Using {given_hz / 1e6:g} MHz as asked, though the file says "
            f"{stated_hz[0] / 1e6:g} MHz."
        )
    return np.array([given_hz])


def _positions_m(path: Path, found: Contents) -> Floats:
    if found.positions_m is None:
        raise InputError(
            path,
            "It does not give the antennas' positions (positions_m).",
            "Add them, or pass --positions with a table of x_mm and y_mm, a row for each channel.",
        )
    return np.ascontiguousarray(found.positions_m)


def _check_layout(
    source: object, positions_m: Floats, carrier_hz: float, labels: Sequence[str]
) -> None:
    if len(positions_m) < 2:
        raise InputError(source, "One position shows no direction.", "Measure at two or more.")
    wavelength_m = SPEED_OF_LIGHT_M_S / carrier_hz
    span_m = np.ptp(positions_m, axis=0).max()
    aperture = span_m / wavelength_m
    if span_m and not APERTURE_RANGE_WAVELENGTHS[0] <= aperture <= APERTURE_RANGE_WAVELENGTHS[1]:
        raise InputError(
            source,
            f"The positions span {span_m:.4g} m, which is {aperture:.3g} wavelengths at a "
            f"frequency of {carrier_hz:g} Hz.",
            "Check the units of both: a bare frequency is in hertz.",
        )
    cells = np.round((positions_m - positions_m[0]) / wavelength_m / _SAME_PLACE_WAVELENGTHS) + 0.0
    _, firsts, groups = np.unique(cells, axis=0, return_index=True, return_inverse=True)
    first_alike = firsts[groups.ravel()]
    repeats = np.flatnonzero(first_alike != np.arange(len(cells)))
    if len(repeats):
        first, again = first_alike[repeats[0]], repeats[0]
        where = f"rows {first} and {again} (from 0)"
        if labels:
            where = re.sub("^line (.*) line", r"lines \1", f"{labels[first]} and {labels[again]}")
        at_m = ", ".join(f"{coordinate:g}" for coordinate in positions_m[again])
        raise InputError(
            source,
            f"The position ({at_m}) m is repeated, in {where}.",
            "Give each position once: correct the duplicate, or average the repeats.",
        )


def _values(
    found: Contents, count: int, keep_dc: bool | None, request: Request
) -> tuple[Complexes, NDArray[np.bool_]]:
    assert found.values is not None
    place = f"{request.source}: snapshots"
    if len(found.values) != count:
        raise InputError(
            place,
            f"There are {count} positions, but the data has {len(found.values)} channels or rows.",
            "Give one position for each.",
        )
    values, kept = sound_readings(found.values, found.labels, request)
    _check_level(place, values)
    doubt_phases(values, request)
    if values.shape[1] == 1 and not (found.from_a_run and keep_dc is None):
        radio, step = found.from_a_radio, found.unsigned_step
        values = without_offsets(values[:, 0], radio, step, keep_dc, request)[:, None]
        _check_level(place, values)
    return values, kept


def _covariance(path: Path, covariance: Complexes, count: int) -> Complexes:
    place = f"{path}: covariance"
    if covariance.shape != (count, count):
        cause = f"There are {count} positions, but its shape is {covariance.shape}."
        raise InputError(place, cause, f"Save it as {count} × {count}.")
    if count > MAX_COVARIANCE_SIDE:
        cause = f"Its {count} rows are over the limit of {MAX_COVARIANCE_SIDE}."
        raise InputError(place, cause, "Use fewer positions.")
    _check_level(place, covariance)
    return checked_covariance(covariance, place)


def _check_level(place: str, values: Complexes) -> None:
    largest = max(np.abs(values.real).max(), np.abs(values.imag).max())
    if largest == 0:
        raise InputError(place, "Every value is zero.", "Check that the receiver was running.")
    if not _LEVEL_RANGE[0] <= largest <= _LEVEL_RANGE[1]:
        raise InputError(place, f"Its largest value is {largest:.3g}.", "Check its scale and type.")
