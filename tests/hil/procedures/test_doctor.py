"""`fluidhil doctor` and `fluidhil conform`."""

import json
from pathlib import Path

import numpy as np
import pytest

from drivers.conformance.radio import CLOSING_CHECKS, RADIO_CHECKS, TRANSMIT_CHECKS
from drivers.conformance.rig import RIG_CHECKS
from drivers.errors import DeviceError
from drivers.radios.pluto.library import INSTALL
from hil.bench.load import load_bench, override
from hil.procedures.conformance import check_devices
from hil.procedures.doctor import examine as doctor
from tests.hil.procedures.benches import (
    BOX,
    STAGE,
    alter,
    assert_silent,
    saved,
    served,
    small,
    true_positions_m,
)
from tests.support import json_lines


def having(status, findings):
    return {f.subject: f"{f.detail} {f.remedy}" for f in findings if f.status == status}


def test_a_sound_bench_passes_and_nothing_moves(command, tmp_path):
    with served(small()) as emulation:
        moves = []
        emulation.world.drive = lambda *where: moves.append(where)
        lines = json_lines(command("doctor", saved(emulation.bench, tmp_path), "--json"))
        assert_silent(emulation)
    assert not moves
    (doubt,) = (line for line in lines if line["status"] != "ok")
    assert "may look for a Z switch" in doubt["detail"]  # which GRBL cannot be asked
    expected = {"libiio", "receiver", "source", "jammer", "stage", "level", "clocks", "interferer"}
    assert expected <= {line["subject"] for line in lines}


def test_every_fault_is_reported_at_once_with_its_remedy(command, tmp_path):
    with served(small()) as emulation, served(small()) as other:
        emulation.inject("source", "unplug")
        wrong = {
            "radios.receiver.uri": other.bench.radios["source"].uri,  # a stock Pluto
            "receiver.antennas.1.machine_mm": [-900, -200],
            "receiver.calibration": str(tmp_path / "absent.json"),
            "loop.method": "multistrat",
        }
        finished = command("doctor", saved(emulation.bench, tmp_path, wrong), "--json")
    faults = [
        line for line in map(json.loads, finished.stdout.splitlines()) if line["status"] == "fault"
    ]
    assert finished.returncode == 1
    remedies = ("multistart", "2r2t", "cable", "$130", "fluidhil calibrate")
    for fault, remedy in zip(faults, remedies, strict=True):
        assert remedy in fault["remedy"]


def test_a_missing_library_does_not_hide_a_missing_port(monkeypatch, tmp_path):
    def missing():
        raise DeviceError("libiio", "It is missing.", INSTALL)

    monkeypatch.setattr("drivers.radios.pluto.library.check_library", missing)
    with served(small()) as emulation:
        bench = override(emulation.bench, {"rigs.stage.port": str(tmp_path / "tty")})
        faults = having("fault", doctor.examine(bench))
    assert "apt install libiio0" in faults["libiio"]
    assert "Plug the device in" in faults[f"stage on {tmp_path / 'tty'}"]


@pytest.mark.parametrize(
    ("changes", "status", "subject", "words"),
    [
        (
            {"radios.receiver.rx_gain_db": 71, "interferer.power_dbm": -14},
            "fault",
            "level",
            "clips",
        ),
        ({"radios.receiver.rx_gain_db": 25}, "warning", "level", "rx_gain_db` to 6"),
        ({"transmitter.power_dbm": -100}, "fault", "pilot", "transmitter.power_dbm"),
        ({"interferer.power_dbm": -100}, "fault", "interferer", "does not hear it"),
        ({"transmitter.power_dbm": -66}, "warning", "receive channel 0", "Raise"),
    ],
)
def test_a_bad_level_is_named(changes, status, subject, words):
    assert words in having(status, doctor.examine(small("pixel", changes), seed=1))[subject]


def test_a_loose_cable_is_named():
    with served(small("pixel")) as emulation:
        element = emulation.world.now().elements["receiver"][0]
        emulation.world.mount("receiver", 0, type(element)(element.points_m, np.zeros(1)))
        assert list(having("fault", doctor.examine(emulation.bench))) == ["receive channel 0"]


def test_clocks_near_the_end_of_the_search_are_named():
    with served(small("pixel")) as emulation:
        alter(emulation.world, "receiver", clock=1.0)
        alter(emulation.world, "source", clock=1 + 55e-6)
        assert "55.0 ppm" in having("warning", doctor.examine(emulation.bench))["clocks"]


@pytest.mark.parametrize("look", [doctor.examine, check_devices])
def test_neither_transmits_on_an_open_bench(look):
    with served(small("pixel")) as emulation:
        sent = []
        emit = emulation.world.emit
        list(doctor.examine(emulation.bench))  # ends the leakage that the radios boot with
        emulation.world.emit = lambda *what: (sent.append(what[1]), emit(*what))
        findings = list(look(override(emulation.bench, {"enclosure": "open"})))
    assert not any(sent)
    assert '"open"' in " ".join(finding.detail for finding in findings)
    assert not having("fault", findings)


@pytest.mark.parametrize("preset", ["stepper", "pixel"])
@pytest.mark.parametrize("emulated", [False, True])
def test_every_radio_and_rig_conforms(preset, emulated, command, tmp_path):
    with served(load_bench(preset)) as emulation:
        source = saved(emulation.bench, tmp_path) if emulated else preset
        lines = json_lines(command("conform", source, "--json"))
        if emulated:
            assert_silent(emulation)
    on_radios = 3 * len(RADIO_CHECKS + CLOSING_CHECKS) + 2 * len(TRANSMIT_CHECKS)
    assert sum(line["status"] == "ok" for line in lines) == on_radios + len(RIG_CHECKS)


def test_a_device_that_does_not_conform_fails_the_command(command, tmp_path):
    with served(small("pixel")) as emulation:
        emulation.inject("receiver", "short-read")
        emulation.inject("switch", "stuck-bit")
        finished = command("conform", saved(emulation.bench, tmp_path))
    assert finished.returncode == 1
    assert "FAULT   receiver: Captures have the size asked for" in finished.stdout
    assert "FAULT   switch: Arrives before it returns" in finished.stdout


def test_a_stage_is_not_checked_along_a_path_that_is_in_use():
    in_the_way = {
        "rigs": {"stage": STAGE},
        "receiver.antennas": [{"at_mm": [90, 90]}, {"rig": "stage", "box_mm": BOX}],
    }
    with served(small("stepper", in_the_way)) as emulation:
        skipped = having("skipped", check_devices(emulation.bench))
        assert true_positions_m(emulation.world)[1].min() > 0.12
    assert "too close" in skipped["stage"]


@pytest.mark.parametrize(("change_db", "status"), [(-14, "warning"), (0, "ok"), (18, "warning")])
def test_the_interferers_level_is_judged_as_the_lab_guide_says(change_db, status):
    bench = small()
    bench = override(bench, {"interferer.power_dbm": bench.interferer.power_dbm + change_db})
    (finding,) = (each for each in doctor.examine(bench, 1) if each.subject == "interferer")
    assert finding.status == status
    guide = (Path(__file__).parents[3] / "docs" / "lab-guide.md").read_text("utf-8")
    assert finding.detail[finding.detail.index("Aim for") : -1] in guide


def test_an_interferer_that_comes_in_bursts_is_heard():
    findings = doctor.examine(load_bench("lab"), 1)
    assert "fault" not in {each.status for each in findings if each.subject == "interferer"}
