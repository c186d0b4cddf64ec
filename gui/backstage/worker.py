"""The threads that talk to devices: one for a job at a time, and one for the emergency stop."""

import threading
from collections.abc import Callable

from hil.errors import StoppedError

Job = Callable[[], object]


class Worker:
    """Its methods belong on the operator's thread, but for `check` and `await_halt`."""

    def __init__(self, report: Callable[[Exception], None], after_each: Job) -> None:
        self.task: str | None = None  # what is under way, in a word
        self.stop_asked = threading.Event()
        self._report, self._after_each = report, after_each
        self._halted = threading.Event()
        self._halted.set()

    @property
    def idle(self) -> bool:
        return self.task is None and self._halted.is_set()

    @property
    def stopping(self) -> bool:
        return self.stop_asked.is_set() and not self.idle

    def begin(self, task: str, job: Job) -> None:
        """Nothing is queued: a move asked for earlier must not start after a stop."""
        if self.idle:
            self.task = task
            self.stop_asked.clear()
            threading.Thread(target=self._work, args=[job], name=task).start()

    def stop(self, halt: Job) -> None:
        self.stop_asked.set()
        if self._halted.is_set():
            self._halted.clear()
            threading.Thread(target=self._halt, args=[halt], name="Stopping").start()

    def check(self) -> None:
        if self.stop_asked.is_set():
            raise StoppedError

    def await_halt(self) -> None:
        self._halted.wait()

    def _work(self, job: Job) -> None:
        self._attempt(job)
        self.await_halt()
        self._attempt(self._after_each)
        self.task = None

    def _halt(self, halt: Job) -> None:
        self._attempt(halt)
        self._halted.set()

    def _attempt(self, job: Job) -> None:
        try:
            job()
        except StoppedError:
            pass
        except Exception as error:
            self._report(error)
