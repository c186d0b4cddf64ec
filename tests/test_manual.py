"""The manual's examples run as printed. The lab guide's run against the emulators, elsewhere."""

import re
import shlex
import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest
import typer
from pydantic import BaseModel

import hil
from hil.cli.app import build_app
from tests.hil.loop.truth import trial
from tests.support import fluidhil, json_lines

ROOT = Path(__file__).parents[1]
PAGES = {
    path.name: path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}


def blocks(page, *languages):
    return re.findall(rf"^```(?:{'|'.join(languages)})\n(.*?)^```", PAGES[page], re.M | re.S)


def commands(page):
    """Without the synopses, which show their optional parts in brackets."""
    text = "".join(blocks(page, "sh")).replace("\\\n", " ")
    lines = re.findall(r"^fluidhil (.*)", text, re.M)
    return [shlex.split(line, comments=True) for line in lines if "[" not in line]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_python_examples_run(page, tmp_path):
    for number, code in enumerate(blocks(page, "python")):
        script = tmp_path / f"test_example_{number}.py"
        script.write_text(code, encoding="utf-8")
        runner = ["-m", "pytest"] if "def test_" in code else []
        done = subprocess.run(
            [sys.executable, *runner, script], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(
    "page", ["README.md", "commands.md", "measurements.md", "runs.md", "sweeps.md"]
)
def test_commands_run_in_the_order_printed(page, tmp_path):
    for name, text in re.findall(r"as `(\S+)`:\n\n```\w+\n(.*?)^```", PAGES[page], re.M | re.S):
        (tmp_path / name).write_text(text, encoding="utf-8")
    local = [arguments for arguments in commands(page) if "--scheduler" not in arguments]
    assert local
    for arguments in local:
        done = fluidhil(*arguments, cwd=tmp_path)
        assert done.returncode == 0, (arguments, done.stderr)


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)])
def test_every_command_shown_takes_the_options_shown(page):
    known = typer.main.get_command(build_app()).commands
    for name, *arguments in commands(page):
        options = {flag for parameter in known[name].params for flag in parameter.opts}
        assert {word for word in arguments if word.startswith("--")} <= options


def test_the_example_bench_finds_the_best_place_on_its_rail(tmp_path):
    (tmp_path / "rail.toml").write_text(blocks("bench-file.md", "toml")[0], encoding="utf-8")
    done = trial(hil.load_bench(tmp_path / "rail.toml"))
    assert done.true_sinr_db() > done.best_position_db() - 1


def test_the_example_problem_solves(tmp_path):
    (tmp_path / "link.json").write_text(blocks("input-files.md", "json")[0], encoding="utf-8")
    (design,) = json_lines(fluidhil("solve", tmp_path / "link.json", "--json"))
    assert design["worst_case_rate"] > 1


def keys_of(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for key, field in annotation.model_fields.items():
            yield key
            yield from keys_of(field.annotation)
    for inner in get_args(annotation):
        yield from keys_of(inner)


def test_every_key_of_a_bench_file_is_described():
    described = set(
        re.findall(
            r"\w+",
            " ".join(re.findall(r"`([^`\n]+)`", PAGES["bench-file.md"] + PAGES["simulator.md"])),
        )
    )
    assert set(keys_of(hil.Bench)) - described == set()


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    folder = ROOT if page == "README.md" else next((ROOT / "docs").rglob(page)).parent
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        assert (folder / target).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", PAGES[Path(target).name or page], re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
