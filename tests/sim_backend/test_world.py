"""Each impairment, measured from the samples of a plain tone."""

import numpy as np
import pytest

from sim_backend.air import Emission, ReceiveQueue
from sim_backend.changes import Changes
from sim_backend.far_field import FarField, Rays
from sim_backend.frontend import Impairments
from sim_backend.reception import Sockets
from sim_backend.world import World

CARRIER_HZ, RATE_HZ, SAMPLES = 2.4e9, 2e6, 4096
TONE = 0.5 * np.exp(2j * np.pi * np.arange(SAMPLES) / 16).astype(np.complex64)


def world_with(noise_w=0.0, **impairments):
    overhead = Rays(np.zeros((1, 2)), np.array([[0.5, 0]]), np.ones(1))
    scene = FarField(0.125, noise_w, {"transmitter": overhead}, np.zeros((0, 2)), np.zeros((0, 0)))
    radios = {"rx": Sockets((), True, 1, 1), "tx": Sockets((("transmitter", 0),), False, 1, 1)}
    antennas_m = {"receiver": np.zeros((2, 2)), "transmitter": np.zeros((1, 2))}
    world = World(scene, antennas_m, radios, Impairments(**impairments), Changes(), seed=3)
    world.emit("tx", Emission(TONE[None, :16], (0.0,), CARRIER_HZ, RATE_HZ))
    return world


def expose(world, gain_db=0.0, carrier_hz=CARRIER_HZ):
    return world.air("rx").expose(carrier_hz, RATE_HZ, (gain_db, gain_db))


def capture(world, **tuning):
    return expose(world, **tuning)(SAMPLES)


def test_with_every_impairment_at_zero_the_waveform_arrives_as_it_left():
    np.testing.assert_allclose(capture(world_with()), [TONE, TONE], atol=1e-6)


def test_noise_has_its_power_and_follows_the_capture_number():
    world = world_with(noise_w=1e-4)
    world.emit("tx", None)
    captures = []
    for number in (7, 8, 7):
        world.reseed(number)
        captures.append(capture(world, gain_db=20))
    assert np.var(captures[0]) == pytest.approx(1e-2, rel=0.05)
    assert np.array_equal(captures[0], captures[2])
    assert not np.array_equal(captures[0], captures[1])


def test_a_clock_error_shifts_the_carrier():
    ratio = capture(world_with(frequency_error_ppm=25))[0] / TONE
    offset_hz = np.angle(np.vdot(ratio[:-1], ratio[1:])) / (2 * np.pi) * RATE_HZ
    assert 100 < abs(offset_hz) <= 50e-6 * CARRIER_HZ


def test_a_radio_tuned_elsewhere_hears_nothing():
    assert not capture(world_with(), carrier_hz=CARRIER_HZ + 5e6).any()


def test_random_timing_turns_both_channels_alike():
    world = world_with(random_timing=True, channel_phase_deg=180)
    first, second = capture(world), capture(world)
    assert abs(np.angle(np.vdot(first[0], second[0]))) > 0.05
    assert abs(np.angle(first[1, 0] / first[0, 0])) > 0.05
    assert first[1, 0] / first[0, 0] == pytest.approx(second[1, 0] / second[0, 0], abs=1e-5)


def test_phase_noise_has_its_size_from_two_oscillators():
    world = world_with(phase_noise_deg=2)
    wander_deg = np.angle([capture(world)[0] / TONE for _ in range(20)], deg=True)
    assert wander_deg.std() == pytest.approx(2 * np.sqrt(2), rel=0.1)


def test_dc_and_iq_imbalance_show_as_lines():
    spectrum = (
        np.abs(np.fft.fft(capture(world_with(dc_offset=0.01, iq_gain_db=1, iq_phase_deg=5))[0]))
        / SAMPLES
    )
    assert spectrum[0] == pytest.approx(0.01, rel=1e-3)
    assert 1e-3 < spectrum[-SAMPLES // 16] / 0.5 < 0.08


def test_twelve_bits_round_and_clip():
    counts = capture(world_with(adc_bits=12), gain_db=10).view(np.float32) * 2048
    assert np.array_equal(counts, np.rint(counts))
    assert (counts.min(), counts.max()) == (-2048, 2047)


def test_a_kept_queue_serves_the_world_from_before_a_move():
    world = world_with()
    queue = ReceiveQueue(lambda: expose(world), 4)
    world.drive("receiver", 1, np.array([0.125, 0]))
    ratios = [np.divide(*queue.read(8)[::-1, 0]) for _ in range(5)]
    np.testing.assert_allclose(ratios, [1, 1, 1, 1, -1], atol=1e-5)


def test_backlash_depends_on_the_side_of_approach():
    world, stops_m = world_with(backlash_mm=1), []
    for motor_m in (0.01, 0.02, 0.01):
        world.drive("receiver", 1, np.array([motor_m, 0]))
        stops_m.append(world.now().elements["receiver"][1].points_m[0, 0])
    np.testing.assert_allclose(stops_m, [0.0095, 0.0195, 0.0105])


def test_a_capture_in_motion_turns_by_the_doppler_shift():
    world = world_with()
    world.set_going("receiver", 1, np.array([6.0, 0.0]))
    still, going = capture(world)
    turns = 0.5 * 6.0 / 0.125 * np.arange(SAMPLES) / RATE_HZ  # the wave's cosine along x is 0.5
    turned = np.unwrap(np.angle(going / still)) / (2 * np.pi)
    np.testing.assert_allclose(turned - turned[0], turns, atol=0.001)
