"""Arrays as people save them from NumPy and MATLAB."""

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from hil.errors import InputError
from hil.measurements.contents import Request
from hil.measurements.formats.axes import Axis, arranged, places_of
from hil.measurements.measurement import load_measurement
from tests.hil.measurements.waves import (
    CARRIER_HZ,
    POINTS_MM,
    SQUARE_MM,
    SWEEP_HZ,
    X_MM,
    Y_MM,
    assert_is_the_wave,
    assert_says,
    hiss,
    positions_file,
    recorded,
    wave,
)

GRID, SWEPT = wave().reshape(3, 4), wave(frequency_hz=SWEEP_HZ)
AXES, LISTED = {"x_mm": X_MM, "y_mm": Y_MM}, {"positions_mm": POINTS_MM}
MESH = dict(zip(("X_mm", "Y_mm"), np.meshgrid(X_MM, Y_MM), strict=True))

DIALECTS = {
    "grid": AXES | {"S21": GRID},
    "grid, turned": AXES | {"data": GRID.T, "z_mm": 5},
    "grid in parts": AXES | {"mag_db": 20 * np.log10(abs(GRID)), "phase_rad": np.angle(GRID)},
    "mesh": MESH | {"Ez": GRID},
    "columns": {"x_cm": POINTS_MM[:, 0] / 10, "y_cm": POINTS_MM[:, 1] / 10, "H": wave()},
    "sweep": LISTED | {"snapshots": SWEPT, "frequency_hz": SWEEP_HZ},
    "sweep, turned": LISTED | {"S21": SWEPT.T[::-1], "f_GHz": SWEEP_HZ[::-1] / 1e9},
    "sweep, no unit": LISTED | {"snapshots": SWEPT, "freq": SWEEP_HZ},
    "swept grid": AXES | {"S21": SWEPT.T.reshape(5, 3, 4), "freqs": SWEEP_HZ},
    "own names win": LISTED | {"snapshots": wave(), "x": 1, "pos": [1, 2], "notes": "a"},
}


def save(folder, arrays, suffix=".mat"):
    path = folder / f"a{suffix}"
    savemat(path, arrays) if suffix == ".mat" else np.savez(path, **arrays)
    return path


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
@pytest.mark.parametrize("name", DIALECTS)
def test_a_dialect_reads_without_a_warning(tmp_path, name, suffix):
    assert_is_the_wave(save(tmp_path, DIALECTS[name], suffix), frequency_hz=CARRIER_HZ)


@pytest.mark.parametrize("packed", [False, True])
def test_structs_are_looked_into(tmp_path, packed):
    inner = {"array": LISTED, "snapshots": wave(), "unset": [], "fc": "2.4 GHz", "who": {"a": "b"}}
    savemat(tmp_path / "a.mat", {"trial": inner}, do_compression=packed)
    assert_is_the_wave(tmp_path / "a.mat")
    savemat(tmp_path / "a.mat", {"one": inner, "two": inner})
    with pytest.raises(InputError, match=r"'one\.snapshots' and 'two\.snapshots'"):
        load_measurement(tmp_path / "a.mat")


def test_a_covariance_in_plain_hdf5_is_not_turned_as_matlabs_is(tmp_path):
    covariance = np.outer(wave(), wave().conj())
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["run/covariance"], file["run/positions_mm"], file["fc"] = covariance, POINTS_MM, 2.4e9
    np.testing.assert_allclose(load_measurement(tmp_path / "a.h5").covariance, covariance)


SQUARE_GRID = {"x_mm": X_MM[:3], "y_mm": Y_MM, "E": GRID[:, :3]}


@pytest.mark.parametrize(
    ("arrays", "count", "words"),
    [
        (AXES | MESH | {"E": GRID}, 12, "'x_mm' and 'y_mm'"),
        (LISTED | {"snapshots": wave(), "freq_hz": SWEEP_HZ}, 12, "'freq_hz'"),
        (SQUARE_GRID, 9, "over y_mm and x_mm"),
        (LISTED | {"snapshots": SWEPT, "freq": SWEEP_HZ / 1e9}, 12, "in GHz"),
        (LISTED | {"snapshots": wave(), "offsets": np.arange(12)}, 12, "'offsets'"),
        (LISTED | {"snapshots": wave(), "conjugated": 1}, 12, "'conjugated'"),
        (LISTED | {"snapshots": SWEPT[:, 1:], "frequency_hz": 2.4e9, "f": [1, 2, 3, 4]}, 12, "'f'"),
    ],
)
def test_a_guess_or_what_is_left_out_is_named(tmp_path, arrays, count, words):
    assert_is_the_wave(save(tmp_path, arrays), says=words, count=count, frequency_hz=CARRIER_HZ)


@pytest.mark.parametrize(
    ("arrays", "words"),
    [
        ({"x": X_MM, "y": Y_MM, "E": GRID}, "'x' does not give its unit"),
        (AXES | {"E": wave()}, "shapes"),
        (AXES | {"a": GRID, "b": GRID}, "2 complex arrays"),
        (LISTED | {"snapshots": SWEPT, "freq_hz": SWEEP_HZ + 1e9}, "the nearest is 3300 MHz"),
        (LISTED | {"snapshots": SWEPT, "frequency_hz": SWEEP_HZ[:4]}, "4 different values"),
    ],
)
def test_what_cannot_be_known_is_refused(tmp_path, arrays, words):
    with pytest.raises(InputError, match=words):
        load_measurement(save(tmp_path, arrays), frequency_hz=CARRIER_HZ)


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize("turned", [False, True])
def test_three_antennas_are_told_from_three_coordinates(tmp_path, axes, turned):
    points_mm = np.c_[SQUARE_MM[1:], np.zeros(3)][:, :axes]
    arrays = {"positions_mm": points_mm.T if turned else points_mm, "snapshots": recorded()[1:].T}
    found = load_measurement(save(tmp_path, arrays), frequency_hz=CARRIER_HZ)
    np.testing.assert_allclose(found.positions_m * 1000, points_mm)
    np.testing.assert_array_equal(found.snapshots, recorded()[1:])
    assert_says(found, "turned" if turned else None)


@pytest.mark.parametrize("snapshots", [recorded(), recorded().T])
def test_one_array_takes_its_shape_from_the_users_positions(tmp_path, snapshots):
    np.save(tmp_path / "take 1.npy", snapshots)
    np.save(tmp_path / "positions_mm.npy", SQUARE_MM)
    for at in (positions_file(tmp_path), tmp_path / "positions_mm.npy"):
        found = load_measurement(tmp_path / "take 1.npy", positions=at, frequency_hz=CARRIER_HZ)
        np.testing.assert_array_equal(found.snapshots, recorded())
        assert_says(found, None)


def test_a_nameless_hermitian_array_is_a_covariance(tmp_path):
    np.save(tmp_path / "r.npy", covariance := recorded() @ recorded().conj().T)
    found = load_measurement(
        tmp_path / "r.npy", positions=positions_file(tmp_path), frequency_hz=2e9
    )
    np.testing.assert_allclose(found.covariance, covariance)
    assert_says(found, "covariance")


@given(st.lists(st.integers(2, 6), min_size=4, max_size=4, unique=True), st.permutations(range(4)))
def test_axes_of_different_lengths_are_found_in_any_order(lengths, order):
    rows, columns, tunings, _ = lengths
    values, request = hiss(*lengths), Request("a")
    saved = values.transpose(order)
    places = places_of({"x": np.arange(columns), "y": np.arange(rows)}, saved.shape, request)
    found = arranged(saved, "data", places, Axis("f", tunings), request)
    x, y = places.positions_m.T
    np.testing.assert_array_equal(found, values[y, x])
    assert not request.warnings
