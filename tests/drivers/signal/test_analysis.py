import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import erfc

from drivers.signal.frame import build_frame
from drivers.signal.level import gain_change_db, is_clipped
from drivers.signal.noise import band_noise, cycle_length, tone
from drivers.signal.subcarriers import NOISE_KEPT
from tests.drivers.signal.captures import CARRIER_HZ, ONE, RATE_HZ, SAMPLES, noise, read, received


def band_share(frame):
    return len(frame.carriers) / frame.period


@given(st.floats(-55, 55), st.floats(0, 1024), st.floats(-np.pi, np.pi))
def test_the_ratio_of_channels_survives_any_offset_delay_and_common_phase(ppm, delay, phase):
    frame, channel = (
        build_frame(4096, False, 1, ONE),
        np.array([[1], [-0.5 + 0.3j]]) * np.exp(1j * phase),
    )
    iq = received(frame, channel, 4096, ppm=ppm, delay=delay) + 0.03 * noise(
        np.random.default_rng(0), 2, 4096
    )
    reading = read(iq + 0.2, frame)
    assert reading.channel[1, 0] / reading.channel[0, 0] == pytest.approx(-0.5 + 0.3j, abs=0.005)
    assert abs(reading.channel[0, 0]) == pytest.approx(1, abs=0.005)
    assert reading.frequency_offset_hz == pytest.approx(ppm * 1e-6 * CARRIER_HZ, abs=2)


@pytest.mark.parametrize("subcarriers", [-20, 24, 24.03, 24.5])
def test_an_offset_of_whole_subcarriers_costs_no_sinr(subcarriers):
    frame = build_frame(SAMPLES, False, 1, ONE)
    ppm = 1e6 * subcarriers * RATE_HZ / frame.period / CARRIER_HZ
    iq = received(frame, np.array([[10 ** (28 / 20)]]), ppm=ppm)
    iq += noise(np.random.default_rng(2), 1, SAMPLES) / np.sqrt(band_share(frame))
    assert read(iq + 3, frame).quality.sinr_db == pytest.approx(28, abs=0.2)


@pytest.mark.parametrize("snr_db", [-10, 0, 8, 22])
def test_sinr_and_ber_follow_theory_under_a_strong_interferer(snr_db):
    rng = np.random.default_rng(1)
    frame = build_frame(SAMPLES, False, 1, ONE)
    wanted, jammer = np.array([1, 0.8j]) * 10 ** (snr_db / 20), np.array([30, -25 + 5j])
    foreign = np.outer(jammer, noise(rng, 1, SAMPLES)) + noise(rng, 2, SAMPLES)
    iq = received(frame, wanted[:, None], ppm=50, delay=77.3) + foreign / np.sqrt(band_share(frame))
    covariance = np.outer(jammer, jammer.conj()) + np.eye(2)
    sinr = np.vdot(wanted, np.linalg.solve(covariance, wanted)).real

    reading = read(iq, frame)

    quality, ber = reading.quality, erfc(np.sqrt(sinr / NOISE_KEPT / 2)) / 2
    assert quality.sinr_db == pytest.approx(10 * np.log10(sinr), abs=0.2 + 3 * quality.sinr_std_db)
    assert quality.ber == pytest.approx(ber, abs=4 * np.sqrt(ber / quality.bits) + 1e-9)
    assert quality.evm == pytest.approx(sinr**-0.5, rel=0.1)
    np.testing.assert_allclose(reading.covariance_w, covariance, rtol=0.05)


def test_the_stated_errors_are_the_real_ones():
    rng, frame = np.random.default_rng(2), build_frame(2048, True, 4, np.array([1, 1j, -1, 1]))
    channel = noise(rng, 2, 4)
    clean = received(frame, channel, 2048)
    readings = [read(clean + noise(rng, 2, 2048), frame, None) for _ in range(300)]
    errors = np.array([reading.channel - channel for reading in readings])
    assert np.mean(np.abs(errors) ** 2) == pytest.approx(1 / readings[0].pilot_energy_w, rel=0.1)
    sinrs_db = [reading.quality.sinr_db for reading in readings]
    assert np.std(sinrs_db) == pytest.approx(readings[0].quality.sinr_std_db, rel=0.2)


def test_pilots_separate_the_transmit_antennas_without_synchronised_radios():
    rng, frame = np.random.default_rng(3), build_frame(SAMPLES, False, 2, None)
    channel = np.array([[1, 0.5j], [-0.7, 0.2 + 0.9j]])
    reading = read(
        received(frame, channel, ppm=-31, delay=900.6) + 0.1 * noise(rng, 2, SAMPLES), frame
    )
    np.testing.assert_allclose(reading.channel / reading.channel[0, 0], channel, atol=0.01)
    assert reading.quality is None


@pytest.mark.parametrize("seed", range(3))
def test_one_channel_finds_a_frame_20_db_under_the_interferer(seed):
    rng, frame = np.random.default_rng(seed), build_frame(SAMPLES, False, 1, ONE)
    jamming = 10 * band_noise(frame, cycle_length(SAMPLES), 1, rng)[:, :SAMPLES]
    iq = received(frame, ONE[None], ppm=rng.uniform(-50, 50), delay=rng.uniform(0, 1024))
    assert read(
        iq + jamming + 0.1 * noise(rng, 1, SAMPLES), frame
    ).quality.sinr_db == pytest.approx(-20, abs=2)


@pytest.mark.parametrize("channels", [1, 2])
@pytest.mark.parametrize("max_offset_hz", [150e3, None])
@pytest.mark.parametrize("foreign", ["noise", "band", "tone", "zeros", "nan"])
def test_nothing_but_the_frame_passes_for_it(foreign, max_offset_hz, channels):
    rng, frame = np.random.default_rng(4), build_frame(4096, max_offset_hz is None, 1, ONE)
    iq = (
        noise(rng, channels, 4096)
        + {
            "noise": 0,
            "band": 30 * band_noise(frame, 8192, 1, rng)[:, :4096],
            "tone": 100 * tone(8192)[:, :4096],
            "zeros": 0,
            "nan": np.nan,
        }[foreign]
    )
    assert read(iq * (foreign != "zeros"), frame, max_offset_hz) is None


def test_the_payload_never_changes_as_records_depend_on_it():
    symbols = build_frame(SAMPLES, False, 1, ONE).symbols[:12]
    assert (np.angle(symbols) % (2 * np.pi) // (np.pi / 2)).tolist() == [
        3,
        1,
        2,
        2,
        3,
        1,
        0,
        3,
        3,
        0,
        1,
        2,
    ]


@given(st.integers(256, 20_000), st.booleans(), st.integers(1, 8), st.booleans())
def test_every_frame_has_unit_power_and_peaks_within_the_backoff(
    samples, full_band, antennas, beam
):
    waveforms = build_frame(
        samples, full_band, antennas, np.ones(antennas) if beam else None
    ).waveforms()
    powers = np.mean(np.abs(waveforms) ** 2, axis=1)
    assert powers.sum() == pytest.approx(1, rel=1e-4)
    assert np.all(np.abs(waveforms).max(axis=1) < 5 * np.sqrt(powers))


def test_the_gain_comes_down_for_clipping_and_up_for_a_faint_signal():
    iq = noise(np.random.default_rng(5), 2, 1000).astype(np.complex64)
    clipped = np.clip(iq.view(np.float32), -1, 2047 / 2048).view(np.complex64)
    assert is_clipped(clipped)
    assert not is_clipped(iq / 10)
    assert gain_change_db(clipped, settled=True) <= -10
    assert gain_change_db(iq / 1000, settled=True) == pytest.approx(36, abs=0.5)
    assert gain_change_db(iq / 100, settled=False) == pytest.approx(16, abs=0.5)
    assert gain_change_db(iq / 100, settled=True) == 0
