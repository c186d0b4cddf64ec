import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from drivers.errors import DeviceError
from drivers.protocols import Tuning
from drivers.radios.pluto.limits import DAC_PEAK_COUNTS, prepare_transmission
from sim_backend.iiod.board import LO_LEAKAGE
from sim_backend.iiod.faults import Fault

ONE_CHANNEL = Tuning(2.44e9, 4e6, 3e6, rx_channels=1, tx_channels=1)


def random_waveforms(channels, period):
    parts = np.random.default_rng(period).uniform(-1, 1, (channels, 2 * period))
    parts[:, :2] = 1, -1
    return parts.astype(np.float32).view(np.complex64)


@pytest.mark.parametrize("tx_channels", [0, 1])
def test_a_tone_left_on_is_gone_after_opening_and_after_closing(any_bench, tx_channels):
    any_bench.emulator.inject(Fault.TONE_LEFT_ON)
    assert np.abs(any_bench.air.emission.waveforms).max() > 0.4
    radio = any_bench.open(tx_channels=tx_channels)
    any_bench.assert_silent()
    any_bench.emulator.inject(Fault.TONE_LEFT_ON)
    radio.close()
    any_bench.assert_silent()


def test_receiving_never_powers_the_transmitter(bench):
    radio = bench.open()
    bench.air.emissions.clear()
    radio.set_rx_gain(40)
    radio.capture(64)
    radio.close()
    assert bench.air.emissions == []


def test_waveforms_reach_the_air_and_are_replaced(any_bench):
    radio, channels = any_bench.open(), any_bench.channels
    for period in (256, 1000, 33):
        waveforms = random_waveforms(channels, period)
        radio.transmit(waveforms, np.float32([-10.1, -20.2, -30, 0][:channels]))
        emission = any_bench.air.emission
        expected = np.tile(waveforms, 1 + period % 2)
        np.testing.assert_allclose(emission.waveforms - LO_LEAKAGE, expected, atol=0.71 / 1024)
        assert emission.waveforms[0, 0] - LO_LEAKAGE == pytest.approx(1 - 1j)
        assert emission.gains_db == (-10, -20.25, -30, 0)[:channels]
        assert emission.carrier_hz == radio.tuning.carrier_hz
    radio.silence()
    any_bench.assert_silent()
    assert not any_bench.state.tx_buffer_open


def test_a_replacement_keeps_the_oscillator_and_never_borrows_the_old_gain(bench):
    radio = bench.open()
    radio.transmit(np.full((2, 8), 0.01, np.complex64), [0, 0])
    bench.air.emissions.clear()
    radio.transmit(np.ones((2, 8), np.complex64), [-50, -50])
    assert None not in bench.air.emissions
    for emission in bench.air.emissions:
        assert np.abs(emission.waveforms).max() < 0.1 or max(emission.gains_db) <= -50


def test_a_transmitter_that_is_not_in_use_stays_attenuated(any_bench):
    any_bench.open(tx_channels=1).transmit(random_waveforms(1, 64), [-5])
    assert any_bench.state.tx_gains_db == (-5, -89.75, -89.75, -89.75)[: any_bench.channels]
    assert any_bench.air.emission.waveforms.shape == (1, 64)


def test_a_receive_only_radio_refuses_to_transmit(bench):
    with pytest.raises(DeviceError, match="never to transmit"):
        bench.open(tx_channels=0).transmit(random_waveforms(1, 8), [-30])
    bench.assert_silent()


def test_a_closed_radio_refuses_to_transmit(bench):
    radio = bench.transmitting()
    radio.close()
    with pytest.raises(DeviceError, match="closed"):
        radio.transmit(random_waveforms(2, 8), [-30, -30])
    bench.assert_silent()


@pytest.mark.parametrize("value", [np.nan, complex(0, np.nan), np.inf, 1.01, -1.01j, 32768])
def test_a_sample_that_is_not_finite_or_would_wrap_is_refused(value):
    with pytest.raises(DeviceError, match="within ±1"):
        prepare_transmission("tx", ONE_CHANNEL, np.complex64([[0, value]]), [-10])


@pytest.mark.parametrize("gain_db", [0.1, np.nan])
def test_a_bad_gain_is_refused(gain_db):
    with pytest.raises(DeviceError, match="at most 0 dB"):
        prepare_transmission("tx", ONE_CHANNEL, np.complex64([[0, 1]]), [gain_db])


@given(arrays(np.float32, (1, 8), elements=st.floats(-1, 1, width=32)), st.floats(max_value=0))
def test_counts_and_gains_land_on_the_nearest_step(parts, gain_db):
    sent = prepare_transmission("tx", ONE_CHANNEL, parts.view(np.complex64), [gain_db])
    counts = sent.counts.view(np.float32)
    assert 2**14 <= DAC_PEAK_COUNTS <= 32767
    assert np.all(counts % 16 == 0)
    assert np.abs(counts - parts.astype(float) * DAC_PEAK_COUNTS).max() <= 8
    assert abs(sent.gains_db[0] - max(gain_db, -89.75)) <= 0.125
