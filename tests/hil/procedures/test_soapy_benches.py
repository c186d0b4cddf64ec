"""The commands and the loop, through the real libSoapySDR and our stand-in module."""

import itertools
from contextlib import nullcontext

import pytest

from hil.bench.emulated import require_emulator_addresses
from hil.bench.load import load_bench, override
from hil.errors import InputError
from hil.loop.events import Captured, CycleFinished
from hil.procedures.calibrate import calibrate
from hil.procedures.emulation.stand_ins import for_real_drivers, load_for_emulation
from hil.station.session import Session
from sim_backend.soapy.models import MODELS
from tests.drivers.radios.soapy.bench import require_soapy
from tests.hil.procedures.benches import BOX, assert_silent, one_cycle, saved, served, small

ONE_RADIO = {
    "transmitter.radio": "receiver",
    "interferer.radio": "receiver",
    "radios": {"receiver": {"driver": "simulated"}},
}


@pytest.fixture(autouse=True)
def soapy():
    require_soapy()


def test_b210s_gain_within_a_decibel_of_the_simulation():
    bench = load_bench("stepper")
    with served(bench, radio="b210") as emulation:
        emulated, simulated = (one_cycle(each).result for each in (emulation.bench, bench))
        assert_silent(emulation)
        assert not any(emulation.emulators[name].board.gaps for name in bench.radios)
    assert emulated.sinr_before_db == pytest.approx(simulated.sinr_before_db, abs=0.5)
    assert emulated.gain_db == pytest.approx(simulated.gain_db, abs=1)
    assert emulated.gain_db > 2


def test_three_makes_share_a_bench():
    radios = {
        "receiver": {"driver": "soapy", "uri": "driver=hackrf,serial=1"},
        "source": {"driver": "pluto", "uri": "a placeholder"},
        "jammer": {"driver": "soapy", "uri": "driver=lime,serial=2"},
    }
    bench = small("stepper", {"receiver.antennas": [{"rig": "stage", "box_mm": BOX}]})
    with served(override(for_real_drivers(bench, 1), {"radios": radios})) as emulation:
        emulated, simulated = (one_cycle(each).result for each in (emulation.bench, bench))
        assert_silent(emulation)
    assert emulated.sinr_before_db == pytest.approx(simulated.sinr_before_db, abs=1)


@pytest.mark.parametrize("radio", ["b210", "x310", "lime", "bladerf", "hackrf", "rtlsdr"])
def test_init_writes_a_bench_that_opens_nothing_until_it_is_filled_in(command, tmp_path, radio):
    path = tmp_path / "lab.toml"
    assert command("init", path, "--radio", radio, "--kind", "one-channel").returncode == 0
    with pytest.raises(InputError, match="serial or addr"):
        load_bench(str(path))
    with served(load_for_emulation(str(path)), 0) as emulation:
        assert emulation.emulators["receiver"].board.model is MODELS[radio]
        if radio in ("b210", "rtlsdr"):
            finished = command("doctor", saved(emulation.bench, tmp_path))
            assert finished.returncode == 0, finished.stdout
            assert "interferer: It raises the noise" in finished.stdout


def test_a_real_address_cannot_pass_for_an_emulators(tmp_path):
    with served(small("pixel", ONE_RADIO), radio="b210") as emulation:
        bench = override(emulation.bench, {"radios.receiver.uri": "driver=uhd,serial=31A"})
    with pytest.raises(InputError, match="real radio's address"):
        require_emulator_addresses(bench, "bench.toml")


@pytest.mark.parametrize("radio", ["b210", "x310"])
def test_a_calibration_outlives_a_connection_only_where_the_phase_does(tmp_path, radio):
    """EttusResearch/uhd#670 and #769"""
    path = tmp_path / "calibration.json"
    with served(small("pixel", ONE_RADIO), radio=radio) as emulation:
        with Session(emulation.bench) as session:
            calibrate(session, path)
        bench = override(emulation.bench, {"receiver.calibration": str(path)})
        refused = pytest.raises(InputError, match="new phase between its channels")
        with refused if radio == "x310" else nullcontext(), Session(bench) as session:
            assert session.setup.calibration


@pytest.mark.parametrize("radio", ["pluto", "b210"])
def test_a_link_that_drops_at_each_kind_of_step_changes_no_result(radio):
    bench, seen = small("pixel"), set()
    with served(bench, 2, radio=radio) as emulation:
        names = itertools.cycle(bench.radios)

        def drop(event):
            step = type(event), getattr(getattr(event, "measurement", None), "purpose", None)
            if step not in seen:
                seen.add(step)
                emulation.inject(next(names), "drop")

        dropped = one_cycle(emulation.bench, 2, [drop]).result
        assert_silent(emulation)
    assert {Captured, CycleFinished} < {kind for kind, _ in seen}
    assert dropped.sinr_before_db == pytest.approx(
        one_cycle(bench, 2).result.sinr_before_db, abs=0.5
    )


def test_an_unplugged_receiver_ends_the_run_silent_and_it_resumes(command, tmp_path, monkeypatch):
    with served(small("pixel"), radio="b210") as emulation:
        emit, folder = Session.emit, tmp_path / "run"

        def unplug(session, event):
            emit(session, event)
            if isinstance(event, Captured):
                emulation.inject("receiver", "unplug")

        with monkeypatch.context() as patch:
            patch.setattr(Session, "emit", unplug)
            failed = command("run", saved(emulation.bench, tmp_path), "--out", folder)
        assert failed.returncode == 1
        assert "receiver: The radio at driver=uhd" in failed.stderr
        assert_silent(emulation)
        emulation.emulators["receiver"].clear_faults()
        assert command("run", "--resume", folder).returncode == 0
        assert_silent(emulation)
