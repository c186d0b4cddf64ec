"""What release 326bf00 offered and stored still works. Never edit the folder that it wrote."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import hil
from hil.bench.calibration import load_calibration
from hil.cli.app import build_app
from tests.hil.surface import surface
from tests.support import json_lines

FOLDER = Path(__file__).parent / "release-326bf00"
RUN = Path(__file__).parent / "records" / "format-1"


def stored(name):
    return json.loads((FOLDER / name).read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def today():
    return surface(build_app())


@pytest.mark.parametrize("name", stored("surface.json")["names"])
def test_a_public_name_takes_the_same_calls(today, name):
    then, now = stored("surface.json")["names"][name], today["names"][name]
    for part in ("members", "bases"):
        assert set(then.get(part, ())) <= set(now.get(part, ()))
    old, new = then.get("parameters", []), now.get("parameters", [])
    by_position = [parameter[:2] for parameter in old if parameter[1] != "KEYWORD_ONLY"]
    assert [parameter[:2] for parameter in new[: len(by_position)]] == by_position
    defaults = {key: default for key, kind, default in new if not kind.startswith("VAR_")}
    for key, _, default in old:
        assert defaults.pop(key) == default or default is None
    assert None not in defaults.values()


def test_every_command_keeps_its_options(today):
    for name, options in stored("surface.json")["options"].items():
        assert set(options) <= set(today["options"][name])


def within(old, new):
    if isinstance(old, dict):
        return {key: within(value, new[key]) for key, value in old.items()}
    if isinstance(old, list):
        return [within(*pair) for pair in zip(old, new, strict=True)]
    return new


@pytest.mark.parametrize(("name", "then"), stored("benches.json").items())
def test_a_bench_file_keeps_every_value(name, then):
    assert within(then, hil.load_bench(FOLDER / name).model_dump(mode="json")) == then


@pytest.mark.parametrize("kind", ["stepper", "pixel", "one-channel"])
def test_a_bench_file_from_init_loads_once_it_has_addresses(tmp_path, kind):
    text = (FOLDER / f"init-{kind}.toml").read_text(encoding="utf-8")
    for port in (1, 2, 3):
        text = text.replace('uri = ""', f'uri = "ip:127.0.0.1:{port}"', 1)
    (tmp_path / "bench.toml").write_text(text.replace('port = ""', 'port = "tty"'), "utf-8")
    assert hil.load_bench(tmp_path / "bench.toml").radios["receiver"].uri == "ip:127.0.0.1:1"


def test_a_calibration_is_used():
    named = {"receiver.calibration": str(FOLDER / "calibration.json")}
    calibration = load_calibration(hil.load_bench(FOLDER / "preset-stepper.toml", named))
    assert calibration.model_dump(mode="json")["gains"] == stored("calibration.json")["gains"]


def test_a_problem_is_solved_under_the_same_keys(command):
    (design,) = json_lines(command("solve", FOLDER / "problem.json", "--json"))
    assert set(json.loads((RUN / "design.json").read_text())) <= set(design)
    assert np.isfinite(design["worst_case_rate"])


def test_a_run_is_carried_on_under_the_same_keys(command, tmp_path):
    shutil.copytree(RUN, tmp_path / "run")
    lines = json_lines(command("run", "--resume", tmp_path / "run", "--cycles", 3, "--json"))
    with (RUN / "cycles.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert set(rows[0]) <= set(lines[2])
    assert [line["gain_db"] for line in lines[:2]] == [float(row["gain_db"]) for row in rows]
