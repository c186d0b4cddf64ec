"""A run as CSV for spreadsheets and as a .mat file for MATLAB."""

import io
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.errors import InputError
from hil.files.atomic import write_atomically
from hil.files.tables import write_csv
from hil.records.folder import is_run_folder
from hil.records.tables import NO_STATE, Run, Table, load_run

FORMAT = "fluidhil-export/1"
ARRAYS = ("rx_positions_m", "tx_positions_m", "rx_states", "tx_states", "channel", "covariance_w")


def export_run(folder: str | Path, out: str | Path | None = None) -> list[Path]:
    """Write the tables into `out`, by default `export` inside the run. Returns the files."""
    run = load_run(folder)
    out = run.folder / "export" if out is None else Path(out)
    if is_run_folder(out) or out.is_file():
        raise InputError(out, "It is a run, or a file.", "Name a folder for the export alone.")
    out.mkdir(parents=True, exist_ok=True)
    tables = {"cycles": run.cycles, "captures": run.captures, "paths": run.paths}
    sheets: dict[str, tuple[Any, Any]] = {
        "run": (("key", "value"), _facts(run).items()),
        **{name: (list(table), _rows(table)) for name, table in tables.items()},
        "antennas": (("capture", "end", "antenna", "x_m", "y_m", "state"), _antenna_rows(run)),
        "channel": (("capture", "rx", "tx", "re", "im"), _matrix_rows(run.channel)),
        "covariance": (
            ("capture", "row", "column", "re_w", "im_w"),
            _matrix_rows(run.covariance_w),
        ),
    }
    for name, (header, rows) in sheets.items():
        write_csv(out / f"{name}.csv", header, rows)
    _write_mat(out / "run.mat", run, tables)
    return [*(out / f"{name}.csv" for name in sheets), out / "run.mat"]


def _facts(run: Run) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "name": run.bench.name,
        "notes": run.bench.notes,
        "simulated": run.simulated,
        "outcome": run.outcome,
        "started_at": run.started_at,
        "seed": str(run.seed),  # any size of it
        "frequency_hz": run.bench.signal.carrier_hz,
        "sample_rate_hz": run.bench.signal.sample_rate_hz,
    }


def _rows(table: Table) -> Iterator[tuple[object, ...]]:
    return zip(*(column.tolist() for column in table.values()), strict=True)


def _antenna_rows(run: Run) -> Iterator[tuple[object, ...]]:
    ends = (
        ("receiver", run.rx_positions_m, run.rx_states),
        ("transmitter", run.tx_positions_m, run.tx_states),
    )
    for capture in range(len(run.channel)):
        for end, positions_m, states in ends:
            for antenna, state in enumerate(states[capture].tolist()):
                x_m, y_m = positions_m[capture, antenna].tolist()
                yield capture, end, antenna, x_m, y_m, None if state == NO_STATE else state


def _matrix_rows(matrices: NDArray[np.complex128]) -> Iterator[tuple[object, ...]]:
    return (
        (*place, float(value.real), float(value.imag)) for place, value in np.ndenumerate(matrices)
    )


def _write_mat(path: Path, run: Run, tables: dict[str, Table]) -> None:
    from scipy.io import savemat

    variables = _facts(run) | {name: getattr(run, name) for name in ARRAYS}
    for name, table in tables.items():
        variables[name] = {key: _for_matlab(column) for key, column in table.items()}
    file = io.BytesIO()
    savemat(file, variables, oned_as="column", do_compression=True)
    write_atomically(path, file.getvalue())


def _for_matlab(column: NDArray[Any]) -> NDArray[Any]:
    """Text as a cell array, and counts as doubles, since MATLAB rounds when it divides integers."""
    return column.astype({"U": object, "i": float}.get(column.dtype.kind, column.dtype))
