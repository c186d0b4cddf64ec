"""One straight leg, and where the antennas were on it at any time.

Progress is counted in the seconds that the known motion would take to get as far: speeding up,
cruising, braking. It then grows evenly with time, so read-backs can be joined by straight lines.
"""

import math

import numpy as np

from solver.arrays import Floats

ACCELERATION_M_S2 = 0.5  # a hobby stage's
AT_AN_END_M = 1e-4
SILENT_S = 0.5


def travel_s(distance_m: float, speed_m_s: float) -> float:
    """From rest to rest, in a straight line."""
    top_m_s = min(speed_m_s, math.sqrt(distance_m * ACCELERATION_M_S2))
    return float(distance_m / top_m_s + top_m_s / ACCELERATION_M_S2) if distance_m else 0.0


class Leg:
    """Positions are (antennas, 2). Lengths are those of the antenna that goes farthest."""

    def __init__(self, start_m: Floats, end_m: Floats, speed_m_s: float) -> None:
        self.start_m, self.end_m = start_m, end_m
        self.length_m = float(np.linalg.norm(end_m - start_m, axis=1).max())
        self.duration_s = travel_s(self.length_m, speed_m_s)
        self._headings = (end_m - start_m) / (self.length_m or 1.0)
        self._top_m_s = min(speed_m_s, math.sqrt(self.length_m * ACCELERATION_M_S2))
        self.sent_s: float | None = None
        self.arrived = False
        self.sightings = 0  # read-backs from between its ends
        self._times_s, self._progress_s = [0.0], [0.0]  # since it was sent

    def progress_to_s(self, at_m: Floats) -> float:
        along_m = self._along_m(at_m)
        from_end_m, top_m_s = min(along_m, self.length_m - along_m), self._top_m_s
        ramp_m = top_m_s**2 / (2 * ACCELERATION_M_S2)
        from_end_s = math.sqrt(2 * min(from_end_m, ramp_m) / ACCELERATION_M_S2)
        if from_end_m > ramp_m:
            from_end_s += (from_end_m - ramp_m) / top_m_s
        return from_end_s if 2 * along_m < self.length_m else self.duration_s - from_end_s

    def note(self, time_s: float, at_m: Floats, *, arrived: bool) -> None:
        """A read-back at either end says little: some rigs give nothing else."""
        if self.sent_s is None:
            self.sent_s = time_s
        between = AT_AN_END_M < self._along_m(at_m) < self.length_m - AT_AN_END_M
        self.sightings += between
        self.arrived = arrived
        if between or arrived:
            self._times_s.append(self._since_s(time_s))
            self._progress_s.append(self.duration_s if arrived else self.progress_to_s(at_m))

    def is_known_until(self, time_s: float, lag_s: float) -> bool:
        return self.arrived or self._times_s[-1] - lag_s >= self._since_s(time_s)

    def is_unseen_at(self, time_s: float, lag_s: float) -> bool:
        """Whether the rig has said nothing for so long that the known motion is a mere guess."""
        if self.arrived:
            return self.duration_s > SILENT_S and not self.sightings
        return self._since_s(time_s) - max(self._times_s[-1], lag_s) > SILENT_S

    def progress_s(self, time_s: float, lag_s: float) -> float:
        """Between read-backs as they say, and after the last as the known motion would go on.

        `lag_s` is how old a read-back is when it comes.
        """
        since_s = self._since_s(time_s)
        times_s = np.maximum(np.subtract(self._times_s, lag_s), 0.0)
        times_s[0] = 0.0
        if since_s >= times_s[-1]:
            return self._progress_s[-1] + since_s - float(times_s[-1])
        return float(np.interp(since_s, times_s, self._progress_s))

    def at(self, time_s: float, lag_s: float) -> tuple[Floats, Floats]:
        """Positions, and the known motion's velocities there."""
        progress_s = min(self.progress_s(time_s, lag_s), self.duration_s)
        from_end_s = min(progress_s, self.duration_s - progress_s)
        speed_m_s = min(ACCELERATION_M_S2 * from_end_s, self._top_m_s)
        from_end_m = speed_m_s * from_end_s - speed_m_s**2 / (2 * ACCELERATION_M_S2)
        along_m = from_end_m if 2 * progress_s < self.duration_s else self.length_m - from_end_m
        return self.start_m + self._headings * along_m, self._headings * speed_m_s

    def _since_s(self, time_s: float) -> float:
        # Rounded, so that nothing depends on when the leg was sent, as after resuming a run.
        return 0.0 if self.sent_s is None else round(time_s - self.sent_s, 7)

    def _along_m(self, at_m: Floats) -> float:
        along_m = np.vdot(at_m - self.start_m, self._headings)
        scale = np.vdot(self._headings, self._headings) or 1.0
        return min(max(float(along_m / scale), 0.0), self.length_m)
