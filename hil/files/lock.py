"""One writer at a time for a folder. The system lifts the lock when its process ends."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from drivers.file_lock import lock
from hil.errors import RunError


@contextmanager
def exclusive(lock_file: Path, cause_if_held: str) -> Iterator[None]:
    with lock_file.open("ab") as file:
        try:
            lock(file.fileno())
        except BlockingIOError:
            remedy = "Wait for it to end, or choose another folder."
            raise RunError(lock_file.parent, cause_if_held, remedy) from None
        except OSError:
            pass  # the file system has no locks
        yield
