"""The compiled kernels against plain NumPy, finite differences and brute force."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

from solver.arrays import Complexes1, Complexes2, Floats2
from solver.beamforming import first_state, form_beams
from solver.boards import build_grid
from solver.channel import channel, jammer_covariance, offset_grid_deg, user_channels
from solver.errors import InfeasibleError
from solver.kernels import algebra, fields
from solver.kernels.beams import best_beams
from solver.kernels.geometry import nearest_allowed
from solver.kernels.grid import search
from solver.kernels.jit import kernel
from solver.kernels.scores import ANYWHERE
from solver.layouts import placement_faults, start_layout
from solver.methods import load_kernels
from solver.model import build_model
from solver.polishing import Effort, polished
from solver.task import Task, approach
from tests.solver.problems import gaussian, odd_problem, paper_problem

SEEDS = st.integers(0, 10**6)


@pytest.fixture(autouse=True, scope="module")
def _kernels():
    load_kernels()


def at_start(problem):
    model = build_model(problem)
    return model, model.join(start_layout(problem.lbs), start_layout(problem.aerial))


def ends_m(model, at):
    return np.split(at * model.problem.wavelength_m, [rows.start for rows in model.rows[1:]])


def test_the_tables_match_numpy():
    rng = np.random.default_rng(0)
    waves, points = rng.uniform(-1, 1, (7, 2)), rng.uniform(-5, 5, (2, 1001))
    weights, mix, table = gaussian(rng, 3, 7), gaussian(rng, 4, 7), np.empty((7, 2, 1001))
    fields.tabulate(waves, weights, np.array([[2, 0, 600], [0, 600, 1001]]), points, table)
    expected = np.exp(2j * np.pi * waves @ points) * weights[[2] * 600 + [0] * 401].T
    np.testing.assert_allclose([1, 1j] @ table, expected, atol=3e-13, rtol=0)
    for rows in (0, 6, 7):
        blended = np.empty((4, 2, 1001))
        fields.blend(mix[:, :rows].copy(), table[:rows], blended)
        np.testing.assert_allclose([1, 1j] @ blended, mix[:, :rows] @ expected[:rows], atol=1e-11)


def test_the_small_algebra_matches_numpy(tmp_path, monkeypatch):
    monkeypatch.setattr("solver.kernels.cache.folder", lambda: tmp_path)

    @kernel
    def run(matrix: Complexes2, vector: Complexes1, coupling: Floats2):
        algebra.cholesky(matrix)
        return algebra.solve(matrix, vector), algebra.invert_m_matrix(coupling)

    rng = np.random.default_rng(1)
    root, vector, coupling = (
        gaussian(rng, 5, 3),
        gaussian(rng, 5),
        4 * np.eye(4) - rng.random((4, 4)),
    )
    expected = np.linalg.solve(np.eye(5) + root @ root.conj().T, vector)
    solved, inverse = vector.copy(), coupling.copy()
    assert run(root @ root.conj().T, solved, inverse) == (
        pytest.approx(np.vdot(vector, expected)),
        1,
    )
    np.testing.assert_allclose(solved, expected)
    np.testing.assert_allclose(inverse, np.linalg.inv(coupling))
    assert not run(root @ root.conj().T, solved, coupling - 3.5 * np.eye(4))[1]


@given(SEEDS)
def test_the_fields_match_the_channel_model(seed):
    problem = replace(odd_problem(seed), tbs=None)
    model, at = at_start(problem)
    state, worst = model.new_state(), model.new_worst_case()
    tx, rx, (sky,) = state.tx, state.aerials[0].field, worst.skies
    fields.sense_all(state, at)
    lbs_m, aerial_m = ends_m(model, at)
    link = channel(problem.link, aerial_m, lbs_m, problem.wavelength_m) / problem.noise_w**0.5
    np.testing.assert_allclose(rx.phases[:, : tx.phases.shape[1]] @ tx.phases.T, link, rtol=1e-8)
    if problem.jammer:
        offsets_deg = offset_grid_deg(problem.jammer.uncertainty_deg, 21)
        covariances = jammer_covariance(problem.jammer, aerial_m, problem.wavelength_m, offsets_deg)
        expected = (rx.beams[0] @ covariances @ rx.beams[0].conj()).real / problem.noise_w
        fields.worst_sinr(state, worst)
        np.testing.assert_allclose(sky.energies[: len(expected)], expected, rtol=1e-6)
        assert worst.jamming[0] == sky.energies.max()


def test_one_antennas_gradient_and_hessian_match_finite_differences():
    model, at = at_start(paper_problem(tbs_max_power_dbm=12))
    rx = form_beams(model, at).state.aerials[0].field
    h, (x, y) = 1e-4, at[-2]
    for stream in (0, 2, len(rx.spans) - 1):
        gx, gy, xx, xy, yy = fields.expand(rx, 2, stream, False)
        f = np.empty((3, 3))
        for i, j in [*np.ndindex(3, 3), (1, 1)]:
            fields.move(rx, 2, x + (i - 1) * h, y + (j - 1) * h)
            f[i, j] = abs(rx.sums[0, stream]) ** 2
        slope, bend, middle = np.array([-0.5, 0, 0.5]) / h, np.array([1, -2, 1]) / h**2, [0, 1, 0]
        pairs = [(slope, middle), (middle, slope), (bend, middle), (slope, slope), (middle, bend)]
        expected = np.array([along_x @ f @ along_y for along_x, along_y in pairs])
        np.testing.assert_allclose([gx, gy, xx, xy, yy], expected, atol=1e-5 * abs(expected).max())


@pytest.mark.parametrize("changes", [{}, {"tbs_max_power_dbm": 11, "min_rate": 2}, {"users": 0}])
def test_the_gradient_with_the_best_beams_matches_finite_differences(changes):
    model, at = at_start(paper_problem(**changes))
    state, slopes, unused = first_state(model, at), np.empty_like(at), np.empty_like(at)
    best_beams(state, at, 1e-12, slopes)
    for direction in np.random.default_rng(0).normal(size=(4, *at.shape)):
        high, low = (best_beams(state, at + h * direction, 1e-12, unused) for h in (1e-4, -1e-4))
        assert np.sum(slopes * direction) == pytest.approx(np.log(high / low) / 2e-4, abs=2e-3)


@given(SEEDS)
def test_the_geometric_boundary_method_finds_the_nearest_allowed_point(seed):
    problem, rng = replace(odd_problem(seed), tbs=None), np.random.default_rng(seed)
    model, at = at_start(problem)
    n, count = rng.integers(model.rows[0].stop), model.rows[0].stop
    targets = at.copy()
    targets[n] = at[rng.integers(count)] + rng.normal(size=2) * 0.3
    reached = approach(model, at, targets)
    assert placement_faults(problem.lbs, ends_m(model, reached)[0]) == []
    points = np.vstack([problem.lbs.regions[n].grid(0.001) / 0.1, at[n]])
    gaps = np.linalg.norm(points[:, None] - np.delete(at[:count], n, axis=0), axis=-1)
    allowed = points[(gaps >= problem.lbs.min_spacing_m / 0.1 - 1e-9).all(axis=1)]
    nearest = np.linalg.norm(allowed - targets[n], axis=1).min()
    assert np.linalg.norm(reached[n] - targets[n]) <= nearest + 1e-9


@given(SEEDS)
def test_cases_two_and_three_keep_to_the_users_discs(seed):
    model, at = at_start(paper_problem())
    rng, (lbs, _) = np.random.default_rng(seed), model.placements(at)
    n = rng.integers(16)
    centres, wanted = at[n] + rng.normal(size=(2, 2)) * 0.3, at[n] + rng.normal(size=2) * 0.4
    radii = np.linalg.norm(centres - at[n], axis=1) + rng.uniform(0, 0.2, 2)
    lbs.circles[:2] = np.c_[centres, radii, np.ones(2)]
    found = np.array(nearest_allowed(lbs, n, *wanted, 2))

    def allowed(points):
        inside = (np.linalg.norm(points[:, None] - centres, axis=-1) <= radii + 1e-9).all(axis=1)
        gaps = np.linalg.norm(points[:, None] - np.delete(lbs.at, n, axis=0), axis=-1)
        return points[inside & (gaps >= 0.5 - 1e-9).all(axis=1)]

    points = allowed(np.vstack([model.problem.lbs.regions[n].grid(0.002) / 0.1, at[n]]))
    assert len(allowed(found[None])) == 1
    assert np.linalg.norm(found - wanted) <= np.linalg.norm(points - wanted, axis=1).min() + 1e-9


@pytest.mark.parametrize("seed", range(3))
def test_the_combiner_matches_a_convex_solver(seed):
    cvxpy = pytest.importorskip("cvxpy")
    problem = paper_problem(seed, users=0, uncertainty_deg=8)
    model, at = at_start(problem)
    beams, (lbs_m, aerial_m) = form_beams(model, at), ends_m(model, at)
    wanted = channel(problem.link, aerial_m, lbs_m, 0.1) @ beams.state.tx.beams[0]
    wanted *= np.sqrt(problem.lbs_power_w / problem.noise_w)
    jamming = jammer_covariance(problem.jammer, aerial_m, 0.1, offset_grid_deg(8, 6))
    roots = np.linalg.cholesky(jamming / problem.noise_w + np.eye(4))
    row = cvxpy.Variable(4, complex=True)
    worst = cvxpy.max(cvxpy.hstack([cvxpy.norm(row @ root) for root in roots]))
    least = cvxpy.Problem(cvxpy.Minimize(worst), [row @ wanted == 1]).solve()
    assert beams.sinr == pytest.approx(least**-2, rel=5e-3)  # the convex solver has fewer offsets


@pytest.mark.parametrize(
    "changes",
    [
        {"tbs_max_power_dbm": 11, "min_rate": 2},
        {"tbs_max_power_dbm": 7, "lbs_antennas": 2, "lbs_power_dbm": 30},  # the LBS must back off
        {"tbs_antennas": 2, "users": 3, "min_rate": 0.3},
    ],
)
def test_both_stations_beams_match_a_convex_solver(changes):
    cvxpy = pytest.importorskip("cvxpy")
    problem = paper_problem(aerial_antennas=1, jammer_antennas=0, **changes)
    model, at = at_start(problem)
    tbs, (lbs_m, aerial_m) = problem.tbs, ends_m(model, at)
    unit = np.sqrt(problem.lbs_power_w / problem.noise_w)
    from_tbs, from_lbs = (rows * unit for rows in user_channels(tbs, lbs_m, 0.1))
    link = channel(problem.link, aerial_m, lbs_m, 0.1)[0] * unit
    leak = channel(tbs.to_aerial, aerial_m, tbs.positions_m, 0.1)[0] * unit
    w = cvxpy.Variable(len(link), complex=True)
    beams = cvxpy.Variable(from_tbs.T.shape, complex=True)
    constraints = [cvxpy.norm(w) <= 1]
    if tbs.max_power_w:
        constraints.append(
            cvxpy.norm(beams, "fro") <= np.sqrt(tbs.max_power_w / problem.lbs_power_w)
        )
    for k, user in enumerate(tbs.users):
        heard = cvxpy.hstack([from_tbs[k] @ beams, from_lbs[[k]] @ w, np.ones(1)])
        margin = np.sqrt(1 + 1 / (2**user.min_rate - 1))
        constraints.append(cvxpy.norm(heard) <= margin * cvxpy.real(from_tbs[k] @ beams[:, k]))
    root = cvxpy.Parameter(nonneg=True)
    harm = cvxpy.norm(cvxpy.hstack([leak @ beams, np.ones(1)]))
    spare = cvxpy.Problem(cvxpy.Maximize(cvxpy.real(link @ w) - root * harm), constraints)

    def spare_at(value):
        root.value = value
        return spare.solve(solver="CLARABEL")

    best = brentq(spare_at, 0, np.linalg.norm(link) * 1.1, rtol=1e-6) ** 2
    assert form_beams(model, at).sinr == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_grid_search_ends_where_no_antenna_has_a_better_site(seed, monkeypatch):
    monkeypatch.setattr("solver.boards.FAINT", 0.0)
    problem = paper_problem(seed, lbs_antennas=1, uncertainty_deg=0, users=0, paths=3)
    model, at = at_start(problem)
    grid, rng = build_grid(model, at, (1 / 4, 1 / 4)), np.random.default_rng(seed)
    layouts, sinrs = np.full((1, 5), ANYWHERE), np.empty(1)
    for _ in range(6):
        search(grid.new_boards(0.0), layouts, rng.random((1, 8)), 9, sinrs)

    def sinr(layout):
        lbs_m, aerial_m = ends_m(model, grid.positions(layout))
        if placement_faults(problem.aerial, aerial_m):
            return 0.0
        wanted = channel(problem.link, aerial_m, lbs_m, 0.1)[:, 0]
        noise = jammer_covariance(problem.jammer, aerial_m, 0.1) + problem.noise_w * np.eye(4)
        return problem.lbs_power_w * np.vdot(wanted, np.linalg.solve(noise, wanted)).real

    assert sinrs[0] == pytest.approx(sinr(layouts[0]), rel=1e-6)
    for n in range(1, 5):
        moves = (np.where(np.arange(5) == n, site, layouts[0]) for site in range(173))
        assert max(map(sinr, moves)) <= sinrs[0] * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_polishing_ends_where_no_feasible_step_gains(seed):
    model, at = at_start(paper_problem(seed))
    task = Task(model, at, False, 0.0, np.random.default_rng(0), 1)
    state, slopes = model.new_state(), np.empty_like(at)
    before = best_beams(state, at, 1e-9, slopes)
    at, after = polished(task, state, at, Effort(2000, 1e-8))
    assert after > before * 1.2
    best_beams(state, at, 1e-9, slopes)
    for length in (1e-3, 1e-2, 1e-1):
        stepped = approach(model, at, at + length * slopes)
        assert best_beams(state, stepped, 1e-9, np.empty_like(at)) < after * 1.002


def test_the_least_power_is_where_the_cap_starts_to_fail():
    problem = paper_problem(users=1, min_rate=3)
    (row,), _ = user_channels(problem.tbs, start_layout(problem.lbs), 0.1)
    least_w = 7 * problem.noise_w / np.linalg.norm(row) ** 2
    build_model(replace(problem, tbs=replace(problem.tbs, max_power_w=least_w * 1.0001)))
    with pytest.raises(InfeasibleError, match=f"need {10 * np.log10(least_w) + 30:.2f} dBm"):
        build_model(replace(problem, tbs=replace(problem.tbs, max_power_w=least_w * 0.9999)))
