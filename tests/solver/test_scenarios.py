import json
from dataclasses import replace

import numpy as np
import pytest

from solver.errors import InvalidProblemError
from solver.scenarios import SCENARIOS, Scenario, draw_links, draw_problem, planar_array_m


def test_the_papers_sizes_and_powers():
    problem = draw_problem(Scenario(), 0)
    sizes = problem.lbs.regions, problem.aerial.regions, problem.tbs.positions_m, problem.tbs.users
    assert [len(each) for each in sizes] == [16, 4, 16, 4]
    assert problem.lbs.regions[0].high_m == pytest.approx((0.15, 0.15))
    assert (problem.lbs_power_w, problem.noise_w * 1e11) == pytest.approx((0.01, 1))
    assert (problem.lbs.min_spacing_m, problem.jammer.uncertainty_deg) == (0.05, 4)
    # From the LBS the aerial user is 10 m along x, −40 m along y and 90 m up.
    toward = np.array([10, -40, 90]) / np.linalg.norm([10, -40, 90])
    np.testing.assert_allclose(problem.link.departures[0], toward[[0, 2]])
    np.testing.assert_allclose(problem.link.arrivals[0], -toward[:2])


@pytest.mark.parametrize(
    ("name", "rise_m", "direct_share"), [("paper", 90, 1 / 2), ("released", 70, 7 / 8)]
)
def test_mean_path_powers(name, rise_m, direct_share):
    scenario = replace(SCENARIOS[name], users=0)
    gains = np.array([draw_links(scenario, seed).lbs_to_aerial.gains for seed in range(1000)])
    powers = (np.abs(gains) ** 2).mean(axis=0)
    path_loss_db = -40 - 28 * np.log10(np.linalg.norm([10, 40, rise_m]))
    assert 10 * np.log10(powers[0]) == pytest.approx(path_loss_db, abs=0.4)
    assert powers[0] / powers.sum() == pytest.approx(direct_share, abs=0.03)


def test_a_seed_keeps_its_channels_when_the_design_limits_change():
    changed = Scenario(lbs_power_dbm=0, region_wavelengths=5, uncertainty_deg=8, users=6)
    one, other = draw_problem(Scenario(), 3), draw_problem(changed, 3)
    np.testing.assert_array_equal(one.link.gains, other.link.gains)
    np.testing.assert_array_equal(one.link.arrivals, other.link.arrivals)
    np.testing.assert_array_equal(one.jammer.covariance_w, other.jammer.covariance_w)
    np.testing.assert_array_equal(
        one.tbs.users[3].from_lbs.gains, other.tbs.users[3].from_lbs.gains
    )
    assert not np.isin(draw_problem(Scenario(), 4).link.gains, one.link.gains).any()


def test_an_angle_seed_leaves_only_the_gains_to_chance():
    one, other = (
        draw_problem(Scenario(angle_seed=1), seed).tbs.users[0].from_tbs for seed in (1, 2)
    )
    np.testing.assert_array_equal(one.departures, other.departures)
    assert not np.isin(one.gains, other.gains).any()


def test_the_jammer_can_be_clustered_while_other_paths_fill_the_sky():
    links = draw_links(Scenario(scattering="sky", jammer_spread_deg=10, paths=100))
    assert 9 < np.ptp(links.jammer_to_aerial.arrivals_deg, axis=0).max() <= 10
    assert (np.ptp(links.lbs_to_aerial.arrivals_deg, axis=0) > (80, 320)).all()


def test_parts_can_be_left_out():
    problem = draw_problem(Scenario(users=0, jammer_antennas=0, paths=1))
    assert (problem.tbs, problem.jammer, len(problem.link.gains)) == (None, None, 1)


def test_fixed_arrays_are_half_a_wavelength_apart():
    np.testing.assert_allclose(planar_array_m(4, 4.0), [[-1, -1], [-1, 1], [1, -1], [1, 1]])


@pytest.mark.parametrize(
    "changes",
    [
        {"paths": 0},
        {"noise_dbm": np.nan},
        {"scattering": "urban"},
        {"lbs_position_m": (10, 60, 100)},
    ],
)
def test_a_bad_parameter_is_named(changes):
    with pytest.raises(InvalidProblemError, match=next(iter(changes))):
        Scenario(**changes)


def test_the_released_variant_has_the_geometry_of_the_authors_channels(shared):
    aerial = json.loads((shared / "problems" / "authors" / "00.json").read_text())["aerial"]
    links = draw_links(SCENARIOS["released"])
    for name in ("lbs", "tbs", "jammer"):
        link, direct = getattr(links, f"{name}_to_aerial"), aerial[f"from_{name}"][0]
        np.testing.assert_allclose(link.departures_deg[0], direct["departure_deg"], atol=1e-3)
        np.testing.assert_allclose(link.arrivals_deg[0], direct["arrival_deg"], atol=1e-3)
