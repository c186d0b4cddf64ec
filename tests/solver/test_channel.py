from dataclasses import replace

import numpy as np
import pytest

from solver.channel import (
    arrival_angles_deg,
    arrival_cosines,
    channel,
    departure_cosines,
    jammer_covariance,
    steering,
)
from solver.evaluation import nominal_sinr, user_rates, violations, worst_case_rate
from solver.methods import solve
from solver.problem import Jammer
from tests.solver.problems import gaussian, paper_problem, random_paths


def test_an_antenna_nearer_the_source_leads_in_phase():
    assert steering(np.array([[0.025, 0.0]]), np.array([[1.0, 0.0]]), 0.1) == pytest.approx(1j)


def test_channel_is_the_sum_over_weighted_paths():
    rng = np.random.default_rng(0)
    paths = random_paths(rng, 5, receivers=3, transmitters=2)
    rx_m, tx_m = rng.normal(size=(3, 2)), rng.normal(size=(2, 2))
    expected = np.zeros((3, 2), complex)
    for m, n, path in np.ndindex(3, 2, 5):
        length_m = rx_m[m] @ paths.arrivals[path] + tx_m[n] @ paths.departures[path]
        weight = paths.rx_weights[m, path] * paths.tx_weights[n, path]
        expected[m, n] += weight * paths.gains[path] * np.exp(2j * np.pi * length_m / 0.3)
    np.testing.assert_allclose(channel(paths, rx_m, tx_m, 0.3), expected)


def test_angle_conventions():
    np.testing.assert_allclose(arrival_cosines([-60, 90]), [0, 0.5], atol=1e-15)
    np.testing.assert_allclose(departure_cosines([30, 90]), [0, 0.5], atol=1e-15)
    angles_deg = np.array([[-20.0, 135.0], [-80.0, -10.0]])
    np.testing.assert_allclose(arrival_angles_deg(arrival_cosines(angles_deg)), angles_deg)
    np.testing.assert_allclose(arrival_angles_deg([0, 1.2]), [0, 90])


def test_jammer_covariance_turns_all_paths_and_drops_a_negative_part():
    rng = np.random.default_rng(1)
    basis = np.linalg.qr(gaussian(rng, 3, 3))[0]
    angles_deg, rx_m = rng.uniform(-80, 0, (3, 2)), rng.normal(size=(4, 2))
    jammer = Jammer(angles_deg, basis * [2, 1, -0.01] @ basis.conj().T, 4.0)
    heard = steering(rx_m, arrival_cosines(angles_deg + np.array([1, -2])), 0.1) @ basis
    expected = heard * [2, 1, 0] @ heard.conj().T
    np.testing.assert_allclose(jammer_covariance(jammer, rx_m, 0.1, (1, -2)), expected)


def test_nominal_sinr_is_the_worst_case_when_the_jammer_is_known():
    known = paper_problem(uncertainty_deg=0, tbs_max_power_dbm=12)
    design = solve(known, "fpa")
    assert np.log2(1 + nominal_sinr(known, design)) == pytest.approx(design.worst_case_rate, 1e-6)
    unsure = replace(known, jammer=replace(known.jammer, uncertainty_deg=6.0))
    assert worst_case_rate(unsure, design) < design.worst_case_rate - 0.01


@pytest.mark.parametrize(
    ("name", "spoil", "phrase"),
    [
        ("lbs_precoder", lambda w: w * 1.01, "lbs: sends more"),
        ("tbs_precoders", lambda w: w * 10, "tbs: sends more"),
        ("tbs_precoders", lambda w: w * 0.99, "users[0]: gets"),
        ("combiner", lambda v: v * 2, "norm is not 1"),
        ("combiner", lambda v: v[:2], "combiner: expected"),
        ("lbs_precoder", lambda w: w * np.nan, "lbs_precoder: expected finite"),
        ("aerial_positions_m", lambda r: r * 0.9, "aerial: two antennas"),
        ("lbs_positions_m", lambda t: t + 0.1, "outside its region"),
        ("lbs_positions_m", lambda t: t[:3], "lbs: expected finite positions"),
    ],
)
def test_each_violation_is_named(name, spoil, phrase):
    problem = paper_problem(tbs_max_power_dbm=12)
    design = solve(problem, "fpa")
    assert violations(problem, design) == []
    np.testing.assert_allclose(user_rates(problem, design), 1.0)
    spoilt = replace(design, **{name: spoil(getattr(design, name))})
    assert any(phrase in fault for fault in violations(problem, spoilt))
