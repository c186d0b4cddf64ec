import sys
from pathlib import Path

import numpy as np
import pytest

from hil.errors import InputError
from hil.pictures.figures import maps, paper
from hil.studies.results import read_rows
from hil.studies.trial import Pool, run_job
from solver.channel import arrival_cosines
from solver.methods import method_names, solve
from solver.scenarios import SCENARIOS, Scenario, draw_problem
from tests.support import fluidhil, json_lines


def test_every_figure_is_drawn_from_the_solvers_results(tmp_path):
    request = paper.Request(tmp_path, "released", range(4, 6), ("fpa", "fp-bcd"), quick=True)
    in_process = Pool(1, lambda job: lambda: run_job(job))
    drawn = list(paper.draw_figures(paper.FIGURES, request, in_process))
    assert len(drawn) == 8
    for png, pdf, _ in drawn:
        assert png.read_bytes().startswith(b"\x89PNG") and pdf.read_bytes().startswith(b"%PDF")

    designs = [solve(draw_problem(SCENARIOS["released"], n), "fp-bcd", seed=n) for n in (4, 5)]

    def plotted(name, **where):
        rows = read_rows(tmp_path / f"{name}.csv")
        (row,) = (
            r
            for r in rows
            if r["method"] == "fp-bcd" and all(float(r[k]) == where[k] for k in where)
        )
        return float(row["worst_case_rate_mean"])

    final = pytest.approx(np.mean([design.worst_case_rate for design in designs]))
    assert plotted("rate-power", lbs_power_dbm=10) == final
    assert plotted("rate-region", region_wavelengths=3) == final
    assert plotted("rate-uncertainty", uncertainty_deg=4) == final
    assert plotted("rate-users", aerial_users=1) == final
    assert 0 < plotted("rate-users", aerial_users=3) < plotted("rate-users", aerial_users=2)
    marked = {}
    for row in read_rows(tmp_path / "user-beams.csv"):
        marked.setdefault(row["point"], []).append(float(row["gain_db"]))
    assert np.mean(marked["its user"]) > np.mean(marked["other users"]) + 6
    assert np.mean(marked["LBS"][::8]) > np.mean(marked["jammer"][::8]) + 10  # the direct paths
    second = pytest.approx(np.mean([design.history[1] for design in designs]))
    assert plotted("convergence", lbs_power_dbm=10, uncertainty_deg=4, iteration=2) == second


def test_the_maps_of_a_single_path_are_known():
    draw = maps.solved_draw(Scenario(paths=1, users=0, uncertainty_deg=0), seed=0)
    link, anywhere_m = draw.problem.link, np.array([[0.01, -0.07]])
    expected = 16 * np.abs(link.gains) ** 2
    np.testing.assert_allclose(maps.link_gain(draw, "fpa", anywhere_m), expected)
    jammer = draw.problem.jammer  # at 1 W from each antenna
    np.testing.assert_allclose(
        maps.jammer_gain(draw, "fpa", anywhere_m), jammer.covariance_w[0].real
    )
    toward = np.vstack([link.arrivals, arrival_cosines(jammer.arrivals_deg)])
    wanted, null = maps.pattern_gain(draw, "fp-bcd", toward)
    assert 0.9 < wanted <= 1 + 1e-9 and null < 1e-4


def test_the_pattern_is_drawn_with_u_across_and_v_up():
    draw = maps.solved_draw(SCENARIOS["paper"], seed=1)
    image = maps.beampattern_drawing(draw, "").figure.axes[1].images[0]
    assert image.origin == "lower"
    row, column = 120, 60  # v = 0.5, u = −0.25
    expected = maps.pattern_gain(draw, "fp-bcd", np.array([[-0.25, 0.5]]))
    assert image.get_array()[row, column] == pytest.approx(10 * np.log10(expected[0]))


def test_all_methods_are_compared_unless_a_library_is_missing(monkeypatch, caplog):
    pytest.importorskip("cvxpy")
    assert set(paper.chosen_methods([])) == set(method_names()[:8])
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    assert len(paper.chosen_methods([])) == 7
    assert "fas-ao is left out" in caplog.text
    with pytest.raises(InputError, match="CVXPY"):
        paper.chosen_methods(["fas-ao"])


def test_the_command_draws_the_figure_that_is_named(tmp_path):
    (line,) = json_lines(
        fluidhil("figures", "Beampattern", "--method", "fpa", "--out", tmp_path, "--json")
    )
    assert (line["figure"], Path(line["png"]).exists()) == ("beampattern", True)
    assert {row["method"] for row in read_rows(Path(line["csv"]))} == {"fpa", "fp-bcd"}
    with pytest.raises(InputError, match="Did you mean convergence"):
        paper.chosen_figures(["convergance"])
