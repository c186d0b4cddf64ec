import threading
import time

import numpy as np
import pytest

from drivers.errors import DeviceError, HaltedError
from drivers.motion.mover import Mount, Mover, together
from drivers.protocols import Pose
from sim_backend.clock import Clock
from sim_backend.elements import dragged
from sim_backend.rigs import SimulatedStage
from solver.regions import Box, Fixed

PLAY_M = 0.0003


class Carriage:
    """A stage with play, and the true position of its load."""

    def __init__(self, backlash_m):
        self.load_m, self.waits = np.zeros(2), []
        limits_m = np.array([[[-0.11, -0.11]], [[0.1, 0.1]]])
        self.stage = SimulatedStage(
            "stage", np.zeros((1, 2)), limits_m, self.drive, speed_m_s=1, step_m=0, clock=Clock()
        )
        regions = [Fixed((-0.2, 0)), Box((-0.1, -0.1), (0.1, 0.1))]
        mounts = [Mount(self.stage, (1,), backlash_m, 0.25)]
        self.mover = Mover("receiver", regions, mounts, pose([0, 0]), 0.03, self.waits.append)
        self.mover.home()

    def drive(self, motors_m, _velocities_m_s=None):
        self.load_m = dragged(self.load_m, motors_m[0], PLAY_M)


def pose(at_m):
    return Pose(np.array([[-0.2, 0], at_m], dtype=float), (None, None))


@pytest.mark.parametrize(("backlash_m", "spread_m"), [(0.0005, 0), (0, PLAY_M)])
def test_taking_up_the_backlash_leaves_one_constant_offset(backlash_m, spread_m):
    carriage, offsets_m = Carriage(backlash_m), []
    for target_m in [[0, 0], *np.random.default_rng(0).uniform(-0.1, 0.1, (20, 2)), [-0.1, -0.1]]:
        carriage.mover.move(pose(target_m))
        offsets_m.append(carriage.load_m - target_m)
    assert np.ptp(offsets_m) == pytest.approx(spread_m, abs=1e-12)


def test_it_settles_after_a_move_and_not_after_none():
    carriage = Carriage(0.0005)
    for _ in range(2):
        carriage.mover.move(pose([0.05, 0]))
    assert carriage.waits == [0.25, 0]


@pytest.mark.parametrize("at_m", [[0.105, 0], [np.nan, 0]])
def test_a_target_outside_the_region_moves_nothing(at_m):
    carriage = Carriage(0.0005)
    with pytest.raises(DeviceError, match="outside antenna 1's region"):
        carriage.mover.move(pose(at_m))
    assert not carriage.load_m.any()


def test_a_rig_that_has_moved_by_itself_is_reported():
    carriage = Carriage(0.0005)
    carriage.mover.move(pose([0.05, 0]))
    carriage.mover.confirm()
    carriage.stage.home()
    with pytest.raises(DeviceError, match="stage: It moved or restarted"):
        carriage.mover.confirm()


def test_one_rig_failing_halts_the_other_and_is_the_error_reported():
    halted = threading.Event()

    def long_move():
        assert halted.wait(30)
        raise HaltedError("left")

    def failing_move():
        raise DeviceError("right", "It was unplugged.", "Plug it in.")

    with pytest.raises(DeviceError, match="unplugged"):
        together([long_move, failing_move], halted.set)


def test_a_failure_halts_a_rig_that_has_already_arrived():
    """It stands where the plan no longer has it, so it must not move again before homing."""
    arrived, halted = threading.Event(), threading.Event()

    def failing_move():
        assert arrived.wait(30)
        time.sleep(0.05)
        raise DeviceError("right", "It was unplugged.", "Plug it in.")

    with pytest.raises(DeviceError, match="unplugged"):
        together([arrived.set, failing_move], halted.set)
    assert halted.is_set()
