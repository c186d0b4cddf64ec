"""How soon the command answers."""

import time

from tests.benchmarks.figure import Figure
from tests.support import fluidhil


def figures():
    seconds = []
    for _ in range(7):
        began = time.perf_counter()
        fluidhil("--help").check_returncode()
        seconds.append(time.perf_counter() - began)
    yield Figure("fluidhil --help, median of 7", sorted(seconds)[3], "s", ("<", 0.5))
