"""The library that every rig on a serial port needs."""

from collections.abc import Iterator
from importlib.metadata import version

from drivers.findings import Finding


def serial_library() -> Iterator[Finding]:
    yield Finding("ok", "pyserial", f"Version {version('pyserial')}.")
