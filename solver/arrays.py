"""Names for the array types in use, and arrays laid out for vector instructions."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]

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
