"""Scan tables and tables of positions: one position a row."""

import re
from pathlib import Path

import numpy as np

from hil.errors import InputError
from hil.files.quantities import hertz, quoted
from hil.files.text import MEGABYTE, read_text
from hil.measurements.contents import METRES_PER_UNIT, Contents
from hil.measurements.delimited import Table, parse_table
from solver.arrays import Complexes, Floats

MAX_TABLE_BYTES = 32 * MEGABYTE
MAX_LEVEL_DB = 600
SAME_FREQUENCY = 1e-3  # relative: far too little to turn a direction

_LENGTH_UNIT = "(?:in)?(?P<unit>mm|cm|m)?"
_HEADINGS = {
    quantity: re.compile(pattern)
    for quantity, pattern in {
        **{axis: f"(pos|position)?{axis}(pos|position)?{_LENGTH_UNIT}" for axis in "xyz"},
        "re": "(s21)?(re|real|realpart)(s21)?(v|lin|linear)?",
        "im": "(s21)?(im|imag|imaginary|imaginarypart)(s21)?(v|lin|linear)?",
        "mag": "(s21)?(mag|magnitude|amplitude)(s21)?(in)?(?P<unit>dbm|dbfs|db|linear|lin|v)?",
        "phase": "(s21)?phase(s21)?(in)?(?P<unit>deg|rad)?(rees?|ians?)?",
        "frequency": "(freq|frequency)(in)?(?P<unit>[kmg]?hz)?",
        "channel": "channel|ch",
    }.items()
}


def read_scan(path: Path, frequency_hz: float | None = None) -> Contents:
    return parse_scan(read_text(path, MAX_TABLE_BYTES), path, frequency_hz)


def parse_scan(text: str, source: object, frequency_hz: float | None = None) -> Contents:
    """One snapshot. Of a scan at several frequencies, the rows at `frequency_hz`."""
    table = parse_table(text, source, _HEADINGS)
    positions_m, field = _positions_m(table), _field(table)
    kept, scanned_hz = _rows_at_one_frequency(table, frequency_hz)
    return Contents(
        positions_m=positions_m[kept],
        frequency_hz=scanned_hz,
        snapshots=field[kept, None],
        lines=tuple(table.lines[row] for row in kept),
    )


def read_positions(path: Path) -> Contents:
    """The antennas in the order of the rows, or of a `channel` column if there is one."""
    table = parse_table(read_text(path, MAX_TABLE_BYTES), path, _HEADINGS)
    order = np.arange(len(table.rows))
    if "channel" in table.columns:
        order = np.argsort(table.numbers("channel"), kind="stable")
    return Contents(_positions_m(table)[order], lines=tuple(table.lines[row] for row in order))


def _positions_m(table: Table) -> Floats:
    _require(table, ("x", "y"), "Head the positions x_mm and y_mm (or _cm, _m); on a rail y is 0.")
    axes = [axis for axis in "xyz" if axis in table.columns]
    for axis in axes:
        _require_unit(table, axis, f"{axis}_mm, {axis}_cm or {axis}_m")
    return np.column_stack(
        [table.numbers(axis) * METRES_PER_UNIT[table.columns[axis].unit] for axis in axes]
    )


def _field(table: Table) -> Complexes:
    if {"re", "im"} <= table.columns.keys():
        return np.asarray(table.numbers("re") + 1j * table.numbers("im"), complex)
    polar = table.columns.keys() & {"mag", "phase"}
    remedy = "A direction needs the phase too: give re and im, or mag_db and phase_deg."
    _require(table, ("mag", "phase") if polar else ("re", "im"), remedy)
    _require_unit(table, "mag", "mag_db or mag_linear")
    _require_unit(table, "phase", "phase_deg or phase_rad")
    magnitude, phase = table.numbers("mag"), table.numbers("phase")
    in_db = table.columns["mag"].unit.startswith("db")
    wrong = magnitude > MAX_LEVEL_DB if in_db else magnitude < 0
    if wrong.any():
        raise InputError(
            f"{table.source}, line {table.lines[wrong.argmax()]}",
            f"{magnitude[wrong.argmax()]:g} is impossible under "
            f"{quoted(table.columns['mag'].heading)}.",
            "Check the column's unit.",
        )
    phase_rad = np.deg2rad(phase) if table.columns["phase"].unit == "deg" else phase
    amplitude = 10 ** (magnitude / 20) if in_db else magnitude
    return np.asarray(amplitude * np.exp(1j * phase_rad), complex)


def _rows_at_one_frequency(table: Table, wanted_hz: float | None) -> tuple[list[int], float | None]:
    every_row = list(range(len(table.rows)))
    column = table.columns.get("frequency")
    if column is None or not any(row[column.index] for row in table.rows):
        return every_row, None
    prefix = column.unit.removesuffix("hz")
    row_hz = table.numbers("frequency", lambda cell, mark: hertz(cell, mark, prefix))
    if np.ptp(row_hz) <= SAME_FREQUENCY * row_hz.min() and (
        wanted_hz is None or wanted_hz not in row_hz
    ):
        return every_row, float(np.median(row_hz))
    if wanted_hz is not None:
        nearest_hz = float(row_hz[np.abs(row_hz - wanted_hz).argmin()])
        if abs(nearest_hz - wanted_hz) <= SAME_FREQUENCY * wanted_hz:
            return np.flatnonzero(row_hz == nearest_hz).tolist(), nearest_hz
    raise InputError(
        table.source,
        f"Its rows are at {len(set(row_hz))} frequencies, from {row_hz.min() / 1e6:g} to "
        f"{row_hz.max() / 1e6:g} MHz.",
        "Choose one of them with --frequency.",
    )


def _require(table: Table, quantities: tuple[str, str], remedy: str) -> None:
    if missing := [quantity for quantity in quantities if quantity not in table.columns]:
        found = ", ".join(quoted(column.heading) for column in table.columns.values())
        cause = f"There is no column for {' or '.join(missing)}; those understood are {found}."
        raise InputError(table.source, cause, remedy)


def _require_unit(table: Table, quantity: str, headings: str) -> None:
    column = table.columns[quantity]
    if not column.unit:
        cause = f"The column {quoted(column.heading)} does not give its unit."
        raise InputError(table.source, cause, f"Head it {headings}.")
