import numpy as np
import pytest

from drivers.errors import DeviceError
from sim_backend.iiod.faults import Fault
from tests.drivers.radios.pluto.bench import Bench


def test_channels_come_in_order_at_full_scale_one(any_bench):
    any_bench.air.level, any_bench.air.noise = 0.125 - 0.0625j, 0
    iq = any_bench.open().capture(16)
    expected = (0.125 - 0.0625j) * np.arange(1, any_bench.channels + 1)
    np.testing.assert_array_equal(iq[:2], np.tile(expected[:2, None], 16))
    second_chip = iq[2:] / expected[2:, None]  # it has a phase of its own
    np.testing.assert_allclose(second_chip * second_chip[:1, :1].conj(), 1, atol=0.005)


def test_fewer_channels_than_the_radio_has(any_bench):
    any_bench.air.level, any_bench.air.noise = 0.25, 0
    assert any_bench.open(rx_channels=1).capture(2).tolist() == [[0.25, 0.25]]


def test_an_overload_clips_at_twelve_bits(bench):
    bench.air.level = 3 - 3j
    assert set(bench.open().capture(16).flat) == {2047 / 2048 - 1j}


def test_no_capture_holds_samples_from_before_it(bench):
    radio = bench.open()
    for level in (0.1, 0.2, -0.1, 0.3, 0.0, 0.4):
        bench.air.level = level
        assert radio.capture(1024)[0].mean() == pytest.approx(level, abs=0.002)
    radio.set_rx_gain(0)
    assert radio.capture(1024)[0].mean() == pytest.approx(0.04, abs=0.002)


def test_each_capture_has_its_own_size(any_bench):
    radio = any_bench.open()
    for samples in (1024, 4096, 100, 1, np.int64(333)):
        assert radio.capture(samples).shape == (any_bench.channels, samples)


def test_a_short_read_is_an_error(bench):
    radio = bench.open()
    bench.emulator.inject(Fault.SHORT_READ)
    with pytest.raises(DeviceError, match="512 samples of the 1024"):
        radio.capture(1024)


def test_a_long_capture_is_one_block_and_gets_time_to_fill():
    with Bench("pluto") as bench:
        blocks = []

        def render(samples):
            blocks.append(samples)
            return np.zeros((1, samples), np.complex64)

        bench.air.expose = lambda *settings: render
        radio = bench.open(sample_rate_hz=521e3, timeout_s=3)
        assert radio.capture(2**20).shape == (1, 2**20)  # 2 s, where the radio allows 1.5
        assert blocks == [2**20]


@pytest.mark.parametrize("samples", [2**23 + 1, 0, 10.5])
def test_a_capture_that_one_buffer_cannot_hold_is_refused(bench, samples):
    with pytest.raises(DeviceError, match=r"64 MiB.*8388608"):
        bench.open().capture(samples)
    assert bench.air.exposures == []


def test_the_chips_of_an_fmcomms5_sample_together():
    with Bench("fmcomms5") as bench:
        bench.air.noise = 0
        radio = bench.open()
        radio.transmit(np.tile(np.eye(1, 16, dtype=np.complex64), (4, 1)), [-6] * 4)
        assert np.abs(radio.capture(16)).argmax(axis=1).tolist() == [0, 0, 0, 0]


def test_several_radios_work_side_by_side(bench):
    with Bench("pluto") as other:
        bench.air.level, other.air.level = 0.1, 0.3
        radios = bench.open(), other.open()
        levels = [radio.capture(256)[0].mean() for radio in radios]
        assert levels == pytest.approx([0.1, 0.3], abs=0.002)
