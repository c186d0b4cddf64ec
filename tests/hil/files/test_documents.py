import codecs
import csv
import errno
import os
import re
from typing import Annotated, Literal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import Field, model_validator

from hil.errors import InputError
from hil.files.atomic import write_atomically
from hil.files.documents import Model, check_format, parse_toml, read_json, read_toml, validate
from hil.files.quantities import Hertz, parse_frequency_hz, parse_number
from hil.files.tables import write_csv
from hil.files.text import read_text


class Stage(Model):
    kind: Literal["stage"]
    travel_mm: float = Field(gt=0)


class Switch(Model):
    kind: Literal["pixel-switch"]
    states: dict[str, int] = Field(default_factory=dict)


class Lab(Model):
    name: str = ""
    carrier: Hertz = 1e9
    homed: bool = False
    corner_mm: tuple[float, float] = (0, 0)
    mode: Literal["cabled", "shielded"] | None = None
    rigs: list[Annotated[Stage | Switch, Field(discriminator="kind")]] = Field(default_factory=list)

    @model_validator(mode="after")
    def _few_rigs(self):
        if len(self.rigs) > 2:
            raise ValueError("There are 3 rigs. Keep two.")
        return self


def lab(text):
    return validate(Lab, parse_toml(text, "lab.toml"), "lab.toml")


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_text_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    text = 'name = "Büro – 45°"\nhomed = true\n'
    (tmp_path / "a").write_bytes(text.replace("\n", newline).encode(encoding))
    assert read_text(tmp_path / "a") == text


@pytest.mark.parametrize(
    ("saved", "doubtful"),
    [
        ("Büro – 45°".encode("cp1252"), False),
        ("Антенна".encode(), False),
        ("Антенна".encode("cp1251"), True),
        ("天线".encode("gbk"), True),
        ("Büro".encode() + b" 45\xb0", True),
    ],
)
def test_a_doubtful_code_page_is_not_guessed_silently(tmp_path, caplog, saved, doubtful):
    (tmp_path / "a").write_bytes(saved)
    read_text(tmp_path / "a")
    assert ("save it as UTF-8" in caplog.text) == doubtful


def test_a_pasted_code_fence_is_dropped_and_lines_keep_their_numbers(tmp_path):
    (tmp_path / "a").write_text("```toml\nhomed = true\n```\n")
    assert read_text(tmp_path / "a") == "\nhomed = true\n"


def test_what_is_not_text_is_named(tmp_path):
    (tmp_path / "binary").write_bytes(bytes(range(256)))
    (tmp_path / "cut").write_bytes(codecs.BOM_UTF16_LE + b"a\0b")
    (tmp_path / "large").write_bytes(b"#" * 1_000_001)
    for name, cause in [
        ("binary", "not a text file"),
        ("cut", "damaged"),
        ("large", "limit of 1 MB"),
        ("absent", "no such file"),
        ("", "folder"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_toml(tmp_path / name)


def test_keys_and_choices_fold_but_users_words_do_not():
    read = lab("""
        NAME = "Cabled"
        Mode = "CABLED"
        Corner-MM = ["1,5", 2]
        [[Rigs]]
        KIND = "Pixel Switch"
        States = { Left = 1, LEFT = 2 }
    """)
    assert (read.name, read.mode, read.corner_mm) == ("Cabled", "cabled", (1.5, 2))
    assert read.rigs == [Switch(kind="pixel-switch", states={"Left": 1, "LEFT": 2})]


def test_slips_with_one_meaning_are_read():
    read = lab("carrier = 2,4 GHz # ISM\nhomed = True\nname = “Lab”\ncorner_mm = [1,5]")
    assert (read.carrier, read.homed, read.name, read.corner_mm) == (2.4e9, True, "Lab", (1, 5))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("carier = 1e9", "lab.toml: carier: There is no such key. Did you mean carrier?"),
        ('rigs = [{kind = "stage", travl_mm = 1}]', "rigs[0].travl_mm: There is no such key. Did"),
        ('rigs = [{kind = "stage"}]', "rigs[0].travel_mm: This key is missing."),
        ('rigs = [{kind = "stag"}]', "rigs[0]: 'stag' is not one of the choices. Did you mean"),
        ("rigs = [{}]", "rigs[0]: The key 'kind' is missing."),
        ('rigs = [{kind = "stage", travel_mm = true}]', "travel_mm: true is the wrong type"),
        ('rigs = [{kind = "stage", travel_mm = 0}]', "0 is out of range. It must be above 0."),
        ('rigs = [{kind = "stage", travel_mm = "1,500"}]', "could mean 1.500 or 1500"),
        ('rigs = [{kind = "stage", travel_mm = "nan"}]', "Give a finite number."),
        ("corner_mm = [1, nan]", "corner_mm[1]: NaN is not a finite number."),
        ("corner_mm = [1]", "corner_mm[1]: The list is too short."),
        ("corner_mm = [1, 2, 3]", "corner_mm: It has 3 entries. Give at most 2."),
        ('carrier = "2.4 furlongs"', "carrier: '2.4 furlongs' is not a frequency."),
        ("carrier = true", "carrier: true is the wrong type"),
        ('mode = "open"', "Choose from cabled, shielded."),
        ("name = 'a'\nName = 'b'", "name is given twice"),
        ("name = 'a'\nname = 'b'", "line 2"),
        ('\n\nname = "C:\\Users"', "line 3"),
        ("[[rigs]]\nkind = 'pixel-switch'\n" * 3, "lab.toml: There are 3 rigs. Keep two."),
        ("a = " + "[" * 5000 + "]" * 5000, "nesting"),
        ("a." * 100_000 + "a = 1", "nesting"),
        ("a = " + "9" * 5000, "digits"),
    ],
    ids=lambda value: value[:30],
)
def test_a_fault_is_named_with_its_place(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        lab(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"a": {"b": 1, "b": 2}}', "a.b: This key is given twice"),
        ('{"a": [0, NaN]}', "a[1]: NaN"),
        ('{"a": 1e999}', "a: Infinity"),
        ('{\n"a": 1,\n}', "line "),
        ("[]", "one JSON object"),
        (" ", "empty"),
        ('{"a":' * 40 + "1" + "}" * 40, "nesting"),
        ("[" * 100_000, "nesting"),
    ],
    ids=lambda value: value[:20],
)
def test_bad_json_is_refused(tmp_path, text, message):
    (tmp_path / "a.json").write_text(text)
    with pytest.raises(InputError, match=re.escape(message)):
        read_json(tmp_path / "a.json")


def test_formats_are_told_apart():
    assert check_format({"Format": "FluidHIL-run/1"}, "run", "f", newest=2) == 1
    assert check_format({}, "run", "f", required=False) == 1
    for stated, cause in [("fluidhil-run/2", "newer"), ("fluidhil-bench/1", "not"), (None, "miss")]:
        with pytest.raises(InputError, match=cause):
            check_format({"format": stated}, "run", "f")


@pytest.mark.parametrize(
    "text", ["2.4e9", "2.4 GHz", "2400MHz", "2,4 ghz", " 2.4G", "2 400 MHz", "2,400,000,000", 2.4e9]
)
def test_frequencies_as_typed(text):
    assert parse_frequency_hz(text) == 2.4e9


@pytest.mark.parametrize("text", ["", "GHz", "-1 GHz", "0", "nan", "1e999", "2,400 GHz", "2.4 GB"])
def test_frequencies_that_are_wrong_or_ambiguous(text):
    with pytest.raises(InputError, match="--frequency"):
        parse_frequency_hz(text, "--frequency")


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_numbers_survive_either_decimal_mark(value):
    assert parse_number(repr(value), ".") == value
    assert parse_number(repr(value).replace(".", ",").replace("-", "−"), ",") == value


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    row = ["=1+1", " @a", "-x", 'a,"b"\nc', -1.5, np.float64(-2), np.int64(-3), None, np.nan]
    write_csv(tmp_path / "t.csv", ["+name"], [row])
    with (tmp_path / "t.csv").open(newline="") as file:
        assert list(csv.reader(file)) == [
            ["'+name"],
            ["'=1+1", "' @a", "'-x", 'a,"b"\nc', "-1.5", "-2.0", "-3", "", ""],
        ]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def disk_full(_descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_atomically(tmp_path / "a", "old")
    monkeypatch.setattr(os, "fsync", disk_full)
    with pytest.raises(OSError, match="No space") as failure:
        write_atomically(tmp_path / "a", b"new")
    assert failure.value.filename == str(tmp_path / "a")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "old")]
