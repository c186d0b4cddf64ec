"""A field file: the wanted and the interfering field over the region of one moving antenna."""

import io
import math
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.errors import InputError
from hil.files.atomic import write_atomically
from hil.files.documents import check_format
from hil.files.quantities import SPEED_OF_LIGHT_M_S, parse_frequency_hz, quoted
from hil.files.spelling import folded
from hil.files.text import MEGABYTE, require_file
from solver.arrays import Complexes, Floats

FORMAT = "fluidhil-field/1"
SOURCES = ("wanted", "interferer")
MAX_ARRAY_BYTES = 512 * MEGABYTE
MAX_LEVEL_DB = 150.0
FARTHEST_M = 100.0

_REQUIRED = ("carrier_hz", "positions_m", "fixed_m", *SOURCES)
_OPTIONAL = ("format", "offsets_hz", "snr_db", "inr_db")


@dataclass(frozen=True, eq=False)
class Field:
    """Complex amplitude gains, to the fixed antenna and then to the moving one."""

    carrier_hz: float
    positions_m: Floats  # (N, 2): where the moving antenna was, on a grid or not
    fixed_m: Floats  # (2,)
    wanted: Complexes  # (N, 2), or (N, 2, F) with `offsets_hz`
    interferer: Complexes  # the same shape; zeros if there was none
    offsets_hz: Floats | None = None  # (F,), rising, from the carrier
    snr_db: float | None = None  # the mean level at the moving antenna, over the noise in the band
    inr_db: float | None = None

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_M_S / self.carrier_hz

    def gains(self, source: str) -> Complexes:
        """(N, 2, F) for "wanted" or "interferer". A flat field has one frequency."""
        gains: Complexes = getattr(self, source)
        return gains.reshape(len(gains), 2, -1)

    def level_db(self, source: str) -> float | None:
        return self.snr_db if source == "wanted" else self.inr_db


def write_field(path: str | Path, field: Field, notes: Mapping[str, float] | None = None) -> None:
    """Checked as a reader would check it, and written in one step. Readers pass over `notes`."""
    arrays = {name: np.asarray(value) for name, value in vars(field).items() if value is not None}
    _checked(arrays, path)
    arrays |= {source: arrays[source].astype(np.complex64) for source in SOURCES}
    arrays |= {name: np.asarray(value) for name, value in (notes or {}).items()}
    contents = io.BytesIO()
    np.savez_compressed(contents, allow_pickle=False, format=FORMAT, **arrays)
    write_atomically(path, contents.getvalue())


def read_field(path: str | Path) -> Field:
    require_file(path)
    try:
        arrays = _arrays(path)
    except InputError:
        raise
    except Exception as error:  # on damaged bytes these libraries raise errors of every kind
        raise InputError(
            path,
            f"It cannot be read as a .npz file: {quoted(str(error) or type(error).__name__)}.",
            "Check that it was copied in full, or save it again with numpy.savez.",
        ) from None
    stated = {"format": _text(arrays["format"])} if "format" in arrays else {}
    check_format(stated, "field", path, required=False)
    return _checked(arrays, path)


def _arrays(path: str | Path) -> dict[str, NDArray[Any]]:
    """Sizes are checked first, and nothing is unpickled."""
    ours, arrays = {folded(name): name for name in (*_REQUIRED, *_OPTIONAL)}, {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if not (name := ours.get(folded(member.filename.removesuffix(".npy")))):
                continue
            with archive.open(member) as file:
                version = np.lib.format.read_magic(file)
                first, later = (
                    np.lib.format.read_array_header_1_0,
                    np.lib.format.read_array_header_2_0,
                )
                shape, _, kind = (first if version == (1, 0) else later)(file)
                if kind.hasobject:
                    remedy = "Save a plain array, or leave it out where it would be None."
                    raise InputError(f"{path}: {name}", "It holds pickled objects.", remedy)
                if math.prod(shape) * max(kind.itemsize, 16) > MAX_ARRAY_BYTES:
                    cause = f"Its shape {shape} is over {MAX_ARRAY_BYTES // MEGABYTE} MB."
                    raise InputError(f"{path}: {name}", cause, "Keep fewer frequencies.")
                file.seek(0)
                arrays[name] = np.lib.format.read_array(file, allow_pickle=False)
    return arrays


def _checked(arrays: dict[str, NDArray[Any]], path: str | Path) -> Field:
    if missing := [name for name in _REQUIRED if name not in arrays]:
        raise InputError(
            path,
            f"It has no {', '.join(missing)}, so it is not a field file.",
            f"Save {', '.join(_REQUIRED)} in it, or make one with `fluidhil scan`.",
        )

    def real(name: str, *shape: int) -> Floats:
        return _numbers(arrays[name], f"{path}: {name}", shape, "iuf").astype(float)

    positions_m, fixed_m = real("positions_m", -1, 2), real("fixed_m", 2)
    if (farthest_m := max(np.abs(positions_m).max(), np.abs(fixed_m).max())) > FARTHEST_M:
        cause = f"An antenna is {farthest_m:g} m from the origin."
        raise InputError(
            f"{path}: positions_m", cause, "Give positions in metres, not millimetres."
        )
    offsets_hz = real("offsets_hz", -1) if "offsets_hz" in arrays else None
    shape = (len(positions_m), 2) if offsets_hz is None else (len(positions_m), 2, len(offsets_hz))
    wanted, interferer = (
        _numbers(arrays[name], f"{path}: {name}", shape, "iufc").astype(complex) for name in SOURCES
    )
    if not wanted[:, 1].any():
        cause = "It is zero wherever the moving antenna was."
        raise InputError(f"{path}: wanted", cause, "Put that antenna's gains in the second column.")
    if offsets_hz is not None:
        offsets_hz, order = np.unique(offsets_hz, return_index=True)
        if len(order) < shape[-1]:
            raise InputError(f"{path}: offsets_hz", "One of them is repeated.", "Give each once.")
        wanted, interferer = wanted[..., order], interferer[..., order]
    levels_db = {name: real(name).item() for name in ("snr_db", "inr_db") if name in arrays}
    for name, level_db in levels_db.items():
        if abs(level_db) > MAX_LEVEL_DB:
            remedy = f"Give decibels within ±{MAX_LEVEL_DB:g}, or leave it out."
            raise InputError(f"{path}: {name}", f"It is {level_db:g}.", remedy)
    carrier = arrays["carrier_hz"]
    given = _text(carrier) if carrier.dtype.kind in "SU" else real("carrier_hz").item()
    carrier_hz = parse_frequency_hz(given, f"{path}: carrier_hz")
    return Field(carrier_hz, positions_m, fixed_m, wanted, interferer, offsets_hz, **levels_db)


def _numbers(array: NDArray[Any], place: str, shape: tuple[int, ...], kinds: str) -> NDArray[Any]:
    """In that shape, where -1 is any length. Axes of length 1, as MATLAB adds, do not count."""
    if array.dtype.kind not in kinds:
        wanted = "numbers" if "c" in kinds else "real numbers"
        raise InputError(place, f"It holds {array.dtype}, not {wanted}.", f"Save {wanted}.")
    rest = math.prod(length for length in shape if length > 0)
    full = tuple(array.size // rest if length < 0 else length for length in shape)
    if not array.size or [n for n in array.shape if n != 1] != [n for n in full if n != 1]:
        expected = (
            " × ".join("N" if length < 0 else str(length) for length in shape) or "one number"
        )
        remedy = f"Save it as {expected}."
        if len(shape) == 2 and array.ndim == 3:
            remedy += " Gains over frequency need `offsets_hz`."
        raise InputError(place, f"Its shape is {array.shape}.", remedy)
    if not (finite := np.isfinite(array)).all():
        where = np.argwhere(~np.atleast_1d(finite))[0].tolist()
        raise InputError(place, f"The value at {where} is not finite.", "Leave that point out.")
    return array.reshape(full)


def _text(array: NDArray[Any]) -> str:
    value = array.ravel()[0] if array.size == 1 else array
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)
