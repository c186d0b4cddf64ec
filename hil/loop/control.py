"""Pause, single step and stop: asked for from any thread, obeyed on the loop's."""

import threading

from hil.errors import StoppedError


class Control:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._stopped = self._paused = False
        self._steps = 0

    def stop(self) -> None:
        with self._changed:
            self._stopped, self._paused = True, False
            self._changed.notify_all()

    def rearm(self) -> None:
        with self._changed:
            self._stopped = False

    def set_paused(self, paused: bool, steps: int = 0) -> None:
        with self._changed:
            self._paused, self._steps = paused, steps
            self._changed.notify_all()

    def check(self) -> None:
        if self._stopped:
            raise StoppedError

    def before_step(self) -> None:
        """Wait here while paused, unless a single step is owed."""
        with self._changed:
            self._changed.wait_for(lambda: self._stopped or not self._paused or self._steps > 0)
            self._steps = max(self._steps - 1, 0)
        self.check()

    def sleep(self, seconds: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._stopped, seconds)
        self.check()
