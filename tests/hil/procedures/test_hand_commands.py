"""`fluidhil init`, `move` and `scan`, and what `emulate` refuses."""

import csv
import re

import numpy as np
import pytest

from hil.bench.load import load_bench
from hil.bench.template import KINDS
from hil.errors import InputError
from hil.loop.events import Captured
from hil.procedures.doctor.examine import examine
from hil.procedures.emulation.stand_ins import load_for_emulation
from hil.station.session import Session
from tests.hil.procedures.benches import (
    BOX,
    ONE_WAVE,
    assert_silent,
    saved,
    served,
    small,
    true_positions_m,
)
from tests.support import json_lines


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("kind", KINDS)
def test_a_new_bench_file_needs_only_its_addresses_and_its_enclosure(kind, command, tmp_path):
    path = tmp_path / "lab.toml"
    assert command("init", path, "--kind", kind).returncode == 0
    text = path.read_text()
    assert not re.search(r'(uri|port) = "[^"]', text)
    with pytest.raises(InputError, match="needs its `uri`"):
        load_bench(path)
    with served(load_for_emulation(str(path)), seed=2) as emulation:
        for radio in emulation.bench.radios.values():
            text = text.replace('uri = ""', f'uri = "{radio.uri}"', 1)
        (rig,) = emulation.bench.rigs.values()
        path.write_text(text.replace('port = ""', f'port = "{rig.port}"'))
        assert not load_bench(path).may_transmit
        findings = list(examine(load_bench(path, {"enclosure": "shielded"})))
    assert "interferer" in {finding.subject for finding in findings}
    assert not [finding for finding in findings if finding.status in ("fault", "skipped")]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("init mine.toml", "This file exists"),
        ("init pixel", "--kind pixel"),
        ("init new.toml --kind pixle", "Did you mean pixel?"),
        ("emulate paper --bench new.toml", "needs 16 channels"),
        ("emulate stepper --bench mine.toml", "did not write"),
        ("emulate stepper --bench new.toml --speedup nan", "out of range"),
        ("emulate stepper --bench new.toml --fault unplug", "DEVICE:FAULT"),
        ("emulate stepper --bench new.toml --fault rig:unplug", "receiver, source, jammer, stage"),
        ("emulate stepper --bench new.toml --fault stage:hardlimt@3", "Did you mean hard-limit?"),
        ("move stepper --to 190 0", "The nearest place inside is 185 0"),
        ("move stepper --to nan 0", "not a place"),
        ("move stepper --antenna 0 --to 0 0", "--end receiver --antenna 1"),
        ("move stepper --state 1", "Give a position"),
        ("move pixel --state 12", "from 0 to 11"),
        ("scan stepper --out mine.toml", "This file exists"),
        ("scan stepper --step-mm 0", "not a length"),
        ("scan stepper --step-mm 1e-300", "100,000 points"),
        ("calibrate stepper --out mine.toml", "not a calibration"),
        ("calibrate stepper --out nowhere/c.json", "folder does not exist"),
    ],
)
def test_bad_input_is_refused_and_no_file_is_touched(
    arguments, words, command, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    mine = tmp_path / "mine.toml"
    mine.write_text('format = "fluidhil-bench/1"')
    finished = command(*arguments.split())
    assert finished.returncode == 2
    assert words in finished.stderr
    assert list(tmp_path.iterdir()) == [mine]
    assert mine.read_text() == 'format = "fluidhil-bench/1"'


def test_move_homes_and_jogs_without_transmitting(command, tmp_path):
    with served(small()) as emulation:
        path = saved(emulation.bench, tmp_path)
        assert "at 199.000 199.000 mm" in command("move", path).stdout
        sent = []
        emulation.world.emit = lambda radio, emission: sent.append(emission)
        (line,) = json_lines(command("move", path, "--to", -50, 20.5, "--json"))
        assert true_positions_m(emulation.world)[1] == pytest.approx([-0.05, 0.0205], abs=2e-4)
    assert not any(sent)
    assert (line["x_mm"], line["y_mm"]) == (-50, 20.5)


def test_a_stage_without_switches_moves_from_where_it_is_parked(command, tmp_path):
    parked = {"rigs.stage.homing": False, "receiver.antennas.1.machine_mm": [0, 0]}
    with served(small("stepper", parked)) as emulation:
        finished = command("move", saved(emulation.bench, tmp_path), "--to", 30, -40)
        assert true_positions_m(emulation.world)[1] == pytest.approx([0.03, -0.04], abs=2e-4)
    assert "park it by hand" in finished.stderr


@pytest.mark.parametrize("stopped", [False, True])
def test_a_stage_left_away_from_its_zero_is_to_be_parked_by_hand(caplog, stopped):
    parked = {"rigs.stage.homing": False, "receiver.antennas.1.machine_mm": [0, 0]}
    with served(small("stepper", parked)) as emulation, Session(emulation.bench) as session:
        session.jog("receiver", 1, (0.03, 0))
        if stopped:
            session.stop()
    assert ("park it by hand" in caplog.text) == stopped


def test_estimate_finds_the_source_in_a_scan(command, tmp_path):
    out = tmp_path / "scan.csv"
    region = {"receiver.antennas.1.box_mm": BOX, "interferer.power_dbm": -45}
    with served(small("stepper", ONE_WAVE, region)) as emulation:
        path = saved(emulation.bench, tmp_path)
        assert command("scan", path, "--out", out, "--step-mm", 48).returncode == 0
        now = emulation.world.now()
        assert_silent(emulation)
    rows, source_m = rows_of(out), now.scene.sources_m["transmitter"]
    assert len(rows) == 36
    (line,) = json_lines(command("estimate", out, "--json"))
    direction = source_m[:2] / np.linalg.norm(source_m)
    assert line["paths"][0]["direction"] == pytest.approx(direction, abs=0.01)

    last = {key: float(value) for key, value in rows[-1].items() if value}
    field = complex(last["re"], last["im"])
    assert last["phase_deg"] == pytest.approx(np.angle(field, deg=True), abs=0.001)
    assert last["mag_db"] == pytest.approx(20 * np.log10(abs(field)), abs=0.001)
    # Each channel's gain is off by up to 1 dB, and half of the noise lies in the signal's band.
    assert last["mag_db"] == pytest.approx(
        20 * np.log10(abs(now.transfer("transmitter")[1, 0])), abs=1.2
    )
    heard_mw = abs(now.transfer("interferer")[1, 0]) ** 2 * 10**-4.5 + 500 * now.scene.noise_w(
        2.5e6
    )
    assert last["interference_dbm"] == pytest.approx(10 * np.log10(heard_mw), abs=1.3)


def test_a_scan_keeps_its_rows_after_a_fault(command, tmp_path, monkeypatch):
    out, emit = tmp_path / "scan.csv", Session.emit
    with served(small()) as emulation:

        def strike(session, event):
            if isinstance(event, Captured) and event.measurement.index == 4:
                emulation.inject("stage", "unplug")
            emit(session, event)

        monkeypatch.setattr(Session, "emit", strike)
        finished = command("scan", saved(emulation.bench, tmp_path), "--out", out)
        assert_silent(emulation)
    assert finished.returncode == 1
    assert "Error: stage" in finished.stderr
    assert len(rows_of(out)) == 5


def test_a_scan_that_hears_nothing_stops_and_leaves_no_file(command, tmp_path):
    path = saved(small("stepper", {"transmitter.power_dbm": -140}), tmp_path)
    finished = command("scan", path, "--out", tmp_path / "scan.csv")
    assert finished.returncode == 1
    assert "No pilot was found at 5 points in a row" in finished.stderr
    assert not (tmp_path / "scan.csv").exists()


def test_a_scan_visits_each_state_of_a_pixel_antenna(command, tmp_path):
    out = tmp_path / "scan.csv"
    assert command("scan", saved(small("pixel"), tmp_path), "--out", out).returncode == 0
    assert [int(row["state"]) for row in rows_of(out)] == list(range(12))


def test_one_channel_gives_no_phase(command, tmp_path):
    out, bench = (
        tmp_path / "scan.csv",
        small("stepper", {"receiver.antennas": [{"rig": "stage", "box_mm": BOX}]}),
    )
    assert command("scan", saved(bench, tmp_path), "--out", out, "--step-mm", 120).returncode == 0
    rows = rows_of(out)
    assert {row["re"] + row["im"] + row["phase_deg"] for row in rows} == {""}
    assert all(row["mag_db"] and row["sinr_db"] for row in rows)


def test_a_scan_keeps_away_from_an_antenna_inside_its_region(command, tmp_path):
    out = tmp_path / "scan.csv"
    bench = small(
        "stepper", {"receiver.antennas": [{"at_mm": [0, 0]}, {"rig": "stage", "box_mm": BOX}]}
    )
    assert command("scan", saved(bench, tmp_path), "--out", out, "--step-mm", 60).returncode == 0
    distances_mm = [np.hypot(float(row["x_mm"]), float(row["y_mm"])) for row in rows_of(out)]
    assert len(distances_mm) == 20
    assert min(distances_mm) > 61
