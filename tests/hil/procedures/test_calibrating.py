"""`fluidhil calibrate`, and what a calibration is good for."""

import json

import numpy as np
import pytest

from hil.bench.load import override
from hil.errors import InputError, RunError
from hil.procedures.calibrate import calibrate
from hil.station.session import Session
from tests.hil.procedures.benches import (
    FOUR_CHANNELS,
    alter,
    assert_silent,
    saved,
    served,
    small,
    true_positions_m,
)
from tests.support import json_lines


def referenced_csi(bench, world):
    """The second channel over the first, as measured and as it truly is."""
    with Session(bench) as session:
        session.home()
        reading = session.measure().reading
    truth = world.now().transfer("transmitter")[:, 0]
    return reading.channel[1, 0] / reading.channel[0, 0], truth[1] / truth[0], reading


@pytest.mark.parametrize(("offset_deg", "common_deg"), [(0, 0), (180, 0), (-73, 131), (180, 250)])
def test_calibrated_csi_is_the_same_for_any_phase_between_channels(
    offset_deg, common_deg, tmp_path
):
    path = tmp_path / "calibration.json"
    with served(small("pixel", {"interferer": None})) as emulation:
        phases_rad = np.deg2rad([common_deg, common_deg + offset_deg])
        alter(emulation.world, "receiver", channel_gains=[1, 0.8] * np.exp(1j * phases_rad))
        with Session(emulation.bench) as session:
            gains = calibrate(session, path).channel_gains
        bench = override(emulation.bench, {"receiver.calibration": str(path)})
        measured, truth, _ = referenced_csi(bench, emulation.world)
    assert gains == pytest.approx([1, 0.8 * np.exp(1j * np.deg2rad(offset_deg))], abs=0.01)
    assert measured == pytest.approx(truth, rel=0.04)


@pytest.mark.parametrize("offset_ppm", [0, 50, -50])
def test_referenced_csi_is_the_same_with_the_clocks_apart(offset_ppm):
    with served(small("pixel", {"interferer": None, "signal.samples": 16384})) as emulation:
        world = emulation.world
        alter(world, "receiver", channel_gains=np.ones(2), clock=1 - offset_ppm / 2e6)
        alter(world, "source", clock=1 + offset_ppm / 2e6)
        measured, truth, reading = referenced_csi(emulation.bench, world)
    assert measured == pytest.approx(truth, rel=0.02)
    assert reading.frequency_offset_hz == pytest.approx(offset_ppm * 2450, abs=50)


def test_the_command_makes_the_file_that_the_bench_names_and_moves_nothing(command, tmp_path):
    with served(small()) as emulation:
        path = saved(emulation.bench, tmp_path, {"receiver.calibration": str(tmp_path / "c.json")})
        missing = command("scan", path, "--out", tmp_path / "scan.csv")
        assert missing.returncode == 2
        assert "Run `fluidhil calibrate`" in missing.stderr
        parked_m = true_positions_m(emulation.world)
        (line,) = json_lines(command("calibrate", path, "--json"))
        np.testing.assert_array_equal(true_positions_m(emulation.world), parked_m)
        assert not emulation.world.splitter
        assert_silent(emulation)
        assert "calibration: It fits" in command("doctor", path).stdout
    assert json.loads((tmp_path / "c.json").read_text()) == line


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"signal.carrier_hz": 2.4e9}, "a carrier of 2450000000 Hz"),
        ({"signal.sample_rate_hz": 2e6}, "a sample rate of 2500000 Hz"),
        ({"radios.receiver.rx_gain_db": 5}, "a gain of 5 dB"),
        (FOUR_CHANNELS, "4 channels"),
    ],
)
def test_a_calibration_for_other_settings_is_refused(change, named, tmp_path):
    path = tmp_path / "calibration.json"
    with Session(small()) as session:
        calibrate(session, path)
    with pytest.raises(InputError, match=named):
        Session(small("stepper", change, {"receiver.calibration": str(path)}))


def test_a_calibration_from_another_radio_is_refused(tmp_path):
    path = tmp_path / "calibration.json"
    with served(small()) as one, served(small()) as other:
        with Session(one.bench) as session:
            calibrate(session, path)
        with pytest.raises(InputError, match="measured with radio 'emulated-"):
            Session(override(other.bench, {"receiver.calibration": str(path)})).open()


@pytest.mark.parametrize("upset", ["reboot", "another carrier"])
def test_an_fmcomms5_keeps_its_calibration_until_it_is_tuned_again(upset, tmp_path):
    path = tmp_path / "calibration.json"
    with served(small("stepper", FOUR_CHANNELS)) as emulation:

        def measured(into):
            with Session(emulation.bench) as session:
                return calibrate(session, into).channel_gains

        first = measured(path)
        assert measured(tmp_path / "again.json") == pytest.approx(first, abs=0.02)
        if upset == "reboot":
            emulation.inject("receiver", "reset")
        else:
            with Session(override(emulation.bench, {"signal.carrier_hz": 2.5e9})):
                pass
        with pytest.raises(InputError, match="phase between its channels"):
            Session(override(emulation.bench, {"receiver.calibration": str(path)})).open()
        changes = np.abs(measured(tmp_path / "anew.json") - first)
    assert changes[:2].max() < 0.02 < 0.1 < changes[2:].min()


def test_on_real_devices_the_gain_is_found_before_the_splitter_goes_on(tmp_path):
    path = tmp_path / "calibration.json"
    with served(small()) as emulation:

        def plug():
            assert_silent(emulation)
            emulation.world.splitter = True

        with Session(override(emulation.bench, {"emulated": False})) as session:
            with pytest.raises(InputError, match="rx_gain_db"):
                calibrate(session, path)
            session.jog("receiver", 1, (0, 0))
            with pytest.raises(RunError, match="as through antennas"):
                calibrate(session, path, lambda: None)
            assert not path.exists()
            for_antennas_db = session.measure().rx_gain_db
            assert calibrate(session, path, plug).rx_gain_db == for_antennas_db


def test_a_strong_pilot_is_turned_down_and_a_loose_cable_is_refused(tmp_path):
    path = tmp_path / "calibration.json"
    loud = {"transmitter.power_dbm": -15, "radios.receiver.rx_gain_db": 60}
    with Session(small("stepper", loud)) as session:
        alter(session.devices.world, "receiver", channel_gains=np.array([1, 0.7j]))
        assert calibrate(session, path).channel_gains == pytest.approx([1, 0.7j], abs=0.01)
        stored = path.read_text()
        alter(session.devices.world, "receiver", channel_gains=np.array([1, 0.03]))
        with pytest.raises(RunError, match="Channel 1 hears the pilot 30 dB below channel 0"):
            calibrate(session, path)
        assert not session.devices.world.splitter
    assert path.read_text() == stored
