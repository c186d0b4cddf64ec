from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.errors import InputError
from hil.measurements.field import read_field, write_field
from hil.measurements.field_map import FieldMap
from tests.hil.measurements.fields import WAVELENGTH_M, error_db, exact, field_at, grid_m

BAND_HZ = np.linspace(-7e5, 7e5, 15)
ANYWHERE_M = np.random.default_rng(1).uniform(-0.85, 0.85, (200, 2)) * WAVELENGTH_M
SCATTERED_M = np.random.default_rng(2).uniform(-1, 1, (300, 2)) * WAVELENGTH_M


def saved(folder, **changes):
    arrays = vars(field_at(grid_m())) | changes
    np.savez(folder / "f.npz", **{k: v for k, v in arrays.items() if v is not None})
    return folder / "f.npz"


def test_a_field_is_read_as_it_was_written(tmp_path):
    field = field_at(grid_m(), BAND_HZ)
    write_field(tmp_path / "f.npz", field)
    for name, value in vars(read_field(tmp_path / "f.npz")).items():
        np.testing.assert_allclose(value, getattr(field, name), rtol=1e-6)


def test_matlabs_spare_axes_and_falling_offsets_change_nothing(tmp_path):
    field = field_at(grid_m(), BAND_HZ)
    turned = vars(field_at(grid_m(), BAND_HZ[::-1]))
    padded = {name: np.atleast_2d(value) for name, value in turned.items()}
    read = read_field(saved(tmp_path, **padded))
    np.testing.assert_allclose(read.wanted, field.wanted)
    assert (read.carrier_hz, read.snr_db) == (field.carrier_hz, 9)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"fixed_m": None}, "no fixed_m"),
        ({"format": "fluidhil-field/9"}, "fluidhil-field/9"),
        ({"positions_m": grid_m() * 1000}, "not millimetres"),
        ({"wanted": np.ones((121, 2, 3))}, "need `offsets_hz`"),
        ({"wanted": np.zeros((121, 2))}, "zero wherever"),
        ({"interferer": np.full((121, 2), np.nan)}, "not finite"),
        ({"inr_db": np.array(None)}, "pickled"),
        ({"snr_db": 1e4}, "within ±150"),
    ],
)
def test_a_faulty_file_is_named_with_its_remedy(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        read_field(saved(tmp_path, **changes))


@given(share=st.floats(0, 0.99))
def test_a_file_that_was_cut_short_is_refused(tmp_path_factory, share):
    path = saved(tmp_path_factory.mktemp("cut"))
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError):
        read_field(path)


@pytest.mark.parametrize(
    ("points_m", "noise", "limit_db"),
    [(grid_m(), 0, -50), (grid_m(count=6), 0, -20), (SCATTERED_M, 0, -50), (SCATTERED_M, 0.3, -18)],
    ids=["fine grid", "coarse grid", "scattered", "scattered, with noise at -10 dB"],
)
def test_the_field_between_the_points_is_the_true_one(points_m, noise, limit_db):
    offsets_hz = np.array([-3.3e5, 1.2e4, 6e5])
    found = FieldMap(field_at(points_m, BAND_HZ, noise)).at("wanted", ANYWHERE_M, offsets_hz)
    assert error_db(found[:, 1], exact("wanted", ANYWHERE_M, offsets_hz)[:, 1]) < limit_db


def test_points_on_a_slanting_line_make_a_rail():
    def line_m(count):
        return np.linspace([-0.1, 0.05], [0.1, -0.1], count)

    mapped = FieldMap(field_at(line_m(15)))
    assert mapped.cover.is_line
    found = mapped.at("interferer", line_m(40), np.zeros(1))[..., 0]
    assert error_db(found, exact("interferer", line_m(40))) < -50


@pytest.mark.parametrize(
    ("field", "message"),
    [
        (field_at(grid_m(count=4)), "16 points over 2 × 2 wavelengths"),
        (field_at(SCATTERED_M[np.hypot(*SCATTERED_M.T) > 0.08]), "No point is within"),
        (field_at(grid_m()[:3]), "span no region"),
        (replace(field_at(grid_m(), BAND_HZ * 60), offsets_hz=BAND_HZ), "between frequencies"),
    ],
)
def test_a_field_that_is_too_sparse_says_so(field, message):
    with pytest.raises(InputError, match=f"too sparse to interpolate.*{message}"):
        FieldMap(field)
