"""Where compiled kernels are kept.

Numba notices a change to a kernel's own file, but not to a kernel that it calls in another. So the
folder is named after all the kernels' sources, and any change starts an empty one.
"""

import atexit
import hashlib
import os
import shutil
import sqlite3
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cache
from pathlib import Path

import numba
from llvmlite import binding  # type: ignore[import-untyped]

SOURCES = Path(__file__).parent
ROOT_VARIABLE = "NUMBA_CACHE_DIR"
MAX_WAITS = 3000  # of a fifth of a second


@cache
def folder() -> Path:
    """In the first place that can be written; failing all, one that lasts for this process."""
    name = f"fluidhil-{fingerprint(SOURCES)}"
    for root in _roots():
        with suppress(OSError):
            (root / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root / name).close()
            return root / name
    root = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, root, ignore_errors=True)
    (root / name).mkdir()
    return root / name


def is_filled() -> bool:
    return (folder() / "filled").exists()


@contextmanager
def filling() -> Iterator[None]:
    """Around compiling every kernel. Processes that start together wait for the first."""
    with ExitStack() as stack:
        if not is_filled():
            # SQLite has the one file lock that is portable, and freed when its holder is killed.
            with suppress(sqlite3.Error):
                lock = sqlite3.connect(folder() / "lock", timeout=0.2)
                stack.enter_context(closing(lock))
                _wait_for(lock)
        yield
        with suppress(OSError):  # without the mark, the next run only checks the cache again
            (folder() / "filled").touch()


def fingerprint(sources: Path) -> str:
    """Changes with everything that would make Numba compile again, or should."""
    machine = binding.get_host_cpu_name(), os.environ.get("NUMBA_CPU_NAME")
    digest = hashlib.sha256(repr((sys.version, numba.__version__, machine, sources)).encode())
    for source in sorted(sources.glob("*.py")):
        digest.update(source.read_bytes() + str(source.stat().st_mtime).encode())
    return digest.hexdigest()[:16]


def _roots() -> list[Path]:
    chosen = [os.environ.get(ROOT_VARIABLE), SOURCES / "__pycache__"]
    chosen += [os.environ.get("XDG_CACHE_HOME"), os.environ.get("LOCALAPPDATA")]
    with suppress(RuntimeError):  # an account may have no home
        chosen.append(Path.home() / ".cache")
    return [Path(root) for root in chosen if root]


def _wait_for(lock: sqlite3.Connection) -> None:
    """In short waits, so that Ctrl-C is heard, and not for ever."""
    for _ in range(MAX_WAITS):
        try:
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or is_filled():
                return
        else:
            return
