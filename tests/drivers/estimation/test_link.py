import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import qmc

from drivers.estimation.link import fit_link
from tests.drivers.estimation.scenes import channel, layouts, noise, room, waves

ARRIVALS = np.array([[0.3, -0.2], [-0.5, 0.6], [0.36, -0.1]])
DEPARTURES = np.array([[0.1, 0.8], [-0.7, 0.0], [0.3, 0.7]])
GAINS = np.array([1.0, 0.5j, -0.25])


def white(channels, variance):
    return np.tile(variance * np.eye(channels.shape[1]), (len(channels), 1, 1))


def sounded(rng, rx, tx, std=0.03):
    channels = channel(rx, tx, ARRIVALS, DEPARTURES, GAINS)
    return channels + std * noise(rng, *channels.shape), white(channels, std**2)


def relative_error(fit, rx, tx):
    truth = channel(rx, tx, ARRIVALS, DEPARTURES, GAINS)
    return np.linalg.norm(fit.predict(rx, tx) - truth) / np.linalg.norm(truth)


def test_finds_paths_under_a_jammer_30_db_stronger():
    rng = np.random.default_rng(0)
    rx, tx = layouts(rng, 12, 4) + np.array([5, -2]), layouts(rng, 12, 8) + np.array([1, 3])
    channels, errors = sounded(rng, rx, tx)
    jammer = 30 * waves(rx, [[0.1, 0.4]])
    channels += jammer * noise(rng, 12, 1, 8)
    fit = fit_link(rx, tx, channels, errors + jammer @ jammer.conj().swapaxes(1, 2))
    assert fit.explained
    assert (abs(fit.arrivals - ARRIVALS) < 4 * fit.arrival_std).all()
    assert (abs(fit.departures - DEPARTURES) < 4 * fit.departure_std).all()
    assert fit.arrival_std.max() < 0.005
    np.testing.assert_allclose(fit.gains, GAINS, atol=0.05)
    np.testing.assert_array_equal(fit.predictor.gains, fit.gains)


@pytest.mark.parametrize("phase_stable", [True, False])
def test_error_bars_and_variance_match_the_real_errors(phase_stable):
    rng = np.random.default_rng(1)
    scores, errors, variances = [], [], []
    for _ in range(25):
        rx, tx = layouts(rng, 20, 2), layouts(rng, 20, 4)
        channels, covariance = sounded(rng, rx[:10], tx[:10])
        if not phase_stable:
            channels[1:] *= np.exp(2j * np.pi * rng.random((9, 1, 1)))
        fit = fit_link(rx[:10], tx[:10], channels, covariance, phase_stable=phase_stable)
        scores.append((fit.arrivals - ARRIVALS) / fit.arrival_std)
        errors.append(fit.predict(rx, tx) - channel(rx, tx, ARRIVALS, DEPARTURES, GAINS))
        variances.append(fit.variance(rx, tx))
    assert np.std(scores) == pytest.approx(1, abs=0.2)
    # The variance also allows for a path too weak to be found, and here there is none.
    assert 0.35 < np.mean(np.abs(errors) ** 2) / np.mean(variances) < 1.2


@given(st.integers(-12, 12))
def test_the_unit_of_the_channels_does_not_matter(exponent):
    rng = np.random.default_rng(2)
    rx, tx, scale = layouts(rng, 6, 2), layouts(rng, 6, 3), 10.0**exponent
    channels, errors = sounded(rng, rx, tx)
    plain, scaled = (fit_link(rx, tx, s * channels, s * s * errors) for s in (1, scale))
    np.testing.assert_allclose(scaled.arrivals, plain.arrivals, atol=1e-4)
    np.testing.assert_allclose(scaled.gains / scale, plain.gains, atol=1e-3)


@pytest.mark.parametrize("moving", ["rx", "tx"])
def test_a_fixed_end_is_reported_as_unknown(moving):
    rng = np.random.default_rng(3)
    ends = [rng.uniform(-1.5, 1.5, (40, 1, 2)), np.full((40, 1, 2), 0.7)]
    rx, tx = ends if moving == "rx" else ends[::-1]
    fit = fit_link(rx, tx, *sounded(rng, rx, tx, 0.003))
    assert fit.explained
    known, unknown = (fit.arrival_std, fit.departure_std)[:: 1 if moving == "rx" else -1]
    assert known.shape == (3, 2)
    assert np.isfinite(known).all()
    assert np.isinf(unknown).all()
    assert relative_error(fit, rx, tx) < 0.003


@pytest.mark.parametrize(
    ("axis", "known"), [((1, 0), [1, 0]), ((0, 1), [0, 1]), ((0.6, 0.8), [0, 0])]
)
def test_a_rail_tells_only_the_cosine_along_it(axis, known):
    rng = np.random.default_rng(4)
    rx, tx = np.linspace(-3, 3, 25)[:, None, None] * axis + [0.4, 1.0], np.zeros((25, 1, 2))
    fit = fit_link(rx, tx, *sounded(rng, rx, tx, 0.003))
    assert np.isfinite(fit.arrival_std[0]).tolist() == known
    assert fit.arrivals[0] @ axis == pytest.approx(ARRIVALS[0] @ axis, abs=0.02)
    between, aside = (rx[1:] + rx[:-1]) / 2, rx + np.array([axis[1], -axis[0]])
    assert relative_error(fit, between, tx[1:]) < 0.01
    assert fit.variance(aside, tx).min() > 1000 * fit.variance(rx, tx).max()


def test_a_room_is_not_explained_and_is_interpolated():
    errors_db, ratios, explained = [], [], 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        field, at = room(rng), 3 * qmc.Halton(2, seed=seed).random(36)[:, None] - 1.5
        measured = (field(at) + 0.02 * noise(rng, 36, 1))[..., None]
        fit = fit_link(at, 0 * at, measured, white(measured, 0.02**2))
        elsewhere, tx = rng.uniform(-1.5, 1.5, (200, 1, 2)), np.zeros((1, 2))
        squares = abs(fit.predict(elsewhere, tx)[..., 0] - field(elsewhere)) ** 2
        errors_db.append(10 * np.log10(squares.mean() / np.mean(abs(field(elsewhere)) ** 2)))
        ratios.append(squares.mean() / fit.variance(elsewhere, tx).mean())
        explained += fit.explained
        assert len(fit.predictor.gains) < 140
        assert np.linalg.norm(fit.predictor.arrivals, axis=1).max() <= 1 + 1e-9
    assert explained == 0
    assert np.median(errors_db) < -25
    assert 0.5 < np.median(ratios) < 2


def test_model_error_keeps_phase_noise_from_becoming_paths():
    rng = np.random.default_rng(5)
    rx, tx = layouts(rng, 12, 2), layouts(rng, 12, 4)
    channels, errors = sounded(rng, rx, tx, 1e-4)
    channels *= np.exp(0.02j * rng.normal(size=channels.shape))
    allowed, strict = (fit_link(rx, tx, channels, errors, model_error=e) for e in (0.02, 0))
    assert (len(allowed.gains), allowed.explained) == (3, True)
    assert (len(strict.gains), strict.explained) == (3, False)


@pytest.mark.parametrize("antennas", [1, 4])
def test_noise_has_no_paths(antennas):
    rng = np.random.default_rng(6)
    rx, channels = layouts(rng, 20, antennas), noise(rng, 20, antennas, antennas)
    fit = fit_link(rx, rx[::-1] * (antennas > 1), channels, white(channels, 1))
    assert fit.explained
    assert fit.gains.shape == (0,)
    assert not fit.predict(rx, rx).any()


@given(
    st.integers(1, 3),
    st.integers(1, 3),
    st.integers(1, 2),
    st.booleans(),
    st.sampled_from([(1, 0), (1, 1e-4), (1, 10), (0, 1), (0, 0)]),
)
def test_scant_or_exact_data_give_finite_answers(count, antennas, columns, stable, levels):
    rng = np.random.default_rng(count)
    rx, tx = layouts(rng, count, antennas), layouts(rng, count, columns) * (columns > 1)
    channels = levels[0] * channel(rx, tx, ARRIVALS, DEPARTURES, GAINS)
    fit = fit_link(rx, tx, channels, white(channels, levels[1]), phase_stable=stable)
    anywhere = layouts(rng, 5, antennas), layouts(rng, 5, columns)
    assert np.isfinite(fit.predict(*anywhere)).all()
    assert fit.variance(*anywhere).shape == (5, antennas, columns)
    assert (fit.variance(*anywhere) > 0).all()


def test_one_point_is_predicted_as_it_was_measured():
    at = np.array([[[0.3, 0.2]]])
    fit = fit_link(at, 0 * at, np.array([[[2 - 1j]]]), np.full((1, 1, 1), 1e-4))
    assert fit.predict(at, 0 * at).item() == pytest.approx(2 - 1j, abs=0.01)
    assert fit.variance(at + 1, 0 * at).item() > 1
