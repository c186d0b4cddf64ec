"""The commands and the loop on a 3D printer, through the real drivers."""

import pytest

from hil.bench.load import override
from hil.errors import InputError
from hil.loop.events import Captured
from hil.procedures.conformance import check_devices
from hil.procedures.emulation.stand_ins import load_for_emulation
from hil.station.session import Session
from tests.hil.procedures.benches import (
    SHORT,
    SIMULATED,
    assert_silent,
    one_cycle,
    saved,
    served,
    small,
)
from tests.support import json_lines

PRINTERS = ["marlin", "klipper"]


@pytest.fixture(autouse=True)
def short_quick_stop(monkeypatch):
    monkeypatch.setattr("drivers.rigs.marlin.rig.REFUSES_MOVES_S", 0.01)


@pytest.fixture(scope="module")
def in_process():
    return one_cycle(small()).result


@pytest.mark.parametrize("stage", PRINTERS)
def test_the_loop_gains_within_a_decibel_of_its_simulation(stage, in_process):
    with served(small(), stage=stage) as emulation:
        assert emulation.bench.rigs["stage"].driver == stage
        result = one_cycle(emulation.bench).result
        assert_silent(emulation)
    assert result.sinr_after_db == pytest.approx(in_process.sinr_after_db, abs=1)
    assert result.gain_db == pytest.approx(in_process.gain_db, abs=1)
    assert result.gain_db > 1


@pytest.mark.parametrize("stage", ["grbl", *PRINTERS])
def test_a_run_resumes_after_the_stage_is_unplugged(stage, command, monkeypatch, tmp_path):
    emit, captures, port, out = Session.emit, [], tmp_path / "port", tmp_path / "run"

    def unplug_once(session, event):
        if isinstance(event, Captured):
            captures.append(event)
            if len(captures) == 2:
                emulation.inject("stage", "unplug")
        emit(session, event)

    monkeypatch.setattr(Session, "emit", unplug_once)
    with served(small("stepper", {"loop.max_layouts": 5}), stage=stage) as emulation:
        emulator = emulation.emulators["stage"]
        port.symlink_to(emulator.port)
        path = saved(emulation.bench, tmp_path, {"rigs.stage.port": str(port)})
        failed = command("run", path, "--out", out)
        assert failed.returncode == 1
        assert "connection was lost" in failed.stderr
        assert_silent(emulation)
        emulator.replug()
        port.unlink()
        port.symlink_to(emulator.port)
        (line,) = json_lines(command("run", "--resume", out, "--json"))
    assert line["cycle"] == 1


@pytest.mark.parametrize(("stage", "frame"), [("marlin", "bed-slinger"), ("klipper", "gantry")])
def test_a_new_bench_conforms_with_simulated_radios_and_is_labelled(
    stage, frame, command, tmp_path
):
    path = tmp_path / "printer.toml"
    assert command("init", path, "--stage", stage, "--frame", frame).returncode == 0
    with served(override(load_for_emulation(str(path)), SHORT)) as emulation:
        radios = dict.fromkeys(emulation.bench.radios, SIMULATED)
        bench = override(emulation.bench, {"radios": radios, "emulated": None})
        assert (bench.rigs["stage"].driver, bench.rigs["stage"].frame) == (stage, frame)
        checked = [each.status for each in check_devices(bench) if each.subject == "stage"]
        finished = command("run", saved(bench, tmp_path), "--out", tmp_path / "run", "--json")
    assert checked == ["ok"] * 9
    assert json_lines(finished)[0]["layouts"] > 4
    assert "simulated" in finished.stderr


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ("--stage marlin", "--frame gantry"),
        ("--stage marlin --frame delta", "--frame bed-slinger"),
        ("--stage kliper", "Did you mean klipper?"),
        ("--frame gantry", "Add --stage"),
        ("--kind marlin", "Use --stage marlin"),
        ("--kind pixel --stage klipper", "no stage"),
    ],
)
def test_init_asks_what_it_must_know(options, remedy, command, tmp_path):
    refused = command("init", tmp_path / "new.toml", *options.split())
    assert refused.returncode == 2
    assert remedy in refused.stderr
    assert not (tmp_path / "new.toml").exists()


def test_klipper_cannot_be_parked_by_hand():
    with pytest.raises(InputError, match="only axes that are homed"):
        small("stepper", {"rigs.stage": {"driver": "klipper", "port": "p", "homing": False}})
