"""Any stage as a `Journey`: its `move` runs on a thread, and read-backs get the time they came."""

import queue
import threading
import time
from contextlib import suppress
from functools import partial

from drivers.protocols import Journey, OnMotion, Pose, ReadBack, Rig


def reports_in_motion(rig: Rig) -> bool:
    return bool(getattr(rig, "reports_in_motion", False))


def journey_of(rig: Rig, on_motion: OnMotion | None = None) -> Journey:
    set_off = getattr(rig, "set_off", None)
    return set_off(on_motion) if set_off else ThreadedJourney(rig, on_motion)


class ThreadedJourney:
    def __init__(self, rig: Rig, on_motion: OnMotion | None) -> None:
        self._rig, self._on_motion, self._pose = rig, on_motion, rig.pose()
        self._targets: queue.SimpleQueue[Pose | None] = queue.SimpleQueue()
        self._news: queue.SimpleQueue[ReadBack | None] = queue.SimpleQueue()  # None wakes `wait`
        self._fault: BaseException | None = None
        self._closed = False
        self._thread = threading.Thread(target=self._travel, name="journey", daemon=True)
        self._thread.start()

    def add(self, target: Pose) -> None:
        self._targets.put(target)

    def now_s(self) -> float:
        return time.monotonic()

    def wait(self, at_most_s: float) -> list[ReadBack]:
        news = []
        with suppress(queue.Empty):
            news.append(self._news.get(timeout=0 if self._fault else max(at_most_s, 0)))
            while True:
                news.append(self._news.get_nowait())
        if self._fault:
            raise self._fault
        return [read_back for read_back in news if read_back]

    def close(self) -> None:
        self._closed = True
        self._targets.put(None)
        self._thread.join()

    def _travel(self) -> None:
        try:
            for leg, target in enumerate(iter(self._targets.get, None)):
                if self._closed:
                    return
                self._tell(leg, self._pose)
                self._pose = self._rig.move(target, partial(self._tell, leg))
                self._tell(leg, self._pose, arrived=True)
        except BaseException as fault:  # it is raised again on the caller's thread
            self._fault = fault
            self._news.put(None)

    def _tell(self, leg: int, pose: Pose, *, arrived: bool = False) -> None:
        self._news.put(ReadBack(self.now_s(), leg, pose, arrived))
        if self._on_motion:
            self._on_motion(pose)
