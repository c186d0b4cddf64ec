"""Every kernel by name, so that they can be compiled ahead. This does not load Numba."""

import importlib
from collections.abc import Iterable

from solver.kernels import cache

MODULES = {
    "best_beams": "beams",
    "polish": "polish",
    "descend": "descent",
    "aim": "downlink",
    "serve_afterwards": "beams",
    "worst_sinr": "fields",
    "tabulate": "fields",
    "blend": "fields",
    "search": "grid",
    "settle": "geometry",
}
# These share much of their code, so one process compiles them fastest. So do the others.
BEAM_KERNELS = ("best_beams", "polish", "descend", "aim", "serve_afterwards")


def missing(names: Iterable[str]) -> list[str]:
    return [name for name in names if not cache.holds(name)]


def load(names: Iterable[str]) -> None:
    """From disk, compiling those that are not there."""
    for name in names:
        _ = getattr(importlib.import_module(f"solver.kernels.{MODULES[name]}"), name).compiled
