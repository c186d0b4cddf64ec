"""Work that would hold up the window."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from PyQt5.QtCore import QObject, QTimer, pyqtSignal

POLL_MS = 15


class Latest(QObject):
    """Runs one job at a time on a thread. Of those that pile up meanwhile, only the last is run.

    The thread never touches Qt, so this may be deleted while a job is under way.
    """

    done = pyqtSignal(object)
    failed = pyqtSignal(object)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._pool = ThreadPoolExecutor(1, "background")
        self._running: Future[object] | None = None
        self._waiting: Callable[[], object] | None = None
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._poll)

    @property
    def busy(self) -> bool:
        return self._timer.isActive()

    def ask(self, job: Callable[[], object]) -> None:
        self._waiting = job
        if not self.busy:
            self._timer.start(POLL_MS)
            self._start_waiting()

    def _start_waiting(self) -> None:
        job, self._waiting = self._waiting, None
        self._running = self._pool.submit(job) if job else None
        if job is None:
            self._timer.stop()

    def _poll(self) -> None:
        finished = self._running
        if finished is None or not finished.done():
            return
        self._start_waiting()
        if (error := finished.exception()) and self.receivers(self.failed):
            self.failed.emit(error)
        else:
            self.done.emit(finished.result())
