"""Users' own code, brought in by each of the three ways."""

import json
import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import hil
from tests.support import fluidhil, json_lines

EXAMPLES = Path(__file__).parents[2] / "examples"
STAGE, STAGE_BENCH = EXAMPLES / "own_stage.py", EXAMPLES / "own_stage.toml"
METHOD = EXAMPLES / "own_method.py"
SHORT = ("--layouts", 10, "--samples", 4096)
PACKAGED = """
import hil

def register():
    hil.register_method("stay", lambda problem, rng: hil.solve(problem, "fpa"))
"""


@pytest.fixture
def stage_run(command, tmp_path):
    arguments = ("run", STAGE_BENCH, *SHORT, "--json", "--out", tmp_path / "run")
    return tmp_path / "run", json_lines(command("--plugin", STAGE, *arguments))


def test_the_example_stage_is_short_and_conforms(command):
    assert len(STAGE.read_text().splitlines()) <= 80
    findings = json_lines(command("--plugin", STAGE, "conform", STAGE_BENCH, "--json"))
    assert [f["status"] for f in findings if f["subject"] == "stage"] == ["ok"] * 9


def test_a_run_on_it_closes_the_loop_and_says_what_it_used(stage_run):
    folder, (line,) = stage_run
    assert line["gain_db"] > 3
    header = json.loads((folder / "run.json").read_text())
    assert header["simulated"]
    assert [(p["kind"], p["name"], p["source"]) for p in header["plugins"]] == [
        ("rig", "own-stage", "own_stage.py")
    ]


def test_without_its_driver_a_run_is_read_and_replayed_but_not_carried_on(
    stage_run, command, forget_plugins
):
    folder, lines = stage_run
    forget_plugins()
    assert hil.load_run(folder).bench.rigs["stage"].steps_per_mm == 80
    replayed = command("replay", folder, "--json")
    assert json_lines(replayed) == lines
    assert "own_stage.py" in replayed.stderr
    resumed = command("run", "--resume", folder, "--cycles", 2)
    assert resumed.returncode == 2
    assert "'own-stage' from own_stage.py" in resumed.stderr


def test_a_bench_file_beside_a_plugin_does_not_load_it(command):
    refused = command("doctor", STAGE_BENCH)
    assert refused.returncode == 2
    assert "no driver called 'own-stage'" in refused.stderr
    assert "--plugin" in refused.stderr


@pytest.mark.parametrize(
    ("key", "words"), [("steps_per_mm=0", "above 0"), ("step_per_mm=5", "mean steps_per_mm")]
)
def test_a_drivers_own_keys_are_checked(command, key, words):
    refused = command("run", STAGE_BENCH, "--set", f"rigs.stage.{key}", "--plugin", STAGE)
    assert refused.returncode == 2
    assert words in refused.stderr


def test_an_own_method_runs_replays_and_resumes(command, tmp_path, forget_plugins):
    folder, plugin = tmp_path / "run", ("--plugin", METHOD)
    arguments = ("run", "--method", "hill-climb", *SHORT, "--json", "--out", folder)
    lines = json_lines(command(*plugin, *arguments))
    assert lines[0]["gain_db"] > 3
    assert json_lines(command(*plugin, "replay", folder, "--json")) == lines
    resumed = json_lines(command(*plugin, "run", "--resume", folder, "--cycles", 2, "--json"))
    assert (resumed[:1], len(resumed)) == (lines, 2)
    forget_plugins()
    refused = command("replay", folder)
    assert refused.returncode == 2
    assert "'hill-climb' from own_method.py" in refused.stderr
    assert command("replay", folder, "--method", "fpa").returncode == 0


def test_an_own_method_reaches_the_workers_of_a_sweep(command, tmp_path):
    sweep = tmp_path / "sweep.toml"
    sweep.write_text('format = "fluidhil-sweep/1"\nmethods = ["fpa", "hill-climb"]\nseeds = 1\n')
    fixed, own = json_lines(command("sweep", sweep, "--plugin", METHOD, "--workers", 1, "--json"))
    assert own["worst_case_rate_mean"] > fixed["worst_case_rate_mean"]


@pytest.mark.parametrize(
    ("code", "status", "words"),
    [
        ("x = (", 2, "SyntaxError"),
        ("print('hello')\nimport nothing_of_the_kind", 2, "line 2"),
        ("import hil\nhil.register_rig('grbl', print)", 2, "built in"),
        ("import hil\nhil.register_rig('x', print, config=dict)", 2, "hil.RigConfig"),
        ("import hil\nhil.register_method('own', lambda *_: 1 / 0)", 1, "line 2: ZeroDivision"),
    ],
)
def test_a_fault_in_a_plugin_is_named(command, tmp_path, code, status, words):
    (tmp_path / "mine.py").write_text(code)
    arguments = ("run", "--method", "own", *SHORT, "--json", "--out", tmp_path / "run")
    failed = command("--plugin", tmp_path / "mine.py", *arguments)
    assert (failed.returncode, failed.stdout) == (status, "")
    assert "mine.py" in failed.stderr
    assert words in failed.stderr


def test_a_plugin_from_a_wheel_is_found_by_its_entry_point(tmp_path):
    wheel, site = tmp_path / "lab_code-1.2-py3-none-any.whl", tmp_path / "site"
    points = "[fluidhil.plugins]\nbroken = lab_code:absent\nstay = lab_code:register\n"
    with zipfile.ZipFile(wheel, "w") as archive:
        archive.writestr("lab_code.py", PACKAGED)
        for name, text in {
            "METADATA": "Metadata-Version: 2.1\nName: lab-code\nVersion: 1.2\n",
            "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
            "entry_points.txt": points,
            "RECORD": "",
        }.items():
            archive.writestr(f"lab_code-1.2.dist-info/{name}", text)
    install = ["install", "--quiet", "--no-index", "--no-deps", "--target", site, wheel]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    env = os.environ | {"PYTHONPATH": f"{site}{os.pathsep}{os.environ.get('PYTHONPATH', '')}"}
    done = fluidhil("run", "--method", "stay", *SHORT, "--out", tmp_path / "run", env=env)
    assert done.returncode == 0, done.stderr
    assert "lab-code 1.2 was not loaded: AttributeError" in done.stderr
    (plugin,) = json.loads((tmp_path / "run" / "run.json").read_text())["plugins"]
    assert plugin["source"] == "the package lab-code 1.2"
    script = "import hil; print(hil.method_names()[-1])"
    assert subprocess.check_output([sys.executable, "-c", script], env=env).strip() == b"stay"


def test_the_version_is_printed(command):
    assert command("--version").stdout == f"fluidhil {hil.__version__}\n"
