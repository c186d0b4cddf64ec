import itertools
import json
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import j0

import hil
from hil.pictures.evidence import curves
from hil.pictures.evidence.correlation import by_distance, correlation_exhibits
from hil.pictures.evidence.exhibit import Origin
from hil.pictures.evidence.levels import Spread, fair_spread
from hil.pictures.evidence.maps import map_exhibits
from hil.pictures.evidence.outage import best_of_part_db, best_of_ports_db, outage_exhibits
from hil.pictures.evidence.plot import record_exhibits
from hil.pictures.evidence.record import read_record
from hil.pictures.figures.output import rendered
from hil.station.session import Session
from hil.studies.stored import Trials
from tests.hil.pictures.report.test_report import HOSTILE, Page
from tests.hil.procedures.benches import small
from tests.hil.records.runs import small_bench
from tests.sim_backend.truth import sinr_db

BOX = {"receiver.antennas.1.box_mm": [[-75, -60], [75, 60]], "loop.max_layouts": 14}
LONE_RAIL = {
    "receiver.antennas": [
        {"rig": "stage", "rail_mm": [[-185, 0], [185, 0]], "axes": ["X"], "machine_mm": [-200]}
    ],
    "interferer.power_dbm": -50,
}


def columns(exhibit):
    cells = zip(*exhibit.drawing.rows, strict=True)
    return dict(zip(exhibit.drawing.header, map(np.array, cells), strict=True))


def scanned(bench, folder):
    with hil.open_bench(bench, seed=2) as opened:
        return opened.scan(record=folder).to_pandas(), read_record(folder)


def test_a_scans_maps_and_cdf_hold_its_own_points(tmp_path):
    bench = small("stepper", BOX)
    table, record = scanned(bench, tmp_path)
    sinr, wanted, _ = maps = list(map_exhibits(record))
    shown = columns(sinr)
    np.testing.assert_allclose(shown["simulated_sinr_db"], table["sinr_db"], atol=1e-3)
    np.testing.assert_allclose(
        columns(wanted)["simulated_wanted_dbm"], table["mag_db"] - 48, atol=0.01
    )
    for each in maps:
        assert 0 < np.median(np.abs(columns(each)["simulated_less_predicted_db"])) < 1
    mesh = sinr.drawing.figure.axes[0].collections[0]
    corners_mm = mesh.get_coordinates()
    centres_m = (corners_mm[1:, 1:] + corners_mm[:-1, :-1]).reshape(-1, 2) / 2000
    true_db = sinr_db(Session(bench, seed=2), centres_m)
    assert np.median(np.abs(mesh.get_array().data.ravel() - true_db)) < 0.5 < true_db.std()
    cdf = columns(next(outage_exhibits(fair_spread(record), bench.wavelength_m, ())))
    np.testing.assert_allclose(cdf["simulated_sinr_db"], np.sort(table["sinr_db"]), atol=1e-3)


def test_chosen_soundings_never_pass_for_a_measured_cdf(tmp_path):
    hil.run(small("stepper", BOX), out=tmp_path)
    header = tmp_path / "run.json"
    header.write_text(json.dumps(json.loads(header.read_text()) | {"simulated": False}))
    exhibits = {each.name: each for each in record_exhibits(read_record(tmp_path))}
    assert exhibits["sinr-cdf"].drawing.header == ["predicted_sinr_db", "predicted_cdf"]
    for name in ("sinr-cdf", "outage-region", "correlation"):
        assert exhibits[name].drawing.figure.get_suptitle().startswith("Predicted from measured")
    assert {"measured_sinr_db", "predicted_sinr_db"} < set(exhibits["sinr-map"].drawing.header)
    (result,) = hil.load_results(tmp_path)
    gains_db = columns(exhibits["gain-time"])["measured_gain_db"]
    assert gains_db[-1] == pytest.approx(result.gain_over_typical_db, abs=1e-4)


def test_one_channel_on_a_rail_has_a_profile_and_the_powers_correlation(tmp_path):
    table, record = scanned(small("stepper", LONE_RAIL), tmp_path)
    (line,) = next(map_exhibits(record)).drawing.figure.axes[0].lines
    np.testing.assert_allclose(line.get_ydata(), table.sort_values("x_mm")["sinr_db"], atol=1e-3)
    (correlation,) = correlation_exhibits(record)
    shown = columns(correlation)
    assert "simulated_wanted_power_correlation" in shown
    theory = j0(2 * np.pi * shown["distance_wavelengths"]) ** 2
    np.testing.assert_allclose(shown["theory_j0"], theory, atol=1e-4)
    assert "halfway" not in Page(hil.write_report(tmp_path)).text


def test_waves_from_all_round_correlate_as_theory_says():
    rng = np.random.default_rng(0)
    points_wl = np.array(list(itertools.product(np.arange(24) / 8, repeat=2)))
    angles = rng.uniform(0, 2 * np.pi, 300)
    waves = np.exp(2j * np.pi * points_wl @ [np.cos(angles), np.sin(angles)])
    distances_wl, correlation, _ = by_distance(points_wl, waves @ rng.normal(size=(300, 200)))
    np.testing.assert_allclose(correlation, j0(2 * np.pi * distances_wl), atol=0.06)


@given(st.integers(1, 4), st.integers(1, 5), st.integers(0, 100))
def test_the_best_of_a_part_or_of_some_ports_matches_brute_force(rows, width, seed):
    values = np.random.default_rng(seed).normal(size=(4, 6))
    places = itertools.product(range(5 - rows), range(7 - width))
    expected = [values[r : r + rows, c : c + width].max() for r, c in places]
    assert best_of_part_db(values, rows, width).tolist() == expected
    ends = [max(row[c], row[c + width]) for row in values for c in range(6 - width)]
    assert best_of_ports_db(values, width, 2).tolist() == ends


def test_outage_among_states_counts_every_choice_and_a_lost_pilot():
    values_db = np.array([3, -np.inf, 9, 5, 12.0])
    _, outage = outage_exhibits(Spread(Origin(False), None, values_db[None]), 0.1, [6])
    expected = [
        np.mean([max(some) < 6 for some in itertools.combinations(values_db, count)])
        for count in range(1, 6)
    ]
    np.testing.assert_allclose(columns(outage)["measured_outage"], expected)
    assert "No pilot at 1 point," in outage.drawing.figure.get_suptitle()


def test_curves_say_what_was_left_out_and_keep_users_text_as_text():
    same = {"method": f"_{HOSTILE}", "by_hand": HOSTILE, "ber_after": 0.0, "bits_after": 500}
    rows = [same | {"status": "ok", "sinr_after_db": value} for value in (9.0, 11.0)]
    rows.append(same | {"status": "failed", "sinr_after_db": None})
    sinr, ber = curves.curve_exhibits(Trials(("by_hand",), rows, simulated=False))
    assert columns(sinr)["measured_sinr_high_db"] == pytest.approx([22.706], abs=1e-3)
    assert columns(ber)["measured_ber_high"] == pytest.approx([3.68e-3], rel=0.01)
    drawn = rendered(sinr.drawing.figure, "svg").decode()
    assert "1 trial with no result left out" in drawn
    assert "_&lt;script&gt;" in drawn and "<script" not in drawn


def test_a_trial_of_several_cycles_counts_once_with_all_its_time():
    keys = ("seed", "cycle", "gain_over_typical_db", "bench_seconds")
    cells = [(0, 2, 4.0, 1.0), (1, 1, 0.0, 50.0), (0, 1, 0.0, 30.0), (1, 2, 6.0, 3.0)]
    rows = [dict(zip(keys, each, strict=True), method="fpa", status="ok") for each in cells]
    (pace,) = curves.curve_exhibits(Trials((), rows, True, {"steps": 2}))
    shown = columns(pace)
    assert (shown["simulated_gain_db"], shown["simulated_bench_seconds"]) == (5, 42)


def test_comparisons_of_one_bench_at_several_powers_make_a_curve(tmp_path, monkeypatch):
    monkeypatch.setattr("hil.pictures.evidence.plot.record_exhibits", lambda *_: ())
    lines = []
    for name, power_dbm, samples in (("a", -45, 2048), ("b", -30, 2048), ("other", -20, 4096)):
        bench = small_bench(interferer__power_dbm=power_dbm, signal__samples=samples)
        with hil.open_bench(bench) as opened:
            lines += opened.compare(["fpa"], repeats=2, record=tmp_path / name)
    hil.plot([tmp_path / "a", tmp_path / "b", tmp_path / "other"])
    table = np.genfromtxt(tmp_path / "a/figures/sinr-vs-interferer-power.csv", delimiter=",")
    expected = [
        (dbm, m.sinr_db, *m.sinr_interval_db) for dbm, m in zip((-45, -30), lines[:2], strict=True)
    ]
    np.testing.assert_allclose(table[1:, 1:5], expected, rtol=1e-5)


def test_a_sweeps_report_states_its_method_and_a_damaged_folder_is_refused(tmp_path, request):
    released = request.config.rootpath / "tests/hil/studies/first-release/loop-results"
    folder = shutil.copytree(released, tmp_path / "old")
    page = Page(hil.write_report(folder))
    assert page.parts[1] == "SIMULATED SWEEP." and page.addresses
    assert "over -40 and -30" in page.text and "2450 MHz" in page.text
    with pytest.raises(hil.InputError, match="for figures alone"):
        hil.plot(folder, folder)
    with pytest.raises(hil.InputError, match="holds no run"):
        hil.plot(tmp_path)
    table = folder / "results.csv"
    table.write_text(table.read_text().replace(",ok,", ",ok,x"))
    with pytest.raises(hil.InputError, match="line 2"):
        hil.plot(folder)
