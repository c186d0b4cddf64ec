from types import SimpleNamespace

import numpy as np
import pytest

from drivers.errors import DeviceError
from drivers.motion.journey import ThreadedJourney
from drivers.protocols import Pose


def at(x_m):
    return Pose(np.array([[x_m, 0.0]]), (None,))


def test_read_backs_come_in_order_and_a_fault_reaches_the_caller_and_ends_the_route():
    targets, shown = [], []

    def move(target, on_motion):
        targets.append(target)
        if len(targets) == 2:
            raise DeviceError("stage", "It was unplugged.", "Plug it in.")
        on_motion(at(0.5))
        return target

    journey = ThreadedJourney(SimpleNamespace(pose=lambda: at(0), move=move), shown.append)
    for x_m in (1, 2, 3):
        journey.add(at(x_m))
    with pytest.raises(DeviceError, match="unplugged"):
        while True:
            journey.wait(1)
    journey.close()
    assert len(targets) == 2
    assert [pose.positions_m[0, 0] for pose in shown] == [0, 0.5, 1, 1]
