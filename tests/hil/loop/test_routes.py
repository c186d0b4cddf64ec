import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.loop.moving import routes
from solver.regions import Box

SIDES_WL, SHARES = st.floats(0.3, 8), st.floats(0, 1)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(SIDES_WL, SIDES_WL, SHARES, SHARES)
def test_a_sweep_keeps_to_the_region_in_straight_lines(width, height, across, up):
    here = np.array([width * across, height * up])
    lines = routes.sweep(here, Box((0, 0), (width, height)).grid(0.1), np.eye(2), 0.25)
    points = np.vstack(lines)
    assert np.all((points > -1e-9) & (points < np.add([width, height], 1e-9)))
    assert len(points) < 30
    for start, line in zip([here, *(line[-1] for line in lines)], lines, strict=False):
        steps = np.linalg.norm(np.diff([start, *line], axis=0), axis=1)
        assert steps.sum() == pytest.approx(np.linalg.norm(line[-1] - start))
        assert steps.min() > 0


def test_a_leg_passes_two_prospects_rather_than_end_at_a_slightly_better_one():
    places = Box((-2, -2), (2, 2)).grid(0.1)
    worth_db, here = np.zeros(len(places)), np.zeros(2)
    for at, gain_db in (((0.3, 0), 0.2), ((0.6, 0), 0.3), ((0, 0.6), 0.35)):
        worth_db[np.linalg.norm(places - at, axis=1).argmin()] = gain_db
    line = routes.next_leg(here, places, worth_db, here[None])
    assert line == pytest.approx(np.array([[0.3, 0], [0.6, 0]]))
    assert routes.next_leg(here, places, worth_db, np.vstack([line, [0, 0.6]])) is None
