"""Every code block of the manual runs as printed, here or in the test named for its page."""

import re
import runpy
import shlex
import tomllib
from pathlib import Path

import pytest

import hil
from tests.hil.loop.truth import trial
from tests.support import json_lines

ROOT = Path(__file__).parents[1]
PAGES = {
    path.name: path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
}

NEED_MORE_THAN_A_SHELL = {
    "lab-guide.md": "hil/procedures/test_lab_guide.py",
    "evidence.md": "hil/procedures/test_evidence_page.py",
    "app.md": "gui/test_main.py",
}
NOT_CODE = {"text", "mermaid"}
SAVED = r"as `(\S+)`:\n\n```\w+\n(.*?)^```"


def blocks(page, *languages):
    return re.findall(rf"^```(?:{'|'.join(languages)})\n(.*?)^```", PAGES[page], re.M | re.S)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Like the top of a clone."""
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.mark.parametrize("page", PAGES)
def test_every_block_is_of_a_kind_that_is_tested(page):
    languages = set(re.findall(r"^ *```(.*)", PAGES[page], re.M)[::2])
    assert languages <= NOT_CODE | {"sh", "python", "toml", "json", "csv"}
    for text in blocks(page, "toml"):
        assert tomllib.loads(text)
    if page in NEED_MORE_THAN_A_SHELL:
        assert page in (ROOT / "tests" / NEED_MORE_THAN_A_SHELL[page]).read_text(encoding="utf-8")


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_python_examples_run(page, folder, forget_plugins):
    for code in blocks(page, "python"):
        (folder / "example.py").write_text(code, encoding="utf-8")
        for name, test in runpy.run_path("example.py", run_name="__main__").items():
            if name.startswith("test_"):
                test()


@pytest.mark.parametrize(
    "page", [page for page in PAGES if commands(page) and page not in NEED_MORE_THAN_A_SHELL]
)
def test_commands_run_in_the_order_printed(page, folder, command):
    for name, text in re.findall(SAVED, PAGES[page], re.M | re.S):
        (folder / name).write_text(text, encoding="utf-8")
    if "own_field.py" in PAGES[page]:
        runpy.run_path("examples/own_field.py")["measure"](folder)
    for program, *arguments in commands(page):
        if program == "make":
            assert f"make {arguments[0]}\n" in (ROOT / ".ci" / "run").read_text(encoding="utf-8")
        else:
            done = command(*arguments)
            assert (program, done.returncode) == ("fluidhil", 0), (arguments, done.stderr)


def test_the_packages_named_for_the_app_are_those_that_ci_installs():
    (line,) = (words for words in commands("app.md") if "apt-get" in words)
    installed = (ROOT / ".ci" / "system-packages").read_text(encoding="utf-8")
    assert set(line[3:]) == set(re.search(r"packages=\(([^)]*)\)", installed)[1].split())


def test_the_example_radio_is_a_valid_table():
    (table,) = blocks("soapy.md", "toml")
    radio = tomllib.loads(table)["radios"]["receiver"]
    every = {
        f"radios.{name}": radio | {"uri": f"{radio['uri']}{n}"}
        for n, name in enumerate(("receiver", "source", "jammer"))
    }
    real = every | {"rigs.stage.driver": "grbl", "rigs.stage.port": "tty"}
    assert hil.load_bench("stepper", real).radios["receiver"].driver == "soapy"


def test_the_example_bench_finds_the_best_place_on_its_rail(tmp_path):
    (tmp_path / "rail.toml").write_text(blocks("bench-file.md", "toml")[0], encoding="utf-8")
    done = trial(hil.load_bench(tmp_path / "rail.toml"))
    assert done.true_sinr_db() > done.best_position_db() - 1


def test_the_example_problem_solves(tmp_path, command):
    (tmp_path / "link.json").write_text(blocks("input-files.md", "json")[0], encoding="utf-8")
    (design,) = json_lines(command("solve", tmp_path / "link.json", "--json"))
    assert design["worst_case_rate"] > 1


def test_the_references_are_those_that_make_docs_writes():
    for page, text in runpy.run_path(str(ROOT / "docs" / "references.py"))["pages"]().items():
        assert page.read_text(encoding="utf-8") == text, "Run `make docs`."
        assert not re.findall(r"^.*\|  \|$", text, re.M), "These need a description."


def test_the_architecture_page_draws_the_folders_of_hil():
    (drawing,) = blocks("architecture.md", "mermaid")
    folders = {path.parent.name for path in (ROOT / "hil").glob("*/__init__.py")}
    assert set(re.findall(r"(\w+)\[", drawing)) == folders


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    folder = ROOT if page == "README.md" else next((ROOT / "docs").rglob(page)).parent
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", PAGES[page]):
        assert (folder / target).exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", PAGES[Path(target).name or page], re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
