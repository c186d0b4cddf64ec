import numpy as np
import pytest

from drivers.motion.leg import Leg
from sim_backend.serial.stroke import plan_stroke


@pytest.mark.parametrize(("acceleration_mm_s2", "within_mm"), [(500, 0.3), (100, 0.7), (10, 0.7)])
def test_late_read_backs_place_a_stage_whatever_its_acceleration(acceleration_mm_s2, within_mm):
    """Against the emulated firmware's own motion, polled five times a second."""
    end_mm, lag_s = np.array([120.0, -90.0]), 0.06
    limits = np.full(2, 1e3), acceleration_mm_s2 * np.abs(end_mm) / 150
    stroke = plan_stroke(np.zeros(2), end_mm, 50, *limits)

    def true_m(time_s):
        return stroke.heading[None] * stroke.distance(time_s) / 1000

    leg = Leg(np.zeros((1, 2)), end_mm[None] / 1000, 0.05)
    leg.note(100.0, true_m(0), arrived=False)
    for time_s in np.arange(0.2, stroke.duration, 0.2):
        leg.note(100 + time_s + lag_s, true_m(time_s), arrived=False)
    leg.note(100 + stroke.duration + lag_s, true_m(stroke.duration), arrived=True)
    for time_s in np.linspace(0, stroke.duration + 1, 97):
        assert np.linalg.norm(leg.at(100 + time_s, lag_s)[0] - true_m(time_s)) < within_mm / 1000
