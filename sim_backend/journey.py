"""A simulated stage under way. Only waits and captures move it on, so a run is repeatable."""

import math
from collections import deque
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from drivers.protocols import OnMotion, Pose, ReadBack
from sim_backend.arrays import Floats

if TYPE_CHECKING:
    from sim_backend.rigs import SimulatedStage

ACCELERATION_M_S2 = 0.5
# Whole ticks, so that a leg passes in just the same way whenever it begins.
TICKS_PER_S = 1_000_000
POLL_TICKS = 50_000


@dataclass(frozen=True, eq=False)
class _Stroke:
    """From rest to rest."""

    began: int
    start_m: Floats
    headings: Floats  # (antennas, 2), of length 1 for the antenna that goes farthest
    length_m: float
    top_m_s: float

    @property
    def ends(self) -> int:
        cruise_s = self.length_m / self.top_m_s if self.length_m else 0.0
        return self.began + math.ceil((cruise_s + self.top_m_s / ACCELERATION_M_S2) * TICKS_PER_S)

    def at(self, tick: int) -> tuple[Floats, Floats]:
        """Positions and velocities."""
        gone_s, left_s = (max(n, 0) / TICKS_PER_S for n in (tick - self.began, self.ends - tick))
        speed_m_s = min(ACCELERATION_M_S2 * min(gone_s, left_s), self.top_m_s)
        along_m = speed_m_s * min(gone_s, left_s) - speed_m_s**2 / (2 * ACCELERATION_M_S2)
        along_m = along_m if gone_s < left_s else self.length_m - along_m
        return self.start_m + self.headings * along_m, self.headings * speed_m_s


class SimulatedJourney:
    """As on a real link, a leg is sent only once the news of the last one's end has come."""

    def __init__(self, stage: "SimulatedStage", on_motion: OnMotion | None) -> None:
        self._stage, self._on_motion = stage, on_motion
        self._delay = round(stage.read_back_delay_s * TICKS_PER_S)
        self._targets: deque[Pose] = deque()
        self._stroke: _Stroke | None = None
        self._news: list[ReadBack] = []
        self._now = self._due = 0
        self._leg = -1
        stage.clock.followers.append(self._pass)

    def add(self, target: Pose) -> None:
        self._stage.require_able(target)
        self._targets.append(target)
        if not self._stroke:
            self._begin_leg()

    def now_s(self) -> float:
        return self._now / TICKS_PER_S

    def wait(self, at_most_s: float) -> list[ReadBack]:
        self._stage.require_able()
        if not self._news and at_most_s > 0:
            ticks = max(round(at_most_s * TICKS_PER_S), 1)
            ticks = min(ticks, self._due - self._now) if self._stroke else ticks
            (self._stage.clock.wait if self._stage.paced else self._pass)(ticks / TICKS_PER_S)
        news, self._news = self._news, []
        return news

    def close(self) -> None:
        if self._pass in self._stage.clock.followers:
            self._stage.clock.followers.remove(self._pass)
            if self._stroke:
                self._stage.stand(self._stroke.at(self._now)[0])

    def _pass(self, seconds: float) -> None:
        until = self._now + round(seconds * TICKS_PER_S)
        while (stroke := self._stroke) and self._due <= until:
            self._now, over = self._due, stroke.ends + self._delay
            self._tell(stroke.at(self._now - self._delay)[0], arrived=self._now == over)
            self._due = min(self._now + POLL_TICKS, over)
            if self._now == over:
                self._stage.stand(stroke.at(over)[0])
                self._begin_leg()
        self._now = until
        if self._stroke:
            self._stage.stand(*self._stroke.at(until))

    def _begin_leg(self) -> None:
        self._stroke = None
        if self._targets:
            start_m = self._stage.pose().positions_m
            steps_m = self._targets.popleft().positions_m - start_m
            length_m = float(np.linalg.norm(steps_m, axis=1).max())
            top_m_s = min(self._stage.speed_m_s, math.sqrt(ACCELERATION_M_S2 * length_m))
            self._stroke = _Stroke(self._now, start_m, steps_m / (length_m or 1), length_m, top_m_s)
            self._leg += 1
            self._due = min(self._now + POLL_TICKS, self._stroke.ends + self._delay)
            self._tell(start_m, arrived=False)

    def _tell(self, at_m: Floats, *, arrived: bool) -> None:
        pose = self._stage.stepped(at_m)
        self._news.append(ReadBack(self.now_s(), self._leg, pose, arrived))
        if self._on_motion and self._stage.paced and self._stage.clock.speedup:
            self._on_motion(pose)
