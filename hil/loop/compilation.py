"""Have the solver's kernels compiled, beside a job or before it."""

from collections.abc import Callable
from contextlib import AbstractContextManager

from solver.kernels.catalogue import ANNOUNCEMENT, compiling
from solver.methods import kernels_for, load_kernels

__all__ = ["ANNOUNCEMENT", "compiling_for", "ensure_compiled"]


def ensure_compiled(announce: Callable[[str], None]) -> None:
    """Load every kernel from disk. If some are not there, say so and compile them first."""
    with compiling((), announce):
        load_kernels()


def compiling_for(
    methods: list[str],
    with_tbs: bool,
    announce: Callable[[str], None],
    check: Callable[[], None] = lambda: None,
) -> AbstractContextManager[None]:
    """Around a job: what those methods need is compiled while it runs, and nothing else."""
    names = [name for method in methods for name in kernels_for(method, with_tbs)]
    return compiling(names, announce, check)
