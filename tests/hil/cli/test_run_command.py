import json
import signal
import subprocess
import sys
from dataclasses import asdict, fields

import pytest
from typer.testing import CliRunner

from hil import api
from hil.bench.load import bench_toml
from hil.cli.app import build_app
from hil.errors import InputError
from hil.loop.values import CycleResult
from tests.hil.records.runs import samples, small_bench
from tests.support import fluidhil, load_referee

SHORT = ("--samples", 2048, "--layouts", 8)
PATH = {"departure_deg": [40, 10], "arrival_deg": [50, 100], "gain": [1e-4, 0]}
SCENE = {
    "format": "fluidhil-problem/1",
    "wavelength_m": 0.1,
    "min_spacing_m": 0.05,
    "lbs": {"antennas": 2, "region_m": 0.2, "max_power_dbm": 10},
    "aerial": {"antennas": 2, "region_m": 0.2, "noise_dbm": -80, "from_lbs": [PATH]},
}


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def call(*arguments):
    """In this process, which is quicker, and lets errors through."""
    done = CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done


def lines(*arguments):
    return [json.loads(line) for line in call(*arguments, "--json").stdout.splitlines()]


def test_a_plain_run_prints_a_table_and_names_its_new_folder(tmp_path):
    done = call("run", *SHORT)
    (folder,) = (tmp_path / "runs").iterdir()
    run = api.load_run(folder)
    assert run.bench.name == "stepper"
    figures = ("sinr_typical_db", "sinr_before_db", "sinr_after_db")
    assert done.stdout.splitlines()[2].split()[:6] == [
        *("1", f"{run.cycles['gain_over_typical_db'][0]:+.1f}", "dB"),
        *(f"{run.cycles[key][0]:.1f}" for key in figures),
    ]
    assert folder.name in done.stderr and "simulated" in done.stderr
    assert "Cycle 1: homing" in done.stderr
    assert json.loads((folder / "design.json").read_text())["worst_case_rate"] > 0


def test_run_replay_resume_and_python_give_the_same_lines(tmp_path):
    command = ("run", "pixel", *SHORT, "--cycles", 2, "--seed", 3, "--out", tmp_path)
    printed = lines(*command)
    assert list(printed[0]) == [field.name for field in fields(CycleResult)]
    assert printed == [asdict(result) for result in api.run(small_bench(), cycles=2, seed=3)]
    assert printed == lines("replay", tmp_path) == lines("run", "--resume", tmp_path)
    assert printed == lines(*command, "--resume", tmp_path)
    for other in (("stepper",), ("--seed", 4), ("--layouts", 9), ("--out", "elsewhere")):
        with pytest.raises(InputError, match=r"--resume|--out"):
            call("run", "--resume", tmp_path, *other)


def test_replay_says_whether_the_record_agrees_and_the_other_commands_name_their_files(tmp_path):
    call("run", "pixel", *SHORT, "--out", "run", "--max-iq-mb", 0.05, "--method", "fp-bcd")
    assert len(samples(tmp_path / "run")) == 1
    assert "agrees with the record" in call("replay", "run").stderr
    assert "only the predictions" in call("replay", "run", "--uncertainty-deg", 5).stderr
    for command in ("report", "export"):
        named = call(command, "run").stdout.splitlines()
        assert named and all((tmp_path / name).stat().st_size for name in named)
    log = tmp_path / "run" / "events.jsonl"
    log.write_text(log.read_text().replace('"gain_db":', '"gain_db":99,"was":'))
    assert "differ from the record" in call("replay", "run").stderr


def test_a_scene_is_kept_with_the_run_and_its_budget_is_held(tmp_path):
    (tmp_path / "scene.json").write_text(json.dumps(SCENE))
    printed = lines("run", "paper", "--scene", "scene.json", *SHORT, "--out", "run")
    (tmp_path / "scene.json").unlink()
    moved = (tmp_path / "run").rename(tmp_path / "moved")
    run = api.load_run(moved)
    assert len(run.channel) <= 8 and run.iq(0).shape == (2, 2048)
    assert lines("run", "--resume", moved, "--cycles", 2)[:1] == printed
    assert len(json.loads((moved / "design.json").read_text())["lbs_precoder"]) == 2


def test_the_referee_accepts_a_scenes_design(shared, tmp_path):
    scene = sorted((shared / "problems" / "clustered").glob("[0-9]*.json"))[0]
    call("run", "paper", "--scene", scene, "--samples", 4096, "--layouts", 8, "--out", "run")
    design = json.loads((tmp_path / "run" / "design.json").read_text())
    verdict = load_referee(shared).judge(json.loads(scene.read_text()), design)
    assert not verdict.violations and verdict.worst_case_rate > 0


@pytest.mark.parametrize(
    "wrong",
    [
        ("steper",),
        ("--method", "best"),
        ("--layouts", 0),
        ("--scene", "no.json"),
        ("--resume", "."),
    ],
)
def test_bad_input_leaves_nothing_behind(tmp_path, wrong):
    with pytest.raises(InputError):
        call("run", *wrong)
    assert not list(tmp_path.iterdir())


def test_with_no_pilot_the_run_fails_and_keeps_its_capture(tmp_path):
    (tmp_path / "deaf.toml").write_text(
        bench_toml(small_bench(transmitter__power_dbm=-100, interferer=None))
    )
    done = fluidhil("run", "deaf.toml", "--out", "my run", "--json")
    assert (done.returncode, done.stdout) == (1, "")
    assert "No pilot" in done.stderr and "Traceback" not in done.stderr
    assert '--resume "my run"' in done.stderr
    assert len(samples(tmp_path / "my run")) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_a_signal_stops_the_run_and_it_resumes():
    command = [sys.executable, "-m", "hil", "run", "pixel", *map(str, SHORT), "--json"]
    with subprocess.Popen(
        [*command, "--cycles", "5000", "--max-iq-mb", "1", "--out", "run"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        first = json.loads(process.stdout.readline())
        process.send_signal(signal.SIGTERM)
        errors = process.communicate(timeout=120)[1]
    assert process.returncode != 0
    assert "--resume run" in errors and "Traceback" not in errors
    stopped = api.load_run("run")
    assert stopped.outcome == "stopped"
    cycles = len(stopped.cycles["cycle"]) + 2
    printed = lines("run", "--resume", "run", "--cycles", cycles)
    assert printed[0] == first
    assert printed == [asdict(result) for result in api.run(small_bench(), cycles=cycles)]
