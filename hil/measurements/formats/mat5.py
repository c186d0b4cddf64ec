"""Numeric and text variables of MATLAB's formats 5 to 7, and the fields of single structs.

SciPy's reader trusts the type codes in a file, so one damaged byte can crash the interpreter.
"""

import math
import struct
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

MAX_STRUCT_BYTES = 2**28  # of all structs together, which are unpacked to see their fields
MAX_DEPTH = 4

_HEADER_BYTES = 128
_DESCRIPTION_BYTES = 1024  # room for a variable's flags, shape and name
_MATRIX, _COMPRESSED = 14, 15
_STRUCT_CLASS, _CHAR_CLASS, _NUMERIC_CLASSES, _OPAQUE_CLASS = 2, 4, range(6, 16), 17
_COMPLEX_FLAG = 0x800
_DTYPES = {
    **{1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"},
    **{16: "u1", 17: "u2", 18: "u4"},  # the code units of UTF-8, UTF-16 and UTF-32
    _MATRIX: "u1",
}

Body = Callable[[int], tuple[memoryview, bool]]  # at most so many bytes, and whether that is all


@dataclass(frozen=True)
class Variable:
    name: str  # a struct's field is `struct.field`
    shape: tuple[int, ...]
    flags: int
    byte_order: str
    body: Body

    @property
    def is_plain(self) -> bool:
        return self.flags & 0xFF in (_CHAR_CLASS, *_NUMERIC_CLASSES)

    @property
    def is_complex(self) -> bool:
        return bool(self.flags & _COMPLEX_FLAG)

    @property
    def is_one_struct(self) -> bool:
        return self.flags & 0xFF == _STRUCT_CLASS and math.prod(self.shape) == 1

    def read(self) -> NDArray[Any]:
        body, whole = self.body(16 * math.prod(self.shape) + _DESCRIPTION_BYTES)
        if not whole:
            raise ValueError(f"{self.name} is cut short, or larger than its shape")
        elements = _elements(body, self.byte_order)
        _flags, _shape, _name, real = (next(elements) for _ in range(4))
        if self.flags & 0xFF == _CHAR_CLASS:
            return np.array("".join(map(chr, real[:_DESCRIPTION_BYTES])))
        parts = [real, next(elements)] if self.is_complex else [real]
        if next(elements, None) is not None:
            raise ValueError(f"{self.name} has the wrong number of parts")
        parts = [part.reshape(self.shape, order="F") for part in parts]
        return parts[0] + 1j * parts[1] if self.is_complex else parts[0]


def list_variables(file: IO[bytes]) -> Iterator[Variable]:
    """Each variable's description. Its values are read on request, while the file is open."""
    order = {b"IM": "<", b"MI": ">"}.get(file.read(_HEADER_BYTES)[_HEADER_BYTES - 2 :])
    if order is None:
        raise ValueError("its header is not that of version 5 or later")
    start, room_bytes = _HEADER_BYTES, MAX_STRUCT_BYTES
    while tag := file.read(8):
        variable = _described(partial(_body, file, start, order), order)
        whole = False
        if variable.is_one_struct and room_bytes > 0:
            body, whole = variable.body(room_bytes)
            room_bytes -= len(body)
        yield from _fields(variable, body, 1) if whole else [variable]
        start += 8 + struct.unpack(f"{order}II", tag)[1]
        file.seek(start)


def _described(body: Body, order: str, name: str = "") -> Variable:
    elements = _elements(body(_DESCRIPTION_BYTES)[0], order)
    flags = int(next(elements)[0])
    shape = () if flags & 0xFF == _OPAQUE_CLASS else tuple(map(int, next(elements)))
    if min(shape, default=0) < 0:
        raise ValueError("a size is negative")
    return Variable(name or next(elements).tobytes().decode("latin-1"), shape, flags, order, body)


def _fields(parent: Variable, body: memoryview, depth: int) -> Iterator[Variable]:
    elements = _elements(body, parent.byte_order)
    _flags, _shape, _name, (width,), names = (next(elements) for _ in range(5))
    for at, element in zip(range(0, len(names), max(int(width), 1)), elements, strict=True):
        if not len(element):  # a field that was never set
            continue
        name = names[at : at + int(width)].tobytes().partition(b"\0")[0].decode("latin-1")
        own = partial(_part, element.data)
        field = _described(own, parent.byte_order, f"{parent.name}.{name}")
        nested = field.is_one_struct and depth < MAX_DEPTH
        yield from _fields(field, element.data, depth + 1) if nested else [field]


def _part(body: memoryview, most_bytes: int) -> tuple[memoryview, bool]:
    return body[:most_bytes], len(body) <= most_bytes


def _body(file: IO[bytes], start: int, order: str, most_bytes: int) -> tuple[memoryview, bool]:
    file.seek(start)
    kind, size = struct.unpack(f"{order}II", file.read(8))
    if kind == _MATRIX:
        body = file.read(min(size, most_bytes))
        return memoryview(body), len(body) == size
    if kind != _COMPRESSED:
        raise ValueError(f"an element is of the unknown type {kind}")
    stream = zlib.decompressobj()
    body = stream.decompress(file.read(min(size, 2 * most_bytes)), most_bytes)
    return memoryview(body)[8:], stream.eof


def _elements(body: memoryview, order: str) -> Iterator[NDArray[Any]]:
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
