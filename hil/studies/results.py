"""A sweep's folder. Rows are appended in the trials' order, so the table is its own checkpoint."""

import csv
import json
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from hil.errors import InputError
from hil.files.folders import require_self_contained
from hil.files.lock import exclusive
from hil.files.tables import csv_line
from hil.studies.description import DESCRIPTION, as_begun
from hil.studies.plan import Sweep, Trial
from hil.studies.trial import Outcome

RESULTS, SUMMARY, TRIALS = "results.csv", "summary.csv", "trials"
_SYNC_EVERY_S = 5.0


class ResultsTable:
    def __init__(self, sweep: Sweep, file: IO[bytes], finished: int) -> None:
        self.finished = finished  # trials
        self.sweep, self._file = sweep, file  # the sweep as it began
        self._synced_at = time.monotonic()

    def append(self, trial: Trial, outcome: Outcome) -> None:
        self._file.write(
            "".join(map(csv_line, self._rows(trial, outcome))).encode(errors="replace")
        )
        self._file.flush()
        if time.monotonic() - self._synced_at > _SYNC_EVERY_S:
            os.fsync(self._file.fileno())
            self._synced_at = time.monotonic()
        self.finished += 1

    def _rows(self, trial: Trial, outcome: Outcome) -> Iterator[list[object]]:
        sweep = self.sweep
        seconds = [outcome.seconds] if sweep.timed else []
        for step, keys in enumerate(_row_keys(sweep, trial)):
            if step < len(outcome.steps):
                values = dict(zip(sweep.study.columns, outcome.steps[step], strict=True))
                yield [*keys, "ok", *(values[column] for column in sweep.columns), *seconds, ""]
            else:
                blanks = [None] * len(sweep.columns)
                yield [*keys, outcome.status, *blanks, *seconds, _one_line(outcome.message)]


@contextmanager
def open_results(sweep: Sweep, folder: Path) -> Iterator[ResultsTable]:
    """Begin in a new or empty folder, or carry on where the same sweep stopped."""
    if folder.exists() and not folder.is_dir():
        raise InputError(folder, "This is a file.", "Name a folder with --out.")
    folder.mkdir(parents=True, exist_ok=True)
    require_self_contained(folder)
    _refuse_foreign_results(folder)
    with exclusive(folder / ".lock", "Another sweep is writing to this folder."):
        sweep = as_begun(sweep, folder)
        with (folder / RESULTS).open("a+b") as file:
            finished = _keep_finished_trials(sweep, file, folder / RESULTS)
            yield ResultsTable(sweep, file, finished)
            os.fsync(file.fileno())


def trial_folder(folder: Path, number: int) -> Path:
    """The run of a campaign's trial, counted from 1."""
    return folder / TRIALS / f"{number:04d}"


def read_rows(path: Path) -> Iterator[dict[str, str]]:
    with path.open(newline="", encoding="utf-8") as file:
        yield from csv.DictReader(file)


def grid_cell(value: Any) -> object:
    if isinstance(value, list | tuple | dict | bool):
        return json.dumps(value, default=str)
    return _one_line(value) if isinstance(value, str) else value


def _one_line(text: str) -> str:
    return " ".join(text.replace("\0", " ").split())


def _row_keys(sweep: Sweep, trial: Trial) -> Iterator[list[object]]:
    point = [grid_cell(value) for value in trial.point.values()]
    return ([*point, *keys] for keys in sweep.row_keys(trial))


def _refuse_foreign_results(folder: Path) -> None:
    for name in (RESULTS, SUMMARY):
        if (folder / name).exists() and not (folder / DESCRIPTION).exists():
            cause = "It is there already, and is not a sweep's."
            raise InputError(folder / name, cause, "Choose another folder with --out.")


def _keep_finished_trials(sweep: Sweep, file: IO[bytes], path: Path) -> int:
    """Count the whole trials, and cut off what a kill or a power cut left of the next."""
    file.seek(0)
    header = csv_line(sweep.header).encode()
    finished = kept_bytes = 0
    if _is_whole_row(file.readline(), header, path):
        kept_bytes = file.tell()
        for trial in sweep.trials():
            starts = (csv_line([*keys, ""]).rstrip().encode() for keys in _row_keys(sweep, trial))
            if not all(_is_whole_row(file.readline(), start, path) for start in starts):
                break
            finished, kept_bytes = finished + 1, file.tell()
        else:
            _is_whole_row(file.readline(), b"\0", path)
    file.truncate(kept_bytes)
    file.seek(kept_bytes)
    if not kept_bytes:
        file.write(header)
        file.flush()
    return finished


def _is_whole_row(line: bytes, start: bytes, path: Path) -> bool:
    torn = b"\0" in line or not line.endswith(b"\n")
    written = line.partition(b"\0")[0]
    if not (written.startswith(start) or (torn and start.startswith(written))):
        raise InputError(
            path,
            "It was changed after the sweep wrote it, so the sweep cannot carry on.",
            "Move it away to start again, or choose another folder with --out.",
        )
    return not torn
