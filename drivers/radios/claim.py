"""What the runs on one computer know of each other: who holds a radio, and who left one on."""

import hashlib
import os
import tempfile
from contextlib import suppress
from pathlib import Path

from drivers import file_lock
from drivers.errors import DeviceError


class ClaimedError(DeviceError):
    """Another run holds the radio."""


class Claim:
    """A lock that the system lifts when its process ends."""

    def __init__(self, name: str, identity: str) -> None:
        path = _path(identity, "lock")
        try:
            self._descriptor = _open(path)
        except OSError as error:
            cause = f"Its lock file {path} cannot be opened ({error.strerror})."
            raise DeviceError(name, cause, "Remove that file, or set TMPDIR.") from None
        try:
            file_lock.lock(self._descriptor)
        except BlockingIOError:
            os.close(self._descriptor)
            raise ClaimedError(
                name,
                f"The radio {identity} is in use by another run, or is on this bench twice.",
                "Stop the other run, or choose another radio.",
            ) from None
        except OSError as error:
            os.close(self._descriptor)
            cause = f"Its lock file {path} cannot be locked ({error.strerror})."
            raise DeviceError(name, cause, "Use a local folder for it: set TMPDIR.") from None

    def release(self) -> None:
        # The file stays: removing it would let two later runs each lock a file of their own.
        file_lock.unlock(self._descriptor)  # closing would not do, if a fork shares the file
        os.close(self._descriptor)


class OnAirNote:
    """A file that stands while a radio may be transmitting, and so outlives a killed process.

    Only a message depends on it, since opening a radio always silences it. So it never raises.
    """

    def __init__(self, address: str) -> None:
        self._path = _path(address, "on-air")

    def read(self) -> str | None:
        """The radio's serial number, or None if there is no note."""
        try:
            return self._path.read_text("utf-8", "replace")
        except OSError:
            return None

    def write(self, serial: str) -> None:
        with suppress(OSError), self._path.open("x", encoding="utf-8") as file:
            file.write(serial)

    def remove(self) -> None:
        with suppress(OSError):
            self._path.unlink()


def _path(identity: str, suffix: str) -> Path:
    digest = hashlib.sha256(identity.encode()).hexdigest()[:16]
    return Path(tempfile.gettempdir()) / f"fluidhil-radio-{digest}.{suffix}"


def _open(path: Path) -> int:
    # Another user's file in a shared folder can be locked, but not opened with O_CREAT.
    try:
        return os.open(path, os.O_RDONLY | os.O_CREAT | os.O_EXCL, 0o644)
    except FileExistsError:
        return os.open(path, os.O_RDONLY)
