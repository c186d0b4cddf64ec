"""A pixel antenna for the tests of the switch driver."""

import numpy as np

from drivers.protocols import Pose
from drivers.rigs.switch.rig import PixelAntenna


def elements(*numbers):
    return sum(1 << 256 - number for number in numbers)


def in_states(*states):
    return Pose(np.zeros((len(states), 2)), states)


PIXELS = PixelAntenna(
    (elements(1), elements(2, 9), elements(3, 16), 0),
    ((0.0, 0.0), (0.01, 0.0), (0.02, 0.0), (0.03, 0.0)),
)
