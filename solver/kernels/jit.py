"""How every kernel is compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba
from numba.extending import register_jitable

from solver.kernels import cache

Function = TypeVar("Function", bound=Callable[..., object])

OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},  # infinities keep their meaning
    "no_cfunc_wrapper": True,
    # Without Numba's runtime there is no reference counting, and allocating is a compile error.
    "_nrt": False,
}


def kernel(function: Function) -> Function:
    """For a function that Python calls: compiled on first use, and kept on disk."""
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(cache.folder())
    try:
        return cast(Function, numba.njit(cache=True, **OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = usual


def inner(function: Function) -> Function:
    """For a function that kernels call. It compiles faster, and from Python it runs as Python."""
    return cast(Function, register_jitable(**OPTIONS)(function))


def inlined(function: Function) -> Function:
    """As `inner`, for one so short that passing it a tuple of arrays would cost as much again."""
    return cast(Function, register_jitable(forceinline=True, **OPTIONS)(function))
