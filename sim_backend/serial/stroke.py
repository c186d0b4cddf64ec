"""How a motor gets from one place to another."""

import math
from dataclasses import dataclass

import numpy as np

from sim_backend.arrays import Floats


@dataclass(frozen=True, eq=False)
class Stroke:
    """A straight line with a trapezoid of speed that ends at rest. Units are mm and seconds."""

    start: Floats
    heading: Floats  # a unit vector
    length: float
    first_speed: float
    top_speed: float
    acceleration: float

    @property
    def duration(self) -> float:
        first, top, rate = self.first_speed, self.top_speed, self.acceleration
        ramps = (2 * top**2 - first**2) / (2 * rate)
        return (2 * top - first) / rate + (self.length - ramps) / top if top else 0.0

    def speed(self, elapsed: float) -> float:
        rising = self.first_speed + self.acceleration * elapsed
        return max(0.0, min(rising, self.top_speed, self.acceleration * (self.duration - elapsed)))

    def distance(self, elapsed: float) -> float:
        first, top, rate = self.first_speed, self.top_speed, self.acceleration
        if (left := max(0.0, self.duration - elapsed)) <= top / rate:
            return self.length - rate * left**2 / 2
        rising = min(elapsed, (top - first) / rate)
        return first * rising + rate * rising**2 / 2 + top * (elapsed - rising)

    def time_at(self, distance: float) -> float:
        first, top, rate = self.first_speed, self.top_speed, self.acceleration
        if (left := max(0.0, self.length - distance)) <= top**2 / (2 * rate):
            return self.duration - math.sqrt(2 * left / rate)
        rising = min(distance, (top**2 - first**2) / (2 * rate))
        return (math.sqrt(first**2 + 2 * rate * rising) - first) / rate + (distance - rising) / top

    def braking(self, elapsed: float) -> "Stroke":
        speed, here = self.speed(elapsed), self.start + self.heading * self.distance(elapsed)
        length = speed**2 / (2 * self.acceleration)
        return Stroke(here, self.heading, length, speed, speed, self.acceleration)


def plan_stroke(
    start: Floats, end: Floats, speed: float, top_speeds: Floats, accelerations: Floats
) -> Stroke:
    """From rest to rest, as fast as `speed` and each axis's own limits allow."""
    if not (length := float(np.linalg.norm(end - start))):
        return Stroke(start, end - start, 0.0, 0.0, 0.0, 1.0)
    heading = (end - start) / length
    rate = 1 / float(np.max(np.abs(heading) / accelerations))
    limit = 1 / float(np.max(np.abs(heading) / top_speeds))
    return Stroke(start, heading, length, 0.0, min(speed, limit, math.sqrt(rate * length)), rate)
