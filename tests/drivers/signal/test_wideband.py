"""Echoes, bursts and long captures, against the channels that the captures were made from."""

import numpy as np
import pytest

from drivers.signal.analysis import read_unheard
from drivers.signal.frame import build_frame
from tests.drivers.signal.captures import ONE, RATE_HZ, SAMPLES, noise, received
from tests.drivers.signal.captures import read as read_as

FRAME = build_frame(SAMPLES, False, 1, ONE)
SHARE = len(FRAME.carriers) / FRAME.period
OFFSETS_HZ = FRAME.carriers / FRAME.period * RATE_HZ


def read(iq):
    return read_as(iq, FRAME)


class Echoes:
    """A source as two antennas hear it through 60 echoes with exponential delays."""

    def __init__(self, rng, level_db, spread_s):
        self.delays_s = rng.exponential(spread_s, 60)
        self.gains = noise(rng, 2, 60) * np.sqrt(10 ** (level_db / 10) / 60)

    def at(self, offsets_hz):
        return self.gains @ np.exp(-2j * np.pi * np.outer(self.delays_s, offsets_hz))

    def of(self, waveform):
        """The waveform must repeat, or be longer than what is kept of the result."""
        offsets_hz = np.fft.fftfreq(len(waveform), 1 / RATE_HZ)
        return np.fft.ifft(np.fft.fft(waveform) * self.at(offsets_hz))


def scene(seed, spread_s, inr_db=24, on=slice(None), samples=SAMPLES):
    """A capture, and the flat SINR with the rate that each subcarrier's best combiner gives."""
    rng = np.random.default_rng(seed)
    wanted, jammer = Echoes(rng, 9, spread_s), Echoes(rng, inr_db, spread_s)
    jamming = np.zeros((2, samples), complex)
    jamming[:, on] = jammer.of(noise(rng, 1, samples + 1000)[0])[:, :samples][:, on]
    iq = np.tile(wanted.of(FRAME.waveforms()[0]), samples // FRAME.period)
    iq += (jamming + noise(rng, 2, samples)) / np.sqrt(SHARE)
    s, j = wanted.at(OFFSETS_HZ), jammer.at(OFFSETS_HZ)
    lost = np.abs(np.sum(j.conj() * s, axis=0)) ** 2 / (1 + np.sum(np.abs(j) ** 2, axis=0))
    rate = np.log2(1 + np.sum(np.abs(s) ** 2, axis=0) - lost).mean()
    turn = np.exp(2j * np.pi * 0.0123 * np.arange(samples))
    return iq * turn, 10 * np.log10(2**rate - 1), wanted


@pytest.mark.parametrize(
    ("spread_s", "inr_db", "within_db"),
    [(0, 24, 0.05), (30e-9, 24, 0.1), (100e-9, 24, 0.1), (500e-9, 24, 0.25), (100e-9, 36, 0.25)],
)
def test_the_sinr_is_that_of_the_best_combiner_on_each_subcarrier(spread_s, inr_db, within_db):
    scenes = [scene(seed, spread_s, inr_db) for seed in range(8)]
    errors_db = [read(iq).quality.sinr_db - truth_db for iq, truth_db, _ in scenes]
    assert abs(np.mean(errors_db)) < within_db
    assert np.abs(errors_db).max() < within_db + 0.2


def test_a_flat_channel_is_read_as_flat_and_an_echoing_one_in_slices():
    assert len(read(scene(1, 0)[0]).band.channel) == 1
    iq, _, wanted = scene(1, 500e-9, inr_db=10)
    band = read(iq).band
    truth = wanted.at(band.offsets_hz)
    np.testing.assert_allclose(np.abs(band.channel[..., 0].T), np.abs(truth), atol=0.1, rtol=0.12)


def test_an_echo_shows_in_the_delay_profile_and_the_spread():
    rng, late = np.random.default_rng(0), 8
    iq = received(FRAME, np.ones((2, 1))) + 0.5 * received(FRAME, np.ones((2, 1)), delay=late)
    band = read(iq + 0.03 * noise(rng, 2, SAMPLES)).band
    delays_s, power_db = band.delay_profile()
    echo = np.argmax(np.where(delays_s > 2e-6, power_db[:, 0], -np.inf))
    assert delays_s[echo] == pytest.approx(late / RATE_HZ, abs=0.15e-6)
    assert power_db[echo, 0] == pytest.approx(-6, abs=1.5)
    assert band.delay_spread_s == pytest.approx(0.4 * late / RATE_HZ, rel=0.15)


@pytest.mark.parametrize("on", [slice(0, 6000), slice(9000, None), slice(3000, 12_000)])
def test_only_the_time_in_which_the_interferer_is_on_counts(on):
    iq, truth_db, _ = scene(2, 100e-9, on=on)
    reading = read(iq)
    assert reading.quality.sinr_db == pytest.approx(truth_db, abs=0.4)
    assert reading.on_share == pytest.approx(len(range(SAMPLES)[on]) / SAMPLES, abs=0.07)


@pytest.mark.parametrize("shift", [-50, 20])
def test_a_strip_that_the_interferers_clock_leaves_clear_is_no_gain(shift):
    rng = np.random.default_rng(3)
    subcarrier = np.fft.fftfreq(SAMPLES) * FRAME.period
    jamming = np.fft.ifft(np.fft.fft(noise(rng, 1, SAMPLES)) * (np.abs(subcarrier - shift) < 257))
    iq = received(FRAME, ONE[None]) + (3 * jamming + 0.1 * noise(rng, 1, SAMPLES)) / np.sqrt(SHARE)
    assert read(iq).quality.sinr_db == pytest.approx(-10 * np.log10(9.01), abs=0.4)


def test_a_longer_capture_finds_a_fainter_pilot_in_spite_of_the_clocks_drift():
    rng = np.random.default_rng(4)
    iq = noise(rng, 1, 4 * SAMPLES) / np.sqrt(SHARE)
    for start in range(0, 4 * SAMPLES, SAMPLES):  # in parts, to spare memory
        turn = np.exp(2j * np.pi * start * 20e-6 * 2.45e9 / RATE_HZ)
        part = received(FRAME, ONE[None], ppm=20, delay=-start * (1 + 20e-6))
        iq[:, start : start + SAMPLES] += 10 ** (-26 / 20) * turn * part
    assert read(iq[:, :SAMPLES]) is None
    assert read_unheard(iq[:, :SAMPLES].astype(np.complex64), FRAME, 1.0).sinr_ceiling_db > -26
    assert read(iq).quality.sinr_db == pytest.approx(-26, abs=2)
