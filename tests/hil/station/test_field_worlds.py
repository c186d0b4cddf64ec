"""A field file as the simulator's hidden truth."""

import json
import runpy
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import hil
from hil.bench.load import load_bench
from hil.bench.options import with_options
from hil.errors import InputError
from hil.loop.events import CycleFinished
from hil.measurements.field import read_field, write_field
from hil.station.session import Session
from hil.station.simulation import build_world
from tests.hil.measurements.fields import FIXED_M, field_at, grid_m
from tests.hil.procedures.benches import one_cycle, served
from tests.sim_backend.truth import sinr_in_db
from tests.support import load_referee

EXAMPLES = Path(__file__).parents[3] / "examples"
EXAMPLE = EXAMPLES / "field.npz"
SHORT = {"signal.samples": 4096, "loop.max_layouts": 8}


def in_field(folder, field, changes=None, preset="stepper"):
    write_field(folder / "f.npz", field)
    return load_bench(preset, {"simulation.field": folder / "f.npz"} | SHORT | (changes or {}))


def file_sinr_db(field, point):
    """From the file's numbers alone."""
    s, j = (
        gains[point] * np.sqrt(10 ** (level_db / 10) / np.mean(np.abs(gains[:, 1]) ** 2))
        for gains, level_db in ((field.wanted, field.snr_db), (field.interferer, field.inr_db))
    )
    return 10 * np.log10(np.vdot(s, np.linalg.solve(np.outer(j, j.conj()) + np.eye(2), s)).real)


def test_the_example_is_what_its_script_writes(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path / "f.npz")])
    runpy.run_path(str(EXAMPLES / "make_field.py"))
    made, shipped = read_field(tmp_path / "f.npz"), read_field(EXAMPLE)
    np.testing.assert_allclose(made.wanted, shipped.wanted, atol=1e-8)


def test_the_bench_takes_its_places_from_the_file_and_keeps_its_impairments(tmp_path):
    field = replace(field_at(grid_m() + np.array([0.01, 0])), carrier_hz=2.4e9)
    bench = in_field(tmp_path, field)
    fixed, moving = bench.array("receiver").regions
    assert bench.signal.carrier_hz == 2.4e9
    np.testing.assert_allclose(fixed.position_m, FIXED_M)
    np.testing.assert_allclose([moving.low_m, moving.high_m], field.positions_m[[0, -1]])
    assert bench.simulation.impairments == load_bench("stepper").simulation.impairments


def test_captures_have_the_sinr_that_the_file_gives():
    field = read_field(EXAMPLE)
    with Session(load_bench("stepper", {"simulation.field": EXAMPLE})) as session:
        for point in (30, 180, 305):
            session.jog("receiver", 1, field.positions_m[point])
            quality = session.measure().reading.quality
            within_db = 0.15 + 3 * quality.sinr_std_db
            assert quality.sinr_db == pytest.approx(file_sinr_db(field, point), abs=within_db)


@pytest.mark.parametrize("name", ["room-7-e10-a05", "coupled-0", "chamber-1"])
def test_the_world_is_the_referees(shared, name):
    path = shared / "fields" / f"{name}.npz"
    bench = load_bench("stepper", {"simulation.field": path})
    referee = load_referee(shared, "field_referee").Field(path)
    x_m, y_m = (np.linspace(axis[0], axis[-1], 7) * 0.97 for axis in (referee.x_m, referee.y_m))
    points_m = np.array([(x, y) for x in x_m for y in y_m])
    ours_db = sinr_in_db(bench, build_world(bench, 0).now(), points_m)
    np.testing.assert_allclose(ours_db, referee.sinr_db(x_m, y_m).ravel(), atol=0.15)


def test_a_run_resumes_and_replays_after_its_field_file_has_gone(tmp_path, command):
    def lines(*arguments):
        done = command(*arguments, "--json")
        assert done.returncode == 0, done.stderr
        return [json.loads(line) for line in done.stdout.splitlines()]

    copy = tmp_path / "copy.npz"
    copy.write_bytes(EXAMPLE.read_bytes())
    run = ("run", "--field", copy, "--samples", 4096, "--set", "loop.max_layouts=8")
    lines(*run, "--out", tmp_path / "cut")
    bench = hil.load_bench("stepper", {"simulation.field": copy} | SHORT)
    hil.run(bench, cycles=2, out=tmp_path / "whole")
    copy.unlink()
    resumed = lines("run", "--resume", tmp_path / "cut", "--cycles", 2)
    assert len(resumed) == 2
    assert resumed == lines("replay", tmp_path / "whole") == lines("replay", tmp_path / "cut")
    assert "the field in copy.npz" in hil.write_report(tmp_path / "cut").read_text("utf-8")


def test_the_real_drivers_meet_the_field_behind_the_emulators():
    with served(load_bench("stepper", {"simulation.field": EXAMPLE} | SHORT)) as emulation:
        finished: CycleFinished = one_cycle(emulation.bench)
        true_db = sinr_in_db(emulation.bench, emulation.world.now())
    assert emulation.bench.radios["receiver"].driver == "pluto"
    assert finished.result.sinr_after_db == pytest.approx(true_db, abs=0.8)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"receiver.antennas.1.box_mm": [[-120, -50], [127, 50]]}, "smaller than the antenna's"),
        ({"signal.carrier_hz": 2.4e9}, "It is at 2450 MHz"),
        ({"receiver.antennas.0.at_mm": [-260, 0]}, "Its fixed antenna is at"),
        ({"simulation.changes.jump_every_cycles": 2}, "holds its two sources"),
        ({"signal.sample_rate_hz": 5e6}, "the signal fills ±1250 kHz"),
    ],
)
def test_a_bench_that_asks_for_more_than_the_field_holds_is_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        in_field(tmp_path, field_at(grid_m(), np.linspace(-7e5, 7e5, 9)), changes)


def test_a_bench_of_many_antennas_cannot_use_a_field():
    with pytest.raises(InputError, match="one receive antenna that moves"):
        with_options(load_bench("paper"), EXAMPLE)


def test_set_takes_toml_or_plain_text_and_an_empty_value_removes_a_key():
    settings = ["name=my bench", "receiver.antennas[0].at_mm = [-300, 5]", "interferer.waveform="]
    bench = with_options(load_bench("stepper", {"interferer.waveform": "tone"}), None, settings)
    assert (bench.name, bench.interferer.waveform) == ("my bench", "noise")
    assert bench.receiver.antennas[0].at_mm == (-300, 5)
    with pytest.raises(InputError, match="not KEY=VALUE"):
        with_options(bench, None, ["loop.tracking"])
