"""Have the solver's kernels ready before anything is timed or shown."""

from collections.abc import Callable

from solver.kernels.catalogue import ANNOUNCEMENT, compiling
from solver.methods import load_kernels

__all__ = ["ANNOUNCEMENT", "ensure_compiled"]


def ensure_compiled(announce: Callable[[str], None]) -> None:
    """Load every kernel from disk. If some are not there, say so and compile them first."""
    with compiling((), announce):
        load_kernels()
