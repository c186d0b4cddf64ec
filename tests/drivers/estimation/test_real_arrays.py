"""What real data has and the textbook lacks: spread sources, beams, echoes and faulty elements."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import eigh

from drivers.estimation import pursuit
from drivers.estimation.paths import fit_paths
from drivers.estimation.scattering import Scene, Sources
from drivers.estimation.sky import Sky
from tests.drivers.estimation.recordings import (
    HORNS,
    TUNING_ARRAYS,
    bars_off,
    errors_deg,
    recording,
    tag_names,
)
from tests.drivers.estimation.scenes import element_faults, horn, noise, spread_source, waves

DIRECTIONS = np.array([[0.3, -0.2], [-0.5, 0.6], [-0.4, -0.5]])
SNAPSHOTS = 1000


def grid(side, pitch=0.45):
    return pitch * (np.indices((side, side)).reshape(2, -1).T - (side - 1) / 2)


def echoes(rng, positions, rays=200):
    towards = rng.normal(size=(rays, 3))
    towards /= np.linalg.norm(towards, axis=1, keepdims=True)
    return waves(positions, towards[:, :2]) @ noise(rng, rays, SNAPSHOTS) / np.sqrt(rays)


def heard(rng, field, phase_deg):
    """By elements whose gains err by a decibel for every ten degrees of phase."""
    faults = element_faults(rng, len(field), phase_deg / 10, phase_deg)
    return faults * (field + 0.1 * noise(rng, *field.shape))


@pytest.mark.parametrize("phase_deg", [0, 15])
@pytest.mark.parametrize("seed", range(3))
def test_a_spread_source_is_one_cluster_with_its_power_and_spread(seed, phase_deg):
    rng, positions = np.random.default_rng(seed), grid(6)
    field = spread_source(rng, positions, DIRECTIONS[0], 0.12, SNAPSHOTS)
    fit = fit_paths(positions, snapshots=heard(rng, field, phase_deg))
    (path,) = fit.paths
    assert not fit.explained
    assert bars_off(path, DIRECTIONS[0]).max() < 3
    assert path.direction_std.max() < 0.05
    assert path.spread == pytest.approx(0.12, rel=0.2)
    assert path.power == pytest.approx(1, rel=0.25)


def test_a_weak_source_away_from_a_cluster_stays_a_path_of_its_own():
    rng, positions = np.random.default_rng(0), grid(6)
    field = spread_source(rng, positions, DIRECTIONS[0], 0.12, SNAPSHOTS)
    field += 0.3 * waves(positions, DIRECTIONS[1:2]) @ noise(rng, 1, SNAPSHOTS)
    cluster, wave = fit_paths(positions, snapshots=heard(rng, field, 0)).paths
    np.testing.assert_allclose(
        [cluster.direction[:2], wave.direction[:2]], DIRECTIONS[:2], atol=0.02
    )
    assert cluster.spread > 0.1 > 0.03 > wave.spread


def test_faulty_elements_in_a_room_keep_the_count_and_the_powers_and_widen_the_error_bars():
    amplitudes, positions, scores = np.array([1, 0.7, 0.5]), grid(4), []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        field = waves(positions, DIRECTIONS) * amplitudes @ noise(rng, 3, SNAPSHOTS)
        data = heard(rng, field + 0.4 * echoes(rng, positions), 10)
        paths = fit_paths(positions, snapshots=data).paths
        np.testing.assert_allclose([path.power for path in paths], amplitudes**2, rtol=0.35)
        scores += map(bars_off, paths, DIRECTIONS)
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.5


@pytest.mark.parametrize("direction", [(0, 0), (0.3, -0.15)])
def test_a_horns_beam_is_one_path_along_its_axis(direction):
    rng, positions = np.random.default_rng(0), grid(14, 0.45)
    field = horn(positions, 3, 6, direction) + 0.01 * noise(rng, len(positions))
    fit = fit_paths(positions, snapshots=field[:, None])
    assert not fit.explained
    (path,) = fit.paths
    assert path.spread > 0.05
    assert errors_deg([path.direction], [direction])[0] < 1.5


def test_unequal_noise_is_not_searched_at_length_for_waves(monkeypatch):
    swapped, swaps = [], pursuit._swaps
    monkeypatch.setattr(pursuit, "_swaps", lambda *args: swapped.append(args[1]) or swaps(*args))
    rng, positions = np.random.default_rng(0), grid(4)
    field = waves(positions, DIRECTIONS[:1]) @ noise(rng, 1, SNAPSHOTS)
    (path,) = fit_paths(positions, snapshots=heard(rng, field, 15)).paths
    assert bars_off(path, DIRECTIONS[0]).max() < 3
    assert {len(fit.model.signals.vectors) for fit in swapped} == {1}


@pytest.mark.parametrize("aiming", [False, True])
def test_the_misfit_and_its_gradient(aiming):
    rng, positions = np.random.default_rng(1), grid(3)
    data = noise(rng, 9, 30)
    scene = Scene(Sky(positions), data @ data.conj().T / 30, 30)
    rows = np.array([[0.5, 0.02, 0.3, -0.2], [0.2, 0.01, -0.5, 0.4]])
    fit = Sources(scene, np.array([0.2, 0.1, 0.1]), rows, aiming)
    ratios = eigh(scene.data, fit.covariance, eigvals_only=True)
    costs = 4 * np.log((1 + ratios) / (2 * ratios**0.5)) if aiming else ratios - 1 - np.log(ratios)
    assert fit.misfit == pytest.approx(2 * costs.sum())

    def misfit(shift):
        moved = replace(fit, levels=fit.levels + shift[:3], rows=rows + shift[3:].reshape(2, 4))
        return moved.misfit

    slopes = np.array([misfit(shift) - misfit(-shift) for shift in 1e-6 * np.eye(11)]) / 2e-6
    np.testing.assert_allclose(fit.scoring[0], -slopes / 2, atol=1e-6)


@pytest.mark.parametrize("peak", [(0.3, -0.2), (0.9, 0.3), (0.0, -1.0)])
def test_the_mean_in_view_is_that_of_random_draws(peak):
    covariance = np.array([[0.006, 0.002], [0.002, 0.004]])
    draws = np.random.default_rng(2).multivariate_normal(peak, covariance, 100_000)
    draws = draws[np.linalg.norm(draws, axis=1) < 1]
    mean = np.column_stack([draws, np.sqrt(1 - (draws**2).sum(axis=1))]).mean(axis=0)
    found = Sky(grid(4)).mean_in_view(np.array(peak), covariance)
    np.testing.assert_allclose(found, mean[:2] / np.linalg.norm(mean), atol=0.003)


def test_a_sure_direction_stays_where_it_is_even_on_the_horizon():
    for peak in np.array([[0.3, -0.2], [1.0, 0.0]]):
        found = Sky(grid(4)).mean_in_view(peak, 1e-10 * np.eye(2))
        np.testing.assert_allclose(found, peak, atol=1e-4)


def test_the_tags_that_chose_the_thresholds(shared):
    errors, scores = [], []
    for name in tag_names(shared, TUNING_ARRAYS):
        positions, data, truth = recording(shared, name)
        strongest = fit_paths(positions, **data).paths[0]
        errors.append(errors_deg([strongest.direction], truth)[0])
        scores.append(bars_off(strongest, truth[0]).max())
    assert len(errors) == 20
    assert np.mean(errors) < 9
    assert np.median(errors) < 7
    assert np.mean(np.array(scores) < 3) >= 0.9


@pytest.mark.parametrize("name", HORNS)
def test_a_measured_horn_is_one_cluster_on_its_axis(shared, name):
    positions, data, truth = recording(shared, name)
    (path,) = fit_paths(positions, **data).paths
    assert path.spread > 0
    assert errors_deg([path.direction], truth)[0] < 1.5
