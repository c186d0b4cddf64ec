import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.estimation.interference import fit_interference
from tests.drivers.estimation.scenes import layouts, noise, sample_covariances, waves
from tests.support import load_referee

SNAPSHOTS = 16384
SPREAD = np.array([[0.3, 0.2], [0.4, -0.85], [0.9999, 0.0], [-0.5, -0.2]])
CLUSTERED = np.array([[0.31, 0.21], [0.24, 0.17], [0.30, 0.12]])


def covariances(rx, arrivals, factor, noise_power=1.0):
    signals = waves(rx, arrivals) @ factor
    return signals @ signals.conj().swapaxes(1, 2) + noise_power * np.eye(rx.shape[1])


def fitted(rng, rx, truth, **options):
    measured = sample_covariances(rng, truth, SNAPSHOTS)
    return fit_interference(rx, measured, np.full(len(rx), SNAPSHOTS), **options)


def error_db(predicted, truth):
    """The rms over layouts of the worst error in the output power of any combiner, nulls too."""
    ratios = np.linalg.eigvals(np.linalg.solve(truth, predicted)).real
    return np.sqrt(np.mean(abs(10 * np.log10(ratios)).max(axis=1) ** 2))


@pytest.mark.parametrize("rank", [1, 2, 6])
@pytest.mark.parametrize("arrivals", [SPREAD, CLUSTERED], ids=["spread", "clustered"])
def test_predicts_the_nulls_at_layouts_never_measured(arrivals, rank):
    rng = np.random.default_rng(rank)
    rx, factor = layouts(rng, 40, 4) + np.array([2, -1]), 20 * noise(rng, len(arrivals), rank)
    truth = covariances(rx, arrivals, factor)
    fit = fitted(rng, rx[:14], truth[:14])
    assert fit.explained
    assert error_db(fit.predict(rx[14:]), truth[14:]) < 0.15
    if rank < 4:  # else the jammer hides the noise in every direction
        assert fit.noise_power == pytest.approx(1, abs=0.05)
    assert np.linalg.eigvalsh(fit.covariance)[0] > -1e-9
    assert np.linalg.norm(fit.arrivals, axis=1).max() <= 1 + 1e-12
    order = np.argsort(-np.linalg.norm(factor, axis=1))
    assert (abs(fit.arrivals - arrivals[order]) < 4.5 * fit.arrival_std).all()


@pytest.mark.parametrize("name", ["authors", "clustered", "rich"])
def test_reference_jammers_from_14_layouts(shared, name):
    referee = load_referee(shared)
    for seed, path in enumerate(sorted((shared / "problems" / name).glob("[0-9]*.json"))[:3]):
        problem, rng = json.loads(path.read_text()), np.random.default_rng(seed)
        jammer_wl = np.array(problem["jammer"]["positions_m"]) / problem["wavelength_m"]
        rx = layouts(rng, 40, 4)
        heard = np.array(
            [referee.channel(problem["aerial"]["from_jammer"], r, jammer_wl) for r in rx]
        )
        truth = heard @ heard.conj().swapaxes(1, 2) + 1e-11 * np.eye(4)
        assert error_db(fitted(rng, rx[:14], truth[:14]).predict(rx[14:]), truth[14:]) < 0.3


def test_two_antennas_with_position_errors():
    rng = np.random.default_rng(0)
    rx = layouts(rng, 24, 2)
    truth = covariances(rx + 0.003 * rng.normal(size=rx.shape), SPREAD[:2], np.diag([30, 15]))
    allowed, strict = (fitted(rng, rx, truth, model_error=e, noise_power=1) for e in (0.02, 0))
    assert (allowed.explained, strict.explained) == (True, False)
    for fit in (allowed, strict):
        np.testing.assert_allclose(fit.arrivals, SPREAD[:2], atol=0.003)


def test_a_rail_leaves_v_unknown():
    rng = np.random.default_rng(1)
    rx = rng.uniform(-2, 2, (10, 3, 1)) * [1, 0]
    fit = fitted(rng, rx, covariances(rx, SPREAD[:1], np.array([[10]])))
    np.testing.assert_allclose(fit.arrivals, [[0.3, 0]], atol=1e-3)
    assert np.isfinite(fit.arrival_std).tolist() == [[True, False]]


@given(st.integers(1, 12), st.integers(2, 4), st.integers(-14, 6))
def test_noise_has_no_paths(count, antennas, exponent):
    rng = np.random.default_rng(count)
    rx, truth = layouts(rng, count, antennas), 10.0**exponent * np.eye(antennas)
    fit = fitted(rng, rx, np.tile(truth, (count, 1, 1)))
    assert fit.arrivals.shape == (0, 2)
    assert fit.explained
    np.testing.assert_allclose(fit.predict(rx[0]), truth, rtol=0.03)


@pytest.mark.parametrize("noise_power", [1.0, 0.0])
def test_one_layout_of_exact_data_is_enough_for_one_path(noise_power):
    rx = np.array([[[0, 0], [0.5, 0], [0, 0.5], [0.6, 0.4]]])
    truth = covariances(rx, SPREAD[:1], np.array([[10]]), noise_power)
    fit = fit_interference(rx, truth, np.array([SNAPSHOTS]))
    np.testing.assert_allclose(fit.arrivals, SPREAD[:1], atol=1e-4)
    np.testing.assert_allclose(fit.covariance, [[100]], rtol=0.01)
