from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.loop.values import Belief
from hil.pictures.views.patterns import (
    Marks,
    marks,
    null_cut,
    polar_deg,
    receive_pattern,
    sky_axis,
    transmit_pattern,
)
from hil.pictures.views.scene import Scene, best_combining
from solver.channel import arrival_angles_deg, arrival_cosines, jammer_streams
from solver.evaluation import nominal_sinr
from solver.scenarios import Scenario, draw_problem
from tests.hil.pictures.views import examples
from tests.hil.pictures.views.examples import INTERFERER, WANTED

SQUARE = examples.layout([(0, 0), (0.07, 0), (0, 0.06), (0.11, 0.09)])


def test_the_null_lands_on_the_interferer_whatever_the_channels_gains():
    pattern = receive_pattern(examples.two_sources([1, 0.8j, -1.1, 0.9 - 0.3j]), SQUARE)
    wanted_db, null_db = pattern.at_db(np.array([WANTED, INTERFERER]))
    assert null_db < -80
    assert 3 < wanted_db <= pattern.peak_db


def test_with_no_interferer_the_beam_has_the_full_array_gain():
    pattern = receive_pattern(examples.two_sources(np.ones(4), interferer_w=0), SQUARE)
    assert pattern.at_db(np.array([WANTED]))[0] == pytest.approx(10 * np.log10(4))
    assert pattern.sinr_db == pytest.approx(20 + 10 * np.log10(4))


def test_the_sky_has_v_down_its_rows_and_nothing_beyond_the_horizon():
    pattern = receive_pattern(examples.two_sources(np.ones(4)), SQUARE)
    sky, axis = pattern.sky_db(41), sky_axis(41)
    assert sky[9, 25] == pytest.approx(pattern.at_db(np.array([[axis[25], axis[9]]]))[0])
    assert np.isnan(sky[0, 0])
    assert np.isfinite(sky[0, 20])


def test_the_transmit_beam_points_along_the_departure():
    scene = examples.two_sources([1], interferer_w=0)
    link = replace(scene.belief.link, departures=np.array([[0.5, 0.1]]))
    scene = replace(scene, belief=replace(scene.belief, link=link))
    pattern = transmit_pattern(scene, examples.layout([(0, 0)], SQUARE.receiver.positions_m))
    assert pattern.at_db(link.departures)[0] == pytest.approx(pattern.peak_db)


@given(st.integers(0, 1000))
def test_the_sinr_is_the_solvers_with_a_tbs_on_the_air(seed):
    problem, rng = draw_problem(Scenario(), seed), np.random.default_rng(seed)
    at = examples.random_layout(rng, len(problem.aerial.regions), len(problem.lbs.regions))
    beams = examples.complexes(rng, len(problem.tbs.users), len(problem.tbs.positions_m))
    plan = examples.plan(at, 0.01 * examples.complexes(rng, len(problem.lbs.regions)), 0.1 * beams)
    arrivals = arrival_cosines(problem.jammer.arrivals_deg)
    belief = Belief(
        problem.link, arrivals, jammer_streams(problem.jammer), None, problem.noise_w, 0.0
    )
    scene = Scene(problem.wavelength_m, belief, 10.0, plan, problem.tbs)
    expected_db = 10 * np.log10(nominal_sinr(problem, plan.design))
    assert best_combining(scene, at).sinr_db == pytest.approx(expected_db, abs=1e-6)


def test_the_outline_spans_the_uncertainty_in_both_angles():
    outline = marks(examples.two_sources(np.ones(2))).uncertainty[0]
    np.testing.assert_allclose(np.ptp(arrival_angles_deg(outline), axis=0), [4, 4])
    np.testing.assert_allclose(outline[0], outline[-1])


directions = st.tuples(st.floats(-1, 1), st.floats(-1, 1)).map(
    lambda d: np.array(d) / max(1, np.hypot(*d))
)


@given(directions, directions)
def test_the_cut_passes_through_the_interferer_and_the_wanted_path(interferer, wanted):
    none = np.zeros((0, 2))
    cut = null_cut(Marks(wanted[None], none, interferer[None], none, none))
    np.testing.assert_allclose(cut.directions[cut.angles_deg == 0][0], interferer, atol=1e-6)
    nearest = np.abs(cut.angles_deg - cut.wanted_deg).argmin()
    np.testing.assert_allclose(cut.directions[nearest], wanted, atol=0.01)


def test_there_is_no_cut_without_an_interferer():
    assert null_cut(Marks(*[np.zeros((0, 2))] * 5)) is None


def test_theta_is_from_the_normal_and_phi_from_x():
    assert polar_deg(0, 0.5) == pytest.approx((30, 90))
