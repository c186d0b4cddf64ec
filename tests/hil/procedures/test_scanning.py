"""A scan's record and its twin. Its table is tested with the hand commands."""

import numpy as np
import pytest

import hil
from hil.bench.options import with_options
from hil.loop.events import Captured
from hil.station.session import Session
from tests.hil.procedures.benches import saved, small
from tests.hil.records.runs import interrupt_at, samples
from tests.sim_backend.truth import sinr_db
from tests.support import json_lines

BOX = {"receiver.antennas.1.box_mm": [[-75, -75], [75, 75]]}
ECHOES = {"simulation.room.diffuse": 1, "simulation.room.delay_spread_s": 2e-7}


@pytest.mark.parametrize("room", [{}, ECHOES], ids=["flat", "echoes"])
def test_a_twin_has_the_rooms_sinr_and_says_how_well(room, command, tmp_path):
    bench, twin = small("stepper", BOX, room), tmp_path / "room.npz"
    scanned = command("scan", saved(bench, tmp_path), "--out", twin, "--seed", 3, "--json")
    (line,) = json_lines(scanned)
    points_m = np.random.default_rng(0).uniform(-0.07, 0.07, (200, 2))
    true_db = sinr_db(Session(bench, seed=3), points_m)
    errors_db = sinr_db(Session(with_options(small(), twin)), points_m) - true_db
    assert np.median(np.abs(errors_db)) < 0.6 < true_db.std() / 2
    assert 0 < line["held_out_rms_db"] < 2 and line["simulated"]
    assert ("offsets_hz" in np.load(twin)) == bool(room)


def test_cut_off_anywhere_it_measures_only_what_is_missing(command, tmp_path, monkeypatch):
    path, emit = saved(small("stepper", BOX), tmp_path), Session.emit
    assert command("scan", path, "--step-mm", 50, "--out", tmp_path / "whole.csv").returncode == 0
    arguments, kept = ("scan", path, "--step-mm", 50, "--out", tmp_path / "cut.csv"), {}
    for number in (1, 7, 12):
        interrupt = interrupt_at(Captured, number)
        monkeypatch.setattr(Session, "emit", lambda *told, i=interrupt: (emit(*told), i(told[1])))
        assert "--resume" in command(*arguments).stderr
        assert kept.items() < (kept := samples(tmp_path / "cut-scan")).items()
        arguments = ("scan", "--resume", tmp_path / "cut-scan", "--out", tmp_path / "cut.csv")
    monkeypatch.undo()
    assert command(*arguments).returncode == 0
    assert kept.items() < samples(tmp_path / "cut-scan").items()
    whole, cut = (hil.load_results(tmp_path / f"{n}-scan").to_pandas() for n in ("whole", "cut"))
    assert len((tmp_path / "cut.csv").read_text().splitlines()) == 1 + len(cut) == 17
    np.testing.assert_allclose(cut[["x_mm", "y_mm"]], whole[["x_mm", "y_mm"]], atol=3)
    assert np.median(np.abs(cut["sinr_db"] - whole["sinr_db"])) < 0.3


def test_points_that_ended_it_for_want_of_a_pilot_are_measured_again(command, tmp_path):
    options = "--set", "transmitter.power_dbm=-140", "--set", "signal.samples=2048"
    deaf = command("scan", "pixel", "--out", tmp_path / "s.csv", *options, "--set", "interferer=")
    assert deaf.returncode == 1 and "No pilot" in deaf.stderr
    recorded = tmp_path / "s-scan/bench.toml"
    recorded.write_text(recorded.read_text().replace("-140", "-48"))
    assert command("scan", "--resume", recorded.parent).returncode == 0
    assert len(hil.load_results(recorded.parent)) == 12


def test_a_bench_that_can_have_no_twin_is_refused_before_anything_moves(command, tmp_path):
    finished = command("scan", "pixel", "--out", tmp_path / "room.npz")
    assert finished.returncode == 2 and "Give a .csv name" in finished.stderr
    assert not list(tmp_path.iterdir())
