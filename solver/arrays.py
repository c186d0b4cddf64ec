"""Names for the array types in use, and arrays laid out for vector instructions."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]

# For compiled code, which must know how many axes an array has.
Floats1 = Annotated[Floats, "float64", 1]
Floats2 = Annotated[Floats, "float64", 2]
Floats3 = Annotated[Floats, "float64", 3]
Complexes1 = Annotated[Complexes, "complex128", 1]
Complexes2 = Annotated[Complexes, "complex128", 2]
Complexes3 = Annotated[Complexes, "complex128", 3]
Ints1 = Annotated[Ints, "int64", 1]
Ints2 = Annotated[Ints, "int64", 2]

CACHE_LINE_BYTES = 64
LANES = 32  # numbers that one pass of a vectorised loop takes, at most


def padded(length: int) -> int:
    """A length that leaves a vectorised loop no slow remainder."""
    return -(-length // LANES) * LANES


def aligned_zeros(*shape: int) -> Floats:
    """Starts on a cache line, as do its rows if they are padded. Loads across two take longer."""
    size = math.prod(shape)
    block = np.zeros(size + CACHE_LINE_BYTES // 8)
    first = -block.__array_interface__["data"][0] % CACHE_LINE_BYTES // 8
    return block[first : first + size].reshape(shape)
