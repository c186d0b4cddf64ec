"""How long a job would take on the real bench.

It is worked out from the bench file and not read from a clock, so that the same run gives the same
times on simulated, emulated and real devices.
"""

import numpy as np

from drivers.motion.leg import travel_s
from hil.bench.model import ENDS, Bench
from hil.bench.wiring import rig_load, start_pose
from solver.arrays import Floats

TRANSFER_S = 0.02  # fetching a capture from a Pluto


class Stopwatch:
    """Counts travel, settling and captures, from the first layout on. Homing is not counted."""

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._loads = [(rig, *rig_load(bench, name)) for name, rig in bench.rigs.items()]
        self.restore(0.0, *(start_pose(bench, end).positions_m for end in ENDS))

    def restore(self, seconds: float, receiver_m: Floats, transmitter_m: Floats) -> None:
        """Carry on from a recorded moment, with the antennas at these (antennas, 2) positions."""
        self.seconds = seconds
        self._at_m = {"receiver": receiver_m, "transmitter": transmitter_m}

    def move(self, receiver_m: Floats, transmitter_m: Floats) -> None:
        """All rigs go together, and the slowest counts."""
        was_m, slowest_s = self._at_m, 0.0
        self.restore(self.seconds, receiver_m, transmitter_m)
        for rig, end, load in self._loads:
            steps_m = (self._at_m[end] - was_m[end])[list(load)]
            distance_m = float(np.linalg.norm(steps_m, axis=1).max())
            if any(antenna.states for antenna in load.values()):
                slowest_s = max(slowest_s, rig.settle_s)
            elif distance_m > self._bench.wavelength_m / 1000:  # not a read-back's rounding
                speed_m_s = rig.speed_mm_s / 1000
                run_up_s = travel_s(rig.backlash_mm / 1000, speed_m_s) * (steps_m.min() < 0)
                slowest_s = max(
                    slowest_s, travel_s(distance_m, speed_m_s) + run_up_s + rig.settle_s
                )
        self.seconds += float(slowest_s)

    def capture(self, samples: int) -> None:
        self.seconds += samples / self._bench.signal.sample_rate_hz + TRANSFER_S
