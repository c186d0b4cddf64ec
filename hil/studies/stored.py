"""A sweep's folder, read without the file that began it."""

import csv
import math
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from operator import itemgetter
from pathlib import Path
from typing import Any

from hil.errors import InputError
from hil.files.folders import require_self_contained
from hil.records.folder import is_run_folder, read_header
from hil.studies.description import is_sweep_folder, read_description
from hil.studies.results import RESULTS

Row = dict[str, Any]
TEXT_COLUMNS = ("method", "status", "message", "chosen_by", "by_hand")


@dataclass(frozen=True)
class Trials:
    grid: tuple[str, ...]  # the columns that were varied
    rows: list[Row]
    simulated: bool
    description: dict[str, Any] = field(default_factory=dict)  # as in sweep.json

    def values(self, column: str) -> list[Any]:
        return list(dict.fromkeys(row[column] for row in self.rows))

    @property
    def planned_rows(self) -> int:
        stored = self.description
        seeds = (
            stored["seeds"]["count"] if isinstance(stored["seeds"], dict) else len(stored["seeds"])
        )
        steps = 1 if "repeats" in stored else stored["steps"]
        return int(
            math.prod(map(len, stored["grid"].values())) * len(stored["methods"]) * seeds * steps
        )

    @cached_property
    def methods(self) -> list[str]:
        return self.values("method")

    @cached_property
    def last_steps(self) -> list[Row]:
        """Each trial's last cycle, with the bench time of all its cycles."""
        if not (self.rows and self.description and "cycle" in self.rows[0]):
            return self.rows
        trial_of, spent_s = itemgetter(*self.grid, "method", "seed"), defaultdict[Any, float](float)
        for row in self.rows:
            spent_s[trial_of(row)] += row.get("bench_seconds") or 0.0
        last = (row for row in self.rows if row["cycle"] == self.description["steps"])
        return [row | {"bench_seconds": spent_s[trial_of(row)]} for row in last]


def require_results(folder: Path) -> None:
    if is_sweep_folder(folder):
        return
    if is_run_folder(folder) or not folder.is_dir():
        read_header(folder)  # says what is wrong with it, if anything is
        return
    cause = "It holds no run, scan, comparison or sweep."
    raise InputError(folder, cause, "Name the folder that has run.json or sweep.json in it.")


def read_trials(folder: Path) -> Trials:
    """The rows so far, without one that a kill cut short."""
    require_self_contained(folder)
    description, path = read_description(folder), folder / RESULTS
    header, rows = description["header"], []
    if not {*description["grid"], "method", "seed", "status"} <= set(header):
        raise InputError(folder, "Its description is damaged.", "Use another copy.")
    text = path.read_bytes().decode("utf-8-sig", errors="replace") if path.is_file() else ""
    text = text.partition("\0")[0]
    lines = [cells for cells in csv.reader(text.splitlines()) if any(cells)]
    if lines and not text.endswith("\n") and len(lines[-1]) < len(header):
        lines.pop()
    figures = [key for key in header[header.index("status") :] if key not in TEXT_COLUMNS]
    for number, cells in enumerate(lines, 1):
        row = {key: _typed(key, cell) for key, cell in zip(header, cells, strict=False)}
        sound = len(cells) == len(header) and not any(isinstance(row[key], str) for key in figures)
        if not (cells == header if number == 1 else sound):
            cause = "It was changed after the sweep wrote it."
            raise InputError(f"{path}: line {number}", cause, "Use another copy.")
        rows += [row] * (number > 1)
    # The first release swept nothing but simulations, and did not say so.
    simulated = description.get("simulated", True) is not False
    return Trials(tuple(description["grid"]), rows, simulated, description)


def _typed(column: str, cell: str) -> object:
    if column not in TEXT_COLUMNS:
        for kind in (int, float):
            try:
                return kind(cell)
            except ValueError:
                continue
        if not cell:
            return None
    # The table guards text that a spreadsheet would take for a formula.
    return cell[1:] if cell[:2] in ("'=", "'+", "'-", "'@") else cell
