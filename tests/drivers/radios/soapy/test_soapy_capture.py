"""Settings and captures, with users' reports of each radio."""

import numpy as np
import pytest

from drivers.conformance.radio import CLOSING_CHECKS, RADIO_CHECKS, TRANSMIT_CHECKS
from drivers.errors import DeviceError
from drivers.radios.soapy.device import RX, LinkError, Stream
from sim_backend.soapy.models import MODELS
from tests.drivers.radios.soapy.bench import Bench


def count_samples(bench):
    """Each sample holds its own number, so that a gap shows."""
    ramp = lambda channels, n: np.tile(np.arange(1, n + 1) / 2**20, (channels, 1)).astype("c8")  # noqa: E731
    bench.air.expose = lambda _carrier, _rate, gains: lambda samples: ramp(len(gains), samples)


def assert_contiguous(iq, shape):
    assert iq.shape == shape
    assert np.all(np.diff(np.abs(iq) * 2**20).round() == 1)


@pytest.mark.parametrize("model", MODELS)
def test_every_radio_conforms(model):
    with Bench(model) as bench:
        radio = bench.open(tx=bench.model.channels[0] * bench.model.full_duplex)
        for check in (*RADIO_CHECKS, *TRANSMIT_CHECKS, *CLOSING_CHECKS):
            check(radio)
        bench.assert_silent()


@pytest.mark.parametrize("model", MODELS)
def test_no_sample_is_older_than_the_request(model):
    """JuliaTelecom/SoapySDR.jl#12, pothosware/SoapyRTLSDR#35"""
    with Bench(model) as bench:
        unit = bench.unit()
        for level in (0.3, 0.0, 0.2):
            bench.air.level = level
            assert np.abs(unit.capture(20_000)[0]) == pytest.approx(level, abs=0.02)


@pytest.mark.parametrize("model", ["bladerf", "hackrf", "rtlsdr"])
def test_a_stream_left_running_would_be_stale(model):
    with Bench(model) as bench:
        bench.air.level, iq = 0.3, np.empty((1, 100), np.complex64)
        stream = Stream(bench.unit()._board.rx[:1])
        stream.activate()
        bench.air.level = 0
        assert stream.read(iq, 1)[0] == 100
        stream.close()
        assert np.abs(iq) == pytest.approx(0.3, abs=0.02)


def test_a_b210_starts_both_channels_at_a_set_time_and_tries_again_if_that_was_late():
    """pothosware/SoapyUHD#46, EttusResearch/uhd#325 and #642"""
    with Bench() as bench:
        count_samples(bench)
        unit = bench.unit()
        with pytest.raises(LinkError, match="cannot start now"):
            unit._receiver._stream.activate()
        bench.inject("late-start")
        assert_contiguous(unit.capture(5000), (2, 5000))


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("always-late", "start was late"),
        ("zeros", "nothing but zeros"),
        ("rx-stall", "no samples came"),
        ("always-overflow", "overflow, with version 0.4.1 of its module"),
    ],
)
def test_lasting_trouble_ends_a_capture_and_is_named(fault, words):
    with Bench() as bench:
        unit = bench.unit(timeout_s=0.1)
        unit.set_rx_gain(70)
        bench.inject(fault)
        with pytest.raises(LinkError, match=words):
            unit.capture(5000)


@pytest.mark.parametrize("model", ["b210", "lime", "rtlsdr"])
def test_ten_failed_reads_after_each_start_are_survived(model):
    """JuliaTelecom/SoapySDR.jl#13, jvde-github/AIS-catcher#510"""
    with Bench(model) as bench:
        count_samples(bench)
        bench.inject("rough-start")
        assert_contiguous(bench.unit(rx=1).capture(5000), (1, 5000))


@pytest.mark.parametrize(
    ("model", "fault"), [("lime", "silent-gap"), *((model, "overflow") for model in MODELS)]
)
def test_pieces_are_never_joined_across_a_gap(model, fault):
    with Bench(model) as bench:
        count_samples(bench)
        unit = bench.unit(rx=1)
        bench.inject(fault)
        assert_contiguous(unit.capture(30_000), (1, 30_000))
        assert fault not in bench.board.faults


def test_a_bladerf_module_that_loses_samples_on_two_channels_is_named():
    """pothosware/SoapyBladeRF#26 and #46"""
    with Bench("bladerf") as bench:
        bench.inject("old-module")
        with pytest.raises(DeviceError, match=r"version 0\.4\.1.*0\.4\.2 or later"):
            bench.open(rx=2)
        assert bench.unit(rx=1).capture(8).shape == (1, 8)


@pytest.mark.parametrize("model", ["b210", "x310", "lime", "bladerf"])
def test_the_phase_between_channels_holds_from_one_capture_to_the_next(model):
    with Bench(model) as bench:
        bench.air.level, unit = 0.2, bench.unit(tx=2)
        phases = []
        for _ in range(3):
            phases.append(np.vdot(*unit.capture(1000)))
            unit.transmit(np.zeros((2, 64), np.complex64), [-60, -60])
        assert np.angle(np.array(phases) / phases[0]) == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize("model", ["hackrf", "rtlsdr"])
@pytest.mark.parametrize("level", [-2, 2])
def test_an_eight_bit_radio_clips_at_our_full_scale(model, level):
    with Bench(model) as bench:
        bench.air.level = level
        assert np.all(bench.unit().capture(64).real == np.sign(level))


def test_a_hackrf_has_the_gain_that_it_reports():
    with Bench("hackrf") as bench:
        unit = bench.unit()
        for gain_db in (0, 6, 14, 38, 58, 102):
            assert unit.set_rx_gain(gain_db) == gain_db
            unit.capture(8)
            assert bench.air.exposures[-1][2] == (gain_db,)


@pytest.mark.parametrize(
    ("model", "asked", "words"),
    [
        ("hackrf", {"rx": 2}, "needs 2 receive channel.*has 1"),
        ("hackrf", {"tx": 1}, "cannot receive while it transmits"),
        ("rtlsdr", {"tx": 1}, "needs 1 transmit channel.*has 0"),
        ("rtlsdr", {"carrier_hz": 2.45e9}, "from 24 to 1764 MHz"),
        ("b210", {"rate_hz": 40e6}, "only 30.72 MS/s"),
        ("x310", {"rate_hz": 3e6}, "set 2985075 Hz.*sample_rate_hz"),
        ("lime", {"ports": (("RX2",), ())}, "no socket 'RX2'.*LNAW"),
        ("lime", {"ports": (("LNAW",) * 3, ())}, "3 sockets for 2"),
    ],
)
def test_what_a_radio_cannot_do_is_refused(model, asked, words):
    with Bench(model) as bench, pytest.raises(DeviceError, match=words):
        bench.unit(**asked)


def test_a_gain_that_stays_automatic_is_refused():
    with Bench() as bench:
        bench.inject("agc-stuck")
        with pytest.raises(DeviceError, match="stays automatic"):
            bench.unit()


def test_named_sockets_are_used_and_a_usrp_is_not_sought_on_the_network():
    with Bench() as bench:
        bench.unit(ports=(("rx2", "TX/RX"), ()))
        assert [each["port"] for each in bench.board.settings[RX]] == ["RX2", "TX/RX"]
        assert "type=b200" in bench.board.arguments
