"""Names and notes are shown, never obeyed, whatever their script or encoding."""

import logging

import pytest
from rich.text import Text

import hil
from hil.bench.load import preset_path
from hil.cli.terminal import notices, results
from hil.pictures.figures.lettering import lettering
from hil.pictures.figures.output import blank_figure

NAME = "a\x1b[31m\x9b2J\u202eb"
SHOWN = r"a\x1b[31m\x9b2J\u202eb"


def test_no_control_code_reaches_the_terminal(capsys):
    results.print(NAME)
    notices.print(Text(NAME))
    logging.lastResort.handle(logging.makeLogRecord({"msg": NAME, "levelno": logging.WARNING}))
    out, err = capsys.readouterr()
    assert (out + err).split() == [SHOWN] * 3
    assert str(hil.InputError(NAME, "Cause.", "Remedy.")).startswith(SHOWN)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("測定表 1", "cp932"),
        ("表", "cp932"),
        ("天线测试", "gbk"),
        ("成功", "cp950"),
        ("Größe", "cp1252"),
    ],
)
def test_a_code_page_loads_with_a_warning(tmp_path, caplog, name, encoding):
    text = preset_path("stepper").read_text("utf-8").replace('"stepper"', f'"{name}"', 1)
    (tmp_path / "b.toml").write_bytes(text.encode(encoding, "ignore"))
    assert hil.load_bench(tmp_path / "b.toml").name == name
    assert "not UTF-8" in caplog.text


@pytest.mark.filterwarnings("error")
def test_any_script_is_drawn_without_a_warning(tmp_path):
    figure = blank_figure(2, 1)
    title = figure.suptitle("")
    title.set(**lettering("測定 é $x\U00013000"))
    figure.savefig(tmp_path / "p.png")
    assert " é $x" in title.get_text()
