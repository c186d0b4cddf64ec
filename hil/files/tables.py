"""CSV that is safe to open in a spreadsheet."""

import csv
import io
import itertools
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from hil.files.atomic import write_atomically

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def write_csv(path: str | Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write a table atomically. Pass numbers as numbers: text never turns into a formula."""
    write_atomically(path, map(csv_line, itertools.chain([header], rows)))


def csv_line(cells: Iterable[object]) -> str:
    """One row with its line ending. None and NaN are empty cells."""
    line = io.StringIO()
    csv.writer(line).writerow(map(_cell, cells))
    return line.getvalue()


def _cell(value: object) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    text = str(value)
    risky = text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r", "\n"))
    return f"'{text}" if risky and not hasattr(value, "__float__") else text
