"""A scan as a CSV table, a row for each point."""

import math
import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hil.bench.model import Bench, has_no_real_radio
from hil.files.tables import csv_line
from hil.loop.events import Captured, Event
from hil.loop.jobs import ScanJob
from hil.loop.results import attainable_sinr_db, quality
from hil.loop.values import Measurement


class Row(NamedTuple):
    """The table's columns. The field is the pilot's amplitude gain from socket to socket."""

    x_mm: float
    y_mm: float
    re: float | None
    im: float | None
    mag_db: float
    phase_deg: float | None
    frequency_hz: float
    sinr_db: float
    interference_dbm: float  # with the noise, within the signal's band
    state: int | None
    clipped: int
    simulated: int


class TableWriter:
    """A subscriber. Each row reaches the disk as it comes, so a fault loses none."""

    def __init__(self, path: Path, bench: Bench, job: ScanJob) -> None:
        self._path, self._bench, self._job = path, bench, job
        self.rows = 0

    def __call__(self, event: Event) -> None:
        if not (isinstance(event, Captured) and event.measurement.reading):
            return
        with self._path.open("a" if self.rows else "x", encoding="utf-8", newline="") as file:
            heading = "" if self.rows else csv_line(Row._fields)
            file.write(heading + csv_line(row_of(event.measurement, self._bench, self._job)))
            file.flush()
            os.fsync(file.fileno())
        self.rows += 1


def is_start_of_table(path: Path, taken: Iterable[Measurement], bench: Bench, job: ScanJob) -> bool:
    """Whether the file holds nothing but what this scan wrote there before it was cut off."""
    rows = [Row._fields, *rows_of(taken, bench, job)]
    table = "".join(map(csv_line, rows)).encode()
    return (
        path.is_file()
        and path.stat().st_size <= len(table)
        and table.startswith(path.read_bytes().rstrip(b"\0"))
    )


def has_phase(bench: Bench, job: ScanJob) -> bool:
    """Radios that share no oscillator need a second antenna at that end as a reference."""
    return bench.signal.synchronised or len(bench.end(job.end).each_antenna) > 1


def point_sinr_db(measurement: Measurement) -> float:
    """As demodulated. Several transmit antennas send only pilots, so it is their best beam's."""
    if measurement.reading is None:
        return -math.inf
    measured = quality(measurement)
    return measured.sinr_db if measured else attainable_sinr_db(measurement)


def rows_of(taken: Iterable[Measurement], bench: Bench, job: ScanJob) -> list[Row]:
    return [row_of(measurement, bench, job) for measurement in taken if measurement.reading]


def row_of(measurement: Measurement, bench: Bench, job: ScanJob) -> Row:
    reading, pose = measurement.reading, measurement.layout.pose(job.end)
    assert reading is not None
    at_receiver, phased = job.end == "receiver", has_phase(bench, job)
    gains = reading.channel[:, 0] if at_receiver else reading.channel[0]
    field = complex(gains[job.antenna])
    if phased and not bench.signal.synchronised:
        field *= np.exp(-1j * np.angle(gains[1 if job.antenna == 0 else 0]))
    listener = job.antenna if at_receiver else 0
    x_mm, y_mm = (pose.positions_m[job.antenna] * 1000).round(4).tolist()
    return Row(
        x_mm=x_mm,
        y_mm=y_mm,
        re=float(field.real) if phased else None,
        im=float(field.imag) if phased else None,
        mag_db=_decibels(abs(field) ** 2),
        phase_deg=round(float(np.angle(field, deg=True)), 3) if phased else None,
        frequency_hz=bench.signal.carrier_hz,
        sinr_db=round(point_sinr_db(measurement), 3),
        interference_dbm=_decibels(1000 * reading.covariance_w[listener, listener].real),
        state=pose.states[job.antenna],
        clipped=int(measurement.clipped),
        simulated=int(has_no_real_radio(bench)),
    )


def _decibels(power: float) -> float:
    return round(10 * math.log10(max(power, 1e-60)), 3)
