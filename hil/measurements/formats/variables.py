"""The named arrays in NumPy, MATLAB and HDF5 files. Sizes are checked, and nothing is unpickled."""

import io
import itertools
import math
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from hil.errors import InputError
from hil.files.quantities import quoted
from hil.measurements.contents import MAX_VALUES
from hil.measurements.formats.mat5 import MAX_DEPTH, list_variables

MAX_VARIABLES = 10_000

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_LONGEST_HEADER_BYTES = 10_000
_LARGEST_ITEM_BYTES = 400  # room for a frequency saved as text
_NO_ARRAY = "a struct, cell or sparse array"


@dataclass(frozen=True)
class Stored:
    name: str  # a struct's field is `struct.field`
    shape: tuple[int, ...] = ()
    is_complex: bool = False
    load: Callable[[], NDArray[Any]] | str = _NO_ARRAY  # or what it holds in place of numbers
    item_bytes: int = 16


@dataclass(frozen=True)
class Store:
    kind: str
    saver: str
    variables: Callable[[Path, ExitStack], Iterator[Stored]]


class Variables:
    def __init__(self, path: Path, store: Store, stack: ExitStack) -> None:
        self.path, self._store, self._loaded = path, store, dict[str, NDArray[Any]]()
        with self._damage_reported():
            found = list(itertools.islice(store.variables(path, stack), MAX_VARIABLES + 1))
        if len(found) > MAX_VARIABLES:
            cause = f"It is over the limit of {MAX_VARIABLES:,} variables."
            raise InputError(path, cause, "Save the measurement alone.")
        self.stored = {each.name: each for each in found}

    def place(self, name: str) -> str:
        return f"{self.path}: {name}"

    def array(self, name: str) -> NDArray[Any]:
        each = self.stored[name]
        if isinstance(each.load, str):
            raise _not_numbers(self.place(name), each.load)
        if name not in self._loaded:
            _require_small(self.place(name), each.shape, each.item_bytes)
            if sum(array.size for array in self._loaded.values()) > 3 * MAX_VALUES:
                raise InputError(self.path, "Its arrays are too large together.", "Save fewer.")
            with self._damage_reported():
                self._loaded[name] = each.load()
        return self._loaded[name]

    def numbers(self, name: str) -> NDArray[Any]:
        """As floats or complex numbers, all finite."""
        array, place = self.array(name), self.place(name)
        if array.dtype.kind not in "iufc":
            what = "text" if array.dtype.kind in "US" else f"{array.dtype} values"
            raise _not_numbers(place, what)
        if array.size == 0:
            raise InputError(place, "It is empty.", "Save the measured values.")
        array = np.asarray(array, complex if array.dtype.kind == "c" else float)
        if not (finite := np.isfinite(array)).all():
            index = np.unravel_index(finite.argmin(), array.shape)
            raise InputError(
                place,
                f"Entry {list(map(int, index))}, counting from 0, is {array[index]}: not finite.",
                "Leave out the antennas or snapshots that have NaN or infinite values.",
            )
        return array

    def real(self, name: str) -> NDArray[np.float64]:
        if np.iscomplexobj(array := self.numbers(name)) and array.imag.any():
            raise InputError(self.place(name), "It holds complex numbers.", "Save real values.")
        return array.real

    @contextmanager
    def _damage_reported(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except InputError:
            raise
        except Exception as error:  # on damaged bytes these libraries raise errors of every kind
            raise InputError(
                self.path,
                f"It cannot be read as {self._store.kind}: "
                f"{quoted(str(error) or type(error).__name__)}.",
                f"Check that it was copied in full, or save it again with {self._store.saver}.",
            ) from None


def store_of(path: Path, start: bytes) -> Store | None:
    """By the file's first 520 bytes, or else by its name."""
    suffix = path.suffix.lower()
    if _HDF5_SIGNATURE in (start[:8], start[512:]):
        return Store("a MATLAB v7.3 or HDF5 file", "save -v7.3", _hdf5)
    if start.startswith(b"\x93NUMPY") or (suffix == ".npy" and not start.startswith(b"PK")):
        return Store("a NumPy .npy file", "numpy.save", _npy)
    if suffix == ".npz" or start.startswith(b"PK\x03\x04"):
        return Store("a NumPy .npz file", "numpy.savez", _npz)
    if suffix == ".mat" or start.startswith(b"MATLAB 5.0 MAT-file"):
        return Store("a MATLAB file", "save -v7", _mat)
    return None


def _require_small(place: str, shape: tuple[int, ...], item_bytes: int) -> None:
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


def _npy(path: Path, _stack: ExitStack) -> Iterator[Stored]:
    yield _numpy_array(path.stem.replace(".", "_"), lambda: path.open("rb"))


def _npz(path: Path, stack: ExitStack) -> Iterator[Stored]:
    archive = stack.enter_context(zipfile.ZipFile(path))
    names = [name for name in archive.namelist() if name.endswith(".npy")]
    if not names:
        cause = "This is a zip archive with no NumPy arrays in it."
        raise InputError(path, cause, "Unpack it, and name the folder or the file inside.")
    for name in names:
        yield _numpy_array(name.removesuffix(".npy"), partial(archive.open, name))


def _numpy_array(name: str, opened: Callable[[], IO[bytes]]) -> Stored:
    def load() -> NDArray[Any]:
        with opened() as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    with opened() as file:
        start = io.BytesIO(file.read(_LONGEST_HEADER_BYTES))
    if np.lib.format.read_magic(start) == (1, 0):
        shape, _, dtype = np.lib.format.read_array_header_1_0(start)
    else:
        shape, _, dtype = np.lib.format.read_array_header_2_0(start)
    if dtype.hasobject:
        return Stored(name, shape, load="pickled Python objects")
    return Stored(name, shape, dtype.kind == "c", load, dtype.itemsize)


def _mat(path: Path, stack: ExitStack) -> Iterator[Stored]:
    for each in list_variables(stack.enter_context(path.open("rb"))):
        if each.name:  # MATLAB keeps its objects' contents in a nameless one
            load = each.read if each.is_plain else _NO_ARRAY
            yield Stored(each.name, each.shape, each.is_complex, load)


def _hdf5(path: Path, stack: ExitStack) -> Iterator[Stored]:
    import h5py

    def walk(group: Any, prefix: str) -> Iterator[Stored]:
        yield Stored(f"{prefix}#")  # counts towards the limit, as groups may hold one another
        for key in group:
            name = prefix + key
            if key.startswith("#"):  # MATLAB's own bookkeeping
                continue
            if not isinstance(group.get(key, getlink=True), h5py.HardLink):
                yield Stored(name, load="a link")
            elif isinstance(each := group[key], h5py.Dataset):
                yield _dataset(path, name, each, file.userblock_size > 0)
            elif prefix.count(".") < MAX_DEPTH and "MATLAB_sparse" not in each.attrs:
                yield from walk(each, f"{name}.")
            else:
                yield Stored(name)

    file = stack.enter_context(h5py.File(path, "r", locking=False))
    found = list(itertools.islice(walk(file, ""), MAX_VARIABLES + 1))
    yield from (each for each in found if len(found) > MAX_VARIABLES or each.name[-1] != "#")


def _dataset(path: Path, name: str, dataset: Any, from_matlab: bool) -> Stored:
    if dataset.dtype.hasobject or dataset.shape is None:
        return Stored(name)
    if dataset.external or dataset.is_virtual:
        return Stored(name, load="a reference to another file")
    pairs = dataset.dtype.names == ("real", "imag")
    turned = from_matlab or "MATLAB_class" in dataset.attrs  # it stores columns first

    def load() -> NDArray[Any]:
        _require_small(f"{path}: {name}", dataset.chunks or (), dataset.dtype.itemsize)
        if dataset.attrs.get("MATLAB_empty"):  # the data is then the shape
            return np.empty(0)
        values = np.asarray(dataset[()]).T if turned else np.asarray(dataset[()])
        if dataset.attrs.get("MATLAB_class") in (b"char", "char"):
            return np.array("".join(map(chr, values.ravel()[:_LARGEST_ITEM_BYTES])))
        return values["real"] + 1j * values["imag"] if pairs else values

    shape = dataset.shape[::-1] if turned else dataset.shape
    return Stored(name, shape, pairs or dataset.dtype.kind == "c", load, dataset.dtype.itemsize)
