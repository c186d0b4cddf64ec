"""Users' own array data, from any format that `fluidhil estimate` reads, checked and in SI."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hil.errors import InputError
from hil.files.covariance import checked_covariance
from hil.files.quantities import SPEED_OF_LIGHT_M_S, parse_frequency_hz
from hil.files.text import read_start, require_file
from hil.measurements import matrices, scan, sigmf
from hil.measurements.contents import Contents
from solver.arrays import Complexes, Floats

log = logging.getLogger(__name__)

APERTURE_RANGE_WAVELENGTHS = (0.01, 10_000)  # beyond it, a unit is wrong
MAX_COVARIANCE_SIDE = 2048
_LEVEL_RANGE = (1e-100, 1e100)  # so that squares neither overflow nor vanish
_SAME_PLACE_WAVELENGTHS = 1e-6
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


@dataclass(frozen=True, eq=False)
class ArrayMeasurement:
    """Exactly one of `snapshots` and `covariance` is set."""

    positions_m: Floats  # (N, 2) or (N, 3), all different
    frequency_hz: float
    snapshots: Complexes | None  # (N, T)
    covariance: Complexes | None  # (N, N), Hermitian
    snapshot_count: int | None  # T, or how many a covariance averages if its file says
    from_a_run: bool = False  # so the loop chose the positions, not the user


def load_measurement(
    path: str | Path,
    *,
    frequency_hz: float | str | None = None,
    positions: str | Path | None = None,
) -> ArrayMeasurement:
    """Read .npz, .mat, a CSV scan or SigMF. The arguments take the place of what the file says.

    `positions` names a table with a row for each channel, or a .npz or .mat with `positions_m`.
    """
    path = Path(path)
    given_hz = None if frequency_hz is None else parse_frequency_hz(frequency_hz)
    table = None if positions is None else _read_positions(Path(positions))
    contents = _read(path, given_hz, table)
    if table is not None:
        contents = replace(contents, positions_m=table.positions_m, lines=table.lines)
    data = contents.covariance if contents.snapshots is None else contents.snapshots
    if data is None:
        raise InputError(
            path,
            "It holds neither snapshots nor covariance.",
            "Save snapshots (N × T) or covariance (N × N) under that name.",
        )
    carrier_hz = _carrier_hz(path, contents.frequency_hz, given_hz)
    positions_m = _positions_m(path, contents.positions_m)
    _check_layout(positions or path, positions_m, carrier_hz, contents.lines)
    if contents.snapshots is not None:
        snapshots = _snapshots(path, data, len(positions_m))
        count = snapshots.shape[1]
        return ArrayMeasurement(
            positions_m, carrier_hz, snapshots, None, count, contents.from_a_run
        )
    covariance = _covariance(path, data, len(positions_m))
    return ArrayMeasurement(positions_m, carrier_hz, None, covariance, contents.snapshot_count)


def _read(path: Path, frequency_hz: float | None, table: Contents | None) -> Contents:
    require_file(path)
    if path.name.lower().endswith(sigmf.SUFFIXES):
        count = None if table is None else len(np.asarray(table.positions_m))
        return sigmf.read_sigmf(path, frequency_hz, count)
    return _read_matrices(path) or scan.read_scan(path, frequency_hz)


def _read_positions(path: Path) -> Contents:
    contents = _read_matrices(path) or scan.read_positions(path)
    if contents.positions_m is None:
        raise InputError(path, "It holds no positions_m.", "Save them under that name.")
    return contents


def _read_matrices(path: Path) -> Contents | None:
    """None if the file is neither NumPy's nor MATLAB's."""
    suffix, start = path.suffix.lower(), read_start(path, 520)
    if suffix in (".xlsx", ".xlsm", ".xls", ".ods", ".numbers"):
        raise InputError(path, "This is a spreadsheet's own format.", "Save the sheet as CSV.")
    if start.startswith(b"\x93NUMPY"):
        raise InputError(path, "A .npy file holds one nameless array.", "Use numpy.savez.")
    if _HDF5_SIGNATURE in (start[:8], start[512:]):
        return matrices.read_hdf5_mat(path)
    if suffix == ".npz" or start.startswith(b"PK\x03\x04"):
        return matrices.read_npz(path)
    if suffix == ".mat" or start.startswith(b"MATLAB 5.0 MAT-file"):
        return matrices.read_mat(path)
    return None


def _carrier_hz(path: Path, stated_hz: float | None, given_hz: float | None) -> float:
    if given_hz is None:
        if stated_hz is None:
            raise InputError(
                path,
                "It does not give the frequency (frequency_hz).",
                "Add it, or pass one such as --frequency 2.4GHz.",
            )
        return parse_frequency_hz(stated_hz, f"{path}: frequency")
    if stated_hz and abs(given_hz - stated_hz) > scan.SAME_FREQUENCY * given_hz:
        log.warning(
            "%s: Using %g MHz as asked, though the file says %g MHz.",
            *(path, given_hz / 1e6, stated_hz / 1e6),
        )
    return given_hz


def _positions_m(path: Path, positions_m: Floats | None) -> Floats:
    if positions_m is None:
        raise InputError(
            path,
            "It does not give the antennas' positions (positions_m).",
            "Add them, or pass --positions with a table of x_mm and y_mm, a row for each channel.",
        )
    if positions_m.ndim != 2 or positions_m.shape[1] not in (2, 3):
        raise InputError(
            f"{path}: positions_m",
            f"Its shape is {positions_m.shape}.",
            "Save it as N × 2 or N × 3; along a rail, y is 0.",
        )
    return np.ascontiguousarray(positions_m)


def _check_layout(
    source: object, positions_m: Floats, carrier_hz: float, lines: tuple[int, ...]
) -> None:
    if len(positions_m) < 2:
        raise InputError(source, "One position shows no direction.", "Measure at two or more.")
    wavelength_m = SPEED_OF_LIGHT_M_S / carrier_hz
    with np.errstate(over="ignore", invalid="ignore"):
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
        where = f"lines {lines[first]} and {lines[again]}" if lines else f"rows {first} and {again}"
        at_m = ", ".join(f"{coordinate:g}" for coordinate in positions_m[again])
        raise InputError(
            source,
            f"The position ({at_m}) m is repeated, in {where}{'' if lines else ' (from 0)'}.",
            "Give each position once: correct the duplicate, or average the repeats.",
        )


def _snapshots(path: Path, snapshots: Complexes, count: int) -> Complexes:
    place = f"{path}: snapshots"
    if snapshots.ndim != 2 or len(snapshots) != count:
        raise InputError(
            place,
            f"There are {count} positions, but the data's shape is {snapshots.shape}.",
            "Give one position for each channel, and snapshots as channels × time.",
        )
    _check_level(place, snapshots)
    return np.ascontiguousarray(snapshots)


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
