"""Values to JSON and back, bit for bit. Decoding runs no code from the file."""

import base64
import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

ARRAY_TYPES = ("<f4", "<f8", "<c8", "<c16")
MAX_ARRAY_BYTES = 256 * 2**20
LEAST_BYTES_TO_DEFLATE = 1024
# What a decoder raises on a value that we did not write.
DECODING_ERRORS = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError, zlib.error)


@dataclass(frozen=True)
class Codec:
    encode: Callable[[Any], Any]
    decode: Callable[[Any], Any]


def record(kind: Callable[..., Any], **fields: Codec) -> Codec:
    """An object with these keys. Unknown keys are passed over; a missing one takes its default."""
    return Codec(
        lambda value: {key: codec.encode(getattr(value, key)) for key, codec in fields.items()},
        lambda data: kind(**{k: fields[k].decode(v) for k, v in data.items() if k in fields}),
    )


def optional(codec: Codec) -> Codec:
    return Codec(
        lambda value: None if value is None else codec.encode(value),
        lambda data: None if data is None else codec.decode(data),
    )


def sequence(codec: Codec) -> Codec:
    return Codec(
        lambda values: [codec.encode(value) for value in values],
        lambda data: tuple(map(codec.decode, data)),
    )


def mapping(codec: Codec) -> Codec:
    return Codec(
        lambda values: {key: codec.encode(value) for key, value in values.items()},
        lambda data: {key: codec.decode(value) for key, value in data.items()},
    )


def _plain(kind: type) -> Codec:
    def checked(data: object) -> object:
        if not isinstance(data, kind):
            raise TypeError(f"{kind.__name__} expected")
        return data

    return Codec(kind, checked)


def _encode_number(value: float) -> float | str:
    """JSON has no infinity and no NaN, so those are text."""
    return float(value) if math.isfinite(value) else str(float(value))


def _encode_array(array: np.ndarray[Any, Any]) -> dict[str, Any]:
    kind = array.dtype.newbyteorder("<").str
    kind = kind if kind in ARRAY_TYPES else "<f8"
    # Sums round differently in another memory order, so the order is kept too.
    by_column = array.ndim == 2 and 0 < array.strides[0] < array.strides[1]
    raw = array.astype(kind, copy=False).tobytes("F" if by_column else "C")
    packing = "base64"
    # Measured numbers do not shrink, so only runs of zeros repay the time.
    if len(raw) >= LEAST_BYTES_TO_DEFLATE and np.count_nonzero(array) < 0.75 * array.size:
        raw, packing = zlib.compress(raw, 1), "zlib"
    stored = {"dtype": kind, "shape": array.shape, packing: base64.b64encode(raw).decode()}
    return stored | {"order": "F"} if by_column else stored


def _decode_array(data: dict[str, Any]) -> np.ndarray[Any, Any]:
    if data["dtype"] not in ARRAY_TYPES:
        raise ValueError("unknown dtype")
    if "zlib" in data:
        deflated = base64.b64decode(data["zlib"], validate=True)
        inflater = zlib.decompressobj()
        raw = inflater.decompress(deflated, MAX_ARRAY_BYTES)
        if not inflater.eof:
            raise ValueError("incomplete or oversized array")
    else:
        raw = base64.b64decode(data["base64"], validate=True)
    values = np.frombuffer(raw, data["dtype"]).copy()
    return values.reshape(data["shape"], order="F" if data.get("order") == "F" else "C")


TEXT, WHOLE, FLAG = _plain(str), _plain(int), _plain(bool)
NUMBER = Codec(_encode_number, float)
ARRAY = Codec(_encode_array, _decode_array)
POINTS = Codec(np.ndarray.tolist, lambda data: np.array(data, float).reshape(len(data), 2))
