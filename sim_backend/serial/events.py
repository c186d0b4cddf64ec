"""Simulated time, and what can interrupt the firmware."""

import math
from abc import ABC, abstractmethod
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


class Clocked(ABC):
    """A firmware whose time jumps from each thing that is due to the next."""

    clock: Clock
    _due_s: float

    def advance(self, seconds: float) -> None:
        until_s = self.clock.now_s + seconds
        self._resume()
        while self.clock.now_s < until_s:
            self.clock.now_s = max(self.clock.now_s, min(self._due_s, until_s))
            self._resume()

    def seconds_to_next_event(self) -> float:
        return max(0.0, self._due_s - self.clock.now_s)

    @abstractmethod
    def _resume(self) -> None:
        """Run the routines as far as they go now, and set `_due_s`."""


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
