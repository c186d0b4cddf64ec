import json
import multiprocessing
import os

import numpy as np
import pytest

from hil.errors import InputError
from hil.files.problem import design_json, load_problem
from hil.studies import batch
from solver.methods import solve
from tests.support import fluidhil, json_lines, load_referee

SETS = ("authors", "clustered", "rich", "capped")


def write_problem(path, antennas=2, cap_dbm=None):
    rng = np.random.default_rng(0)

    def paths(*angles):
        return [
            {name: rng.uniform(-80, 0, 2).tolist() for name in ("departure_deg", *angles)}
            | {"gain": (rng.normal(size=2) * 2e-5).tolist()}
            for _ in range(3)
        ]

    pair_m = [[0.0, 0.0], [0.05, 0.0]]
    problem = {
        "format": "fluidhil-problem/1",
        "wavelength_m": 0.1,
        "min_spacing_m": 0.05,
        "lbs": {"antennas": antennas, "region_m": 0.2, "max_power_dbm": 10},
        "tbs": {"positions_m": pair_m} | ({} if cap_dbm is None else {"max_power_dbm": cap_dbm}),
        "jammer": {"positions_m": pair_m, "power_dbm": 20, "uncertainty_deg": 4},
        "aerial": {"antennas": 3, "region_m": 0.2, "noise_dbm": -80}
        | {f"from_{source}": paths("arrival_deg") for source in ("lbs", "tbs", "jammer")},
        "users": [{"min_rate": 1, "noise_dbm": -80, "from_tbs": paths(), "from_lbs": paths()}],
    }
    path.write_text(json.dumps(problem))
    return path


def test_json_lines_come_in_order_and_match_the_default_method(tmp_path):
    files = [write_problem(tmp_path / f"{count}.json", count) for count in (3, 1)]
    lines = json_lines(fluidhil("solve", *files, "--json", "--seed", 4))
    for path, line in zip(files, lines, strict=True):
        expected = design_json(solve(load_problem(path), "multistart", seed=4))
        assert line | {"seconds": 0} == expected | {"seconds": 0}
        assert line["seconds"] > 0


def test_the_table_names_each_file_and_its_rate(tmp_path):
    path = write_problem(tmp_path / "[red]room.json")
    finished = fluidhil("solve", path, path, "--method", "fpa")
    rate = f"{solve(load_problem(path), 'fpa').worst_case_rate:.3f}"
    rows = [row.split()[:2] for row in finished.stdout.splitlines()[1:]]
    assert rows == [[str(path), rate], [str(path), rate], ["Mean", rate]]


def test_a_bad_file_stops_everything_before_any_solving(tmp_path):
    good, crowded = write_problem(tmp_path / "a.json"), write_problem(tmp_path / "b.json", 90)
    finished = fluidhil("solve", good, crowded, "--json")
    assert (finished.returncode, finished.stdout) == (2, "")
    assert "b.json: lbs." in finished.stderr
    assert "90 antennas" in finished.stderr


def test_infeasible_files_are_reported_and_the_rest_are_solved(tmp_path, command):
    good, capped = write_problem(tmp_path / "a.json"), write_problem(tmp_path / "b.json", 2, -30)
    finished = command("solve", capped, good, capped, "--json")
    first, second, third = map(json.loads, finished.stdout.splitlines())
    assert (finished.returncode, first, first["file"]) == (1, third, str(capped))
    assert "cannot be met" in first["error"] and second["worst_case_rate"] > 0
    assert finished.stderr.count("b.json: The ground users' rates cannot be met under") == 2
    table = command("solve", capped, good, good).stdout.splitlines()
    assert table[1].split() == [str(capped), "infeasible"] and table[-1].startswith("Mean of 2")


def test_workers_change_no_result_and_a_bad_file_still_stops_everything(tmp_path, monkeypatch):
    monkeypatch.setattr(batch, "FILES_PER_WORKER", 1)
    files = [write_problem(tmp_path / f"{count}.json", count) for count in range(1, 6)]
    files.insert(1, write_problem(tmp_path / "capped.json", 2, -30))

    def results(cores, paths):
        monkeypatch.setattr(batch, "cores", lambda: cores)
        for one in batch.Batch(paths, "multistart", 3).results(print):
            yield one | {"seconds": 0} if isinstance(one, dict) else str(one)

    alone = list(results(1, files))
    with monkeypatch.context() as patch:
        here, read = os.getpid(), batch.solve
        patch.setattr(batch, "solve", lambda *a, **k: os.getpid() != here and read(*a, **k))
        assert list(results(3, files)) == alone
        patch.setattr(
            batch, "solve", lambda *a, **k: read(*a, **k) if os.getpid() == here else os._exit(1)
        )
        assert list(results(2, files)) == alone  # the workers died
    with pytest.raises(InputError, match=r"missing\.json"):
        next(results(2, [*files, tmp_path / "missing.json"]))
    assert multiprocessing.active_children() == []


def test_an_unknown_method_gets_a_suggestion(tmp_path):
    finished = fluidhil("solve", write_problem(tmp_path / "a.json"), "--method", "fpbcd")
    assert finished.returncode == 2
    assert "Did you mean fp-bcd?" in finished.stderr


def refereed(shared, name, method, count=None):
    """The mean rate by the referee, and the mean of each reference rate."""
    referee, folder = load_referee(shared), shared / "problems" / name
    known, rates = dict(sorted(json.loads((folder / "rates.json").read_text()).items())[:count]), []
    for path in (folder / f"{key}.json" for key in known):
        design = design_json(solve(load_problem(path), method))
        verdict = referee.judge(json.loads(path.read_text()), design)
        assert verdict.violations == []
        assert verdict.worst_case_rate == pytest.approx(design["worst_case_rate"], abs=1e-6)
        rates.append(verdict.worst_case_rate)
    return np.mean(rates), {k: np.mean([one[k] for one in known.values()]) for k in known["00"]}


@pytest.mark.parametrize("name", SETS)
def test_multistart_reaches_the_best_known_and_fp_bcd_breaks_nothing(shared, name):
    rate, known = refereed(shared, name, "multistart", 20)
    assert rate >= 0.99 * known["best_known"]
    assert refereed(shared, name, "fp-bcd", 5)[0] > 0


def test_fp_bcd_reaches_the_papers_figures(shared):
    (fluid, _), (fixed, known) = (refereed(shared, "authors", m) for m in ("fp-bcd", "fpa"))
    assert fluid >= max(4.32, 1.56 * fixed)
    assert fixed == pytest.approx(known["fixed"], rel=0.03)


def write_fleet(path, users, **changes):
    problem = json.loads(write_problem(path).read_text())
    aerial = problem.pop("aerial")
    aerials = [aerial | {"antennas": 2 + u, "noise_dbm": -80 - u} for u in range(users)]
    path.write_text(
        json.dumps(problem | {"format": "fluidhil-problem/2", "aerials": aerials} | changes)
    )
    return path


@pytest.mark.parametrize("users", [1, 3])
def test_a_list_of_aerial_users_gets_a_list_back(tmp_path, command, users):
    design = json.loads(command("solve", write_fleet(tmp_path / "a.json", users), "--json").stdout)
    assert "combiner" not in design
    assert [len(part["combiner"]) for part in design["aerials"]] == [2, 3, 4][:users]
    assert set(design["aerials"][0]) == {"aerial_positions_m", "combiner", "lbs_precoder"}


def test_a_faulty_list_of_aerial_users_is_named(tmp_path):
    path = tmp_path / "a.json"
    aerial = json.loads(write_problem(path).read_text())["aerial"]
    measured = {"uncertainty_deg": 0, "arrivals_deg": [[0, 0]], "covariance_w": [[[1, 0]]]}
    for changes, message in [
        ({"aerials": []}, "aerials: The list is empty"),
        ({"aerials": None}, "aerials: This key is missing"),
        ({"aerial": aerial}, "aerial is given too"),
        ({"aerials": [aerial, aerial | {"from_tbs": None}]}, r"aerials\[1\]\.from_tbs"),
        ({"aerials": [aerial, aerial | {"antennas": 90}]}, r"aerials\[1\]\.region_m"),
        ({"jammer": measured}, "each aerial user has its own"),
    ]:
        with pytest.raises(InputError, match=message):
            load_problem(write_fleet(path, 2, **changes))


def test_the_closed_loop_says_that_it_serves_one_receiver(tmp_path, command):
    finished = command(
        "run", "--scene", write_fleet(tmp_path / "a.json", 2), "--out", tmp_path / "run"
    )
    assert finished.returncode == 2
    assert "2 aerial users, and the closed loop serves one receiver" in finished.stderr
