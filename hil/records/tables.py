"""A run as arrays and tables."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.protocols import Samples
from hil.bench.model import Bench
from hil.errors import InputError
from hil.files.spelling import suggestion
from hil.loop.events import Captured, CycleFinished, Estimated
from hil.loop.results import quality
from hil.loop.values import Belief, CycleResult, Measurement
from hil.records.captures import read_iq
from hil.records.folder import read_bench, read_header
from hil.records.frames import data_frame, html_table
from hil.records.reader import read_timed_events
from hil.records.summary import summarise
from solver.arrays import Complexes, Floats

Table = dict[str, NDArray[Any]]  # columns of one length, as `pandas.DataFrame` takes them

CYCLE_COLUMNS = tuple(c.name for c in fields(CycleResult) if c.name != "receiver_positions_m")
CAPTURE_COLUMNS = (
    *("capture", "cycle", "time_s", "purpose", "power_dbm", "rx_gain_db", "clipped"),
    *("pilot_found", "frequency_offset_hz", "sinr_db", "sinr_std_db", "evm", "bit_errors", "bits"),
)
PATH_COLUMNS = ("cycle", "kind", "u", "v", "u_std", "v_std", "power_db", "delay_s")
NO_STATE = -1


@dataclass(frozen=True, eq=False)
class Run:
    """A recorded run. Each array has a row for each row of `captures`; NaN is "not measured"."""

    folder: Path
    seed: int
    simulated: bool
    outcome: str  # finished, stopped, failed, or interrupted if the record just ends
    started_at: str  # UTC, ISO 8601
    bench: Bench = field(repr=False)
    software: dict[str, str] = field(repr=False)
    devices: dict[str, dict[str, str]] = field(repr=False)
    cycles: Table = field(repr=False)
    captures: Table = field(repr=False)
    paths: Table = field(repr=False)  # as estimated at the end of each cycle
    rx_positions_m: Floats = field(repr=False)  # (captures, receive, 2), as read back
    tx_positions_m: Floats = field(repr=False)  # (captures, transmit, 2)
    rx_states: NDArray[np.int64] = field(repr=False)  # (captures, receive); -1 if not a pixel
    tx_states: NDArray[np.int64] = field(repr=False)
    channel: Complexes = field(repr=False)  # (captures, receive, transmit)
    covariance_w: Complexes = field(repr=False)  # (captures, receive, receive)

    def iq(self, capture: int) -> Samples:
        """(receive, samples), read from the disk now. 1.0 is the converter's full scale."""
        return read_iq(self.folder, capture)

    def to_pandas(self, table: str = "cycles") -> Any:
        """The table `cycles`, `captures` or `paths` as a `pandas.DataFrame`."""
        tables = [name for name, value in vars(self).items() if _is_table(value)]
        if table not in tables:
            raise InputError("table", f"There is none called {table!r}.", suggestion(table, tables))
        columns = getattr(self, table)
        return data_frame({name: list(cells) for name, cells in columns.items()}, self.simulated)

    def _repr_html_(self) -> str:
        kind = "Simulated run" if self.simulated else "Run"
        caption = f"{kind} of {self.bench.name or 'a bench'} in {self.folder}: {self.outcome}"
        shown = self.cycles if len(self.cycles["cycle"]) else self.captures
        return html_table(caption, {name: cells.tolist() for name, cells in shown.items()})


def _is_table(value: object) -> bool:
    return isinstance(value, dict) and any(isinstance(c, np.ndarray) for c in value.values())


def load_run(folder: str | Path) -> Run:
    """Read a run folder, finished or not. The IQ stays on the disk until it is asked for."""
    folder = Path(folder)
    header, bench, summary = read_header(folder), read_bench(folder), summarise(folder)
    receive, transmit = len(bench.receiver.each_antenna), len(bench.transmitter.each_antenna)
    cycles, captures, arrays = [], [], []
    paths: list[tuple[object, ...]] = []
    belief, began_s = None, None
    for time_s, event in read_timed_events(folder):
        began_s = time_s if began_s is None else began_s
        if isinstance(event, Captured):
            captures.append(_capture_row(event.measurement, round(time_s - began_s, 3)))
            arrays.append(_capture_arrays(event.measurement, receive, transmit))
        elif isinstance(event, Estimated):
            belief = event.belief
        elif isinstance(event, CycleFinished):
            cycles.append(cycle_row(event.result, receive))
            paths += _path_rows(event.result.cycle, belief) if belief else []

    def stacked(name: str, kind: type, *shape: int) -> NDArray[Any]:
        return np.array([row[name] for row in arrays], kind).reshape(-1, *shape)

    return Run(
        folder=folder,
        seed=header.seed,
        simulated=header.simulated,
        outcome=summary.outcome,
        started_at=header.started_at,
        bench=bench,
        software=header.software,
        devices=summary.devices,
        cycles=_table(cycle_columns(receive), cycles),
        captures=_table(CAPTURE_COLUMNS, captures),
        paths=_table(PATH_COLUMNS, paths),
        rx_positions_m=stacked("rx_positions_m", float, receive, 2),
        tx_positions_m=stacked("tx_positions_m", float, transmit, 2),
        rx_states=stacked("rx_states", np.int64, receive),
        tx_states=stacked("tx_states", np.int64, transmit),
        channel=stacked("channel", complex, receive, transmit),
        covariance_w=stacked("covariance_w", complex, receive, receive),
    )


def _table(columns: Sequence[str], rows: Sequence[Sequence[object]]) -> Table:
    return {name: np.array([row[n] for row in rows]) for n, name in enumerate(columns)}


def cycle_columns(receive: int) -> tuple[str, ...]:
    places = (f"receiver_{n}_{axis}_m" for n in range(receive) for axis in "xy")
    return (*CYCLE_COLUMNS, *places)


def cycle_row(result: CycleResult, receive: int) -> tuple[object, ...]:
    cells = (getattr(result, name) for name in CYCLE_COLUMNS)
    at_m = np.ravel(result.receiver_positions_m).tolist() or [np.nan] * 2 * receive
    return (*(np.nan if cell is None else cell for cell in cells), *at_m)


def _capture_row(taken: Measurement, time_s: float) -> tuple[object, ...]:
    link, reading = quality(taken), taken.reading
    return (
        *(taken.index, taken.cycle, time_s, taken.purpose, taken.power_dbm, taken.rx_gain_db),
        *(taken.clipped, reading is not None, reading.frequency_offset_hz if reading else np.nan),
        *((link.sinr_db, link.sinr_std_db, link.evm) if link else (np.nan,) * 3),
        *((link.bit_errors, link.bits) if link else (0, 0)),
    )


def _capture_arrays(taken: Measurement, receive: int, transmit: int) -> dict[str, Any]:
    rx, tx, reading = taken.layout.receiver, taken.layout.transmitter, taken.reading
    unknown = complex(np.nan, np.nan)
    return {
        "rx_positions_m": rx.positions_m,
        "tx_positions_m": tx.positions_m,
        "rx_states": [NO_STATE if state is None else state for state in rx.states],
        "tx_states": [NO_STATE if state is None else state for state in tx.states],
        "channel": reading.channel if reading else np.full((receive, transmit), unknown),
        "covariance_w": reading.covariance_w if reading else np.full((receive, receive), unknown),
    }


def _path_rows(cycle: int, belief: Belief) -> Iterator[tuple[object, ...]]:
    kinds = {
        "wanted": belief.wanted,
        "departure": belief.departures,
        "interferer": belief.interferers,
    }
    for kind, arrivals in kinds.items():
        for path in arrivals:
            delay_s = np.nan if path.delay_s is None else path.delay_s
            yield cycle, kind, *path.direction, *path.direction_std, path.power_db, delay_s
