"""`fluidhil field`: from a lab's own measurements to a closed loop."""

import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from hil import load_run
from hil.measurements.field import read_field
from tests.hil.measurements.waves import CARRIER_HZ, POINTS_MM, SWEEP_HZ, hiss, wave

EXAMPLE = Path(__file__).parents[3] / "examples" / "own_field.py"
SWEPT = wave(frequency_hz=SWEEP_HZ)
SOUND = {"positions_mm": POINTS_MM, "frequency_hz": SWEEP_HZ, "S21": SWEPT}


@pytest.fixture
def join(command, tmp_path):
    def call(wanted, interferer, *options):
        for name, changes in (("w", wanted), ("i", interferer)):
            arrays = {key: value for key, value in (SOUND | changes).items() if value is not None}
            np.savez(tmp_path / f"{name}.npz", **arrays)
        out = tmp_path / "field.npz"
        done = command("field", tmp_path / "w.npz", tmp_path / "i.npz", "--out", out, *options)
        return read_field(out) if done.returncode == 0 else done

    return call


def test_touchstone_folders_lead_to_the_best_place_in_two_commands(tmp_path):
    done = subprocess.run(
        [sys.executable, EXAMPLE, tmp_path / "lab"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    lab, field = runpy.run_path(str(EXAMPLE)), read_field(tmp_path / "lab" / "room.npz")
    np.testing.assert_allclose(field.carrier_hz + field.offsets_hz, lab["FREQUENCIES_HZ"])
    fixed_mm, *grid_mm = lab["POSITIONS_MM"]
    np.testing.assert_allclose(field.positions_m * 1000, grid_mm)

    def sinr_db(at_mm):
        """From the example's own physics, at the carrier."""
        s, j = (
            np.array([lab["s21"](source, at)[5] for at in (fixed_mm, at_mm)]) * scale
            for source, scale in zip(lab["SOURCES_M"].values(), scales, strict=True)
        )
        return 10 * np.log10(np.vdot(s, np.linalg.solve(np.outer(j, j.conj()) + np.eye(2), s)).real)

    scales = [
        10 ** (level_db / 20)
        / np.sqrt(np.mean(np.abs([lab["s21"](source, at) for at in grid_mm]) ** 2))
        for source, level_db in zip(lab["SOURCES_M"].values(), (9, 24), strict=True)
    ]
    run = load_run(tmp_path / "lab" / "run")
    reached_db = sinr_db(run.rx_positions_m[-1, 1] * 1000)
    assert reached_db > max(map(sinr_db, grid_mm)) - 1
    assert run.cycles["sinr_after_db"] == pytest.approx([reached_db], abs=1)


def test_positions_are_matched_and_only_a_common_delay_is_taken_out(join):
    backwards = {"positions_mm": POINTS_MM[::-1], "S21": 2 * SWEPT[::-1].conj()}
    field = join({}, backwards, "--frequency", "2.4GHz", "--fixed-mm", 40, 30, "--absolute")
    assert (field.carrier_hz, field.snr_db, field.inr_db) == (CARRIER_HZ, None, None)
    np.testing.assert_allclose(field.offsets_hz, SWEEP_HZ - CARRIER_HZ)
    np.testing.assert_allclose(field.fixed_m, [0.04, 0.03])
    for gains, measured in ((field.wanted, SWEPT), (field.interferer, 2 * SWEPT.conj())):
        np.testing.assert_allclose(gains[:, 1, 1], measured[:, 1], atol=1e-7)
        np.testing.assert_allclose(gains[:, 1] / gains[:, 0], measured / measured[5], atol=1e-5)
        assert np.abs(np.diff(gains)).max() < 0.2 * np.abs(gains).max()


def test_a_sweep_too_coarse_to_follow_gives_a_flat_field(join, caplog):
    rough = SWEPT * np.where(np.arange(5) == 1, 1, hiss(12, 5))
    field = join({"S21": rough}, {}, "--frequency", "2.4GHz")
    assert (field.offsets_hz, field.snr_db, field.inr_db) == (None, 9, 24)
    np.testing.assert_allclose(field.wanted[:, 1], wave(), atol=1e-7)
    assert "flat field" in caplog.text


def test_an_upright_plane_keeps_one_polarisation_for_both_sources(join, caplog):
    upright = {"positions_mm": np.insert(POINTS_MM, 1, 7, axis=1), "S21": None, "Ex": SWEPT}
    field = join(upright | {"Ez": SWEPT / 2}, upright | {"Ez": 2 * SWEPT})
    np.testing.assert_allclose(field.positions_m * 1000, POINTS_MM)
    np.testing.assert_allclose(field.interferer, field.wanted)
    assert "x and z become" in caplog.text


def test_a_recording_stands_for_its_strongest_pattern(join):
    taken = {"frequency_hz": CARRIER_HZ, "S21": np.outer(wave(), hiss(50))}
    gains = join(taken, taken).wanted
    np.testing.assert_allclose(gains[:, 1] / gains[:, 0], wave() / wave()[0], atol=1e-5)


@pytest.mark.parametrize(
    ("wanted", "interferer", "options", "words"),
    [
        ({}, {"frequency_hz": SWEEP_HZ + 1e6}, [], "shares no frequency"),
        ({}, {"positions_mm": POINTS_MM + 9}, [], "0 were measured for both"),
        ({}, {}, ["--frequency", "5GHz"], "from 2300 to 2700 MHz"),
        ({}, {}, ["--fixed-mm", 50, 30], "nearest point is [40, 30] mm"),
        (*[{"positions_mm": 3 * POINTS_MM}] * 2, [], "too sparse"),
        (*[{"positions_mm": np.c_[POINTS_MM, np.arange(12)]}] * 2, [], "one plane"),
    ],
)
def test_what_makes_no_field_is_refused(join, tmp_path, wanted, interferer, options, words):
    done = join(wanted, interferer, *options)
    assert done.returncode == 2
    assert words in done.stderr
    assert not (tmp_path / "field.npz").exists()
