import numpy as np
import pytest

from sim_backend.changes import Changes, Situation
from sim_backend.elements import pixel_element
from sim_backend.far_field import FarField, Rays
from sim_backend.room import draw_room

WAVELENGTH_M, ORIGIN, STILL = 0.12, np.zeros((1, 2)), Situation()
POINTS_M = np.array([[0, 0], [0.01, 0], [0, 0.01]])


def empty_room(**changes):
    settings = {"distance_m": (3, 3), "reflection": 0, "scatterers": 0, "near_field": False}
    return draw_room(1, WAVELENGTH_M, noise_figure_db=0, **settings | changes)


def apparent_direction(field):
    return np.angle(field[1:, 0] / field[0, 0]) * WAVELENGTH_M / (2 * np.pi * 0.01)


def test_an_empty_room_obeys_friis_and_thermal_noise_is_minus_174_dbm_per_hertz():
    room = empty_room()
    gain = abs(room.transfer("transmitter", ORIGIN, ORIGIN, STILL)[0, 0])
    assert 20 * np.log10(gain) == pytest.approx(-49.94, abs=0.01)
    assert 10 * np.log10(room.noise_w(1) * 1000) == pytest.approx(-173.98, abs=0.01)


@pytest.mark.parametrize("near_field", [False, True])
def test_the_phase_leads_towards_the_source(near_field):
    room = empty_room(near_field=near_field).with_interferer_at((0.6, -0.3), STILL)
    field = room.transfer("interferer", ORIGIN, POINTS_M, STILL)
    np.testing.assert_allclose(apparent_direction(field), [0.6, -0.3], atol=0.002)


def test_a_near_source_overhead_lags_by_the_fresnel_term():
    room = empty_room(near_field=True).with_interferer_at((0, 0), STILL)
    field = room.transfer("interferer", ORIGIN, np.array([[0, 0], [0.2, 0]]), STILL)
    assert np.angle(field[1, 0] / field[0, 0]) == pytest.approx(
        -np.pi * 0.2**2 / (WAVELENGTH_M * 3), rel=0.01
    )


def test_reflections_make_standing_waves():
    line_m = np.c_[np.linspace(-0.2, 0.2, 50), np.zeros(50)]
    level_db = 20 * np.log10(
        np.abs(empty_room(reflection=0.5).transfer("transmitter", ORIGIN, line_m, STILL))
    )
    assert np.ptp(level_db) > 2


def far_field():
    rays = Rays(np.array([[0.2, 0.5]]), np.array([[-0.4, 0.1]]), np.array([2j]))
    return FarField(
        WAVELENGTH_M, 1e-11, {"transmitter": rays}, np.array([[0.5, 0.0]]), np.ones((1, 1))
    )


def test_plane_waves_lead_at_both_ends():
    field = far_field().transfer("transmitter", POINTS_M, POINTS_M, STILL)
    assert field[0, 0] == 2j
    np.testing.assert_allclose(apparent_direction(field), [-0.4, 0.1])
    np.testing.assert_allclose(apparent_direction(field.T), [0.2, 0.5])


def test_an_interferer_drifts_and_can_be_placed_meanwhile():
    now = Changes(drift_deg_per_cycle=30).situation(4, seed=0)
    np.testing.assert_allclose(
        apparent_direction(far_field().ambient(POINTS_M, now)), [0, 0.5], atol=1e-9
    )
    placed = far_field().with_interferer_at((0.1, 0.2), now)
    np.testing.assert_allclose(apparent_direction(placed.ambient(POINTS_M, now)), [0.1, 0.2])


def test_changes_keep_their_schedule():
    changes = Changes(
        jump_every_cycles=3,
        toggle_every_cycles=2,
        second_from_cycle=4,
        flight_m=((0.2, 0, 0), (0.2, 0.1, 0)),
        flight_m_per_cycle=0.125,
    )
    cycles = [changes.situation(cycle, seed=0) for cycle in range(1, 6)]
    assert [now.turn_rad > 0 for now in cycles] == [False, False, False, True, True]
    assert cycles[3].turn_rad == cycles[4].turn_rad
    assert [now.interferer_on for now in cycles] == [True, True, False, False, True]
    assert [now.second_power_w for now in cycles] == [0, 0, 0, 1e-3, 1e-3]
    np.testing.assert_allclose(
        [cycles[2].flown_m, cycles[4].flown_m], [(0.2, 0.05, 0), (0.2, 0.1, 0)]
    )


def test_a_pixel_state_has_unit_gain_over_the_sphere():
    element = pixel_element(np.zeros(2), 0b101, WAVELENGTH_M)
    directions = np.random.default_rng(0).standard_normal((20_000, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    pattern = (
        np.exp(2j * np.pi * directions[:, :2] @ element.points_m.T / WAVELENGTH_M) @ element.weights
    )
    assert np.mean(np.abs(pattern) ** 2) == pytest.approx(1, rel=0.03)
