"""Tables of numbers as spreadsheets and instruments export them."""

import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hil.errors import InputError
from hil.files.quantities import cause_and_remedy, parse_number, plain, quoted
from solver.arrays import Floats

MAX_ROWS = 200_000
MAX_LINE_CHARACTERS = 20_000
MAX_LINES_ABOVE_HEADER = 200

_DELIMITERS = ("\t", ";", ",", "|", " ")
_COMMENT_STARTS = ("#", "%", "!", "//")
_SPACED_CELL = re.compile(r'"[^"]*"|\S+(?: +[(\[][^)\]\s]*[)\]])?')  # keeps `X (cm)` whole
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,][0-9]{3})+")


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    unit: str  # folded, as in "mm"; empty if the heading gives none


@dataclass(frozen=True)
class Table:
    source: object
    columns: Mapping[str, Column]  # by quantity
    lines: tuple[int, ...]  # of each row, counted from 1
    rows: tuple[list[str], ...]

    def numbers(
        self, quantity: str, parse: Callable[[str, str | None], float] = parse_number
    ) -> Floats:
        column, cells = self.columns[quantity], self._cells(quantity)
        mark = _decimal_mark(cells) or self._decimal_mark
        values = np.empty(len(cells))
        for row, cell in enumerate(cells):
            try:
                if not cell:
                    raise ValueError("The value is missing. Fill it in, or delete the row.")
                if mark == "," and cell.count(".") == 1 and "," not in cell:
                    raise ValueError(
                        f"{quoted(cell)} has a point where other numbers have a decimal comma. "
                        "Use one decimal mark, and no thousands separator."
                    )
                values[row] = parse(cell, mark)
            except ValueError as error:
                place = f"{self.source}, line {self.lines[row]}, column {quoted(column.heading)}"
                raise InputError(place, *cause_and_remedy(error)) from None
        return values

    @cached_property
    def _decimal_mark(self) -> str | None:
        return _decimal_mark(cell for quantity in self.columns for cell in self._cells(quantity))

    def _cells(self, quantity: str) -> list[str]:
        column = self.columns[quantity]
        # A spreadsheet's number format may repeat the unit in every cell.
        unit = re.compile(rf"(?<=[0-9]) ?({column.unit}|{'°' * (column.unit == 'deg')})$", re.I)
        return [unit.sub("", plain(row[column.index])) for row in self.rows]


def parse_table(text: str, source: object, headings: Mapping[str, re.Pattern[str]]) -> Table:
    """The columns whose folded heading matches a pattern, with its unit as the group `unit`."""
    lines = text.split("\n", 2 * MAX_ROWS)
    if len(lines) > 2 * MAX_ROWS:
        raise _too_many_rows(source)
    if (longest := max(map(len, lines))) > MAX_LINE_CHARACTERS:
        raise InputError(
            source,
            f"A line has {longest:,} characters, over the limit of {MAX_LINE_CHARACTERS:,}.",
            "Check that it is a table with one position a row.",
        )
    start, delimiter, header = _find_header(lines, source, headings)
    body = list(itertools.islice(_rows(lines, start + 1, delimiter, source), MAX_ROWS + 1))
    if len(body) > MAX_ROWS:
        raise _too_many_rows(source)
    body = [(line, cells) for line, cells in body if cells != header]  # as in joined files
    if body and (with_units := _with_units(header, body[0][1], headings)):
        header, body = with_units, body[1:]
    if not body:
        raise InputError(source, "There are no rows below the header.", "Add one a position.")
    for line, cells in body:
        if len(cells) > len(header):
            raise InputError(
                f"{source}, line {line}",
                f"The row has {len(cells)} cells but the header has {len(header)}.",
                "If the numbers have decimal commas, separate the cells with semicolons.",
            )
        cells.extend([""] * (len(header) - len(cells)))
    numbers, rows = zip(*body, strict=True)
    return Table(source, _columns(header, headings, f"{source}, line {start + 1}"), numbers, rows)


def _find_header(
    lines: list[str], source: object, headings: Mapping[str, re.Pattern[str]]
) -> tuple[int, str, list[str]]:
    """The line and delimiter that give the most known headings; a title gives few or none."""
    best: tuple[int, str, list[str]] | None = None
    most = 0
    for index, line in enumerate(lines[:MAX_LINES_ABOVE_HEADER]):
        bare = line.lstrip("#%!/") if line.startswith(_COMMENT_STARTS) else line
        for delimiter in _DELIMITERS:
            try:
                cells = _trimmed(next(_reader([bare], delimiter), []))
            except csv.Error:
                continue
            known = len({match[0] for cell in cells if (match := _recognise(cell, headings))})
            if known > most:
                best, most = (index, delimiter, cells), known
    if best is None:
        first = next((line for line in lines if line.strip()), None)
        seen = f"The first line is {quoted(first)}." if first else "The file is empty."
        raise InputError(
            source,
            f"No header was found. {seen}",
            "Name the columns in a row above the numbers, as x_mm, y_mm, re, im.",
        )
    return best


def _reader(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        return ([cell.strip('"') for cell in _SPACED_CELL.findall(line)] for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)


def _rows(
    lines: list[str], start: int, delimiter: str, source: object
) -> Iterator[tuple[int, list[str]]]:
    number = finished = start

    def uncommented() -> Iterator[str]:
        nonlocal number
        for line in map(str.rstrip, lines[start:]):
            number += 1
            # A spreadsheet's #N/A or #DIV/0! is a missing value, not a comment.
            if not line.startswith(_COMMENT_STARTS) or re.match("#[A-Z/0]+[!?A]", line):
                yield line

    try:
        for row in _reader(uncommented(), delimiter):
            finished = number
            if cells := _trimmed(row):
                yield number, cells
    except csv.Error:
        raise InputError(
            f"{source}, line {finished + 1}",
            "A quotation mark is never closed, or is closed in mid-cell.",
            "Remove or close it.",
        ) from None


def _trimmed(row: list[str]) -> list[str]:
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _word(text: str) -> str:
    return re.sub(r"[\W_]", "", re.sub("[°º]", "deg", plain(text[:100]))).casefold()


def _recognise(heading: str, headings: Mapping[str, re.Pattern[str]]) -> tuple[str, str] | None:
    """The quantity and unit that a heading names."""
    word = _word(heading)
    for quantity, pattern in headings.items():
        if match := pattern.fullmatch(word):
            return quantity, match.groupdict().get("unit") or ""
    return None


def _with_units(
    header: list[str], row: list[str], headings: Mapping[str, re.Pattern[str]]
) -> list[str] | None:
    """The header with the units from the row below it, or None if that is not a row of units."""
    if len(row) > len(header):
        return None
    joined = []
    for heading, cell in itertools.zip_longest(header, row, fillvalue=""):
        known, unit = _recognise(heading, headings), _word(cell)
        if known is None or not unit or (known[1] and unit.startswith(known[1])):
            joined.append(heading)
        elif re.search("[0-9]", unit) or known[1]:
            return None
        else:  # a unit that we do not know leaves the column without one
            both = f"{heading} {cell}"
            joined.append(both if _recognise(both, headings) else heading)
    return joined


def _columns(
    header: list[str], headings: Mapping[str, re.Pattern[str]], place: str
) -> dict[str, Column]:
    columns: dict[str, Column] = {}
    for index, heading in enumerate(header):
        if match := _recognise(heading, headings):
            quantity, unit = match
            if quantity in columns:
                raise InputError(
                    place,
                    f"{quoted(columns[quantity].heading)} and {quoted(heading)} both give "
                    f"{quantity}.",
                    "Remove or rename one.",
                )
            columns[quantity] = Column(index, heading, unit)
    return columns


def _decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark, if the cells show exactly one; `1,234` shows nothing."""
    marks = {
        max(",.", key=cell.rfind)
        for cell in cells
        if ("," in cell or "." in cell) and not _only_separators(cell)
    }
    return marks.pop() if len(marks) == 1 else None


def _only_separators(cell: str) -> bool:
    return bool(_COULD_BE_THOUSANDS.fullmatch(cell)) and not ("," in cell and "." in cell)


def _too_many_rows(source: object) -> InputError:
    return InputError(source, f"It is over the limit of {MAX_ROWS:,} rows.", "Thin out the scan.")
