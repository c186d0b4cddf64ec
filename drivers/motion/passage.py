"""A route through some places with no stops: when each is passed, and where a capture was made."""

from collections import deque
from collections.abc import Callable, Sequence

from drivers.motion.leg import Leg
from drivers.protocols import Journey, Pose
from solver.arrays import Floats

LONGEST_WAIT_S = 0.1  # between checks for a stop
ON_TIME_S = 1e-6
NEXT_READ_BACK_S = 0.3  # it is given this long, before the known motion stands in
SILENT_LEG_S = 0.5  # a leg this long with no read-back on the way shows that the rig gives none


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
        self._legs: list[Leg] = []
        self._unsent: deque[Sequence[Floats]] = deque()
        self._marks: deque[tuple[Leg, float]] = deque()  # the leg and the progress of each place

    @property
    def is_blind(self) -> bool:
        """Whether the rig has gone a long leg without saying where it was."""
        long = [leg for leg in self._legs if leg.arrived and leg.duration_s > SILENT_LEG_S]
        return any(not leg.sightings for leg in long)

    def add_line(self, places_m: Sequence[Floats]) -> None:
        """Go straight on to the last of these places. The others lie on the way, in order."""
        self._unsent.append(places_m)
        self._send_ahead()

    def await_place(self, check: Callable[[], None]) -> None:
        """Return as the next place is passed, or at once if it has been."""
        leg, progress_s = self._marks[0]
        self._listen(0.0)
        while not leg.arrived:
            check()
            left_s = LONGEST_WAIT_S
            if leg.sent_s is not None:
                left_s = progress_s - leg.progress_s(self.now_s())
            if left_s < ON_TIME_S:
                break
            self._listen(min(left_s, LONGEST_WAIT_S))
        self._marks.popleft()
        self._send_ahead()

    def now_s(self) -> float:
        return self._journey.now_s()

    def at(self, time_s: float) -> tuple[Pose, Floats]:
        """Where the antennas were at a past time, and their velocities."""
        self._listen(0.0)
        sent = [leg for leg in self._legs if leg.sent_s is not None and leg.sent_s <= time_s]
        leg = sent[-1] if sent else self._legs[0]
        while not leg.is_known_until(time_s) and self.now_s() < time_s + NEXT_READ_BACK_S:
            self._listen(LONGEST_WAIT_S)
        positions_m, velocities_m_s = leg.at(time_s)
        return Pose(positions_m, self._start.states), velocities_m_s

    def finish(self) -> None:
        """Wait until the legs that were sent have been travelled. No others are sent."""
        while self._legs and not self._legs[-1].arrived:
            self._listen(LONGEST_WAIT_S)
        self.close()

    def close(self) -> None:
        self._journey.close()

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
