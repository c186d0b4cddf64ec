import numpy as np
import pytest

from drivers.motion.clearance import Traffic
from drivers.motion.swaps import legs_by_swaps
from solver.regions import Box, Rail
from tests.drivers.motion.test_clearance import BOX, CLEARANCE_M, closest_m

PACKED_M = 0.05 * np.indices((4, 4)).reshape(2, -1).T


@pytest.mark.parametrize("controllers", [[0] * 16, [0, 1] * 8])
def test_sixteen_packed_antennas_reach_any_order(controllers):
    rng = np.random.default_rng(1)
    start_m, target_m = PACKED_M + 0.07, rng.permutation(PACKED_M) + 0.02
    legs = legs_by_swaps(
        Traffic(np.array(controllers), CLEARANCE_M, ()), [BOX] * 16, start_m, target_m
    )
    np.testing.assert_array_equal(legs[-1], target_m)
    np.testing.assert_allclose(BOX.nearest(np.array(legs)), legs, atol=1e-9)
    assert closest_m(start_m, legs, controllers, rng) >= CLEARANCE_M * 0.999


@pytest.mark.parametrize("region", [Rail((0, 0), (0.3, 0)), Box((0, 0), (0.3, 0.01))])
def test_there_is_no_swap_where_there_is_no_room(region):
    start_m = np.array([[0.1, 0.0], [0.2, 0.0]])
    assert (
        legs_by_swaps(
            Traffic(np.zeros(2, int), CLEARANCE_M, ()), [region] * 2, start_m, start_m[::-1]
        )
        is None
    )
