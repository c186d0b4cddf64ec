"""A run folder from somebody else is data."""

import json
import os
import shutil
from pathlib import Path

import pytest
import tomlkit

import hil
from hil.bench.emulated import require_emulators
from hil.bench.load import bench_toml, override
from hil.procedures.emulation.stand_ins import for_real_drivers
from hil.records.continuity import changed_devices
from tests.hil.records.runs import contents, small_bench

USES = {
    "resume": lambda folder: hil.resume(folder, cycles=3),
    "replay": hil.replay,
    "export": hil.export_run,
    "report": hil.write_report,
    "load": hil.load_run,
}


@pytest.fixture
def received(tmp_path):
    return shutil.copytree(Path(__file__).parent / "format-1", tmp_path / "run")


def on_plutos(uri, **changes):
    bench = for_real_drivers(small_bench("stepper"), 1)
    uris = {f"radios.{name}.uri": f"{uri}{n}" for n, name in enumerate(bench.radios, 1)}
    return override(bench, uris | changes)


@pytest.fixture
def no_device_opens(monkeypatch):
    monkeypatch.setattr("hil.station.session.Session.open", lambda _: pytest.fail("it opened"))


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize(
    "name", ["events.jsonl", "captures", "export", ".fluidhil-lock", "captures/000001.sigmf-data"]
)
def test_no_link_leads_outside(received, tmp_path, use, name):
    outside = tmp_path / "outside"
    outside.mkdir()
    if (received / name).exists():
        (received / name).rename(outside / "it")
    (received / name).symlink_to(outside / "it")
    before = contents(outside)
    with pytest.raises(hil.InputError, match="symbolic link"):
        USES[use](received)
    assert contents(outside) == before


def test_a_link_to_the_run_itself_is_no_fault(received, tmp_path):
    (tmp_path / "latest").symlink_to(received)
    (received / "last.json").symlink_to("design.json")
    assert hil.load_run(tmp_path / "latest").outcome == "finished"


def test_a_pipe_does_not_hang_the_reader(received):
    (received / "events.jsonl").unlink()
    os.mkfifo(received / "events.jsonl")
    with pytest.raises(hil.InputError, match="pipe"):
        hil.load_run(received)


def test_a_hard_linked_log_is_not_appended_to(copy, tmp_path):
    os.link(copy / "events.jsonl", tmp_path / "twin")
    before = (tmp_path / "twin").read_bytes()
    assert len(hil.resume(copy, cycles=3)) == 3
    assert (tmp_path / "twin").read_bytes() == before


@pytest.mark.parametrize("use", USES)
@pytest.mark.parametrize("named", ["../other.json", "~/other.json", "/other.json"])
def test_its_bench_names_no_file_outside(received, use, named):
    bench = tomlkit.parse((received / "bench.toml").read_text())
    bench["receiver"]["calibration"] = named
    (received / "bench.toml").write_text(tomlkit.dumps(bench))
    with pytest.raises(hil.InputError, match="outside the run's folder"):
        USES[use](received)


@pytest.mark.usefixtures("no_device_opens")
@pytest.mark.parametrize(
    ("emulated", "message"), [(False, "names real devices"), (True, "a real radio's address")]
)
def test_a_simulated_run_never_becomes_a_transmitting_one(received, emulated, message):
    (received / "events.jsonl").unlink()
    (received / "bench.toml").write_text(bench_toml(on_plutos("usb:250.250.", emulated=emulated)))
    assert json.loads((received / "run.json").read_text())["simulated"]
    with pytest.raises(hil.InputError, match=message):
        hil.resume(received)


def test_a_bench_is_emulated_only_on_emulators(tmp_path):
    (tmp_path / "b.toml").write_text(bench_toml(on_plutos("usb:250.250.")))
    with pytest.raises(hil.InputError, match="remove that line"):
        hil.load_bench(tmp_path / "b.toml")
    (tmp_path / "b.toml").write_text(bench_toml(on_plutos("ip:127.0.0.1:4000")))
    bench = hil.load_bench(tmp_path / "b.toml")
    require_emulators(bench, {name: {"serial": "emulated-1"} for name in bench.radios})
    with pytest.raises(hil.InputError, match="does not answer as an emulator"):
        require_emulators(bench, {name: {"serial": "1044"} for name in bench.radios})


def test_other_radios_are_named_by_their_serial_numbers(tmp_path):
    then, now = ({"receiver": {"serial": serial}} for serial in ("a1", "b2"))
    emulated = on_plutos("ip:127.0.0.1:4000")
    assert changed_devices(tmp_path, emulated, then, then) is None
    assert "'a1' and now has 'b2'" in changed_devices(tmp_path, emulated, then, now)
    with pytest.raises(hil.InputError, match="'a1' and now has 'b2'"):
        changed_devices(tmp_path, override(emulated, {"emulated": False}), then, now)


@pytest.mark.parametrize("kind", ["zip", "gztar"])
def test_an_archive_is_to_be_unpacked(received, kind):
    with pytest.raises(hil.InputError, match="Unpack it"):
        hil.replay(shutil.make_archive(received, kind, received))
