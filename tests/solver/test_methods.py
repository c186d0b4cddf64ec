import sys
from dataclasses import replace

import numpy as np
import pytest

from solver import methods
from solver.errors import InfeasibleError, InvalidProblemError
from solver.evaluation import violations, worst_case_rate
from solver.layouts import fixed_layout, start_layout
from solver.methods import beamform, method_names, register_method, solve
from solver.problem import NO_PATHS, Array, Jammer
from solver.regions import Box, Ports, Rail
from tests.solver.problems import (
    bench_problem,
    odd_fleet,
    odd_problem,
    paper_problem,
    raster_rates,
    square,
)

QUICK_METHODS = ["multistart", "fp-bcd", "fpa", "tx-fas", "rx-fas", "fas-pgd", "fas-as"]
PAPER = paper_problem(paths=3)


def assert_sound(problem, design):
    assert violations(problem, design) == []
    assert design.worst_case_rate == pytest.approx(worst_case_rate(problem, design), abs=1e-5)
    assert design.history[-1] == design.worst_case_rate
    assert (np.diff(design.history) >= 0).all()


def positions(design):
    return design.positions_m


def travel_m(design, start):
    return np.linalg.norm(np.vstack(positions(design)) - np.vstack(start), axis=1).mean()


@pytest.mark.parametrize(
    ("draw", "seed"), [(odd_problem, n) for n in range(24)] + [(odd_fleet, n) for n in range(16)]
)
def test_every_method_is_sound_on_odd_problems_and_multistart_leads(draw, seed):
    problem = draw(seed)
    try:
        designs = [solve(problem, method) for method in QUICK_METHODS]
    except InfeasibleError:
        problem = replace(problem, tbs=None)
        designs = [solve(problem, method) for method in QUICK_METHODS]
    for design in designs:
        assert_sound(problem, design)
    assert designs[0].worst_case_rate >= 0.99 * max(d.worst_case_rate for d in designs) - 0.01


@pytest.mark.parametrize("problem", [paper_problem(lbs_antennas=4), odd_problem(0), odd_problem(3)])
def test_fas_ao_is_sound_and_improves_on_its_start(problem):
    pytest.importorskip("cvxpy")
    design = solve(problem, "fas-ao")
    assert_sound(problem, design)
    assert design.worst_case_rate > design.history[0]


@pytest.mark.parametrize(
    "problem",
    [
        replace(PAPER, link=NO_PATHS),
        replace(PAPER, lbs_power_w=0.0),
        replace(PAPER, jammer=Jammer(np.zeros((0, 2)), np.zeros((0, 0)), 4.0)),
        replace(PAPER, tbs=replace(PAPER.tbs, users=())),
        replace(PAPER, tbs=replace(PAPER.tbs, to_aerial=NO_PATHS, max_power_w=1.0)),
        replace(PAPER, tbs=replace(PAPER.tbs, to_aerial=PAPER.tbs.users[0].from_tbs)),
        paper_problem(paths=2, jammer_power_dbm=160, uncertainty_deg=0),
        paper_problem(paths=3, lbs_power_dbm=120),
        paper_problem(paths=3, min_rate=20),
        paper_problem(paths=3, region_wavelengths=1.5),
        paper_problem(paths=3, region_wavelengths=0, min_spacing_wavelengths=0),
        paper_problem(paths=1, region_wavelengths=300, uncertainty_deg=0),
        paper_problem(paths=3, tbs_antennas=2, users=3, min_rate=0.2, lbs_antennas=3),
    ],
)
def test_extreme_problems(problem):
    for method in ("multistart", "fp-bcd", "fpa"):
        assert_sound(problem, solve(problem, method))


@pytest.mark.parametrize("changes", [{}, {"tbs_max_power_dbm": 15, "min_rate": 2}])
def test_the_methods_rank_as_in_the_paper(changes):
    problems = [paper_problem(seed, paths=4, **changes) for seed in range(6)]
    mean = {m: np.mean([solve(p, m).worst_case_rate for p in problems]) for m in QUICK_METHODS}
    assert mean["fpa"] < mean["tx-fas"] < mean["rx-fas"] < mean["fp-bcd"] < mean["multistart"]
    assert mean["fpa"] < min(mean["fas-pgd"], mean["fas-as"])


def test_the_one_ended_baselines_hold_the_other_end_and_selection_keeps_to_its_lattice():
    held_rx, held_tx = solve(PAPER, "tx-fas"), solve(PAPER, "rx-fas")
    np.testing.assert_allclose(held_rx.aerial_positions_m, fixed_layout(PAPER.aerial, 0.1))
    np.testing.assert_allclose(held_tx.lbs_positions_m, fixed_layout(PAPER.lbs, 0.1))
    steps = np.vstack(positions(solve(PAPER, "fas-as"))) / 0.05
    np.testing.assert_allclose(steps, steps.round(), atol=1e-9)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"rank": 2},
        {"paths": 6, "rank": 2},
        {"jamming": 1e10},
        {"region": Rail((-0.1, -0.1), (0.2, 0.15))},
        {"region": Ports(tuple((0.02 * i, 0.03 * j) for i in range(5) for j in range(4)))},
    ],
)
def test_one_movable_antenna_reaches_the_best_of_a_fine_raster(seed, changes):
    problem = bench_problem(seed, **changes)
    best = raster_rates(problem, problem.aerial.regions[1].grid(0.004)).max()
    assert solve(problem).worst_case_rate >= best - 1e-4


def test_the_scale_of_the_powers_does_not_matter():
    problem = bench_problem(0, paths=8)
    jammer = replace(problem.jammer, covariance_w=problem.jammer.covariance_w * 1e-25)
    faint = replace(problem, jammer=jammer, noise_w=1e-25, lbs_power_w=1e-25)
    assert solve(faint).worst_case_rate == pytest.approx(solve(problem).worst_case_rate, 1e-6)


@pytest.mark.parametrize("problem", [paper_problem(paths=4, scattering="sky"), odd_problem(1)])
def test_the_answer_does_not_depend_on_the_threads(problem, monkeypatch):
    monkeypatch.setattr("solver.multistart.THREADED_WORK", 0)
    one, *others = (solve(problem, seed=3, threads=threads) for threads in (1, 2, 5))
    for other in others:
        assert other.history == one.history
        np.testing.assert_array_equal(np.vstack(positions(other)), np.vstack(positions(one)))


@pytest.mark.parametrize("method", ["multistart", "fp-bcd", "fas-pgd"])
def test_a_warm_start_is_never_made_worse(method):
    best = max((solve(PAPER, seed=seed) for seed in range(8)), key=lambda d: d.worst_case_rate)
    again = solve(PAPER, method, seed=99, start=positions(best))
    assert again.worst_case_rate >= best.worst_case_rate - 1e-6


def test_a_warm_start_that_breaks_the_constraints_is_mended():
    assert_sound(PAPER, solve(PAPER, start=(np.zeros((16, 2)), np.full((4, 2), 9.0))))


@pytest.mark.parametrize("problem", [PAPER, bench_problem(0, paths=8)])
def test_a_higher_price_buys_less_travel_and_every_move_pays(problem):
    start = start_layout(problem.lbs), start_layout(problem.aerial)
    staying = beamform(problem, *start).worst_case_rate
    movers = 1 if len(start[0]) == 1 else 20
    share, travels_m = (len(start[0]) + len(start[1])) / movers, []
    for price in (0.0, 30.0, 1e5):
        design = solve(problem, start=start, travel_price_per_m=price)
        assert_sound(problem, design)
        travels_m.append(travel_m(design, start) * share)
        assert design.worst_case_rate - price * travels_m[-1] >= staying - 1e-9
    assert travels_m[0] > travels_m[1] > travels_m[2] == 0


def test_a_priced_move_is_the_best_of_a_fine_raster():
    problem, start_m = bench_problem(2, paths=8), np.array([[-0.25, 0.0], [0.1, 0.1]])
    points_m = square(0.3).grid(0.002)
    costs = 8.0 * np.linalg.norm(points_m - start_m[1], axis=1)
    design = solve(problem, start=(np.zeros((1, 2)), start_m), travel_price_per_m=8.0)
    cost = 8.0 * np.linalg.norm(design.aerial_positions_m - start_m)
    assert design.worst_case_rate - cost >= (raster_rates(problem, points_m) - costs).max() - 1e-3


def test_no_position_passes_a_limit_even_by_rounding():
    array = Array((Box((0.013, 0.007), (0.171, 0.093)),) * 4, 0.05)
    for seed in range(5):
        layout_m = solve(replace(paper_problem(seed, paths=3), aerial=array)).aerial_positions_m
        np.testing.assert_array_equal(array.regions[0].nearest(layout_m), layout_m)


def test_beamform_accepts_antennas_in_transit():
    lbs_m, aerial_m = np.zeros((16, 2)), np.array([[0, 0], [0.001, 0], [0.5, 0], [0, 0.1]])
    design = beamform(PAPER, lbs_m, aerial_m)
    np.testing.assert_array_equal(design.aerial_positions_m, aerial_m)
    assert design.worst_case_rate == pytest.approx(worst_case_rate(PAPER, design))
    assert design.worst_case_rate > 0


@pytest.mark.parametrize("method", method_names())
def test_rates_beyond_the_cap_are_infeasible(method):
    with pytest.raises(InfeasibleError, match=r"cap of -20\.00 dBm"):
        solve(paper_problem(tbs_max_power_dbm=-20), method)


def test_rates_beyond_any_power_are_infeasible():
    with pytest.raises(InfeasibleError, match="drown one another"):
        solve(paper_problem(tbs_antennas=2, users=4, min_rate=1.1))
    deaf = replace(PAPER.tbs.users[0], from_tbs=NO_PATHS)
    with pytest.raises(InfeasibleError, match="user 0 cannot get"):
        solve(replace(PAPER, tbs=replace(PAPER.tbs, users=(deaf,))))


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"noise_w": 0.0}, "noise_w"),
        ({"lbs": Array((square(0.1),) * 16, 0.05)}, "lbs.antennas"),
        ({"aerial": Array((), 0.05)}, "aerial.regions"),
        ({"aerial": Array((Box((1, 1), (0, 0)),), 0.0)}, "aerial.regions[0]"),
        ({"link": replace(PAPER.link, gains=PAPER.link.gains * np.nan)}, "link.gains"),
        ({"link": replace(PAPER.link, rx_weights=np.ones((2, 3)))}, "link.rx_weights"),
        ({"jammer": replace(PAPER.jammer, covariance_w=np.eye(2))}, "jammer.covariance_w"),
    ],
)
def test_a_problem_that_contradicts_itself_names_the_field(changes, field):
    with pytest.raises(InvalidProblemError) as refusal:
        solve(replace(PAPER, **changes))
    assert refusal.value.field == field


def test_bad_arguments_are_named(monkeypatch):
    with pytest.raises(InvalidProblemError, match="Did you mean fp-bcd"):
        solve(PAPER, "FP_BCD")
    with pytest.raises(InvalidProblemError, match=r"start: .*\(16, 2\)"):
        solve(PAPER, start=(np.zeros((4, 2)), np.zeros((16, 2))))
    with pytest.raises(InvalidProblemError, match="travel_price_per_m"):
        solve(PAPER, travel_price_per_m=-1)
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    with pytest.raises(InvalidProblemError, match=r'pip install "\.\[cvx\]"'):
        solve(PAPER, "fas-ao")


def test_a_users_method_gets_beams_and_is_checked(monkeypatch):
    monkeypatch.setattr(methods, "_registered", {})
    wide = start_layout(PAPER.lbs), start_layout(PAPER.aerial)
    honest = beamform(PAPER, *wide)
    register_method("wide", lambda problem, rng: wide)
    register_method("boast", lambda problem, rng: replace(honest, worst_case_rate=99.0))
    register_method("heap", lambda problem, rng: (wide[0] * 0, wide[1]))
    register_method("mute", lambda problem, rng: None)
    assert method_names()[-4:] == ["wide", "boast", "heap", "mute"]
    for name in ("wide", "boast"):
        assert solve(PAPER, name).worst_case_rate == pytest.approx(honest.worst_case_rate)
    with pytest.raises(InfeasibleError, match=r"method heap .* two antennas"):
        solve(PAPER, "heap")
    with pytest.raises(InvalidProblemError, match="NoneType"):
        solve(PAPER, "mute")
    with pytest.raises(InvalidProblemError, match="built in"):
        register_method("fpa", lambda problem, rng: wide)
