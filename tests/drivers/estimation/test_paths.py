import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.estimation.paths import UnfittableError, fit_paths
from tests.drivers.estimation.bound import accuracy, cramer_rao_variances
from tests.drivers.estimation.recordings import errors_deg, indoor_names, recording
from tests.drivers.estimation.scenes import noise, room, waves

DIRECTIONS = np.array([[0.3, -0.2], [-0.5, 0.6], [0.1, 0.45]])
AMPLITUDES = np.array([1.0, 0.7, 0.4])


def scattered(rng, count=32, dimensions=2):
    return rng.uniform(-1.5, 1.5, (count, dimensions))


def grid(side, pitch):
    return pitch * np.indices((side, side)).reshape(2, -1).T.astype(float)


def rail(count, pitch=0.5):
    return np.outer(np.arange(count) * pitch, [1, 0])


def recorded(rng, positions, count, std=0.1, rank=3, directions=DIRECTIONS, amplitudes=AMPLITUDES):
    """Snapshots of paths that carry `rank` different signals between them."""
    signals = np.exp(2j * np.pi * rng.random((rank, count)))[np.arange(len(directions)) % rank]
    clean = waves(positions, directions) * amplitudes @ signals
    return clean + std * noise(rng, *clean.shape)


def as_given(snapshots, form):
    covariance = snapshots @ snapshots.conj().T / snapshots.shape[1]
    return {
        "snapshots": {"snapshots": snapshots},
        "covariance": {"covariance": covariance},
        "counted": {"covariance": covariance, "snapshot_count": snapshots.shape[1]},
    }[form]


def found(fit):
    return np.array([path.direction[:2] for path in fit.paths])


def test_reaches_the_cramer_rao_bound():
    result = accuracy(snr_db=20, trials=50)
    assert result.error / result.bound < 1.25
    assert result.error_bar == pytest.approx(result.error, rel=1 / 3)
    assert result.count_right >= 0.95


def test_the_bound_is_the_known_one_for_a_lone_wave():
    positions = grid(4, 0.5)
    bound = cramer_rao_variances(positions, DIRECTIONS[:1], np.array([2.0]), 0.1)
    np.testing.assert_allclose(bound[0], 0.1 / (8 * np.pi**2 * 4 * 16 * positions.var(axis=0)))


@pytest.mark.parametrize("form", ["snapshots", "covariance", "counted"])
@pytest.mark.parametrize("rank", [1, 2, 3])
@pytest.mark.parametrize("count", [4, 20, 60, 2000])
def test_coherent_and_independent_paths_from_few_or_many_snapshots(count, rank, form):
    rng = np.random.default_rng(count + rank)
    positions = scattered(rng)
    fit = fit_paths(positions, **as_given(recorded(rng, positions, count, rank=rank), form))
    assert fit.explained
    assert len(fit.paths) == 3
    bars = np.array([path.direction_std for path in fit.paths])
    assert (abs(found(fit) - DIRECTIONS) < 4 * bars).all()
    assert bars.max() < 0.02 / np.sqrt(count)
    np.testing.assert_allclose([path.power for path in fit.paths], AMPLITUDES**2, rtol=0.2)
    assert all(path.gain is None for path in fit.paths)


@given(st.integers(0, 1000), st.integers(-30, 30))
def test_an_exact_snapshot_gives_back_its_gains_at_the_origin(seed, exponent):
    rng = np.random.default_rng(seed)
    positions = scattered(rng) + rng.normal(size=2)
    gains = 10.0**exponent * AMPLITUDES * np.exp(2j * np.pi * rng.random(3))
    fit = fit_paths(positions, snapshots=waves(positions, DIRECTIONS) @ gains[:, None])
    assert fit.explained
    np.testing.assert_allclose(found(fit), DIRECTIONS, atol=1e-6)
    np.testing.assert_allclose([path.gain for path in fit.paths], gains, rtol=1e-4)


@pytest.mark.parametrize("noise_power", [0, 0.5])
def test_an_exact_covariance(noise_power):
    positions = grid(4, 0.5)
    signals = waves(positions, DIRECTIONS) * AMPLITUDES
    fit = fit_paths(positions, covariance=signals @ signals.conj().T + noise_power * np.eye(16))
    np.testing.assert_allclose(found(fit), DIRECTIONS, atol=1e-5)
    np.testing.assert_allclose([path.power for path in fit.paths], AMPLITUDES**2, rtol=1e-3)


@pytest.mark.parametrize("rank", [1, 3])
def test_calibration_errors_add_no_paths(rank):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        positions = scattered(rng, 24)
        faults = 1 + 0.1 * noise(rng, 24, 1)
        fit = fit_paths(positions, snapshots=faults * recorded(rng, positions, 2000, rank=rank))
        assert len(fit.paths) == 3
        bars = np.array([path.direction_std for path in fit.paths])
        assert (abs(found(fit) - DIRECTIONS) < 4 * bars).all()


def test_a_source_40_db_under_another():
    rng = np.random.default_rng(0)
    positions = scattered(rng, 16)
    data = recorded(rng, positions, 1000, 0.01, 2, DIRECTIONS[:2], np.array([1, 0.01]))
    np.testing.assert_allclose(
        found(fit_paths(positions, snapshots=data)), DIRECTIONS[:2], atol=0.01
    )


@pytest.mark.parametrize("form", ["snapshots", "covariance"])
def test_sources_far_under_the_noise(form):
    rng = np.random.default_rng(1)
    positions = scattered(rng)
    fit = fit_paths(positions, **as_given(recorded(rng, positions, 20000, std=6), form))
    np.testing.assert_allclose(found(fit), DIRECTIONS, atol=0.06)


@pytest.mark.parametrize("form", ["snapshots", "covariance"])
@pytest.mark.parametrize(("antennas", "sources"), [(2, 1), (3, 1), (4, 2), (4, 3), (8, 6)])
def test_small_rails(antennas, sources, form):
    rng = np.random.default_rng(2)
    cosines = np.outer(np.linspace(-0.7, 0.75, sources), [1, 0])
    data = recorded(rng, rail(antennas), 1000, 0.1, sources, cosines, np.ones(sources))
    fit = fit_paths(rail(antennas), **as_given(data, form))
    np.testing.assert_allclose(np.sort(found(fit)[:, 0]), cosines[:, 0], atol=0.02)
    assert fit.unknown == ("v",)
    assert np.isfinite(fit.paths[0].direction_std).tolist() == [True, False]


def test_a_slanted_rail_knows_neither_cosine():
    rng, axis = np.random.default_rng(3), np.array([0.6, 0.8])
    positions = np.outer(np.arange(20) * 0.4, axis)
    fit = fit_paths(positions, snapshots=recorded(rng, positions, 1, 0.01, 1, DIRECTIONS[1:2], 1))
    assert fit.unknown == ("u", "v")
    np.testing.assert_allclose(found(fit), [axis * (DIRECTIONS[1] @ axis)], atol=1e-3)


@pytest.mark.parametrize("count", [1, 500])
def test_a_solid_array_sees_the_whole_sphere(count):
    rng = np.random.default_rng(4)
    positions = scattered(rng, 40, 3) * [1, 1, 0.6]
    directions = np.array([[0.6, 0.0, -0.8], [0.0, -1.0, 0.0], [-0.48, 0.6, 0.64]])
    fit = fit_paths(positions, snapshots=recorded(rng, positions, count, 0.03, 3, directions))
    np.testing.assert_allclose([path.direction for path in fit.paths], directions, atol=0.01)
    assert fit.facing is None


def test_an_upright_plane_says_which_side_it_faces():
    rng = np.random.default_rng(5)
    positions, direction = scattered(rng, 30, 3) * [1, 0, 1], np.array([[0.48, 0.64, -0.6]])
    fit = fit_paths(positions, snapshots=recorded(rng, positions, 1, 0.01, 1, direction, 1))
    np.testing.assert_allclose(fit.facing, [0, 1, 0], atol=1e-9)
    np.testing.assert_allclose([path.direction for path in fit.paths], direction, atol=0.01)


def test_a_near_source_is_one_path_with_a_distance():
    rng, positions = np.random.default_rng(6), grid(10, 0.4) - 1.8
    ranges = np.linalg.norm(np.c_[positions, np.zeros(100)] - [4.8, 0, 6.4], axis=1)
    field = 8 / ranges * np.exp(-2j * np.pi * ranges) + 0.02 * noise(rng, 100)
    fit = fit_paths(positions, snapshots=field[:, None])
    assert not fit.explained
    np.testing.assert_allclose(found(fit), [[0.6, 0]], atol=0.003)
    assert fit.paths[0].distance_wl == pytest.approx(8, rel=0.03)


def test_a_room_is_not_explained_by_plane_waves():
    rng, positions = np.random.default_rng(7), grid(12, 0.25) - 1.4
    field = room(rng)(positions) + 0.02 * noise(rng, 144)
    assert not fit_paths(positions, snapshots=field[:, None]).explained


def test_a_diffuse_field_is_not_explained():
    rng, positions = np.random.default_rng(8), grid(12, 0.25)
    towards = rng.normal(size=(300, 3))
    towards /= np.linalg.norm(towards, axis=1, keepdims=True)
    field = waves(positions, towards[:, :2]) @ noise(rng, 300, 1)
    assert not fit_paths(positions, snapshots=field + 0.1 * noise(rng, 144, 1)).explained


@given(
    st.integers(0, 1000),
    st.sampled_from([2, 4, 16, 48]),
    st.sampled_from([1, 2, 10, 30, 1000]),
    st.sampled_from(["snapshots", "covariance", "counted"]),
)
def test_pure_noise_gives_no_paths(seed, antennas, count, form):
    rng = np.random.default_rng(seed)
    assert not fit_paths(
        scattered(rng, antennas), **as_given(noise(rng, antennas, count), form)
    ).paths


@pytest.mark.parametrize(("antennas", "loudest"), [(16, 3), (4, 10), (2, 10)])
def test_receivers_of_unequal_noise_give_no_paths(antennas, loudest):
    rng = np.random.default_rng(9)
    data = np.geomspace(1, loudest, antennas)[:, None] * noise(rng, antennas, 5000)
    assert not fit_paths(scattered(rng, antennas), snapshots=data).paths


@pytest.mark.parametrize("form", ["snapshots", "counted"])
@pytest.mark.parametrize("antennas", [2, 3, 4])
def test_a_strong_source_that_fades_across_a_small_array_is_not_noise(antennas, form):
    rng, positions = np.random.default_rng(14), rail(antennas)
    fading = np.geomspace(1, 0.2, antennas)[:, None]
    data = fading * recorded(rng, positions, 2000, 0, 1, DIRECTIONS[:1], 1)
    fit = fit_paths(positions, **as_given(data + 0.05 * noise(rng, antennas, 2000), form))
    assert not fit.explained
    error_bar = fit.paths[0].direction_std[0]
    assert abs(found(fit)[0, 0] - DIRECTIONS[0, 0]) < 3 * error_bar < 0.4


@pytest.mark.parametrize("snapshots", [1, 500])
@pytest.mark.parametrize("count", [1, 2, 5])
def test_a_given_count_is_obeyed(count, snapshots):
    rng = np.random.default_rng(10)
    positions = scattered(rng)
    fit = fit_paths(positions, snapshots=recorded(rng, positions, snapshots), count=count)
    assert len(fit.paths) == count
    assert errors_deg(found(fit), DIRECTIONS[:count]).max() < 4


@pytest.mark.parametrize(("pitch", "twins"), [(0.5, 0), (0.7, 0), (0.8, 1), (1.0, 2)])
def test_twins_are_the_grating_lobes_that_are_in_view(pitch, twins):
    rng, positions = np.random.default_rng(11), grid(5, pitch)
    data = recorded(rng, positions, 1, 0.01, 1, DIRECTIONS[:1], 1)
    path = fit_paths(positions, snapshots=data).paths[0]
    assert len(path.twins) == twins
    lattice_steps = (np.vstack([path.direction, path.twins])[:, :2] - DIRECTIONS[0]) * pitch
    np.testing.assert_allclose(lattice_steps, lattice_steps.round(), atol=0.01)


def test_a_large_scan_is_searched_on_a_sample_and_refined_on_all(monkeypatch):
    monkeypatch.setattr("drivers.estimation.sky.MOST_PROBES", 2**18)
    rng, positions = np.random.default_rng(13), grid(30, 0.25)
    fit = fit_paths(positions, snapshots=recorded(rng, positions, 1))
    np.testing.assert_allclose(found(fit), DIRECTIONS, atol=1.5e-3)


def test_a_large_array_with_no_clean_noise_floor(monkeypatch):
    monkeypatch.setattr("drivers.estimation.paths.MOST_CORRELATED", 80)
    rng = np.random.default_rng(12)
    positions = scattered(rng, 100)
    hiss = np.geomspace(0.1, 3, 100)[:, None] * noise(rng, 100, 200)
    fit = fit_paths(positions, snapshots=recorded(rng, positions, 200) + hiss)
    np.testing.assert_allclose(found(fit), DIRECTIONS, atol=0.03)


@pytest.mark.parametrize(
    ("positions", "count", "cause"),
    [
        (grid(2, 1e-4), None, "hardly differ"),
        (grid(2, 9e3), None, "span"),
        (grid(2, 0.5), 4, "4 paths"),
    ],
)
def test_what_cannot_be_fitted_is_refused(positions, count, cause):
    with pytest.raises(UnfittableError, match=cause):
        fit_paths(positions, snapshots=np.ones((4, 1)), count=count)


def test_the_three_strongest_paths_of_a_radio_telescope(shared):
    positions, data, truth = recording(shared, "lofar.npz")
    assert errors_deg(found(fit_paths(positions, **data))[:3], truth).max() < 1


def test_a_few_indoor_snapshots_are_not_split_into_many_paths(shared):
    rng = np.random.default_rng(0)
    for name in indoor_names(shared):
        positions, data, _ = recording(shared, name)
        few = rng.choice(data["snapshots"], 6, replace=False, axis=1)
        assert 1 <= len(fit_paths(positions, snapshots=few).paths) <= 4


def test_indoor_recordings_beat_the_beamformer_and_admit_their_errors(shared):
    errors, scores = [], []
    for name in indoor_names(shared):
        positions, data, truth = recording(shared, name)
        fit = fit_paths(positions, **data)
        assert not fit.explained
        errors.append(errors_deg(found(fit)[:1], truth))
        scores.append((found(fit)[0] - truth[0]) / fit.paths[0].direction_std)
    assert np.mean(errors) < 5
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 2


@pytest.mark.parametrize(
    "cosine", [-0.09, -0.03, 0.04, 0.08]
)  # so near 0 that the prior hardly pulls
def test_a_fit_with_wide_error_bars_still_leaves_the_search_grid(cosine):
    beat = 2 * np.exp(1j * np.pi * cosine)
    covariance = np.array([[1, beat.conjugate()], [beat, 9]])  # as after unequal fading
    (path,) = fit_paths(rail(2), covariance=covariance, snapshot_count=1000).paths
    assert path.direction[0] == pytest.approx(cosine, abs=0.005)
