import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from solver.errors import InvalidProblemError
from solver.layouts import cold_layout, fixed_layout, start_layout
from solver.problem import Array
from solver.regions import Box, Fixed, Ports, Rail
from tests.solver.problems import odd_array, square


def assert_feasible(array, layout_m):
    assert pdist(layout_m).min(initial=np.inf) >= array.min_spacing_m * (1 - 1e-8)
    for region, point_m in zip(array.regions, layout_m, strict=True):
        np.testing.assert_allclose(region.nearest(point_m), point_m, atol=1e-12)


def test_the_fixed_layout_is_a_centred_half_wavelength_square():
    layout_m = fixed_layout(Array((square(0.3),) * 16, 0.05), 0.1)
    for axis in layout_m.T:
        np.testing.assert_allclose(np.unique(axis.round(9)), [-0.075, -0.025, 0.025, 0.075])


def test_a_search_starts_wide_but_not_all_over_a_vast_region():
    assert pdist(start_layout(Array((square(0.3),) * 4, 0.05))).min() == pytest.approx(0.15)
    vast = Array((square(10.0),) * 4, 0.05)
    assert pdist(cold_layout(vast, 0.1, "aerial")).min() == pytest.approx(0.15)


@given(st.integers(0, 10**6))
def test_layouts_of_mixed_regions_are_feasible(seed):
    array = odd_array(np.random.default_rng(seed))
    assert_feasible(array, start_layout(array))
    assert_feasible(array, fixed_layout(array, 0.1))


@pytest.mark.parametrize(
    "array",
    [
        Array((square(0.3),) * 49, 0.05),
        Array((square(1.0),) * 120, 0.1),
        Array((square(1.0),) * 126, 0.1),  # more than the square lattice's 121
        Array((square(1.0),) * 3, 1.03),  # these three are within 1 % of the densest possible
        Array((square(1.0),) * 5, 0.707),
        Array((square(1.0),) * 10, 0.42),
        Array((Box((0, 0), (1, 0)),) * 11, 0.1),
        Array((Rail((0, 0), (0.3, 0.4)),) * 11, 0.05),
        Array((Fixed((0, 0)), *[square(1.0)] * 4), 0.7),
        Array(
            (Ports(((0, 0), (1, 0))), Ports(((0.1, 0), (-0.1, 0), (0, 2))), Fixed((0, 2.1))), 0.5
        ),
        Array((Fixed((0, 0)),) * 3, 0.0),
    ],
)
def test_tight_fits_are_found(array):
    assert_feasible(array, start_layout(array))
    assert_feasible(array, fixed_layout(array, 0.1))


@pytest.mark.parametrize(
    "array",
    [
        Array((square(0.3),) * 500, 0.05),
        Array((square(1.0),) * 5, 0.72),
        Array((Rail((0, 0), (0.3, 0.4)),) * 12, 0.05),
        Array((Fixed((0, 0)), Fixed((0.01, 0))), 0.05),
        Array((Ports(((0, 0), (1, 0))),) * 3, 0.05),
    ],
)
def test_antennas_that_cannot_fit_are_refused(array):
    with pytest.raises(
        InvalidProblemError, match=f"lbs.antennas: .* {len(array.regions)} antennas"
    ):
        fixed_layout(array, 0.1, "lbs.antennas")


def test_regions_may_be_given_as_lists_and_arrays():
    loose = [Box([0, 0], np.ones(2)), Rail([2, 0], [3, 0]), Fixed([4, 0]), Ports(5 * np.eye(2))]
    strict = Box((0, 0), (1, 1)), Rail((2, 0), (3, 0)), Fixed((4, 0)), Ports(((5, 0), (0, 5)))
    assert_feasible(Array(strict, 0.1), start_layout(Array(loose, 0.1)))
    assert Array(loose, 0.1) == Array(strict, 0.1)
