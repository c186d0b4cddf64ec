"""Transmitting without a gap, broken links, and every way out."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from drivers.errors import DeviceError, SilenceError
from sim_backend.soapy.models import TX
from tests.drivers.radios.soapy.bench import WAVEFORMS, Bench
from tests.sim_backend.iiod.fakes import wait_until

SENDERS = ["b210", "x310", "lime", "bladerf", "hackrf"]
ON_AIR = """
import sys, time, numpy as np
from drivers.protocols import Tuning
from drivers.radios.guard import GuardedRadio
from drivers.radios.soapy.radio import SoapyRadio
uri = sys.argv[1]
radio = GuardedRadio("tx", uri, lambda: SoapyRadio("tx", uri, Tuning(915e6, 1e6, 1e6, 0, 1)))
radio.transmit(np.full((1, 64), 0.5, np.complex64), [-10])
print("on the air", flush=True)
time.sleep(200)
"""


def sent(bench):
    emission = bench.air.emission
    return emission.waveforms * 10 ** (np.array(emission.gains_db)[:, None] / 20)


@pytest.mark.parametrize("model", SENDERS)
def test_a_waveform_repeats_at_its_level_until_silence(model):
    with Bench(model) as bench:
        unit = bench.unit(rx=0, tx=1)
        for gain_db in (0, -20.25, -85):  # the last is below most radios' least gain
            unit.transmit(WAVEFORMS[:1], [gain_db])
            for _ in range(12):
                assert not unit.broke_off()
            np.testing.assert_allclose(sent(bench), WAVEFORMS[:1] * 10 ** (gain_db / 20), rtol=1e-5)
        unit.silence()
        bench.assert_silent()
        assert bench.board.gaps == 0


def test_the_emulator_notices_a_gap():
    with Bench() as bench:
        unit = bench.unit(rx=0, tx=1)
        unit.transmit(WAVEFORMS[:1], [-10])
        writer = unit._transmitter._writer
        writer.wait_until_written(100_000, 30)
        with writer._changed:
            writer._written += 7
        wait_until(lambda: bench.board.gaps)


@pytest.mark.parametrize(("rx", "tx"), [(2, 1), (1, 2)])
def test_a_b210_gets_the_pairs_that_it_insists_on(rx, tx):
    with Bench() as bench:
        unit = bench.unit(rx=rx, tx=tx)
        unit.transmit(WAVEFORMS[:tx], [-10] * tx)
        assert unit.capture(64).shape == (rx, 64)
        assert list(sent(bench).any(axis=1)) == [True, tx == 2]


@pytest.mark.parametrize("model", SENDERS)
def test_opening_ends_a_carrier_that_was_left_on(model):
    """myriadrf/LimeSuite#315, myriadrf/gr-limesdr#36, greatscottgadgets/hackrf#840"""
    with Bench(model) as bench:
        bench.inject("carrier-left-on")
        assert bench.air.emission
        bench.unit(rx=1)
        bench.assert_silent()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_nothing_radiates_once_the_program_is_stopped(number):
    with Bench("lime") as bench:
        command = [sys.executable, "-c", ON_AIR, bench.emulator.uri]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as program:
            assert program.stdout.readline()
            assert bench.air.emission
            program.send_signal(number)
        wait_until(lambda: not bench.emulator.clients)
        bench.assert_silent()
        assert bench.open().was_left_on == (number == signal.SIGKILL)


def test_a_capture_that_overlaps_an_underflow_is_taken_again():
    with Bench() as bench:
        radio = bench.open(tx=2)
        radio.senders = [radio]
        radio.transmit(WAVEFORMS, [-10, -10])
        bench.inject("underflow")
        wait_until(lambda: "underflow" not in bench.board.faults)  # the next write takes it
        radio.capture(64)
        assert len(bench.air.exposures) == 2


def test_every_call_survives_a_broken_link_or_a_crashed_module():
    with Bench() as bench:
        radio = bench.open(tx=2)
        radio.set_rx_gain(26)
        radio.transmit(WAVEFORMS, [-20, -20])
        bench.inject("drop")
        np.testing.assert_allclose(radio.capture(1001), WAVEFORMS / 5, atol=0.02)
        assert radio.resume_transmission()
        assert not radio.resume_transmission()
        bench.inject("crash")
        assert radio.resume_transmission()
        os.kill(radio.__wrapped__._process._child.pid, signal.SIGTERM)
        wait_until(lambda: not bench.emulator.clients)
        bench.assert_silent()
        assert radio.set_rx_gain(30) == 30
        bench.inject("drop")
        radio.transmit(WAVEFORMS, [-40, -40])
        np.testing.assert_allclose(sent(bench), WAVEFORMS / 100, rtol=1e-5)
        bench.inject("drop")
        assert bench.air.emission  # its carrier
        radio.silence()
        bench.assert_silent()


@pytest.mark.parametrize(
    ("fault", "words"),
    [("unplug", "no device found"), ("hang", "no reply"), ("tx-gain-stuck", "stays at 80 dB")],
)
def test_a_silence_that_cannot_be_confirmed_is_an_error(fault, words, monkeypatch):
    with Bench() as bench:
        radio = bench.open(rx=0, tx=1)
        radio.transmit(WAVEFORMS[:1], [-10])
        monkeypatch.setattr("drivers.radios.soapy.radio.DRAIN_S", 0)
        radio.__wrapped__._timeout_s = 0.1 if fault == "hang" else 20
        bench.inject(fault)
        with pytest.raises(SilenceError, match=f"{words}.*disconnect its power"):
            radio.silence()
        bench.emulator.clear_faults()
        radio.__wrapped__._timeout_s = 20
        radio.silence()
        bench.assert_silent()


def test_a_transmitter_that_takes_no_samples_ends_silent():
    with Bench() as bench:
        radio = bench.open(rx=0, tx=1, timeout_s=1)
        bench.inject("tx-stall")
        with pytest.raises(DeviceError, match="takes no samples"):
            radio.transmit(WAVEFORMS[:1], [-10])
        bench.assert_silent()


def test_closing_does_not_wait_for_a_stalled_capture():
    with Bench() as bench, ThreadPoolExecutor(1) as thread:
        radio = bench.open(tx=2, timeout_s=1000)
        radio.transmit(WAVEFORMS, [-10, -10])
        bench.inject("rx-stall")
        capture = thread.submit(radio.capture, 64)
        wait_until(lambda: bench.air.exposures)
        radio.close()
        bench.assert_silent()
        with pytest.raises(DeviceError, match="closed"):
            capture.result(60)


def test_a_radio_that_draws_a_new_phase_is_not_reopened_in_mid_run():
    """EttusResearch/uhd#670 and #769"""
    with Bench("x310") as bench:
        radio = bench.open(tx=1)
        radio.transmit(WAVEFORMS[:1], [-10])
        bench.inject("drop")
        with pytest.raises(DeviceError, match="new phase between its channels"):
            radio.capture(64)
        assert not bench.board.streaming[TX]
        bench.assert_silent()
