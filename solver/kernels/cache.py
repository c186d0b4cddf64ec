"""Where compiled kernels are kept. Importing this module does not load Numba.

The folder is named after all the kernels' sources, so any change starts an empty one. No path or
date is in its name, so it stays good for a fresh install of the same release.
"""

import atexit
import hashlib
import os
import platform
import shutil
import sqlite3
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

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


def holds(name: str) -> bool:
    return (folder() / name).exists()


def read(name: str) -> bytes:
    """Raises OSError if it is missing or damaged: machine code must never be half right."""
    digest, _, code = (folder() / name).read_bytes().partition(b"\n")
    if digest != _digest(code):
        raise OSError(f"The compiled kernel {name} is damaged.")
    return code


def write(name: str, code: bytes) -> None:
    """Whole or not at all. If the disk is full, the next process only compiles again."""
    partial = folder() / f"{name}.{os.getpid()}"
    with suppress(OSError):
        partial.write_bytes(_digest(code) + b"\n" + code)
        partial.replace(folder() / name)


@contextmanager
def filling(name: str) -> Iterator[None]:
    """Around compiling a kernel. Processes that start together wait for the first."""
    with ExitStack() as stack:
        if not holds(name):
            # SQLite has the one file lock that is portable, and freed when its holder is killed.
            with suppress(sqlite3.Error):
                lock = sqlite3.connect(folder() / f"{name}.lock", timeout=0.2)
                stack.enter_context(closing(lock))
                _wait_for(lock, name)
        yield


def fingerprint(sources: Path) -> str:
    """Changes with everything that the machine code depends on."""
    from llvmlite import binding  # type: ignore[import-untyped]

    processor = [platform.machine(), binding.get_host_cpu_name()]
    with suppress(RuntimeError):  # not every system tells
        processor.append(binding.get_host_cpu_features().flatten())
    processor += [os.environ.get(f"NUMBA_{key}") for key in ("CPU_NAME", "CPU_FEATURES")]
    tools = sys.version, sys.platform, version("numba"), binding.llvm_version_info
    texts = [source.read_bytes() for source in sorted(sources.glob("*.py"))]
    return _digest(b"".join([repr((processor, tools)).encode(), *texts]))[:16].decode()


def _digest(data: bytes) -> bytes:
    return hashlib.sha256(data).hexdigest().encode()


def _roots() -> list[Path]:
    chosen = [os.environ.get(ROOT_VARIABLE), SOURCES / "__pycache__"]
    chosen += [os.environ.get("XDG_CACHE_HOME"), os.environ.get("LOCALAPPDATA")]
    with suppress(RuntimeError):  # an account may have no home
        chosen.append(Path.home() / ".cache")
    return [Path(root) for root in chosen if root]


def _wait_for(lock: sqlite3.Connection, name: str) -> None:
    """In short waits, so that Ctrl-C is heard, and not for ever."""
    for _ in range(MAX_WAITS):
        try:
            lock.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or holds(name):
                return
        else:
            return
