"""The newest state of the run, written by the loop's threads and read by the window's."""

import threading
from dataclasses import replace
from typing import Any, Literal

from hil.pictures.views.state import LogLine, RunState, Update, digested, fold


class Feed:
    """Nothing is queued, so a slow display skips states and never holds up the loop."""

    def __init__(self, state: RunState) -> None:
        self.state = state
        self._lock = threading.Lock()

    def take(self, update: Update) -> None:
        for part in digested(update, self.state.bench):
            with self._lock:
                self.state = fold(self.state, part)

    def say(self, text: str, level: Literal["info", "warning", "error"] = "info") -> None:
        self.take(LogLine(level, text))

    def amend(self, **changes: Any) -> None:
        with self._lock:
            self.state = replace(self.state, **changes)

    def reset(self, state: RunState) -> None:
        with self._lock:
            self.state = state
