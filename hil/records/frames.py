"""Results as pandas tables, and as HTML for Jupyter."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from html import escape
from typing import Any, TypeVar

from hil.errors import InputError

MOST_ROWS_SHOWN = 30

Row = TypeVar("Row")


class Results(list[Row]):
    """A plain list of results, which also turns into a table."""

    def __init__(self, rows: Sequence[Row] = (), *, simulated: bool = False) -> None:
        super().__init__(rows)
        self.simulated = simulated

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame` with a row for each result."""
        return data_frame(self._columns(), self.simulated)

    def _repr_html_(self) -> str:
        return html_table("Simulated" if self.simulated else "", self._columns())

    def _columns(self) -> dict[str, list[Any]]:
        rows = [_as_mapping(row) for row in self]
        return {key: [row[key] for row in rows] for key in (rows[0] if rows else ())}


def data_frame(columns: Mapping[str, Any], simulated: bool) -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError("pandas", "It is not installed.", "Run `pip install pandas`.") from None
    frame = pandas.DataFrame(dict(columns))
    frame.attrs["simulated"] = simulated
    return frame


def html_table(caption: str, columns: Mapping[str, Any]) -> str:
    rows = list(zip(*columns.values(), strict=True))
    if len(rows) > MOST_ROWS_SHOWN:
        caption += f" (the last {MOST_ROWS_SHOWN} of {len(rows)} rows)"
    head = "".join(f"<th>{escape(name)}</th>" for name in columns)
    body = "".join(
        "<tr>" + "".join(f"<td>{escape(_short(cell))}</td>" for cell in row) + "</tr>"
        for row in rows[-MOST_ROWS_SHOWN:]
    )
    return f"<table><caption>{escape(caption)}</caption><tr>{head}</tr>{body}</table>"


def _as_mapping(row: Any) -> Mapping[str, Any]:
    if isinstance(row, Mapping):
        return row
    return row._asdict() if isinstance(row, tuple) and hasattr(row, "_asdict") else asdict(row)


def _short(cell: object) -> str:
    if isinstance(cell, tuple | list):
        return f"({', '.join(map(_short, cell))})"
    if isinstance(cell, Mapping):
        return ", ".join(map(_short, cell.values()))
    return f"{cell:.4g}" if isinstance(cell, float) else "" if cell is None else str(cell)
