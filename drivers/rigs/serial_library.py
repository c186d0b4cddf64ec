"""What `fluidhil doctor` asks of every rig on a serial port."""

from collections.abc import Iterator
from importlib.metadata import version
from typing import Protocol

from drivers.findings import Finding


class Examinable(Protocol):
    def findings(self) -> Iterator[Finding]: ...


def serial_library() -> Iterator[Finding]:
    yield Finding("ok", "pyserial", f"Version {version('pyserial')}.")


def own_findings(rig: Examinable, _config: object) -> Iterator[Finding]:
    return rig.findings()
