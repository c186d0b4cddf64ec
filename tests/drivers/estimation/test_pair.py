"""The pair's model, on readings that are made from known waves."""

import numpy as np
import pytest

from drivers.estimation.geometry import lattice, steering
from drivers.estimation.pair.model import PairModel, pair_sinr
from drivers.estimation.pair.reference import Heard
from drivers.estimation.pair.waves import WaveBasis, strongest_paths
from drivers.signal.reading import SLICES, Band, Reading, slice_centres

GRID_WL = lattice([np.linspace(-1.5, 1.5, 13)] * 2)
FIXED_WL = np.array([-2.0, 0.0])
SYMBOLS = 8000


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


class Source:
    def __init__(self, rng, level_db, waves, spread=0.0, doppler_rad_s=0.0, at_fixed=1.0):
        vectors = rng.standard_normal((waves, 3))
        self.cosines = (vectors / np.linalg.norm(vectors, axis=1, keepdims=True))[:, :2]
        self.gains = gaussian(rng, waves) * np.sqrt(10 ** (level_db / 10) / waves)
        self.delays = rng.exponential(spread, waves)  # in units of 1 / bandwidth
        self.dopplers_rad_s = doppler_rad_s * rng.standard_normal(waves)
        self.slices, self.at_fixed = SLICES if spread else 1, at_fixed

    def at(self, point_wl, age_s=0.0):
        """(slices, 2)"""
        spectra = np.exp(-2j * np.pi * np.outer(slice_centres(self.slices), self.delays))
        gains = spectra * self.gains * np.exp(1j * self.dopplers_rad_s * age_s)
        return gains @ steering(np.array([FIXED_WL, point_wl]), self.cosines).T * [self.at_fixed, 1]


def sinr_db(wanted, jammer, point_wl, age_s=0.0):
    s, j = wanted.at(point_wl, age_s), jammer.at(point_wl, age_s)
    covariances = np.eye(2) + j[:, :, None] * j[:, None].conj()
    sinrs = np.sum(s.conj() * np.linalg.solve(covariances, s[..., None])[..., 0], axis=1).real
    return 10 * np.log10(2 ** np.log2(1 + sinrs).mean() - 1)


def reading(rng, s, j, symbols):
    """With the pilots' error, and a phase and a delay of its own."""
    errors = (gaussian(rng, 2) + j * gaussian(rng, 1)) / np.sqrt(symbols)
    turn = np.exp(2j * np.pi * (rng.random() + rng.uniform(-1, 1) * slice_centres(len(s))))
    channel = ((s + errors) * turn[:, None])[..., None]
    covariance = np.eye(2) + j[:, :, None] * j[:, None].conj()
    band = Band(1e6, channel, covariance, np.zeros(len(s)))
    return Reading(channel.mean(0), covariance.mean(0), symbols, symbols, 0.0, None, band)


def fitted(rng, wanted, jammer, captures=36, symbols=SYMBOLS):
    points_wl, ages_s = rng.permutation(GRID_WL)[:captures], 2.0 * np.arange(captures)[::-1]
    places = list(zip(points_wl, ages_s, strict=True))
    readings = [reading(rng, wanted.at(*at), jammer.at(*at), symbols) for at in places]
    measured_db = np.array([sinr_db(wanted, jammer, *at) for at in places])
    model = PairModel(
        Heard.of(readings, 0, 1.0), points_wl, ages_s, measured_db, np.full(captures, 0.05)
    )
    return model, np.array([sinr_db(wanted, jammer, point) for point in GRID_WL])


def test_the_closed_form_is_the_best_combiners_sinr():
    rng = np.random.default_rng(0)
    wanted, jammer = Source(rng, 9, 5, spread=0.5), Source(rng, 24, 5, spread=0.5)
    closed = pair_sinr(*wanted.at(GRID_WL[7]).T, *jammer.at(GRID_WL[7]).T)
    assert 10 * np.log10(closed) == pytest.approx(sinr_db(wanted, jammer, GRID_WL[7]))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("spread", [0.0, 0.6])
def test_a_few_paths_are_mapped_over_the_band(seed, spread):
    rng = np.random.default_rng(seed)
    model, true_db = fitted(rng, Source(rng, 9, 3, spread), Source(rng, 24, 3, spread))
    better = true_db > np.median(true_db)
    assert np.median(np.abs(model.drawn_db(GRID_WL).mean(axis=0) - true_db)[better]) < 0.3
    assert not model.unrest.change


def test_error_bars_and_the_median_hold_in_rich_rooms():
    deviations, medians_db = [], []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        model, true_db = fitted(rng, Source(rng, 9, 60), Source(rng, 24, 60))
        drawn_db = model.drawn_db(GRID_WL)
        deviations.append((drawn_db.mean(axis=0) - true_db) / np.hypot(drawn_db.std(axis=0), 0.1))
        medians_db.append(np.median(drawn_db) - np.median(true_db))
    assert 0.88 < np.mean(np.abs(deviations) < 2) < 0.995
    assert abs(np.mean(medians_db)) < 0.5


@pytest.mark.parametrize("seed", range(3))
def test_a_fade_at_the_fixed_antenna_does_not_spoil_the_map(seed):
    rng = np.random.default_rng(seed)
    wanted, jammer = Source(rng, 9, 3), Source(rng, 24, 3)
    wanted.at_fixed = 0.01 * abs(jammer.at(FIXED_WL)[0, 0] / wanted.at(FIXED_WL)[0, 0])
    model, true_db = fitted(rng, wanted, jammer, symbols=16 * SYMBOLS)
    assert true_db[model.drawn_db(GRID_WL).mean(axis=0).argmax()] > true_db.max() - 0.6


@pytest.mark.parametrize("seed", range(4))
def test_a_changing_room_is_noticed_and_old_captures_are_trusted_less(seed):
    rng = np.random.default_rng(seed)
    sources = (Source(rng, level_db, 60, doppler_rad_s=0.008) for level_db in (9, 24))
    model, _ = fitted(rng, *sources)
    oldest, newest = model.fields(model.points_wl[[0, -1]])[0].variances
    assert model.unrest.change > 0.005
    assert oldest > 3 * newest


def test_paths_are_found_in_direction_and_delay():
    cosines, delays = np.array([[0.31, -0.52], [-0.7, 0.2]]), np.array([0.4, 2.0])
    spectra = np.exp(-2j * np.pi * np.outer(delays, slice_centres(SLICES))) * [[1], [0.5]]
    paths = strongest_paths(GRID_WL, steering(GRID_WL, cosines) @ spectra, 36)
    np.testing.assert_allclose([path.cosines for path in paths], cosines, atol=0.01)
    np.testing.assert_allclose([path.delay(np.ones(SLICES)) for path in paths], delays, atol=0.05)
    np.testing.assert_allclose([path.share for path in paths], [0.8, 0.2], atol=0.02)


def test_the_basis_rebuilds_a_field_between_its_points():
    rng = np.random.default_rng(0)
    source, between_wl = Source(rng, 0, 40), rng.uniform(-1.5, 1.5, (50, 2))
    field, expected = (steering(at, source.cosines) @ source.gains for at in (GRID_WL, between_wl))
    basis = WaveBasis(GRID_WL)
    rebuilt = steering(between_wl, basis.cosines) @ basis.gains(field[:, None])[:, 0]
    np.testing.assert_allclose(rebuilt, expected, atol=0.02)
