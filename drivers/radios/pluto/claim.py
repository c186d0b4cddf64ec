"""One run at a time for each radio: a lock that the system lifts when its process ends."""

import hashlib
import os
import tempfile
from pathlib import Path

from drivers import file_lock
from drivers.errors import DeviceError


class ClaimedError(DeviceError):
    """Another run holds the radio."""


class Claim:
    def __init__(self, name: str, identity: str) -> None:
        digest = hashlib.sha256(identity.encode()).hexdigest()[:16]
        path = Path(tempfile.gettempdir()) / f"fluidhil-radio-{digest}.lock"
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


def _open(path: Path) -> int:
    # Another user's file in a shared folder can be locked, but not opened with O_CREAT.
    try:
        return os.open(path, os.O_RDONLY | os.O_CREAT | os.O_EXCL, 0o644)
    except FileExistsError:
        return os.open(path, os.O_RDONLY)
