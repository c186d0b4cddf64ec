"""Numeric and text variables of MATLAB's formats 5 to 7.

SciPy's reader trusts the type codes in a file, so one damaged byte can crash the interpreter.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

_HEADER_BYTES = 128
_DESCRIPTION_BYTES = 1024  # room for a variable's flags, shape and name
_MATRIX, _COMPRESSED = 14, 15
_CHAR_CLASS, _NUMERIC_CLASSES, _OPAQUE_CLASS = 4, range(6, 16), 17
_COMPLEX_FLAG = 0x800
_DTYPES = {
    **{1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"},
    **{16: "u1", 17: "u2", 18: "u4"},  # the code units of UTF-8, UTF-16 and UTF-32
}


@dataclass(frozen=True)
class Variable:
    name: str
    shape: tuple[int, ...]
    flags: int
    byte_order: str
    start: int  # of its tag in the file

    @property
    def is_plain(self) -> bool:
        return self.flags & 0xFF in (_CHAR_CLASS, *_NUMERIC_CLASSES)

    def read(self, file: IO[bytes]) -> NDArray[Any]:
        most_bytes = 16 * math.prod(self.shape) + _DESCRIPTION_BYTES
        body, whole = _body(file, self.start, self.byte_order, most_bytes)
        if not whole:
            raise ValueError(f"{self.name} is cut short, or larger than its shape")
        _flags, _shape, _name, real, *imaginary = _elements(body, self.byte_order)
        if self.flags & 0xFF == _CHAR_CLASS:
            return np.array("".join(map(chr, real[:_DESCRIPTION_BYTES])))
        if len(imaginary) != bool(self.flags & _COMPLEX_FLAG):
            raise ValueError(f"{self.name} has the wrong number of parts")
        parts = [part.reshape(self.shape, order="F") for part in (real, *imaginary)]
        return parts[0] + 1j * parts[1] if imaginary else parts[0]


def list_variables(file: IO[bytes]) -> Iterator[Variable]:
    """Each variable's description, without reading or unpacking its values."""
    order = {b"IM": "<", b"MI": ">"}.get(file.read(_HEADER_BYTES)[_HEADER_BYTES - 2 :])
    if order is None:
        raise ValueError("its header is not that of version 5 or later")
    start = _HEADER_BYTES
    while tag := file.read(8):
        elements = _elements(_body(file, start, order, _DESCRIPTION_BYTES)[0], order)
        flags = int(next(elements)[0])
        shape = () if flags & 0xFF == _OPAQUE_CLASS else tuple(map(int, next(elements)))
        if min(shape, default=0) < 0:
            raise ValueError("a size is negative")
        yield Variable(next(elements).tobytes().decode("latin-1"), shape, flags, order, start)
        start += 8 + struct.unpack(f"{order}II", tag)[1]
        file.seek(start)


def _body(file: IO[bytes], start: int, order: str, most_bytes: int) -> tuple[bytes, bool]:
    """At most so many bytes of a variable, and whether that is all of it."""
    file.seek(start)
    kind, size = struct.unpack(f"{order}II", file.read(8))
    if kind == _MATRIX:
        body = file.read(min(size, most_bytes))
        return body, len(body) == size
    if kind != _COMPRESSED:
        raise ValueError(f"an element is of the unknown type {kind}")
    stream = zlib.decompressobj()
    return stream.decompress(file.read(min(size, 2 * most_bytes)), most_bytes)[8:], stream.eof


def _elements(body: bytes, order: str) -> Iterator[NDArray[Any]]:
    at = 0
    while at < len(body):
        kind, size = struct.unpack_from(f"{order}II", body, at)
        first, following = at + 8, at + 8 + size + -size % 8
        if kind >> 16:  # up to four bytes share their tag's eight
            kind, size, first, following = kind & 0xFFFF, kind >> 16, at + 4, at + 8
        if kind not in _DTYPES:
            raise ValueError(f"an element is of the unknown type {kind}")
        dtype = np.dtype(order + _DTYPES[kind])
        yield np.frombuffer(body, dtype, size // dtype.itemsize, first)
        at = following
