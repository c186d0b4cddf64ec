"""Every kernel by name, and compiling them on demand. Importing this does not load Numba.

Compiling holds Python's global lock for seconds on end, so child processes do it, side by side. A
kernel is the same machine code whichever process compiled it, and whatever was compiled before.
"""

import atexit
import importlib
import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from solver.kernels import cache

# Each kernel's module. Those on one line share much of their code, so one process compiles them.
LINES = (
    {"best_beams": "beams", "polish": "polish", "aim": "downlink", "serve_afterwards": "beams"},
    {"worst_sinr": "fields", "tabulate": "fields", "blend": "fields", "settle": "geometry"}
    | {"search": "grid", "descend": "descent"},
)
MODULES = LINES[0] | LINES[1]
ANNOUNCEMENT = "Compiling the solver. This takes some seconds, and happens only once."
# The collector only slows a process that ends as soon as it has compiled.
CHILD = f"import gc, sys; gc.disable(); from {__name__} import load_here; load_here(sys.argv[1:])"
POLL_S = 0.03

_announce: ContextVar[Callable[[str], None]] = ContextVar(
    "announce", default=logging.getLogger("hil").warning
)
_check: ContextVar[Callable[[], None]] = ContextVar("check", default=lambda: None)
_children: dict[str, subprocess.Popen[bytes]] = {}
_starting, _announced = threading.Lock(), threading.Event()
_loaded: set[str] = set()


def load(names: Iterable[str]) -> None:
    """Have those kernels ready, and wait only for them."""
    wanted = [name for name in names if name not in _loaded]
    if absent := [name for name in wanted if not cache.holds(name)]:
        if not _announced.is_set():
            _announced.set()
            _announce.get()(ANNOUNCEMENT)
        _start(absent)
        importlib.import_module("solver.kernels.jit")  # slow, so it is done meanwhile
        while any(_is_coming(name) for name in absent):
            time.sleep(POLL_S)
            _check.get()()
    load_here(wanted)  # should a child fail, this compiles instead, and shows any real fault


def load_here(names: Iterable[str]) -> None:
    """From disk, compiling in this process those that are not there."""
    for name in names:
        _ = getattr(importlib.import_module(f"solver.kernels.{MODULES[name]}"), name).compiled
        _loaded.add(name)


@contextmanager
def compiling(
    names: Iterable[str], announce: Callable[[str], None], check: Callable[[], None] = lambda: None
) -> Iterator[None]:
    """Around a job that will need those kernels: they are compiled while it runs.

    If it has to wait for one, `announce` is told, and `check` may raise to end the wait.
    """
    tokens = _announce.set(announce), _check.set(check)
    started = _start([name for name in names if name not in _loaded and not cache.holds(name)])
    try:
        yield
    finally:
        _announce.reset(tokens[0])
        _check.reset(tokens[1])
        _end(started)


def _is_coming(name: str) -> bool:
    return name in _children and _children[name].poll() is None and not cache.holds(name)


def _start(names: list[str]) -> list[subprocess.Popen[bytes]]:
    started = []
    with _starting:
        for line in LINES:
            if own := [name for name in line if name in names and not _is_coming(name)]:
                try:
                    started.append(_child(own))
                except OSError:  # then `load_here` compiles them
                    continue
                _children.update(dict.fromkeys(own, started[-1]))
    return started


def _child(names: list[str]) -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-c", CHILD, *names],
        cwd=cache.SOURCES.parents[1],  # so that it imports this very copy of the solver
        env=os.environ | {cache.ROOT_VARIABLE: str(cache.folder().parent.resolve())},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )


def _end(children: Iterable[subprocess.Popen[bytes]]) -> None:
    """The kernels that they have finished stay on disk."""
    for child in children:
        child.kill()
        child.wait()


atexit.register(lambda: _end(list(_children.values())))
