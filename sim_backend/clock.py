"""Simulated time, which passes at once unless a person is watching."""

import time


class Clock:
    def __init__(self, speedup: float | None = None) -> None:
        self.speedup = speedup  # simulated seconds to a real one; None never waits

    def wait(self, seconds: float) -> None:
        if speedup := self.speedup:
            time.sleep(seconds / speedup)
