"""Tables of numbers as spreadsheets and instruments export them."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.errors import InputError
from hil.files.quantities import cause_and_remedy, parse_number, plain, quoted
from hil.files.text import MEGABYTE
from hil.measurements.formats.names import Meaning, meaning_of, word

MAX_TABLE_BYTES = 128 * MEGABYTE
MAX_LINES = 2_000_000
MAX_CELLS = 8_000_000
MAX_LINE_CHARACTERS = 20_000
MAX_LINES_ABOVE_HEADER = 200

DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars", " ": "spaces"}
_PLACED = 100  # a line with x, y and more outweighs a title that lists other known words
_COMMENT_STARTS = ("#", "%", "!", "//", "**")
_DECORATION = re.compile(r"[-=_+|: \t]*[-=_]{3}[-=_+|: \t]*")
_BLOCK_MARK = re.compile(r"BEGIN(?: \w+)?|END", re.I)  # Keysight's
_LABEL = re.compile(r"(?:columns?|fields?|headers?|format|data|variables) *[:=] *", re.I)
_UNIT_WORD = r"(?i:[mcu]?m|dBm?|deg|rad|[kmg]?Hz)(?!\S)"
_SPACED_CELL = re.compile(rf'"[^"]*"|\S+(?: +[(\[][^)\]\s]*[)\]]| {_UNIT_WORD})?')  # as `X (cm)`
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,][0-9]{3})+")
_NOT_PLAIN = re.compile(r"[^0-9eE.+-]")
_COMPLEX = re.compile(r"(?:(.*?[0-9.])(?=[+-]))?([+-]?)(?:[ij]\*?(.+)|(.+?)\*?[ij])", re.I)


@dataclass(frozen=True, eq=False)
class Table:
    source: object
    header: list[str]
    header_line: int  # lines are counted from 1
    delimiter: str
    lines: list[int]  # of each row
    columns: list[list[str]]
    remarks: list[tuple[int, str]]  # titles and comments, with their lines

    @cached_property
    def meanings(self) -> list[Meaning]:
        return [meaning for heading in self.header if (meaning := meaning_of(heading))]

    def cells(self, heading: str) -> list[str]:
        return self.columns[self.header.index(heading)]

    def numbers(
        self, column: Meaning, parse: Callable[[str, str | None], Any] = parse_number
    ) -> NDArray[Any]:
        cells = self.cells(column.name)
        plain_points = not _NOT_PLAIN.search("".join(cells)) and not self._has_commas
        if parse is parse_number and plain_points:
            with suppress(ValueError):
                if np.isfinite(values := np.array(cells, float)).all():
                    return values
        cells = self._bare(column)
        mark = _decimal_mark(cells) or self._decimal_mark
        parsed = {}
        for cell in dict.fromkeys(cells):
            try:
                if not cell:
                    raise ValueError("The value is missing. Fill it in, or delete the row.")
                if mark == "," and cell.count(".") == 1 and "," not in cell:
                    raise ValueError(
                        f"{quoted(cell)} has a point where other numbers have a decimal comma. "
                        "Use one decimal mark, and no thousands separator."
                    )
                parsed[cell] = parse(cell, mark)
            except ValueError as error:
                line = self.lines[cells.index(cell)]
                place = f"{self.source}, line {line}, column {quoted(column.name)}"
                raise InputError(place, *cause_and_remedy(error)) from None
        return np.array([parsed[cell] for cell in cells])

    @cached_property
    def _has_commas(self) -> bool:
        return any("," in "".join(self.cells(column.name)) for column in self._numeric)

    @cached_property
    def _decimal_mark(self) -> str | None:
        if not self._has_commas:
            return "."
        return _decimal_mark(cell for column in self._numeric for cell in self._bare(column))

    @property
    def _numeric(self) -> list[Meaning]:
        return [column for column in self.meanings if column.quantity != "file"]

    def _bare(self, column: Meaning) -> list[str]:
        # A spreadsheet's number format may repeat the unit in every cell.
        unit = re.compile(rf"(?<=[0-9]) ?({column.unit}|{'°' * (column.unit == 'deg')})$", re.I)
        cells = self.cells(column.name)
        bare = {cell: unit.sub("", plain(cell)) for cell in set(cells)}
        return [bare[cell] for cell in cells]


def parse_complex(text: str, decimal_mark: str | None) -> complex:
    """`1-2i` as MATLAB and Excel write it, `(1-2j)` as Python does, or a real number."""
    bare = re.sub(r"[\s()]", "", text).replace("+-", "-")
    if len(bare) > 100 or not (match := _COMPLEX.fullmatch(bare)):
        return complex(parse_number(text, decimal_mark))
    real, sign, after, before = match.groups()
    imaginary = parse_number(sign + (after or before), decimal_mark)
    return complex(parse_number(real, decimal_mark) if real else 0, imaginary)


def split_lines(text: str, source: object) -> list[str]:
    if text.count("\n") > MAX_LINES:
        raise InputError(source, f"It is over the limit of {MAX_LINES:,} lines.", "Thin it out.")
    lines = text.replace("\xa0", " ").split("\n")
    if (longest := max(map(len, lines))) > MAX_LINE_CHARACTERS:
        raise InputError(
            source,
            f"A line has {longest:,} characters, over the limit of {MAX_LINE_CHARACTERS:,}.",
            "Check that it is a table with one position a row.",
        )
    return lines


def parse_table(lines: list[str], source: object) -> Table:
    """Every cell stands under its own heading, or the table is refused."""
    start, delimiter, header = _find_header(lines, source)
    delimiter = _body_delimiter(lines, start + 1, delimiter, len(header))
    remarks = [(number, line) for number, line in enumerate(lines[:start], 1) if line.strip()]
    rows = _rows(lines, start + 1, delimiter, source, remarks)
    rows = (row for row in rows if row[1][: len(header)] != header)  # as in joined files
    first = list(itertools.islice(rows, 1))
    if first and (with_units := _with_units(header, _trimmed(first[0][1]))):
        named, first = with_units, []
    else:
        named = header
    width, numbers, cells, widths = len(header), [], list[str](), dict[int, int]()
    for number, row in itertools.chain(first, rows):
        widths.setdefault(len(row), number)
        if len(row) > width and any(row[width:]):
            raise InputError(
                f"{source}, line {number}",
                f"The row has {len(_trimmed(row))} cells but the header has {width}.",
                "Head every column. If the numbers have decimal commas, separate the cells with "
                "semicolons.",
            )
        numbers.append(number)
        cells += row[:width] + [""] * (width - len(row))
        if len(cells) > MAX_CELLS:
            cause = f"It is over the limit of {MAX_CELLS:,} cells."
            raise InputError(source, cause, "Keep fewer frequencies, or fewer columns.")
    if not numbers:
        raise InputError(source, "There are no rows below the header.", "Add one a position.")
    columns = [cells[index::width] for index in range(width)]
    table = Table(source, named, start + 1, delimiter, numbers, columns, remarks)
    _require_aligned(table, widths)
    return table


def _require_aligned(table: Table, widths: dict[int, int]) -> None:
    """Short rows are safe only if it is sure that what they lack is at their end."""
    header, shortest = table.header, min(widths)
    if shortest >= len(header):
        return
    known = [meaning_of(heading) is not None for heading in header]
    if max(widths) < len(header):
        in_doubt = known != sorted(known, reverse=True) or any(known[max(widths) :])
    else:  # between spaces an empty cell leaves no trace, and the next number takes its place
        last = (cell for column in table.columns[shortest:] for cell in column if cell)
        in_doubt = table.delimiter == " " and any(re.match(r"[+-]?\.?[0-9]", c) for c in last)
    if in_doubt:
        raise InputError(
            f"{table.source}, line {widths[shortest]}",
            f"The row has {shortest} cells but the header, split at "
            f"{DELIMITERS[table.delimiter]}, has {len(header)}, so a value is missing or the "
            "headings do not stand over their columns.",
            "Give each column one heading without spaces, and each row every cell.",
        )


def _find_header(lines: list[str], source: object) -> tuple[int, str, list[str]]:
    """The line with the most known headings; a title has few or none."""
    best: tuple[int, str, list[str]] | None = None
    most, numeric = 0, 0
    for index, line in enumerate(lines[:MAX_LINES_ABOVE_HEADER]):
        if not re.search(r"[^\W\deE]", line):
            numeric += bool(best and re.search("[0-9]", line))
            if numeric > 20:
                break
            continue
        known, delimiter, cells = _as_header(line)
        if known > most:
            best, most, numeric = (index, delimiter, cells), known, 0
    if best is None:
        first = next((line for line in lines if line.strip()), None)
        seen = f"The first line is {quoted(first)}." if first else "The file is empty."
        raise InputError(
            source,
            f"No header was found. {seen}",
            "Name the columns in a row above the numbers, as x_mm, y_mm, re, im.",
        )
    return best


def _as_header(line: str) -> tuple[int, str, list[str]]:
    """Spaces also stand inside headings, so they separate them only if nothing else does."""
    bare = line
    if line.lstrip().startswith(_COMMENT_STARTS) and not re.match("#[,;\t|]", line):
        bare = line.lstrip().lstrip("#%!/")
    if label := _LABEL.match(bare.lstrip()):
        bare = bare.lstrip()[label.end() :]
    splits = []
    for delimiter in DELIMITERS:
        with suppress(csv.Error):
            cells = _trimmed(next(_reader([bare], delimiter), []))
            cells = _rejoined(cells) if delimiter == "," else cells
            found = {(m.quantity, m.component) for m in map(meaning_of, cells[:200]) if m}
            known = len(found) + _PLACED * ({("x", ""), ("y", "")} <= found and len(found) > 2)
            splits.append((known, delimiter, cells))
    return max(splits, key=lambda split: (split[0] > 1 and split[1] != " ", split[0]))


def _rejoined(cells: list[str]) -> list[str]:
    """The comma of `dB(S(2,1))` separates nothing."""
    joined: list[str] = []
    for cell in cells:
        if joined and re.search(r"[(\[][0-9]$", joined[-1]) and re.match(r"[0-9][)\]]", cell):
            joined[-1] += f",{cell}"
        else:
            joined.append(cell)
    return joined


def _body_delimiter(lines: list[str], start: int, delimiter: str, width: int) -> str:
    """The header's, unless it splits no row: `numpy.savetxt` takes the two separately."""
    rows = (line for line in itertools.islice(lines, start, None) if re.match(r" *[-+.0-9]", line))
    sample = [line for line in itertools.islice(rows, 6) if not _DECORATION.fullmatch(line)]

    def usual_width(delimiter: str) -> int:
        with suppress(csv.Error, IndexError):
            widths = Counter(len(_trimmed(row)) for row in _reader(sample, delimiter))
            return widths.most_common(1)[0][0]
        return 0

    if usual_width(delimiter) != 1:
        return delimiter
    return next((other for other in DELIMITERS if usual_width(other) == width), delimiter)


def _reader(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        return map(_spaced_cells, lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)


def _spaced_cells(line: str) -> list[str]:
    if not re.search(r'["A-DF-Za-df-z]', line):
        return line.split()
    cells = [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
    return line.split() if all(map(re.compile(_UNIT_WORD).match, cells)) else cells


def _rows(
    lines: list[str], start: int, delimiter: str, source: object, remarks: list[tuple[int, str]]
) -> Iterator[tuple[int, list[str]]]:
    number = finished = start

    def uncommented() -> Iterator[str]:
        nonlocal number
        for line in itertools.islice(lines, start, None):
            number += 1
            bare = line.strip()
            # A spreadsheet's #N/A or #DIV/0! is a missing value, not a comment.
            if bare.startswith(_COMMENT_STARTS) and not re.match("#(N/A|[A-Z/0]+[!?])", bare):
                remarks.append((number, bare))
            elif not _DECORATION.fullmatch(bare[:200]):
                yield line.rstrip(" ")

    try:
        for row in _reader(uncommented(), delimiter):
            finished = number
            cells = [cell.strip() for cell in row]
            filled = len(cells) - cells.count("")
            if filled > 2 or (filled and not any(map(_BLOCK_MARK.fullmatch, cells))):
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


def _with_units(header: list[str], row: list[str]) -> list[str] | None:
    """The header with the units from the row below it, or None if that is not a row of units."""
    if len(row) > len(header):
        return None
    joined = []
    for heading, cell in itertools.zip_longest(header, row, fillvalue=""):
        known, unit = meaning_of(heading), word(cell)
        if known is None or not unit or (known.unit and unit.startswith(known.unit)):
            joined.append(heading)
        elif re.search("[0-9]", unit) or known.unit:
            return None
        else:  # a unit that we do not know leaves the column without one
            both = f"{heading} {cell}"
            joined.append(both if meaning_of(both) else heading)
    return None if any(re.fullmatch(r"[-+]?[0-9.,]{2,}|[02-9]", cell) for cell in row) else joined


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
