"""One writer at a time for a folder. The system lifts the lock when its process ends."""

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hil.errors import RunError

_HELD_ELSEWHERE = (errno.EACCES, errno.EAGAIN)


@contextmanager
def exclusive(lock_file: Path, cause_if_held: str) -> Iterator[None]:
    with lock_file.open("ab") as file:
        try:
            _lock(file.fileno())
        except OSError as error:
            if error.errno in _HELD_ELSEWHERE:  # otherwise the file system has no locks
                remedy = "Wait for it to end, or choose another folder."
                raise RunError(lock_file.parent, cause_if_held, remedy) from None
        yield


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
