"""The open bench of scripts and notebooks, and results as tables."""

import sys

import numpy as np
import pytest

import hil
from tests.sim_backend.truth import sinr_db

SHORT = {"loop.max_layouts": 6, "signal.samples": 4096, "name": "<b>mine</b>"}


def test_a_measurement_by_hand_is_true_of_where_the_antenna_stands():
    with hil.open_bench("stepper", seed=2) as bench:
        assert bench.measure().receiver_positions_m[1] == pytest.approx([0, 0], abs=1e-4)
        assert bench.move((0.05, -0.1)) == pytest.approx([0.05, -0.1], abs=1e-4)
        capture = bench.measure()
        assert capture.sinr_db == pytest.approx(sinr_db(bench._session), abs=0.5)
        assert not bench._session.devices.world.on_air()
    assert capture.simulated
    assert capture.iq.shape == (2, bench.bench.signal.samples)


def test_a_pixel_antenna_is_switched_by_hand():
    with hil.open_bench("pixel") as bench:
        figures_db = []
        for state in (0, 3, 0):
            bench.move(state=state)
            figures_db.append(bench.measure().sinr_db)
    assert abs(figures_db[0] - figures_db[2]) < 0.5 < abs(figures_db[0] - figures_db[1])


@pytest.mark.parametrize("target", [(50, 20), (np.nan, 0), "here", (1,), None])
def test_a_target_that_makes_no_sense_is_refused(target):
    with hil.open_bench() as bench, pytest.raises(hil.InputError):
        bench.move(target)


def test_results_turn_into_tables(tmp_path, monkeypatch):
    results = hil.run(hil.load_bench("pixel", SHORT), cycles=2, out=tmp_path)
    run = hil.load_run(tmp_path)
    for table in (results.to_pandas(), run.to_pandas()):
        assert table["sinr_after_db"].tolist() == [result.sinr_after_db for result in results]
        assert table.attrs["simulated"]
    assert len(run.to_pandas("captures")) == len(run.channel)
    assert f"<td>{results[0].sinr_after_db:.4g}</td>" in results._repr_html_()
    assert "Simulated run of &lt;b&gt;mine" in run._repr_html_()
    with pytest.raises(hil.InputError, match="Did you mean cycles"):
        run.to_pandas("cycle")
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(hil.InputError, match="pip install pandas"):
        results.to_pandas()


def test_an_open_bench_scans_and_compares_and_its_records_give_the_same_tables(tmp_path):
    with hil.open_bench(hil.load_bench("pixel", SHORT)) as bench:
        points = bench.scan(tmp_path / "states.csv", record=tmp_path / "scan")
        lines = bench.compare(["exhaustive", "fpa"], repeats=2, record=tmp_path / "both")
        with pytest.raises(hil.InputError, match="never overwritten"):
            bench.compare(["fpa"], record=tmp_path / "both")
        assert not bench._session.devices.world.on_air()
        assert np.isfinite(bench.measure().sinr_db)
    table = points.to_pandas()
    assert table["state"].tolist() == list(range(12)) and table.attrs["simulated"]
    assert len((tmp_path / "states.csv").read_text().splitlines()) == 13
    assert lines[0].sinr_db == pytest.approx(table["sinr_db"].max(), abs=0.5)
    assert lines.to_pandas()["method"].tolist() == ["exhaustive", "fpa"]
    assert "<td>exhaustive</td>" in lines._repr_html_()
    assert hil.load_results(tmp_path / "scan") == points
    assert hil.load_results(tmp_path / "both") == lines
