"""A route through some places with no stops: when each is passed, and where a capture was made."""

import math
from collections import deque
from collections.abc import Callable, Sequence

from drivers.motion.leg import Leg
from drivers.protocols import Journey, Pose
from solver.arrays import Floats

LONGEST_WAIT_S = 0.1  # between checks for a stop
ON_TIME_S = 0.5e-6
NEXT_READ_BACK_S = 0.6  # it is given this long, before the known motion stands in
SPARE_S = 0.05  # kept in hand before the next place


class Passage:
    """Made by `Mover.set_off`. Positions are (antennas, 2), for all the antennas at that end."""

    def __init__(
        self,
        journey: Journey,
        start: Pose,
        carried: Sequence[int],
        speed_m_s: float,
        way: Callable[[Floats], list[Floats]],  # the legs from the last one sent to there
        send: Callable[[Floats], None],
    ) -> None:
        self._journey, self._start, self._carried = journey, start, list(carried)
        self._speed_m_s, self._way, self._send = speed_m_s, way, send
        self.lag_s = 0.0  # how old a read-back is, against the start of a capture
        self._legs: list[Leg] = []
        self._unsent: deque[Sequence[Floats]] = deque()
        self._marks: deque[tuple[Leg, float]] = deque()  # the leg and the progress of each place

    @property
    def is_blind(self) -> bool:
        """Whether the rig has lately gone a long way without saying where it was."""
        return any(leg.is_unseen_at(self.now_s(), self.lag_s) for leg in self._legs[-2:])

    @property
    def seconds_in_hand(self) -> float:
        """Until the next place is passed, at the least."""
        if not self._marks:
            return math.inf
        leg, progress_s = self._marks[0]
        return progress_s - leg.progress_s(self.now_s(), self.lag_s)

    def add_line(self, places_m: Sequence[Floats]) -> None:
        """Go straight on to the last of these places. The others lie on the way, in order."""
        self._unsent.append(places_m)
        self._send_ahead()

    def await_place(self, check: Callable[[], None]) -> None:
        """Return as the next place is passed, or at once if it has been."""
        leg, _ = self._marks[0]
        self._listen(0.0)
        while not leg.arrived:
            check()
            left_s = LONGEST_WAIT_S if leg.sent_s is None else self.seconds_in_hand
            if left_s < ON_TIME_S:
                break
            self._listen(min(left_s, LONGEST_WAIT_S))
        self._marks.popleft()
        self._send_ahead()

    def now_s(self) -> float:
        return self._journey.now_s()

    def at(self, time_s: float) -> tuple[Pose, Floats]:
        """Where the antennas were at that time, and their velocities, as far as is known."""
        self._listen(0.0)
        positions_m, velocities_m_s = self._leg_at(time_s).at(time_s, self.lag_s)
        return Pose(positions_m, self._start.states), velocities_m_s

    def await_news_of(self, time_s: float) -> None:
        """Wait for a read-back from after that time, unless the next place comes first."""
        self._listen(0.0)
        while not self._leg_at(time_s).is_known_until(time_s, self.lag_s):
            due_s = time_s + self.lag_s + NEXT_READ_BACK_S - self.now_s()
            if (left_s := min(due_s, self.seconds_in_hand - SPARE_S)) < ON_TIME_S:
                break
            self._listen(min(left_s, LONGEST_WAIT_S))

    def finish(self) -> None:
        """Wait until the legs that were sent have been travelled. No others are sent."""
        while self._legs and not self._legs[-1].arrived:
            self._listen(LONGEST_WAIT_S)
        self.close()

    def close(self) -> None:
        self._journey.close()

    def _leg_at(self, time_s: float) -> Leg:
        sent = (leg for leg in reversed(self._legs) if leg.sent_s is not None)
        return next((leg for leg in sent if (leg.sent_s or 0.0) <= time_s), self._legs[0])

    def _send_ahead(self) -> None:
        """Only as far as the next place, so that a stage never runs far from a caller who waits."""
        if self._marks or not self._unsent:
            return
        start_m = self._legs[-1].end_m if self._legs else self._start.positions_m
        line_m = self._unsent.popleft()
        if len(corners_m := self._way(line_m[-1])) > 1:  # round another antenna
            self._unsent.extendleft([place_m] for place_m in reversed(line_m[1:]))
            line_m, corners_m = line_m[:1], self._way(line_m[0])
        for corner_m in corners_m:
            self._legs.append(Leg(start_m, corner_m, self._speed_m_s))
            self._send(corner_m)
            start_m = corner_m
        leg = self._legs[-1]
        self._marks.extend((leg, leg.progress_to_s(place_m)) for place_m in line_m)

    def _listen(self, at_most_s: float) -> None:
        for read_back in self._journey.wait(at_most_s):
            at_m = self._start.positions_m.copy()
            at_m[self._carried] = read_back.pose.positions_m
            self._legs[read_back.leg].note(read_back.time_s, at_m, arrived=read_back.arrived)
