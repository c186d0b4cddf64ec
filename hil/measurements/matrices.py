"""Measurements saved from NumPy or MATLAB. Sizes are checked first, and nothing is unpickled."""

import io
import math
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.errors import InputError
from hil.files.quantities import parse_frequency_hz, quoted
from hil.files.spelling import folded
from hil.measurements.contents import MAX_VALUES, METRES_PER_UNIT, Contents
from hil.measurements.mat5 import list_variables
from solver.arrays import Complexes, Floats

Arrays = dict[str, NDArray[Any]]

_NAMES = (
    *(f"positions_{unit}" for unit in METRES_PER_UNIT),
    *("frequency_hz", "snapshots", "covariance", "snapshot_count"),
)
_LONGEST_HEADER_BYTES = 10_000
_LARGEST_ITEM_BYTES = 400  # room for a frequency saved as text


def read_npz(path: Path) -> Contents:
    return _contents(path, _npz_arrays, "a NumPy .npz file", "numpy.savez")


def read_mat(path: Path) -> Contents:
    return _contents(path, _mat_arrays, "a MATLAB file", "save -v7")


def read_hdf5_mat(path: Path) -> Contents:
    return _contents(path, _hdf5_arrays, "a MATLAB v7.3 file", "save -v7.3")


def _contents(path: Path, read: Callable[[Path], Arrays], kind: str, saver: str) -> Contents:
    with _damage_reported(path, kind, saver):
        arrays = read(path)
    units = [unit for unit in METRES_PER_UNIT if f"positions_{unit}" in arrays]
    if len(units) > 1:
        raise InputError(path, f"It gives positions in {' and '.join(units)}.", "Keep one.")
    positions_m = None
    for unit in units:
        name = f"positions_{unit}"
        positions_m = _real(arrays[name], f"{path}: {name}") * METRES_PER_UNIT[unit]
    snapshots, covariance = (
        _finite(arrays[name], f"{path}: {name}").astype(complex) if name in arrays else None
        for name in ("snapshots", "covariance")
    )
    positions_m, snapshots = _upright(positions_m, snapshots)
    return Contents(
        positions_m=positions_m,
        frequency_hz=_frequency_hz(arrays.get("frequency_hz"), f"{path}: frequency_hz"),
        snapshots=snapshots,
        covariance=covariance,
        snapshot_count=_count(arrays.get("snapshot_count"), f"{path}: snapshot_count"),
    )


def _upright(
    positions_m: Floats | None, snapshots: Complexes | None
) -> tuple[Floats | None, Complexes | None]:
    """A row for each antenna, where the shapes leave no doubt that they were saved turned."""
    if snapshots is not None and snapshots.ndim == 1:
        snapshots = snapshots[:, None]
    if positions_m is None or positions_m.ndim != 2:
        return positions_m, snapshots
    if len(positions_m) in (2, 3) and positions_m.shape[1] > 3:
        positions_m = positions_m.T
    count = len(positions_m)
    if snapshots is not None and snapshots.shape[1:] == (count,) and len(snapshots) != count:
        snapshots = snapshots.T
    return positions_m, snapshots


@contextmanager
def _damage_reported(path: Path, kind: str, saver: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # on damaged bytes these libraries raise errors of every kind
        raise InputError(
            path,
            f"It cannot be read as {kind}: {quoted(str(error) or type(error).__name__)}.",
            f"Check that it was copied in full, or save it again with {saver}.",
        ) from None


def _wanted(path: Path, stored_names: Iterable[str]) -> dict[str, str]:
    """Our name for each stored name that we read."""
    stored_names = list(stored_names)
    ours = {folded(name): name for name in _NAMES}
    wanted = {stored: ours[folded(stored)] for stored in stored_names if folded(stored) in ours}
    if len(set(wanted.values())) < len(wanted):
        raise InputError(path, f"Two of {', '.join(wanted)} name the same thing.", "Keep one.")
    if not wanted:
        raise InputError(
            path,
            f"It holds {quoted(stored_names)}, but no positions_m, snapshots or covariance.",
            "Save those as variables of their own (in MATLAB, from a struct with save -struct).",
        )
    return wanted


def _require_small(place: str, shape: tuple[int, ...], item_bytes: int = 16) -> None:
    values = math.prod(shape)
    too_wide = item_bytes > _LARGEST_ITEM_BYTES or values * item_bytes > 16 * MAX_VALUES
    if values > MAX_VALUES or too_wide:
        raise InputError(
            place,
            f"An array of shape {shape} is over the limit of {MAX_VALUES:,} numbers.",
            "Save fewer snapshots, or their covariance.",
        )


def _not_numbers(place: str, what: object) -> InputError:
    return InputError(place, f"It holds {what}, not numbers.", "Save it as a plain numeric array.")


def _npz_arrays(path: Path) -> Arrays:
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        members = {name.removesuffix(".npy"): name for name in archive.namelist()}
        for stored, name in _wanted(path, members).items():
            with archive.open(members[stored]) as file:
                shape, dtype = _npy_header(file.read(_LONGEST_HEADER_BYTES))
                if dtype.hasobject:
                    raise _not_numbers(f"{path}: {name}", "pickled Python objects")
                _require_small(f"{path}: {name}", shape, dtype.itemsize)
                file.seek(0)
                arrays[name] = np.lib.format.read_array(file, allow_pickle=False)
    return arrays


def _npy_header(start: bytes) -> tuple[tuple[int, ...], np.dtype[Any]]:
    file = io.BytesIO(start)
    if np.lib.format.read_magic(file) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(file)
    return shape, dtype


def _mat_arrays(path: Path) -> Arrays:
    arrays = {}
    with path.open("rb") as file:
        variables = {variable.name: variable for variable in list_variables(file)}
        for stored, name in _wanted(path, variables).items():
            if not variables[stored].is_plain:
                raise _not_numbers(f"{path}: {name}", "a struct, cell or sparse array")
            _require_small(f"{path}: {name}", variables[stored].shape)
            arrays[name] = variables[stored].read(file)
    return arrays


def _hdf5_arrays(path: Path) -> Arrays:
    import h5py

    arrays = {}
    with h5py.File(path, "r", locking=False) as file:
        for stored, name in _wanted(path, file).items():
            place = f"{path}: {name}"
            if not isinstance(file.get(stored, getlink=True), h5py.HardLink):
                raise _not_numbers(place, "a link")
            dataset = file[stored]
            if not isinstance(dataset, h5py.Dataset) or dataset.dtype.hasobject:
                raise _not_numbers(place, "a struct, cell or sparse array")
            if dataset.external or dataset.is_virtual:
                raise _not_numbers(place, "a reference to another file")
            for shape in (dataset.shape, dataset.chunks or ()):
                _require_small(place, shape, dataset.dtype.itemsize)
            arrays[name] = _from_matlab(dataset)
    return arrays


def _from_matlab(dataset: Any) -> NDArray[Any]:
    if dataset.attrs.get("MATLAB_empty"):  # the data is then the shape
        return np.empty(0)
    values = np.asarray(dataset[()]).T  # MATLAB stores columns first
    if dataset.attrs.get("MATLAB_class") in (b"char", "char"):
        return np.array("".join(map(chr, values.ravel()[:_LARGEST_ITEM_BYTES])))
    if values.dtype.names == ("real", "imag"):
        return values["real"] + 1j * values["imag"]
    return values


def _finite(array: NDArray[Any], place: str) -> NDArray[Any]:
    if array.dtype.kind not in "iufc":
        raise _not_numbers(place, "text" if array.dtype.kind in "US" else f"{array.dtype} values")
    if array.size == 0:
        raise InputError(place, "It is empty.", "Save the measured values.")
    if not (finite := np.isfinite(array)).all():
        index = np.unravel_index(finite.argmin(), array.shape)
        raise InputError(
            place,
            f"Entry {list(map(int, index))}, counting from 0, is {array[index]}: not finite.",
            "Leave out the antennas or snapshots that have NaN or infinite values.",
        )
    return array


def _real(array: NDArray[Any], place: str) -> Floats:
    if _finite(array, place).imag.any():
        raise InputError(place, "It holds complex numbers.", "Save real values.")
    return array.real.astype(float)


def _scalar(array: NDArray[Any], place: str) -> float:
    values = np.unique(_real(array, place))
    if len(values) > 1:
        raise InputError(place, f"It holds {len(values)} different values.", "Save just one.")
    return float(values[0])


def _frequency_hz(array: NDArray[Any] | None, place: str) -> float | None:
    if array is None:
        return None
    is_text = array.dtype.kind == "U" and array.size == 1
    return parse_frequency_hz(array.item() if is_text else _scalar(array, place), place)


def _count(array: NDArray[Any] | None, place: str) -> int | None:
    if array is None:
        return None
    if (count := _scalar(array, place)) < 1:
        raise InputError(place, f"It is {count:g}.", "Give the number of snapshots averaged.")
    return round(count)
