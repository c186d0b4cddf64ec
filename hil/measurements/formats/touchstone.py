"""Touchstone files of versions 1 and 2.

scikit-rf's `Network` tries to unpickle a file first, and refuses decimal commas.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from hil.errors import InputError
from hil.files.quantities import PREFIX_EXPONENTS, cause_and_remedy, parse_number, plain, quoted
from hil.measurements.formats.components import MAX_LEVEL_DB, no_reading
from hil.measurements.formats.delimited import split_lines
from solver.arrays import Complexes, Floats

SUFFIX = re.compile(r"\.(?:s([1-9][0-9]?)p|ts)$", re.IGNORECASE)
_NOISE_NUMBERS = 5


@dataclass(frozen=True, eq=False)
class Network:
    frequencies_hz: Floats  # (F,)
    s: Complexes  # (F, to, from)
    options: str  # the option line in full
    has_options: bool

    @property
    def parameters(self) -> dict[str, Complexes]:
        ports = range(self.s.shape[1])
        mark = "_" * (len(ports) > 9)
        return {f"S{to + 1}{mark}{of + 1}": self.s[:, to, of] for of in ports for to in ports}


@dataclass
class _Sections:
    options: list[str] | None = None
    keywords: dict[str, str] = field(default_factory=dict)
    rows: list[tuple[int, list[str]]] = field(default_factory=list)


def parse_touchstone(text: str, name: str, source: object) -> Network:
    found = _sections(split_lines(text, source), source)
    unit, form = _options(found.options or [], source)
    ports = _ports(found.keywords, name, source)
    pairs = _pairs(ports, found.keywords, source)
    records = _records(found.rows, 1 + 2 * len(pairs), ports, source)
    stated = found.keywords.get("numberoffrequencies", str(len(records)))
    if stated.lstrip("0") != str(len(records)):
        cause = f"It promises {quoted(stated)} frequencies, but holds {len(records)}."
        raise InputError(source, cause, "Check that it was copied in full.")
    first, second = records[:, 1::2], records[:, 2::2]
    first = np.where(no_reading(first) | no_reading(second), np.nan, first)
    if (first > MAX_LEVEL_DB).any() if form == "db" else form == "ma" and (first < 0).any():
        cause = f"Its numbers are impossible in the format {form.upper()}."
        raise InputError(source, cause, "Check its option line, as in `# GHz S RI R 50`.")
    if form == "ri":
        values = first + 1j * second
    else:
        values = (10 ** (first / 20) if form == "db" else first) * np.exp(1j * np.deg2rad(second))
    s = np.zeros((len(records), ports, ports), complex)
    to, of = np.array(pairs).T
    s[:, of, to] = values  # half a matrix stands for both halves
    s[:, to, of] = values
    if not ((records[:, 0] >= 0) & (records[:, 0] < 1e15)).all():
        raise InputError(source, "A frequency is negative, or far too high.", "Export it again.")
    frequencies_hz = np.round(records[:, 0] * 10.0 ** PREFIX_EXPONENTS[unit[:-2]], 3)
    options = f"# {unit.upper().replace('Z', 'z')} S {form.upper()}"
    return Network(frequencies_hz, s, options, found.options is not None)


def _sections(lines: list[str], source: object) -> _Sections:
    found, section = _Sections(), "networkdata"
    for number, whole in enumerate(lines, 1):
        line = whole.partition("!")[0].strip()
        if line.startswith("#"):
            words = line[1:].lower().split()
            if found.options not in (None, words) and found.rows:
                cause = "A second option line differs from the first."
                raise InputError(f"{source}, line {number}", cause, "Keep one sweep in a file.")
            found.options = words if found.options is None else found.options
        elif keyword := re.match(r"\[([^\]]*)\](.*)", line):
            section = re.sub(r"[\W_]", "", keyword[1]).lower()
            found.keywords[section] = keyword[2].strip().lower()
        elif line and section == "networkdata":
            found.rows.append((number, (line if line.isascii() else plain(line)).split()))
    if "mixedmodeorder" in found.keywords:
        raise InputError(source, "It holds mixed-mode parameters.", "Export single-ended ones.")
    return found


def _options(words: list[str], source: object) -> tuple[str, str]:
    unit, form = "ghz", "ma"
    for word in words:
        if re.fullmatch("[kmgt]?hz", word):
            unit = word
        elif word in ("ri", "ma", "db"):
            form = word
        elif word in ("y", "z", "h", "g"):
            cause = f"It holds {word.upper()} parameters."
            raise InputError(source, cause, "Export S parameters.")
        elif not re.fullmatch(r"s|r|r?[0-9][0-9.,e+-]*|ohms?", word):
            cause = f"Its option line has the unknown word {quoted(word)}."
            raise InputError(source, cause, "Write it as `# GHz S RI R 50`.")
    return unit, form


def _ports(keywords: dict[str, str], name: str, source: object) -> int:
    suffix = SUFFIX.search(name)
    stated = keywords.get("numberofports") or (suffix and suffix[1]) or ""
    if not re.fullmatch("[1-9][0-9]?", stated):
        cause = "Neither its name nor [Number of Ports] gives from 1 to 99 ports."
        raise InputError(source, cause, "End the name of a two-port file in .s2p.")
    return int(stated)


def _pairs(ports: int, keywords: dict[str, str], source: object) -> list[tuple[int, int]]:
    """The (to, from) ports of each value, in the order of the file."""
    pairs = [(to, of) for to in range(ports) for of in range(ports)]
    shape, order = keywords.get("matrixformat", "full"), keywords.get("twoportdataorder", "21_12")
    if shape not in ("full", "upper", "lower") or order not in ("12_21", "21_12"):
        cause = f"Its matrix is laid out as {quoted(shape)} and {quoted(order)}."
        raise InputError(source, cause, "Use Full, Upper or Lower, and 12_21 or 21_12.")
    if shape != "full":
        return [(to, of) for to, of in pairs if (to <= of if shape == "upper" else to >= of)]
    return [(of, to) for to, of in pairs] if ports == 2 and order == "21_12" else pairs


def _records(rows: list[tuple[int, list[str]]], width: int, ports: int, source: object) -> Floats:
    """(frequencies, width). A record starts a line, and may run over several."""
    cells: list[str] = []
    for index, (number, row) in enumerate(rows):
        begun = len(cells) % width
        noise = ports == 2 and len(row) == _NOISE_NUMBERS and cells and not begun
        if noise and _number(row[0], number, source) <= _number(cells[-width], number, source):
            rows = rows[:index]
            break
        # Only a record's first line has the odd number, its frequency.
        if begun + len(row) > width or (len(row) % 2 == bool(begun) and len(row) > 1):
            raise InputError(
                f"{source}, line {number}",
                f"A frequency of a {ports}-port file has {width} numbers, which this line's "
                f"{len(row)} do not fit.",
                "Check the name's ending, and start comments with `!`.",
            )
        cells += row
    if not cells or len(cells) % width:
        cause = "Its last frequency is cut short." if cells else "It holds no data."
        raise InputError(source, cause, "Check that it was copied in full.")
    if not re.search(r"[^0-9eE.,+-]", joined := "".join(cells)):
        with suppress(ValueError):
            points = cells if "." in joined else [cell.replace(",", ".") for cell in cells]
            if np.isfinite(values := np.array(points, float)).all():
                return values.reshape(-1, width)
    mark = "." if "." in joined else ","
    numbers = [_number(cell, number, source, mark) for number, row in rows for cell in row]
    return np.reshape(numbers, (-1, width))


def _number(cell: str, line: int, source: object, mark: str | None = None) -> float:
    try:
        return parse_number(cell, mark or ("," if "," in cell else "."))
    except ValueError as error:
        raise InputError(f"{source}, line {line}", *cause_and_remedy(error)) from None
