"""Plain pyadi-iio runs into the same trouble here as on a real radio."""

from contextlib import contextmanager

import numpy as np
import pytest

from sim_backend.iiod.board import LO_LEAKAGE
from sim_backend.iiod.faults import Fault
from sim_backend.iiod.server import IiodEmulator
from tests.sim_backend.iiod.fakes import UNITY_GAIN_DB, FakeAir, require_libiio


@contextmanager
def plain(class_name, model):
    require_libiio()
    import adi

    air = FakeAir()
    air.noise = 0
    with IiodEmulator(air, model=model) as emulator:
        sdr = getattr(adi, class_name)(emulator.uri)
        sdr.gain_control_mode_chan0 = "manual"
        sdr.rx_hardwaregain_chan0 = UNITY_GAIN_DB
        sdr.tx_cyclic_buffer = True
        try:
            yield sdr, air, emulator
        finally:
            sdr.rx_destroy_buffer()
            sdr.tx_destroy_buffer()


def test_libiio_accepts_the_context_without_complaint(capfd):
    with plain("Pluto", "pluto") as (sdr, _, _):
        assert "30.72" in repr(sdr)
    assert capfd.readouterr().err == ""


def test_three_reads_after_a_change_are_stale():
    with plain("Pluto", "pluto") as (sdr, air, _):
        sdr.rx()
        air.level = 0.5
        assert [round(sdr.rx()[0].real / 1024) for _ in range(5)] == [0, 0, 0, 1, 1]


def test_one_kernel_buffer_is_fresh_after_the_first_read():
    with plain("Pluto", "pluto") as (sdr, air, _):
        sdr._rxadc.set_kernel_buffers_count(1)
        sdr.rx()
        air.level = 0.5
        assert round(sdr.rx()[0].real / 1024) == 1


def test_the_two_channel_class_fails_on_a_stock_pluto():
    with plain("ad9361", "pluto") as (sdr, _, _), pytest.raises(Exception, match="voltage2"):
        sdr.rx()


def test_a_tone_returns_when_the_buffer_closes_though_it_reads_as_disabled():
    with plain("Pluto", "pluto") as (sdr, air, _):
        sdr.dds_single_tone(30_720_000 // 8, 0.25)
        sdr.tx(np.zeros(64, complex))
        np.testing.assert_allclose(air.emission.waveforms, LO_LEAKAGE)
        sdr.tx_destroy_buffer()
        assert set(sdr.dds_enabled) == {"0"}
        tone = 0.5 * np.exp(2j * np.pi * np.arange(16) / 8)
        np.testing.assert_allclose(air.emission.waveforms[0, :16] - LO_LEAKAGE, tone, atol=1e-6)


def test_only_the_upper_twelve_bits_are_sent_until_disable_dds_mutes_them():
    with plain("Pluto", "pluto") as (sdr, air, _):
        sdr.tx(np.array([1, 15j, 2048, -(2**14) * 1j]))
        sent = air.emission.waveforms[0] - LO_LEAKAGE
        np.testing.assert_allclose(sent, [0, 0, 1 / 8, -1j], atol=1e-6)
        sdr.disable_dds()
        np.testing.assert_allclose(air.emission.waveforms, LO_LEAKAGE)


def test_a_short_read_raises_nothing():
    with plain("Pluto", "pluto") as (sdr, _, emulator):
        emulator.inject(Fault.SHORT_READ)
        assert len(sdr.rx()) == 512


def test_the_second_chip_of_an_fmcomms5_lags_until_synchronised():
    with plain("FMComms5", "fmcomms5") as (sdr, _, _):
        sdr.tx(list(np.tile(2**14 * np.eye(1, 1024, dtype=complex), (4, 1))))
        assert np.abs(sdr.rx()).argmax(axis=1).tolist() == [0, 0, 1, 1]
