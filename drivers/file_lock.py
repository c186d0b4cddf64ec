"""An exclusive lock on an open file, which the system lifts when its process ends."""

import errno
import sys


def lock(descriptor: int) -> None:
    """Raises BlockingIOError if another holds it, and any other OSError if there are no locks."""
    try:
        _set(descriptor, held=True)
    except PermissionError as error:  # how Windows and some Unixes say that it is held
        if error.errno != errno.EACCES:
            raise
        raise BlockingIOError(errno.EAGAIN, error.strerror) from None


def unlock(descriptor: int) -> None:
    _set(descriptor, held=False)


def _set(descriptor: int, held: bool) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK if held else msvcrt.LK_UNLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB if held else fcntl.LOCK_UN)
