"""Simulated time, and what can interrupt the firmware."""

import math
from collections.abc import Callable, Iterator

# A routine yields the time at which it wants to go on. It may be resumed sooner.
Routine = Iterator[float]


class Clock:
    def __init__(self) -> None:
        self.now_s = 0.0

    def sleep(self, seconds: float) -> Routine:
        until_s = self.now_s + seconds
        while self.now_s < until_s:
            yield until_s


def wait_for(condition: Callable[[], object]) -> Routine:
    while not condition():
        yield math.inf


class LineError(Exception):
    """The line is answered with error:N."""

    def __init__(self, code: int) -> None:
        self.code = code


class AlarmError(Exception):
    """Everything stops with ALARM:N."""

    def __init__(self, code: int) -> None:
        self.code = code


class PowerDipError(Exception):
    """The controller starts afresh."""
