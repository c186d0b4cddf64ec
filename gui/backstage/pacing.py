"""Slows a simulated bench to a pace that the eye can follow."""

import threading
import time

from hil.loop.events import Captured, CycleFinished, Event, Progress
from hil.station.session import Session

DEFAULT_SPEEDUP = 30.0
FINAL_MOVE_SPEEDUP = 4.0  # the move that lands the null is the one to watch
LEAST_INTERVAL_S: dict[type, float] = {Captured: 0.1, CycleFinished: 0.3}


class Pacer:
    """With no `speedup` it never waits. A wait ends as soon as `stop` is set."""

    def __init__(self, speedup: float | None, stop: threading.Event) -> None:
        self.speedup = speedup
        self._stop = stop
        self._last_s = dict.fromkeys(LEAST_INTERVAL_S, 0.0)

    def follow(self, session: Session, event: Event) -> None:
        speedup, kind = self.speedup, type(event)
        if isinstance(event, Progress):
            final = event.phase == "moving"
            session.speedup = min(speedup, FINAL_MOVE_SPEEDUP) if speedup and final else speedup
        elif speedup and session.bench.simulated and kind in LEAST_INTERVAL_S:
            self._stop.wait(self._last_s[kind] + LEAST_INTERVAL_S[kind] - time.monotonic())
            self._last_s[kind] = time.monotonic()
