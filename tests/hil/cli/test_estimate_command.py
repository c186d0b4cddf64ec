"""`fluidhil estimate`, run as a user would, and `estimate_file` behind it."""

import json
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from hil.errors import InputError
from hil.measurements.estimate import estimate_file
from tests.drivers.estimation.recordings import errors_deg, recording
from tests.drivers.estimation.scenes import noise, waves
from tests.support import fluidhil, json_lines

FREQUENCY_HZ = 2.4e9
WAVELENGTH_M = 299_792_458 / FREQUENCY_HZ
DIRECTIONS = np.array([[0.3, -0.2], [-0.5, 0.6]])
GAINS = np.array([2j, 0.5])
GRID_WL = 0.4 * np.indices((6, 6)).reshape(2, -1).T
RAIL_WL = np.outer(0.4 * np.arange(20), [1, 0])


def field(positions_wl):
    rng = np.random.default_rng(0)
    return waves(positions_wl, DIRECTIONS) @ GAINS + 0.01 * noise(rng, len(positions_wl))


def saved(path, positions_wl, snapshot=None):
    snapshot = field(positions_wl) if snapshot is None else snapshot
    positions_m = positions_wl * WAVELENGTH_M
    np.savez(path, positions_m=positions_m, frequency_hz=FREQUENCY_HZ, snapshots=snapshot[:, None])
    return path


def test_one_json_line_a_file_in_order(tmp_path):
    hiss = noise(np.random.default_rng(1), 36)
    files = [
        saved(tmp_path / "grid.npz", GRID_WL),
        saved(tmp_path / "noise.npz", GRID_WL, hiss),
        saved(tmp_path / "rail.npz", RAIL_WL),
    ]
    finished = fluidhil("estimate", *files, "--json")
    grid, empty, rail = json_lines(finished)

    assert grid["explained"]
    assert grid["seconds"] > 0
    assert grid["notes"] == grid["unknown"] == []
    for path, direction, gain in zip(grid["paths"], DIRECTIONS, GAINS, strict=True):
        assert set(path) == {"direction", "direction_std", "power_db", "gain"}
        assert (abs(path["direction"] - direction) < 4 * np.array(path["direction_std"])).all()
        assert complex(*path["gain"]) == pytest.approx(gain, abs=0.02)
        assert path["power_db"] == pytest.approx(20 * np.log10(abs(gain)), abs=0.1)

    assert empty["paths"] == []
    assert rail["unknown"] == ["v"]
    assert rail["paths"][0]["direction"] == pytest.approx([0.3, 0], abs=1e-3)
    assert rail["paths"][0]["direction_std"][1] is None
    assert "rail.npz: The positions lie on a rail" in finished.stderr
    assert "v cannot be known" in finished.stderr


def test_a_scan_with_a_frequency_and_a_count(tmp_path):
    values = field(GRID_WL)
    rows = np.column_stack([GRID_WL * WAVELENGTH_M * 1e3, values.real, values.imag])
    np.savetxt(tmp_path / "scan.csv", rows, delimiter=",", header="x_mm,y_mm,re,im", comments="")
    options = "--frequency", "2.4GHz", "--paths", 1, "--json"
    (line,) = json_lines(fluidhil("estimate", tmp_path / "scan.csv", *options))
    (path,) = line["paths"]
    assert path["direction"] == pytest.approx(DIRECTIONS[0], abs=0.02)
    assert not line["explained"]


def test_positions_from_a_table_and_a_covariance_without_gains(tmp_path):
    covariance = np.outer(field(GRID_WL), field(GRID_WL).conj()) + 0.1 * np.eye(36)
    np.savez(tmp_path / "r.npz", covariance=covariance, frequency_hz=FREQUENCY_HZ)
    table = tmp_path / "positions.csv"
    np.savetxt(table, GRID_WL * WAVELENGTH_M, delimiter=",", header="x_m,y_m", comments="")
    (line,) = json_lines(fluidhil("estimate", tmp_path / "r.npz", "--positions", table, "--json"))
    np.testing.assert_allclose([path["direction"] for path in line["paths"]], DIRECTIONS, atol=0.01)
    assert "gain" not in line["paths"][0]


def test_the_table_and_the_plot(tmp_path):
    slanted = RAIL_WL[:, :1] * [0.8, -0.6]
    files = saved(tmp_path / "[b]$x^$.npz", GRID_WL), saved(tmp_path / "rail.npz", slanted)
    finished = fluidhil("estimate", *files, "--plot", tmp_path / "spectra.png")
    assert finished.returncode == 0, finished.stderr
    lines = finished.stdout.splitlines()
    assert lines[0] == f"{files[0]}: 2 paths"
    assert float(lines[2].split()[1]) == pytest.approx(0.3, abs=1e-3)
    assert "Along the rail" in lines[5]
    assert lines[6].split()[1:3] == ["unknown", "unknown"]
    assert float(lines[6].split()[3]) == pytest.approx(0.36, abs=1e-3)
    assert imread(tmp_path / "spectra.png")[..., :3].std() > 0.1


@pytest.mark.parametrize(
    ("pitch_wl", "options", "words"),
    [
        (1.0, [], "ambiguous: with a spacing of 1.00 wavelengths"),
        (0.4, ["--paths", 36], "36 paths cannot be fitted to 36 positions"),
        (0.4, ["--plot", "spectra.docx"], "no format for a plot"),
        (0.4, ["--plot", "missing/spectra.png"], "folder does not exist"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(tmp_path, pitch_wl, options, words):
    path = saved(tmp_path / "grid.npz", GRID_WL / 0.4 * pitch_wl)
    finished = fluidhil("estimate", path, "--json", *options)
    assert (finished.returncode, finished.stdout) == (2, "")
    assert words in finished.stderr
    assert "Traceback" not in finished.stderr


def test_a_sparse_rail_is_ambiguous_but_irregular_positions_are_not(tmp_path):
    with pytest.raises(InputError, match="ambiguous"):
        estimate_file(saved(tmp_path / "rail.npz", 5 * RAIL_WL))
    irregular = np.random.default_rng(2).uniform(0, 10, (24, 2))
    found = estimate_file(saved(tmp_path / "sparse.npz", irregular))
    np.testing.assert_allclose([path.direction for path in found.paths], DIRECTIONS, atol=1e-3)


def test_endfire_at_half_a_wavelength_is_only_a_note(tmp_path):
    positions = RAIL_WL * 1.25
    found = estimate_file(saved(tmp_path / "rail.npz", positions, waves(positions, [[1, 0]])[:, 0]))
    assert abs(found.paths[0].direction[0]) == pytest.approx(1, abs=1e-3)
    assert any("Path 1 is ambiguous" in note for note in found.notes)


def test_a_near_source_under_a_solid_array(tmp_path):
    positions = np.random.default_rng(3).uniform(-1.5, 1.5, (40, 3))
    ranges = np.linalg.norm(positions - positions.mean(axis=0) - [6, 0, -8], axis=1)
    snapshot = np.exp(-2j * np.pi * ranges) / ranges
    found = estimate_file(saved(tmp_path / "near.npz", positions, snapshot))
    (path,) = found.paths
    assert (*path.direction, path.direction_z) == pytest.approx((0.6, 0, -0.8), abs=1e-3)
    assert path.distance_m == pytest.approx(10 * WAVELENGTH_M, rel=0.01)
    assert "curved" in found.notes[0]


def test_real_recordings(shared):
    names = ["lofar.npz", "ble-2.npz"]
    lines = json_lines(fluidhil("estimate", *(shared / "measured" / n for n in names), "--json"))
    for name, line, limit_deg in zip(names, lines, [1, 2], strict=True):
        truth = recording(shared, name)[2]
        strongest = [path["direction"] for path in line["paths"][: len(truth)]]
        assert errors_deg(strongest, truth).max() < limit_deg


def test_it_says_how_it_read_a_file_on_request(command, tmp_path):
    path = saved(tmp_path / "grid.npz", GRID_WL)
    assert not command("estimate", path).stderr
    finished = command("estimate", path, "--explain", "--json")
    (line,) = json_lines(finished)
    assert line["reading"][-1].startswith("That gives 36 positions over 249.8 × 249.8 mm")
    assert all(step in finished.stderr for step in line["reading"])


def test_files_as_users_bring_them(shared, command, caplog, monkeypatch):
    monkeypatch.chdir(shared / "inputs")
    cases = [case for case in json.loads(Path("cases.json").read_text()) if "arguments" in case]
    assert cases
    for case in cases:
        caplog.clear()
        finished = command(*case["arguments"], "--json")
        said = (finished.stderr + caplog.text).lower()
        if not any(word.lower() in said for word in case.get("or_says", case.get("says", []))):
            found = [path["direction"] for path in json_lines(finished)[0]["paths"]]
            assert len(found) == case["paths"], case["file"]
            for direction in found:
                assert direction == pytest.approx(case["direction"], abs=case["tolerance"])
