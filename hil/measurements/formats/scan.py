"""Tables: a scan with one position a row, a sweep at one position, and positions alone."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.errors import InputError
from hil.files.quantities import hertz, quoted
from hil.measurements.contents import SAME_FREQUENCY, Contents, Layout, Request, listed
from hil.measurements.formats.components import Parts, metres_per_unit, the_one
from hil.measurements.formats.delimited import (
    DELIMITERS,
    Table,
    parse_complex,
    parse_table,
    split_lines,
)
from hil.measurements.formats.names import (
    LOWEST_BARE_HZ,
    Meaning,
    is_counter,
    is_harmless,
    meaning_of,
)
from hil.measurements.formats.solvers import as_plain_table
from solver.arrays import Complexes, Floats, Ints

_STATED_FREQUENCY = re.compile(
    r"""[#%!/*"\s]*(?:(?:cent(?:er|re)|carrier|cw|solution)[ _]?)?(?:frequency|freq|carrier|f[c0]?)
    [ _]*[(\[]?(?P<unit>[kmg]?hz)?[)\]]?"?(?:\s*[:=,;]\s*|\s+)["\s,;]*
    (?P<value>[0-9][0-9.,]*(?:e[+-]?[0-9]+)?)(?:["\s,;]*(?P<after>[kmg]?hz))?[\s,;"]*""",
    re.IGNORECASE | re.VERBOSE,
)
_IMAGINARY = re.compile(r"[0-9.]\*?[ij]|[-+] ?[ij]\*?[0-9]", re.IGNORECASE)
_PHYSICISTS_TIME = re.compile(r"(exp|e\^)\s*[({]?\s*-\s*[ij]\W*(w|ω|omega)", re.IGNORECASE)


def parse_scan(text: str, request: Request) -> Contents:
    """One snapshot at each position, and perhaps at each of several frequencies."""
    lines = as_plain_table(split_lines(text, request.source), request)
    table = _table(lines, request)
    placed = request.layout is None or any(m.quantity in ("x", "y") for m in table.meanings)
    positions_m, used = _positions_m(table, request) if placed else (None, [])
    values, component, parts = _parts(table, request).field()
    row_hz, tuning = _frequencies_hz(table, request)
    rows = np.arange(len(values))
    if row_hz is None and request.layout is not None:
        rows, numbering = _channel_order(table, request)
        used += numbering
    rows, frequencies_hz, swept = _by_frequency(rows, row_hz, positions_m, request)
    _account_for_the_rest(table, [*used, *parts, *tuning], request)
    return Contents(
        values=values[rows][..., None],
        positions_m=None if positions_m is None else positions_m[rows[:, 0]],
        frequencies_hz=frequencies_hz,
        labels=[f"line {table.lines[row]}" for row in rows[:, 0]],
        component=component,
        from_a_sweep=swept,
    )


def parse_trace(text: str, source: object, request: Request) -> tuple[Floats, dict[str, Complexes]]:
    """A network analyser's sweep at one position: its frequencies, and each component."""
    own = Request(source, quiet=True)
    table = _table(split_lines(text, source), own)
    parts = _parts(table, own)
    fields = {name: parts.values_of(name) for name in parts.require_components()}
    row_hz, tuning = _frequencies_hz(table, own)
    if row_hz is None:
        raise InputError(source, "It has no column for the frequency.", "Head one frequency_hz.")
    _account_for_the_rest(table, [*parts.known, *tuning], own)
    for step in own.steps[1:]:
        (request.warn if step in own.warnings else request.note)(step)
    request.in_degrees |= own.in_degrees
    return row_hz, fields


def parse_layout(text: str, request: Request) -> Layout:
    """The antennas in the order of the rows, or of a column that numbers them."""
    table = _table(split_lines(text, request.source), request)
    positions_m, used = _positions_m(table, request)
    file = the_one(table.meanings, "file", request.source)
    order, numbering = _channel_order(table, request, optional=bool(file))
    files = [table.cells(file.name)[row] for row in order] if file else []
    used += [*numbering, *filter(None, [file])]
    _account_for_the_rest(table, used, request, counters_matter=not files)
    labels = [f"line {table.lines[row]}" for row in order]
    return Layout(request.source, positions_m[order], labels, files)


def _table(lines: list[str], request: Request) -> Table:
    table = parse_table(lines, request.source)
    request.note(
        f"It is a table of {len(table.lines):,} rows, separated by {DELIMITERS[table.delimiter]}, "
        f"with its header in line {table.header_line}."
    )
    if any(_PHYSICISTS_TIME.search(text) for _, text in table.remarks):
        request.warn(
            "A comment speaks of exp(-iωt), but phases are read as engineers write them, with "
            "exp(+jωt). If it is so, negate the imaginary parts, or the directions are mirrored."
        )
    return table


def _positions_m(table: Table, request: Request) -> tuple[Floats, list[Meaning]]:
    x, y, z = (the_one(table.meanings, axis, table.source) for axis in "xyz")
    heights = [m for m in table.meanings if m.unit and re.search("[0-9]", table.cells(m.name)[0])]
    if x is None or y is None:
        lacking = " or ".join(name for name, axis in (("x", x), ("y", y)) if axis is None)
        raise InputError(
            table.source,
            f"There is no column for {lacking} among {listed(table.header)}.",
            "Head the positions x_mm and y_mm (or _cm, _m); on a rail y is 0.",
        )
    axes = [x, y, *filter(None, [z or the_one(heights, "height", table.source)])]
    scales = [metres_per_unit(axis, table.source) for axis in axes]
    request.note(f"The positions are {listed(axis.name for axis in axes)}.")
    return np.column_stack([table.numbers(axis) for axis in axes]) * scales, axes


def _parts(table: Table, request: Request) -> Parts:
    @cache
    def read(column: Meaning) -> NDArray[Any]:
        if column.quantity == "complex":
            return table.numbers(column, parse_complex)
        return table.numbers(column)

    def place(row: int) -> str:
        return f"{table.source}, line {table.lines[row]}"

    filled = [column for column in table.meanings if any(table.cells(column.name))]
    # A column of real numbers called `field` or `H` is something else.
    meant = [
        c
        for c in filled
        if c.quantity != "complex" or _IMAGINARY.search(" ".join(table.cells(c.name)))
    ]
    parts = Parts(meant, read, place, request)
    blank = [c.name for c in table.meanings if c not in filled and c.quantity in ("im", "phase")]
    if blank and not parts.components:
        raise InputError(
            table.source,
            f"The scan has no phase: there is nothing under {listed(blank)}, as when a receiver "
            "has one channel and no clock in common with the transmitter. Levels alone show no "
            "direction.",
            "Scan again with a fixed second antenna as the reference, or with synchronised radios.",
        )
    return parts


def _frequencies_hz(table: Table, request: Request) -> tuple[Floats | None, list[Meaning]]:
    """Of each row: from a column, or else from the latest title or comment above the row."""
    tunings = [each for each in table.meanings if _is_tuning(table, each)]
    for quantity in ("frequency", "f"):
        if column := the_one(tunings, quantity, table.source):
            request.note(f"The frequency is {quoted(column.name)}.")
            return _column_hz(table, column), [column]
    stated = {line: hz for line, text in table.remarks if (hz := _stated_hz(text))}
    above = {hz for line, hz in stated.items() if line < table.lines[0]}
    if len(above) != 1:
        if stated:
            lines = listed(stated, quote=False)
            request.warn(f"The frequencies in lines {lines} do not say which rows they are for.")
        return None, []
    request.note(f"The frequency is that of line {listed(stated, quote=False)}.")
    return np.array(list(stated.values()))[np.searchsorted(list(stated), table.lines) - 1], []


def _is_tuning(table: Table, column: Meaning) -> bool:
    """A bare `f` may stand for anything, so it counts only if it holds radio frequencies."""
    if column.quantity == "frequency":
        return any(table.cells(column.name))
    with suppress(InputError):
        return column.quantity == "f" and bool(_column_hz(table, column).min() >= LOWEST_BARE_HZ)
    return False


def _column_hz(table: Table, column: Meaning) -> Floats:
    prefix = column.unit.removesuffix("hz")
    return table.numbers(column, lambda cell, mark: hertz(cell, mark, prefix))


def _stated_hz(text: str) -> float | None:
    if match := _STATED_FREQUENCY.fullmatch(re.sub(r'([\s,;"])\1+', r"\1", text)[:80]):
        unit = match["after"] or match["unit"] or ""
        with suppress(ValueError):
            stated_hz = hertz(match["value"].rstrip(",") + unit)
            return stated_hz if unit or stated_hz >= LOWEST_BARE_HZ else None
    return None


def _by_frequency(
    rows: Ints, row_hz: Floats | None, positions_m: Floats | None, request: Request
) -> tuple[Ints, Floats | None, bool]:
    """The row for each position and kept frequency, those frequencies, and if it is a sweep."""
    if row_hz is None:
        return rows[:, None], None, False
    places = rows if positions_m is None else _numbered(positions_m)
    revisited = places.max() + 1 < len(rows) or (
        positions_m is None and request.layout and len(request.layout.positions_m) < len(rows)
    )
    spread = np.ptp(row_hz) / row_hz.min()
    if not spread or (spread <= SAME_FREQUENCY and not revisited):  # a counter's jitter
        return rows[:, None], np.array([np.median(row_hz)]), False
    all_hz, tunings, counts = np.unique(row_hz, return_inverse=True, return_counts=True)
    kept = request.kept_frequencies(all_hz)
    if len(kept) == 1:
        rows = np.flatnonzero(tunings == kept[0])
        if positions_m is not None and len(rows) <= places.max():
            count = places.max() + 1
            request.warn(f"Only {len(rows)} of its {count} positions have a row at that frequency.")
        return rows[:, None], all_hz[kept], True
    if np.ptp(counts) == 0:
        rows = np.lexsort((places, tunings)).reshape(len(all_hz), -1).T
        if positions_m is None or (places[rows] == places[rows[:, :1]]).all():
            return rows, all_hz, True
    cause = f"Its {len(all_hz)} frequencies were not all measured at the same positions."
    raise InputError(request.source, cause, "Give every position a row at every frequency.")


def _numbered(positions_m: Floats) -> Ints:
    """The same number for the same place, rising in the order of first mention."""
    _, firsts, groups = np.unique(positions_m + 0.0, axis=0, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[groups.ravel()]


def _channel_order(
    table: Table, request: Request, *, optional: bool = False
) -> tuple[Ints, list[Meaning]]:
    rows = np.arange(len(table.lines))
    column = the_one(table.meanings, "channel", table.source) or next(
        (meaning for meaning in table.meanings if meaning.quantity == "antenna"), None
    )
    if column is None:
        return rows, []
    # A label such as `RX2` counts as its number.
    cells = [re.sub(r"^[^\W\d]+[ _#-]?(?=\d+$)", "", cell) for cell in table.cells(column.name)]
    numbering = len(set(cells)) == len(cells) if optional else len(set(cells)) > 1
    if not numbering or not any(re.match(r"[+-]?\d", cell) for cell in cells):
        return rows, []
    numbers = replace(table, header=[column.name], columns=[cells]).numbers(column)
    order = np.argsort(numbers, kind="stable")
    steps = np.diff(numbers[order])
    if (steps == 0).any():
        first, again = order[steps.argmin()], order[steps.argmin() + 1]
        raise InputError(
            f"{table.source}, lines {table.lines[first]} and {table.lines[again]}",
            f"Under {quoted(column.name)}, {numbers[first]:g} is listed twice.",
            "Give each channel one row.",
        )
    if (steps != 1).any() or numbers.min() not in (0, 1):
        request.warn(
            f"The numbers under {quoted(column.name)} do not count up from 0 or 1 without a gap. "
            "The lowest is taken as the first channel, and so on in order."
        )
    request.note(f"The rows are put in the order of {quoted(column.name)}.")
    return order, [column]


def _account_for_the_rest(
    table: Table, used: Iterable[Meaning], request: Request, *, counters_matter: bool = False
) -> None:
    """A column that changes from row to row could be a coordinate, an order or a correction."""
    names, harmless, doubtful = {meaning.name for meaning in used}, list[str](), list[str]()
    for heading, cells in zip(table.header, table.columns, strict=True):
        if heading in names or not any(cells):
            continue
        meaning = meaning_of(heading)
        counts = is_counter(heading) or (meaning and meaning.quantity in ("channel", "antenna"))
        if counts and all(cell.isdecimal() and len(cell) < 10 for cell in cells):
            safe = not counters_matter or cells == sorted(cells, key=int)
        else:
            safe = is_harmless(heading) or (bool(counts) and not counters_matter)
        (harmless if safe or len(set(cells)) == 1 else doubtful).append(heading)
    if harmless:
        request.note(f"Not used: {listed(harmless)}.")
    if doubtful:
        order = " The rows are taken in the order of the channels." * counters_matter
        request.warn(
            f"Not used, though it changes from row to row: {listed(doubtful)}.{order} If it is a "
            "coordinate, an order or a correction, rename it or apply it."
        )
