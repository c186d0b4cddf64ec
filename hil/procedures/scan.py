"""Mapping the field over one antenna's region, while the others stand at their start."""

import itertools
import math
import os
from collections.abc import Generator, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from drivers.protocols import Pose
from hil.bench.model import Bench, End
from hil.bench.wiring import start_pose
from hil.errors import InputError, RunError
from hil.files.tables import csv_line
from hil.loop.results import attainable_sinr_db, quality
from hil.loop.values import Measurement
from hil.station.session import Session
from solver.arrays import Floats
from solver.packing import extent_m
from solver.regions import Box, Region

DEFAULT_STEP_WAVELENGTHS = 0.25
MOST_POINTS = 100_000
MOST_FADES = 5  # points in a row without a pilot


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


@dataclass(frozen=True, eq=False)
class ScanPlan:
    end: End
    antenna: int
    poses: list[Pose]  # of that end, in the order of travel
    reference: int | None  # the antenna at that end that phases are measured against
    has_phase: bool


def plan_scan(bench: Bench, end: End, antenna: int, step_mm: float | None = None) -> ScanPlan:
    """A raster or every state, less the places that are too close to another antenna."""
    antennas, start = bench.end(end).each_antenna, start_pose(bench, end)
    config = antennas[antenna]
    if config.states:
        places_m = np.array(config.state_positions_m)
    else:
        default_mm = 1000 * DEFAULT_STEP_WAVELENGTHS * bench.wavelength_m
        places_m = _raster_m(config.region, default_mm if step_mm is None else step_mm)
    others_m = np.delete(start.positions_m, antenna, axis=0)
    spacing_m, poses = bench.array(end).min_spacing_m, []
    for number, at_m in enumerate(places_m):
        if np.all(np.linalg.norm(others_m - at_m, axis=1) >= spacing_m - 1e-9):
            positions_m, states = start.positions_m.copy(), list(start.states)
            positions_m[antenna], states[antenna] = at_m, number if config.states else None
            poses.append(Pose(positions_m, tuple(states)))
    if not poses:
        raise InputError("--step-mm", "Every point is too near another antenna.", "Give less.")
    if bench.signal.synchronised:
        return ScanPlan(end, antenna, poses, reference=None, has_phase=True)
    reference = next((n for n in range(len(antennas)) if n != antenna), None)
    return ScanPlan(end, antenna, poses, reference, has_phase=reference is not None)


def scan_rows(session: Session, plan: ScanPlan) -> Generator[Row | None, None, None]:
    """A row for each point, or None where the pilot has faded."""
    power_dbm = session.settings.power_dbm
    beams, fades = session.setup.plain_beams(power_dbm), 0
    with session.working() as instrument:
        for number, pose in enumerate(plan.poses):
            layout = replace(instrument.start, **{plan.end: pose})
            measurement = instrument.measure(layout, beams, power_dbm, 0, "sounding")
            fades = 0 if measurement.reading else fades + 1
            if fades >= min(MOST_FADES, len(plan.poses)):
                raise RunError(
                    instrument.radio.name,
                    f"No pilot was found at {fades} points in a row, up to point {number + 1}.",
                    "Check the cables and antennas, and see what `fluidhil doctor` says.",
                )
            yield _row(measurement, plan, session.bench) if measurement.reading else None


def require_scannable(bench: Bench, path: Path) -> None:
    if not bench.may_transmit:
        raise InputError(
            "enclosure",
            'A scan needs the pilot, and the transmitters stay off while this is "open".',
            "If the set-up is cabled or shielded, say so in the bench file.",
        )
    if path.exists():
        raise InputError(path, "This file exists.", "Give --out another name, or remove the file.")


def write_scan(path: Path, rows: Iterable[Row]) -> int:
    """Each row reaches the disk as it comes, so a fault loses none. Returns their number."""
    count = 0
    with path.open("x", encoding="utf-8", newline="") as file:
        try:
            file.write(csv_line(Row._fields))
            for row in rows:
                file.write(csv_line(row))
                file.flush()
                count += 1
                os.fsync(file.fileno())
        finally:
            if not count:
                file.close()
                path.unlink()
    return count


def _raster_m(region: Region, step_mm: float) -> Floats:
    if not 0 < step_mm < math.inf:
        raise InputError("--step-mm", f"{step_mm:g} is not a length.", "Give a positive number.")
    sides_m: Sequence[float] = [extent_m(region)]
    if isinstance(region, Box):
        sides_m = np.subtract(region.high_m, region.low_m).tolist()
    if math.prod(1000 * side / step_mm + 1 for side in sides_m) > MOST_POINTS:
        cause = f"Steps of {step_mm:g} mm give over {MOST_POINTS:,} points."
        raise InputError("--step-mm", cause, "Take longer ones.")
    points_m = region.grid(min(step_mm / 1000, extent_m(region) or 1.0))
    lines = [list(line) for _, line in itertools.groupby(points_m, key=lambda at: at[0])]
    return np.array([at for n, line in enumerate(lines) for at in line[:: -1 if n % 2 else 1]])


def _row(measurement: Measurement, plan: ScanPlan, bench: Bench) -> Row:
    reading, pose = measurement.reading, measurement.layout.pose(plan.end)
    assert reading is not None
    at_receiver = plan.end == "receiver"
    gains = reading.channel[:, 0] if at_receiver else reading.channel[0]
    field = complex(gains[plan.antenna])
    if plan.reference is not None:
        field *= np.exp(-1j * np.angle(gains[plan.reference]))
    listener = plan.antenna if at_receiver else 0
    x_mm, y_mm = (pose.positions_m[plan.antenna] * 1000).round(4).tolist()
    return Row(
        x_mm=x_mm,
        y_mm=y_mm,
        re=float(field.real) if plan.has_phase else None,
        im=float(field.imag) if plan.has_phase else None,
        mag_db=_decibels(abs(field) ** 2),
        phase_deg=round(float(np.angle(field, deg=True)), 3) if plan.has_phase else None,
        frequency_hz=bench.signal.carrier_hz,
        sinr_db=_sinr_db(measurement),
        interference_dbm=_decibels(1000 * reading.covariance_w[listener, listener].real),
        state=pose.states[plan.antenna],
        clipped=int(measurement.clipped),
    )


def _sinr_db(measurement: Measurement) -> float:
    """As demodulated. Several transmit antennas send only pilots, so it is their best beam's."""
    measured = quality(measurement)
    return round(measured.sinr_db if measured else attainable_sinr_db(measurement), 3)


def _decibels(power: float) -> float:
    return round(10 * math.log10(max(power, 1e-60)), 3)
