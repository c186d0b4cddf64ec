"""Several aerial users: against a convex solver, NumPy, finite differences and the referee."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from hil.files.problem import design_json, load_problem
from solver import methods
from solver.beamforming import first_state, form_beams
from solver.boards import build_grid
from solver.channel import channel, user_channels
from solver.errors import InfeasibleError, InvalidProblemError
from solver.evaluation import aerial_rates
from solver.kernels.beams import best_beams
from solver.kernels.grid import search
from solver.kernels.scores import ANYWHERE
from solver.layouts import start_layout
from solver.methods import beamform, register_method, solve
from solver.model import build_model
from solver.problem import NO_PATHS
from tests.solver.problems import paper_problem
from tests.solver.test_methods import assert_sound
from tests.support import load_referee

THREE = paper_problem(paths=3, aerial_users=3)


def at_start(problem):
    model = build_model(problem)
    return model, model.join(*map(start_layout, problem.arrays))


def rows_to_aerials(problem, lbs_m):
    """Each one-antenna aerial user's channel from the LBS at full power, over the noise."""
    rows = [channel(one.link, start_layout(one.array), lbs_m, 0.1)[0] for one in problem.aerials]
    return np.array(rows) * np.sqrt(problem.lbs_power_w / problem.noise_w)


def max_min_sinr(rows):
    """The NumPy twin of the beams: the virtual uplink's fixed point."""
    powers = np.full(len(rows), 1 / len(rows))
    for _ in range(3000):
        covariance = np.eye(rows.shape[1]) + rows.conj().T * powers @ rows
        heard = (
            powers * np.einsum("un,nu->u", rows, np.linalg.solve(covariance, rows.conj().T)).real
        )
        sinrs = heard / (1 - heard)
        if np.ptp(sinrs) < 1e-9 * sinrs.max():
            break
        powers = powers / np.sqrt(sinrs) / np.sum(powers / np.sqrt(sinrs))
    return sinrs.min()


def plain_problem(seed, **changes):
    return paper_problem(seed, **{"aerial_antennas": 1, "jammer_antennas": 0, "users": 0} | changes)


@given(st.integers(0, 10**6), st.integers(2, 7), st.integers(1, 8), st.sampled_from([0, 1, 100]))
def test_the_beams_match_numpy_however_close_and_many_the_users(seed, users, antennas, radius_m):
    changes = {"aerial_users": users, "lbs_antennas": antennas, "aerials_radius_m": radius_m}
    problem = plain_problem(seed, paths=2, lbs_power_dbm=seed % 40, **changes)
    model, at = at_start(problem)
    expected = max_min_sinr(rows_to_aerials(problem, start_layout(problem.lbs)))
    assert form_beams(model, at).sinr == pytest.approx(expected, rel=3e-4)


def test_users_in_one_direction_share_it_where_zero_forcing_has_no_answer():
    problem = plain_problem(0, paths=1)
    twins = replace(problem, others=problem.aerials)
    alone, shared = (2 ** solve(one, "fpa").worst_case_rate - 1 for one in (problem, twins))
    assert shared == pytest.approx((alone / 2) / (1 + alone / 2), rel=1e-6)


@pytest.mark.parametrize(
    "changes",
    [
        {"tbs_max_power_dbm": 11, "min_rate": 2},
        {"tbs_max_power_dbm": 7, "lbs_antennas": 3, "lbs_power_dbm": 30},  # the LBS must back off
        {"tbs_antennas": 3, "users": 2, "min_rate": 0.5},  # the TBS cannot null them all
    ],
)
def test_both_stations_beams_match_a_convex_solver(changes):
    cvxpy = pytest.importorskip("cvxpy")
    problem = plain_problem(0, **{"users": 4, "aerial_users": 3} | changes)
    tbs, lbs_m = problem.tbs, start_layout(problem.lbs)
    unit = np.sqrt(problem.lbs_power_w / problem.noise_w)
    from_tbs, from_lbs = (rows * unit for rows in user_channels(tbs, lbs_m, 0.1))
    w = cvxpy.Variable((len(lbs_m), 3), complex=True)
    beams = cvxpy.Variable(from_tbs.T.shape, complex=True)
    margin, spare = cvxpy.Parameter(nonneg=True), cvxpy.Variable()
    constraints = [cvxpy.norm(w, "fro") <= 1]
    if tbs.max_power_w:
        constraints.append(
            cvxpy.norm(beams, "fro") <= (tbs.max_power_w / problem.lbs_power_w) ** 0.5
        )
    for k, user in enumerate(tbs.users):
        heard = cvxpy.norm(cvxpy.hstack([from_tbs[k] @ beams, from_lbs[k] @ w, np.ones(1)]))
        own = cvxpy.real(from_tbs[k] @ beams[:, k])
        constraints.append(heard <= np.sqrt(1 + 1 / (2**user.min_rate - 1)) * own)
    for u, row in enumerate(rows_to_aerials(problem, lbs_m)):
        user = problem.aerials[u]
        leak = channel(user.from_tbs, start_layout(user.array), tbs.positions_m, 0.1)[0] * unit
        heard = cvxpy.norm(cvxpy.hstack([row @ w, leak @ beams, np.ones(1)]))
        constraints.append(heard + spare <= margin * cvxpy.real(row @ w[:, u]))
    convex = cvxpy.Problem(cvxpy.Maximize(spare), constraints)

    def spare_at(log_sinr):
        margin.value = np.sqrt(1 + np.exp(-log_sinr))
        return convex.solve(solver="CLARABEL")

    best = np.exp(brentq(spare_at, -6, 6, xtol=1e-5))
    assert form_beams(*at_start(problem)).sinr == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("changes", [{}, {"tbs_max_power_dbm": 11, "min_rate": 2}])
def test_the_gradient_matches_finite_differences(changes):
    model, at = at_start(paper_problem(aerial_users=3, **changes))
    state, slopes, unused = first_state(model, at), np.empty_like(at), np.empty_like(at)
    best_beams(state, at, 1e-12, slopes)
    for direction in np.random.default_rng(0).normal(size=(4, *at.shape)):
        high, low = (best_beams(state, at + h * direction, 1e-12, unused) for h in (1e-4, -1e-4))
        assert np.sum(slopes * direction) == pytest.approx(np.log(high / low) / 2e-4, abs=2e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_grid_search_scores_its_layout_as_numpy_does_and_beats_random_ones(seed):
    problem, rng = (
        plain_problem(seed, aerial_users=3, paths=1, lbs_antennas=5),
        np.random.default_rng(seed),
    )
    model, at = at_start(problem)
    grid = build_grid(model, at, (1 / 4, 1 / 4))
    layouts, sinrs = np.full((4, len(at)), ANYWHERE), np.empty(4)
    search(grid.new_boards(0.0), layouts, rng.random((4, grid.draws)), 9, sinrs)
    exact = [max_min_sinr(rows_to_aerials(problem, grid.positions(x)[:5] * 0.1)) for x in layouts]
    np.testing.assert_allclose(sinrs, exact, rtol=0.02)
    chance = (rows_to_aerials(problem, at_m) for at_m in rng.uniform(-0.15, 0.15, (20, 5, 2)))
    assert max(exact) > max(map(max_min_sinr, chance))


@pytest.mark.parametrize(
    "problem",
    [
        replace(THREE, link=NO_PATHS),
        replace(THREE, lbs_power_w=0.0),
        replace(THREE, others=THREE.aerials[:1]),
        replace(THREE, noise_w=THREE.noise_w * 1e9),
        paper_problem(paths=3, aerial_users=3, lbs_power_dbm=100),
        paper_problem(paths=3, aerial_users=5, lbs_antennas=1, aerial_antennas=1),
        paper_problem(paths=2, aerial_users=14),
    ],
)
def test_extreme_fleets(problem):
    for method in ("multistart", "fp-bcd", "fpa"):
        assert_sound(problem, solve(problem, method))


def test_the_methods_rank_and_every_user_gets_the_same_rate():
    problems = [paper_problem(seed, paths=4, aerial_users=3) for seed in range(4)]
    means = []
    for method in ("fpa", "tx-fas", "fp-bcd", "multistart"):
        designs = [solve(problem, method) for problem in problems]
        assert max(np.ptp(rates) for rates in map(aerial_rates, problems, designs)) < 0.02
        means.append(np.mean([design.worst_case_rate for design in designs]))
    assert means == sorted(means)


def test_the_baselines_hold_their_ends():
    fixed = solve(THREE, "fpa").positions_m
    np.testing.assert_allclose(solve(THREE, "tx-fas").positions_m[1:], fixed[1:])
    np.testing.assert_allclose(solve(THREE, "rx-fas").positions_m[0], fixed[0])


def test_a_warm_start_holds_when_no_move_pays_and_is_never_made_worse():
    best = solve(THREE)
    assert (
        solve(THREE, seed=5, start=best.positions_m).worst_case_rate >= best.worst_case_rate - 1e-4
    )
    start = [start_layout(array) for array in THREE.arrays]
    stayed = solve(THREE, start=start, travel_price_per_m=1e5)
    np.testing.assert_array_equal(np.vstack(stayed.positions_m), np.vstack(start))


def test_a_users_method_that_serves_one_receiver_says_so(monkeypatch):
    monkeypatch.setattr(methods, "_registered", {})
    wide = [start_layout(array) for array in THREE.arrays]
    register_method("all", lambda problem, rng: wide)
    register_method("pair", lambda problem, rng: wide[:2])
    register_method("first", lambda problem, rng: solve(replace(problem, others=()), "fpa"))
    assert solve(THREE, "all").worst_case_rate == pytest.approx(
        beamform(THREE, *wide).worst_case_rate
    )
    for name in ("pair", "first"):
        with pytest.raises(InvalidProblemError, match=f"{name}: it serves 1 of the problem's 3"):
            solve(THREE, name)


def test_a_fault_names_its_user_and_infeasible_rates_are_refused():
    with pytest.raises(InvalidProblemError, match=r"others\[0\]\.noise_w"):
        solve(replace(THREE, others=(replace(THREE.others[0], noise_w=0.0),)))
    with pytest.raises(InfeasibleError, match="cap of"):
        solve(paper_problem(aerial_users=2, tbs_max_power_dbm=-20))


def test_another_user_redraws_nothing():
    for fewer, more in zip(
        paper_problem(paths=3, aerial_users=2).aerials, THREE.aerials, strict=False
    ):
        np.testing.assert_array_equal(fewer.link.gains, more.link.gains)
        np.testing.assert_array_equal(fewer.jammer.covariance_w, more.jammer.covariance_w)
    assert len({user.link.departures[0, 0] for user in THREE.aerials}) == 3


def test_a_notebook_shows_the_rate_and_every_antenna():
    design = solve(THREE, "fpa")
    page = design._repr_html_()
    assert f"{design.worst_case_rate:.3f} bit/s/Hz" in page
    assert (page.count("<circle"), page.count("<svg")) == (16 + 3 * 4, 4)


def test_the_fleet_reaches_its_references_by_the_referee(shared):
    referee, folder = load_referee(shared), shared / "problems" / "fleet"
    known = json.loads((folder / "rates.json").read_text())
    rates = {"multistart": [], "fp-bcd": []}
    for n, key in enumerate(known):
        path = folder / f"{key}.json"
        for method, found in rates.items():
            design = solve(load_problem(path), method)
            found.append(design.worst_case_rate)
            if n < 3:  # the referee is slow
                verdict = referee.judge(json.loads(path.read_text()), design_json(design))
                assert verdict.violations == []
                assert verdict.worst_case_rate == pytest.approx(found[-1], abs=1e-6)
    best, ceiling, fixed = (
        np.array([one[key] for one in known.values()]) for key in ("best_known", "ceiling", "fixed")
    )
    assert (rates["multistart"] >= best).all()
    assert np.mean(rates["multistart"]) >= 0.92 * ceiling.mean()
    assert np.mean(rates["fp-bcd"]) >= 2 * fixed.mean()
