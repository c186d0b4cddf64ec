"""The hard room against theory, NEC2, and the worlds of older bench files."""

import shutil

import numpy as np
import pytest
from scipy.special import j0

from hil.bench.load import load_bench
from hil.bench.timing import Stopwatch, travel_s
from hil.station.session import Session
from hil.station.simulation import build_world
from sim_backend.air import Emission
from sim_backend.antennas import Feeds, dipole_gain, mutual_ohm
from sim_backend.bursts import Bursts
from sim_backend.changes import Situation
from sim_backend.room import draw_room
from tests.sim_backend import nec
from tests.support import require

ORIGIN, STILL, CARRIER = np.zeros((1, 2)), Situation(), np.zeros(1)
PLACES_WL = np.random.default_rng(0).uniform(-20, 20, (150, 2))


def diffuse_fields(places_wl=PLACES_WL, now=STILL, offsets_hz=CARRIER, **settings):
    """(rooms and places, offsets), where the diffuse part drowns the direct wave."""
    bare = {"distance_m": (30, 30), "reflection": 0, "scatterers": 0, "near_field": False}
    rooms = (
        draw_room(seed, 1.0, noise_figure_db=0, diffuse=1000, **bare | settings)
        for seed in range(12)
    )
    return np.vstack(
        [r.response("transmitter", ORIGIN, places_wl, now, offsets_hz)[:, 0] for r in rooms]
    )


def correlation(one, other):
    return np.vdot(one, other) / np.linalg.norm(one) / np.linalg.norm(other)


@pytest.mark.parametrize("apart_wl", [0.2, 0.5, 0.72])
def test_a_diffuse_field_has_the_spatial_correlation_of_waves_from_all_sides(apart_wl):
    found = correlation(diffuse_fields(), diffuse_fields(PLACES_WL + np.array([apart_wl, 0])))
    assert found == pytest.approx(np.sinc(2 * apart_wl), abs=0.06)


def test_dipoles_in_a_diffuse_field_correlate_as_their_mutual_resistance():
    here, there = (diffuse_fields(PLACES_WL + np.array([0, y]), dipoles=True) for y in (0, 0.45))
    theory = mutual_ohm(np.array(0.45)).real / 73.13
    assert j0(2 * np.pi * 0.45) + 0.08 < theory < np.sinc(0.9) - 0.08  # so those would fail
    assert correlation(here, there) == pytest.approx(theory, abs=0.06)


def test_a_diffuse_field_has_its_power_and_fades_as_rayleighs():
    powers = np.abs(diffuse_fields()) ** 2
    assert powers.mean() == pytest.approx(1001 / (4 * np.pi * 30) ** 2, rel=0.08)
    assert np.mean(powers < 0.1 * powers.mean()) == pytest.approx(1 - np.exp(-0.1), abs=0.02)


def test_the_delay_spread_sets_the_correlation_over_frequency():
    offsets_hz = np.array([0, 1e5, 4e5, 2e6])
    fields = diffuse_fields(offsets_hz=offsets_hz, delay_spread_s=400e-9)
    found = [correlation(fields[:, 0], column) for column in fields.T]
    np.testing.assert_allclose(found, 1 / (1 + 2j * np.pi * offsets_hz * 400e-9), atol=0.06)


def test_captures_carry_the_rooms_frequency_response():
    room = {"diffuse": 5, "delay_spread_s": 500e-9, "noise_figure_db": 0}
    world = build_world(load_bench("stepper", {"simulation": {"room": room}}), 0)
    lines = np.array([-5, 0, 3])
    tones = np.exp(2j * np.pi * np.outer(lines, np.arange(2048)) / 16)
    world.emit("source", Emission(tones[None, :, :16].mean(axis=1), (0.0,), 2.45e9, 2.5e6))
    found = world.air("receiver").expose(2.45e9, 2.5e6, (0.0, 0.0))(2048) @ tones.conj().T
    truth = world.now().response("transmitter", lines / 16 * 2.5e6)[:, 0]
    assert np.abs(truth / truth[:, :1] - 1).max() > 0.5
    np.testing.assert_allclose(found / found[0, 0], truth / truth[0, 0], rtol=5e-3)


def test_echoes_lose_half_their_correlation_in_one_coherence_time():
    found = correlation(diffuse_fields(), diffuse_fields(now=Situation(age=1.0)))
    assert found == pytest.approx(0.5, abs=0.06)


def test_a_dipole_radiates_all_its_power_and_none_along_its_axis():
    assert np.mean(dipole_gain(np.linspace(-1, 1, 2001)) ** 2) == pytest.approx(1, abs=2e-3)
    assert dipole_gain(np.ones(1)) < 1e-6


def test_the_coupling_is_nec2s(tmp_path):
    require(shutil.which("nec2c"), "nec2c")
    ours_db, without_db = nec.coupling_errors_db(tmp_path)
    assert ours_db.max() < -25
    assert np.all(ours_db < without_db - 15)


def test_a_cable_turns_the_phase_smoothly_and_by_its_rms():
    feeds = Feeds(cable_phase_deg=10)
    here, near = (feeds.matrix(PLACES_WL[:, None] + step_m)[:, 0, 0] for step_m in (0, 0.001))
    assert np.angle(here, deg=True).std() == pytest.approx(10, rel=0.15)
    assert np.abs(np.angle(near / here, deg=True)).max() < 0.5


def test_bursts_have_their_duty_and_length_wherever_one_starts_to_look():
    bursts, times_s = Bursts(1 / 3, 0.03, seed=4), np.arange(0, 200, 1e-3)
    on = bursts.on(times_s)
    assert on.mean() == pytest.approx(1 / 3, abs=0.02)
    assert on.sum() / np.sum(on[1:] & ~on[:-1]) == pytest.approx(30, rel=0.08)
    assert np.array_equal(bursts.on(times_s[77_000:78_000]), on[77_000:78_000])


@pytest.mark.parametrize(
    ("preset", "seed", "role", "gain"),
    [
        ("stepper", 0, "transmitter", -0.004566195861 - 0.004512806978j),
        ("stepper", 0, "interferer", 0.003894024534 - 0.001763057986j),
        ("pixel", 3, "interferer", -0.000527931064 - 0.000162561062j),
        ("paper", 1, "transmitter", 1.066046608e-05 + 1.367530324e-05j),
    ],
)
def test_older_bench_files_keep_the_worlds_that_their_release_gave(preset, seed, role, gain):
    found = build_world(load_bench(preset), seed).now().transfer(role)[-1, 0]
    assert found == pytest.approx(gain, rel=1e-8)


def test_the_lab_has_every_effect_on_and_repeats_with_its_seed():
    bench = load_bench("lab", {"signal.samples": 2048})
    room, changes = bench.simulation.room, bench.simulation.changes
    assert all(dict(room).values()) and all(dict(bench.simulation.impairments).values())
    assert changes.coherence_s and changes.interferer_duty < 1
    captures = []
    for seed in (1, 1, 2):
        with Session(bench, seed=seed) as session:
            session.jog("receiver", 1, [0.1, 0.05])
            captures.append(session.measure().reading.channel)
    assert np.array_equal(*captures[:2]) and not np.array_equal(*captures[1:])


def test_the_stopwatch_counts_travel_run_up_settling_and_captures():
    watch, fixed_m = Stopwatch(load_bench("stepper")), [-0.25, 0]
    watch.move(np.array([fixed_m, [0.1, 0]]), ORIGIN)
    assert watch.seconds == pytest.approx(0.1 / 0.05 + 0.05 / 0.5 + 0.3)
    watch.move(np.array([fixed_m, [0, 0]]), ORIGIN)
    watch.capture(25_000)
    assert watch.seconds == pytest.approx(2 * 2.4 + travel_s(0.0005, 0.05) + 0.01 + 0.02)
