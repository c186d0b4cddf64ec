"""Small emulated stages for the tests of the GRBL driver."""

import time
from contextlib import closing, contextmanager
from dataclasses import dataclass

import numpy as np

from drivers.protocols import Pose
from drivers.rigs.grbl.rig import Axis, Carriage, GrblRig
from sim_backend.serial.grbl import GrblEmulator

FLAVOURS = ("grbl", "grblhal", "fluidnc")


def plane(travel_mm=(-190.0, -10.0), at_origin_mm=-100.0, letters="XY"):
    directions = ((1.0, 0.0), (0.0, 1.0))
    pairs = zip(letters, directions, strict=False)
    axes = (Axis(letter, direction, at_origin_mm, travel_mm) for letter, direction in pairs)
    return Carriage((0.0, 0.0), tuple(axes))


def at_mm(*coordinates):
    positions_m = np.reshape(coordinates, (-1, 2)) / 1000
    return Pose(positions_m, (None,) * len(positions_m))


def in_mm(pose):
    return (pose.positions_m.ravel() * 1000).tolist()


@dataclass
class Bench:
    rig: GrblRig
    emulator: GrblEmulator
    trail: list  # where the motors have really been

    @property
    def motors_mm(self):
        return [self.trail[-1]["X"], self.trail[-1]["Y"]]


@contextmanager
def stage(carriages=None, *, faults=(), homing=True, homed=True, speed_m_s=0.05, **options):
    trail = []
    emulator = GrblEmulator(trail.append, **options)
    for fault in faults:
        emulator.inject(fault)
    with emulator:
        rig = GrblRig(
            "stage", emulator.port, carriages or [plane()], speed_m_s=speed_m_s, homing=homing
        )
        with closing(rig):
            if homed:
                rig.home()
            yield Bench(rig, emulator, trail)


def wait_until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.002)
