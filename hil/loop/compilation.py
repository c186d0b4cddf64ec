"""Have the solver's kernels ready before anything is timed or shown."""

import os
import subprocess
import sys
from collections.abc import Callable

from solver.methods import load_kernels

ANNOUNCEMENT = "Compiling the solver. This takes about a minute, and happens only once."
# The collector only slows a process that ends as soon as it has compiled.
COMPILE = "import gc; gc.disable(); from solver.methods import load_kernels; load_kernels()"


def ensure_compiled(announce: Callable[[str], None]) -> None:
    """Load the kernels from disk. If they are not there, say so and compile them first.

    Compiling holds Python's global lock for seconds on end, so a child process does it.
    """
    from solver.kernels import cache

    if not cache.is_filled():
        announce(ANNOUNCEMENT)
        # Should the child fail, loading compiles here instead, and shows any real fault.
        subprocess.run(
            [sys.executable, "-c", COMPILE],
            cwd=cache.SOURCES.parents[1],  # so that it imports this very copy of the solver
            env=os.environ | {cache.ROOT_VARIABLE: str(cache.folder().parent.resolve())},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            check=False,
        )
    load_kernels()
