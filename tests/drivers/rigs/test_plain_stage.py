"""What a user's six methods get for nothing, tried on stages that misbehave."""

import threading

import numpy as np
import pytest

from drivers.config import RigConfig
from drivers.errors import DeviceError, HaltedError
from drivers.protocols import Pose
from drivers.rigs import plain_stage
from drivers.rigs.carriages import Axis, Carriage
from drivers.rigs.load import Load

# Y runs backwards, and the region's centre is at (100, 200) on the stage.
AXES = Axis("X", (1, 0), 100, (50, 150)), Axis("Y", (0, -1), 200, (150, 250))


class Instant:
    def __init__(self, config):
        self.at_mm, self.calls = (0, 0), []

    def home(self):
        self.at_mm = (0, 0)

    def move_to(self, *target_mm):
        self.calls.append(target_mm)
        self.at_mm = target_mm

    def is_moving(self):
        return False

    def position_mm(self):
        return self.at_mm

    def stop(self):
        self.calls.append("stop")

    def close(self):
        self.calls.append("close")


def homed(stage=Instant):
    load = Load((), (), (Carriage((0, 0), AXES),))
    rig = plain_stage.PlainStage("own", stage, RigConfig(driver="own", speed_mm_s=1e6), load)
    rig.home()
    return rig


def at(x_m, y_m):
    return Pose(np.array([[x_m, y_m]]), (None,))


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    for name in ("SPARE_S", "SETTING_OFF_S", "BRAKING_S", "TURN_S"):
        monkeypatch.setattr(plain_stage, name, 0.05 if name == "SPARE_S" else 0.01)


def test_it_is_sent_its_own_coordinates_and_none_beyond_the_region():
    rig = homed()
    assert rig.move(at(0.01, 0.02)).positions_m[0] == pytest.approx([0.01, 0.02])
    with pytest.raises(DeviceError, match="beyond its travel"):
        rig.move(at(0.051, 0))
    rig.close()
    assert rig.stage.calls == [(110, 180), "stop", "close"]


@pytest.mark.parametrize(
    ("method", "fault", "words"),
    [
        ("move_to", lambda *_: None, r"stopped at \[0.0, 0.0\] mm, not \[100.0, 200.0\]"),
        ("move_to", lambda *_: 1 / 0, r"move_to\(\) raised ZeroDivisionError"),
        ("is_moving", lambda: True, "still moves after"),
    ],
)
def test_a_failed_move_is_an_error_and_ends_in_a_stop(method, fault, words):
    rig = homed()
    setattr(rig.stage, method, fault)
    with pytest.raises(DeviceError, match=words):
        rig.move(at(0, 0))
    assert rig.stage.calls[-1] == "stop"


@pytest.mark.parametrize("reply", [None, (1, np.nan), (1, 2, 3), "1 2"])
def test_a_read_back_that_is_no_position_is_refused(reply):
    rig = homed()
    rig.stage.at_mm = reply
    with pytest.raises(DeviceError, match="position_mm"):
        rig.pose()


def test_a_missing_method_is_named_before_anything_moves():
    with pytest.raises(DeviceError, match=r"has no home, move_to.*stop"):
        homed(lambda config: object())


def test_a_homing_that_blocks_can_still_be_halted():
    rig, stopped = homed(), threading.Event()
    rig.stage.stop = stopped.set
    rig.stage.home = lambda: (threading.Thread(target=rig.halt).start(), stopped.wait(60))
    with pytest.raises(HaltedError):
        rig.home()
    assert stopped.is_set()
