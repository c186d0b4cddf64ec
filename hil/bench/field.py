"""A field file as a bench's world: what the bench takes from it, and whether the two fit."""

import math
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from hil.bench.antennas import AntennaConfig
from hil.bench.model import Bench
from hil.errors import InputError
from hil.files.text import require_file
from hil.measurements.field import read_field
from hil.measurements.field_cover import Cover
from hil.measurements.field_map import FieldMap

SAME_PLACE_M = 1e-6
SAME_CARRIER = 1e-6
STAGE_MARGIN_MM = 15.0
MOVING_SOURCES = ("drift_deg_per_cycle", "jump_every_cycles", "second_from_cycle", "flight_m")
TAKE_IT_ALL = "Give the file with --field, and the bench takes this from it."


def field_changes(bench: Bench, path: str | Path) -> dict[str, Any]:
    """The overrides that give the bench that field's carrier, region and fixed antenna."""
    _require_one_pair(bench, path)
    mapped = _field_map(path, bench)
    antennas = []
    for antenna in bench.receiver.antennas:
        table = antenna.model_dump(mode="json", exclude_none=True, exclude_unset=True)
        if antenna.fixed:
            table["at_mm"] = (mapped.field.fixed_m * 1000).tolist()
        elif not antenna.states:
            table = _on_stage(antenna, mapped.cover)
        antennas.append(table)
    return {
        "signal.carrier_hz": mapped.field.carrier_hz,
        "receiver.antennas": antennas,
        "receiver.calibration": None,  # it belongs to another carrier, in another world
    }


def bench_field(bench: Bench) -> FieldMap:
    """The field that the bench names, once it is sure that it holds all that the bench needs."""
    path = bench.simulation.field
    assert path
    _require_one_pair(bench, path)
    mapped = _field_map(path, bench)
    carrier_hz = mapped.field.carrier_hz
    if not math.isclose(carrier_hz, bench.signal.carrier_hz, rel_tol=SAME_CARRIER):
        cause = f"It is at {carrier_hz / 1e6:g} MHz, and the bench at "
        raise InputError(path, f"{cause}{bench.signal.carrier_hz / 1e6:g} MHz.", TAKE_IT_ALL)
    for antenna in bench.receiver.antennas:
        _require_covered(mapped, antenna, path)
    needed_hz = bench.signal.sample_rate_hz / (2 if bench.signal.synchronised else 4)
    low_hz, high_hz = mapped.offsets_hz[[0, -1]]
    if not mapped.flat and min(-low_hz, high_hz) < 0.99 * needed_hz:
        raise InputError(
            path,
            f"Its `offsets_hz` run from {low_hz / 1e3:g} to {high_hz / 1e3:g} kHz, but the signal "
            f"fills ±{needed_hz / 1e3:g} kHz.",
            "Count them from the carrier, and cover that band or lower `signal.sample_rate_hz`.",
        )
    for key in MOVING_SOURCES:
        if getattr(bench.simulation.changes, key):
            cause = "A field file holds its two sources and the receiver in place."
            raise InputError(f"simulation.changes.{key}", cause, "Remove this key, or the field.")
    return mapped


def _field_map(path: str | Path, bench: Bench) -> FieldMap:
    require_file(path)
    stamp = Path(path).stat()
    version = (stamp.st_ino, stamp.st_mtime_ns, stamp.st_size)
    return _read_map(str(Path(path).resolve()), version, bench.signal.sample_rate_hz)


@lru_cache(2)
def _read_map(path: str, _version: tuple[int, ...], span_hz: float) -> FieldMap:
    return FieldMap(read_field(path), path, span_hz)


def _require_one_pair(bench: Bench, path: str | Path) -> None:
    receivers, senders = bench.receiver.each_antenna, bench.transmitter.each_antenna
    fixed = sum(antenna.fixed for antenna in receivers)
    pair = fixed <= 1 and len(receivers) - fixed == 1 and len(senders) == 1 and senders[0].fixed
    if not pair or bench.simulation.world != "room":
        raise InputError(
            path,
            "A field has one fixed transmitter, one receive antenna that moves and at most one "
            "that does not, unlike this bench.",
            "Use it with the preset `stepper`.",
        )


def _require_covered(mapped: FieldMap, antenna: AntennaConfig, path: str) -> None:
    corners_m = np.array(antenna.state_positions_m) if antenna.states else antenna.corners_m
    if antenna.fixed:
        if np.abs(corners_m - mapped.field.fixed_m).max() > SAME_PLACE_M / 2:
            cause = f"Its fixed antenna is at {_mm(mapped.field.fixed_m)} mm, and the bench's at "
            raise InputError(path, f"{cause}{_mm(corners_m[0])} mm.", TAKE_IT_ALL)
    elif not mapped.cover.holds(corners_m):
        low_m, high_m = mapped.cover.corners_m
        raise InputError(
            path,
            f"The field is smaller than the antenna's region. It runs from {_mm(low_m)} to "
            f"{_mm(high_m)} mm, and the region from {_mm(corners_m.min(axis=0))} to "
            f"{_mm(corners_m.max(axis=0))} mm.",
            "Keep the region within the field.",
        )


def _on_stage(antenna: AntennaConfig, cover: Cover) -> dict[str, Any]:
    corners_mm = (cover.corners_m * 1000).tolist()
    table: dict[str, Any] = {"rig": antenna.rig}
    table["rail_mm" if cover.is_line else "box_mm"] = corners_mm
    if antenna.axes:
        spare = [axis for axis in "XY" if axis not in antenna.axis_letters]
        table["axes"] = [*antenna.axes, *spare][: len(cover.axes)]
        halves_mm = np.ptp(cover.bounds_m, axis=0) * 500
        table["machine_mm"] = (-np.ceil(halves_mm + STAGE_MARGIN_MM)).tolist()
    return table


def _mm(point_m: np.ndarray) -> str:
    return f"[{point_m[0] * 1000:.6g}, {point_m[1] * 1000:.6g}]"
