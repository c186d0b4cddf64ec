"""Simulated time, which passes at once unless a person is watching."""

import time
from collections.abc import Callable

TRANSFER_S = 0.02  # from the end of one capture to the start of the next


class Clock:
    def __init__(self, speedup: float | None = None) -> None:
        self.speedup = speedup  # simulated seconds to a real one; None never waits
        self.followers: list[Callable[[float], None]] = []  # told the seconds of each wait

    def wait(self, seconds: float) -> None:
        if speedup := self.speedup:
            time.sleep(seconds / speedup)
        for follower in self.followers:
            follower(seconds)
