"""`fluidhil estimate` on the captures of our own runs, and on other tools' SigMF recordings."""

from importlib.resources import files

import pytest

import hil

HALF_WAVELENGTH_MM = 61  # at the presets' 2.45 GHz
FIXED_ANTENNA = "[[receiver.antennas]]\nat_mm = [-250, 0]\n"


def captures(bench, folder):
    hil.run(bench, out=folder / "run")
    return sorted((folder / "run" / "captures").glob("*.sigmf-meta"))


def rail(folder, count, pitch_mm=HALF_WAVELENGTH_MM):
    table = folder / "positions.csv"
    table.write_text("x_mm,y_mm\n" + "".join(f"{n * pitch_mm},0\n" for n in range(count)))
    return table


@pytest.fixture(scope="module")
def stepper_captures(tmp_path_factory):
    return captures("stepper", tmp_path_factory.mktemp("stepper"))


def test_a_runs_far_apart_antennas_give_a_path_that_is_called_ambiguous(stepper_captures):
    for capture in stepper_captures[:8]:
        found = hil.estimate_file(capture)
        assert len(found.paths) == 1
        assert any(note.startswith("Path 1 is ambiguous") for note in found.notes)


def test_the_same_spacing_from_the_user_is_refused(stepper_captures, tmp_path):
    with pytest.raises(hil.InputError, match="The direction is ambiguous"):
        hil.estimate_file(stepper_captures[0], positions=rail(tmp_path, 2, pitch_mm=250))


def test_two_antennas_half_a_wavelength_apart_give_a_path_and_a_caution(stepper_captures, tmp_path):
    for capture in stepper_captures[:8]:
        found = hil.estimate_file(capture, positions=rail(tmp_path, 2))
        assert len(found.paths) == 1
        assert "one phase difference" in found.notes[-1]


def test_every_capture_of_four_antennas_gives_paths(tmp_path):
    assert all(hil.estimate_file(capture).paths for capture in captures("paper", tmp_path)[:8])


def test_one_antenna_shows_no_direction(tmp_path):
    preset = (files("hil.bench") / "presets" / "stepper.toml").read_text("utf-8")
    assert FIXED_ANTENNA in preset
    (tmp_path / "one.toml").write_text(preset.replace(FIXED_ANTENNA, ""), "utf-8")
    with pytest.raises(hil.InputError, match="one channel"):
        hil.estimate_file(captures(tmp_path / "one.toml", tmp_path)[0])


def test_a_quarter_turn_from_channel_to_channel_is_a_cosine_of_a_half(shared, tmp_path):
    recording = shared / "sigmf" / "made-4ch-ci16.sigmf"
    (path,) = hil.estimate_file(recording, positions=rail(tmp_path, 4, pitch_mm=180)).paths
    assert path.direction == pytest.approx((0.5, 0), abs=1e-3)


@pytest.mark.parametrize("name", ["hackrf-fm", "maia-nbiot", "ni-usrp", "vita49-1"])
def test_positions_cannot_give_one_channel_a_direction(shared, tmp_path, name):
    with pytest.raises(hil.InputError, match="one channel"):
        hil.estimate_file(shared / "sigmf" / f"{name}.sigmf-meta", positions=rail(tmp_path, 2))
