import math

import pytest

from drivers.errors import DeviceError
from drivers.radios.pluto import limits
from sim_backend.iiod.faults import Fault
from tests.drivers.radios.pluto.bench import Bench


def test_the_tuning_is_the_read_back(any_bench):
    tuning = any_bench.open(carrier_hz=2.45e9).tuning
    state = any_bench.state
    assert tuning.carrier_hz != 2.45e9
    assert {tuning.carrier_hz} == set(state.rx_lo_hz) == set(state.tx_lo_hz)
    assert tuning.carrier_hz == pytest.approx(2.45e9, abs=5)
    assert (tuning.sample_rate_hz, tuning.bandwidth_hz) == (3_999_999, 3e6)


def test_two_channels_on_a_stock_pluto_are_refused_by_naming_the_mode():
    with Bench("pluto") as bench:
        with pytest.raises(DeviceError, match="2r2t"):
            bench.open(rx_channels=2)
        bench.assert_silent()
        assert bench.open().capture(8).shape == (1, 8)


def test_four_channels_on_a_pluto_are_refused(bench):
    with pytest.raises(DeviceError, match=r"2 channel\(s\), not 4.*FMCOMMS5"):
        bench.open(rx_channels=4)


@pytest.mark.parametrize("carrier_hz", [310e6, 3.9e9, math.nan])
def test_a_carrier_out_of_range_is_refused_with_the_range(carrier_hz):
    with Bench("pluto") as bench:
        with pytest.raises(DeviceError, match="325 to 3800 MHz"):
            bench.open(carrier_hz=carrier_hz)
        assert bench.air.exposures == []
        assert bench.state.rx_lo_hz == (2_400_000_000,)


def test_the_carrier_range_is_the_one_this_radio_reports(bench):
    assert bench.open(carrier_hz=310e6).rx_gain_range_db == (-1, 73)


@pytest.mark.parametrize("left", [None, Fault.FIR_LEFT_ON, Fault.DECIMATOR_LEFT_ON])
@pytest.mark.parametrize("rate_hz", [521e3, 1e6, 25e6])
def test_any_rate_is_reached_whatever_was_left_on(any_bench, left, rate_hz):
    if left:
        any_bench.emulator.inject(left)
    assert any_bench.transmitting(sample_rate_hz=rate_hz).tuning.sample_rate_hz == rate_hz
    assert any_bench.state.sample_rate_hz == any_bench.air.emission.sample_rate_hz == rate_hz


@pytest.mark.parametrize("model", ["pluto", "fmcomms5"])
def test_a_fast_run_follows_a_slow_one(model):
    with Bench(model) as bench:
        for rate_hz in (40e6, 2.5e6, 40e6, 600e3, 61.44e6):
            radio = bench.open(sample_rate_hz=rate_hz)
            assert bench.state.sample_rate_hz == rate_hz
            radio.close()


@pytest.mark.parametrize(
    "left", [Fault.LEFT_ASLEEP, Fault.SELF_TEST_LEFT_ON, Fault.OTHER_PORTS_LEFT_ON]
)
def test_it_hears_itself_whatever_state_another_program_left(any_bench, left):
    any_bench.open().close()  # an FMCOMMS5 now holds our tuning, and would not be tuned again
    any_bench.emulator.inject(left)
    heard = any_bench.transmitting().capture(256).mean(axis=1)
    assert abs(heard) == pytest.approx(0.05, abs=0.002)


def test_a_sleeping_radio_is_woken_without_radiating(any_bench):
    any_bench.emulator.inject(Fault.LEFT_ASLEEP)
    any_bench.emulator.inject(Fault.TONE_LEFT_ON)
    any_bench.air.emissions.clear()
    any_bench.open()
    any_bench.assert_silent()
    assert any_bench.air.emissions == []


@pytest.mark.parametrize(
    "bad", [{"sample_rate_hz": 500e3}, {"bandwidth_hz": math.nan}, {"rx_channels": -1}]
)
def test_an_impossible_tuning_is_refused_before_anything_is_written(bench, bad):
    with pytest.raises(DeviceError):
        bench.open(**bad)
    assert bench.state.writes == 0


def test_two_channel_mode_halves_the_top_rate(bench):
    with pytest.raises(DeviceError, match=r"0\.521 to 30\.72 MS/s"):
        bench.open(sample_rate_hz=40e6)


def test_a_bandwidth_that_the_radio_clamps_is_reported():
    with Bench("pluto") as bench, pytest.raises(DeviceError, match="20000000, not 30000000"):
        bench.open(bandwidth_hz=30e6)


def test_every_receiver_gets_manual_gain(any_bench):
    radio = any_bench.open()
    assert radio.set_rx_gain(33.4) == 33
    assert set(any_bench.state.gain_modes) == {"manual"}
    assert set(any_bench.state.rx_gains_db) == {33}
    assert [radio.set_rx_gain(gain) for gain in (math.inf, -50)] == [71, -3]
    with pytest.raises(DeviceError, match="not a number"):
        radio.set_rx_gain(math.nan)


def test_a_receiver_that_stays_under_automatic_gain_is_reported(bench):
    bench.emulator.inject(Fault.AGC_STUCK)
    with pytest.raises(DeviceError, match="Receiver 2 stays in gain mode 'slow_attack'"):
        bench.open()


def test_a_gain_that_reads_back_differently_is_reported(bench):
    import adi

    radio = bench.open()
    radio.set_rx_gain(0)
    adi.ad9361(bench.emulator.uri).rx_lo = 1_000_000_000  # where the lowest gain is -1 dB
    with pytest.raises(DeviceError, match="reads back as -1, not -3"):
        radio.set_rx_gain(-3)


def test_the_description_identifies_the_radio_and_the_software(bench):
    description = bench.open().describe()
    assert description["transceiver"] == "ad9361"
    assert description.keys() >= {"model", "serial", "firmware", "libiio", "pyadi-iio"}


@pytest.mark.parametrize("uri", ["", "ip:", "usb:", "ip: ", "ip::1234", "127.0.0.1", "ip:é"])
def test_an_address_that_would_let_libiio_choose_is_refused(uri):
    with pytest.raises(DeviceError, match="does not name one radio"):
        limits.check_address("rx", uri, timeout_s=5)
