import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from drivers.motion.clearance import NO_CONTROLLER, Traffic
from drivers.motion.route import assignment
from solver.regions import Box, Rail

BOX = Box((0, 0), (0.3, 0.3))
SPACING_M, CLEARANCE_M = 0.05, 0.03


def traffic(controllers, region=BOX):
    return Traffic(np.array(controllers), CLEARANCE_M, (region.grid(0.03),) * len(controllers))


def layout(rng, antennas):
    while pdist(points := rng.uniform(0, 0.3, (antennas, 2))).min() < SPACING_M:
        pass
    return points


def closest_m(start, legs, controllers, rng):
    """By sampling each leg, with every controller at a pace of its own."""
    gaps = []
    for begin, end in zip([start, *legs], legs, strict=False):
        paces = rng.random((300, max(controllers) + 1))[:, controllers]
        gaps += [pdist(points).min() for points in begin + paces[..., None] * (end - begin)]
    return min(gaps)


@given(
    st.integers(0, 10_000),
    st.sampled_from([[0, 0, 0, 0], [0, 0, 1, 1], [0, 1, 2, 3]]),
    st.booleans(),
)
def test_antennas_keep_their_clearance_at_any_pace(seed, controllers, may_swap):
    rng = np.random.default_rng(seed)
    start, target = layout(rng, 4), layout(rng, 4)
    if may_swap:
        target = target[assignment(start, target, [np.arange(4)])]
    legs = traffic(controllers).legs(start, target)
    np.testing.assert_array_equal(legs[-1], target)
    assert closest_m(start, legs, controllers, rng) >= CLEARANCE_M * 0.999
    if may_swap and len(set(controllers)) == 1:
        assert len(legs) == 1


def test_two_antennas_change_places_by_stepping_aside():
    start = np.array([[0.1, 0.15], [0.2, 0.15]])
    legs = traffic([0, 0]).legs(start, start[::-1])
    assert closest_m(start, legs, [0, 0], np.random.default_rng(0)) >= CLEARANCE_M * 0.999
    np.testing.assert_array_equal(legs[-1], start[::-1])


def test_a_moving_antenna_goes_round_a_fixed_one():
    start, target = np.array([[0.15, 0.15], [0.0, 0.15]]), np.array([[0.15, 0.15], [0.3, 0.15]])
    legs = traffic([NO_CONTROLLER, 0]).legs(start, target)
    assert closest_m(start, legs, [0, 0], np.random.default_rng(0)) >= CLEARANCE_M * 0.999
    assert all(leg[0] == pytest.approx([0.15, 0.15]) for leg in legs)


def test_two_antennas_on_one_rail_cannot_pass():
    start = np.array([[0.1, 0.0], [0.2, 0.0]])
    assert traffic([0, 1], Rail((0, 0), (0.3, 0))).legs(start, start[::-1]) is None
