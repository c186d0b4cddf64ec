"""SINR and power over one antenna's region: as measured, and as a model predicts them."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from hil.bench.wiring import start_pose
from hil.loop.values import Measurement
from hil.pictures.evidence.exhibit import Origin
from hil.pictures.evidence.record import Record
from hil.pictures.views.maps import powers_at
from hil.pictures.views.scene import decibels
from hil.procedures.scan.plan import step_m
from hil.procedures.scan.table import point_sinr_db
from hil.procedures.scan.twin import held_out_levels
from solver.arrays import Floats, Ints
from solver.links import watts
from solver.packing import extent_m

SINR, WANTED, INTERFERENCE = range(3)  # the last axis of every array of levels
MODEL_PITCH_WAVELENGTHS = 0.125
MOST_MODEL_POINTS_PER_SIDE = 64
LEAST_COVER = 0.95  # of a raster's points, for the soundings to be a fair sample of the region


@dataclass(frozen=True, eq=False)
class Spread:
    """The SINR at places that favour no part of the region, as chosen soundings would."""

    origin: Origin
    points_m: Floats | None  # (rows, columns, 2); None for a pixel antenna's states
    sinr_db: Floats  # (rows, columns). NaN where the antenna cannot go, and −∞ with no pilot.


def measured_levels(record: Record) -> Floats:
    """(soundings, 3), in dB and dBm. The powers are at the mapped antenna."""
    assert record.mapped
    antenna = record.mapped.antenna
    listener, sender = (antenna, 0) if record.mapped.end == "receiver" else (0, antenna)

    def levels(taken: Measurement) -> tuple[float, ...]:
        wanted_w = foreign_w = np.nan
        if taken.reading:
            gains = taken.reading.slices[0][:, listener, sender]
            wanted_w = float(np.mean(np.abs(gains) ** 2)) * watts(taken.power_dbm)
        if taken.reading or taken.unheard:
            foreign_w = taken.covariance_w[listener, listener].real
        return point_sinr_db(taken), *decibels(1000 * np.array([wanted_w, foreign_w]))

    return np.array([levels(taken) for taken in record.soundings]).reshape(-1, 3)


def twin_levels(record: Record) -> Floats:
    """(soundings, 3): what a twin of the other points predicts at each. NaN if there is none."""
    assert record.mapped
    return held_out_levels(record.bench, record.mapped, record.soundings)


def model_levels(record: Record, points_m: Floats) -> Floats:
    """(..., 3): by the model that the loop fitted. NaN for what it has no model of."""
    scene, job, flat_m = record.scene, record.mapped, points_m.reshape(-1, 2)
    levels = np.full((len(flat_m), 3), np.nan)
    assert job
    if scene and scene.has_directions:
        place = (scene, record.captures[0].layout, job.end, job.antenna, flat_m)
        levels[:, SINR] = decibels(powers_at(*place, "sinr"))
        is_lone = len(record.bench.transmitter.each_antenna) == 1
        # Where the SINR has a map of its own, the paths are only the middle of the band.
        if is_lone and job.end == "receiver" and not scene.belief.sinr_map:
            noise_mw = 1000 * scene.belief.noise_w
            levels[:, WANTED] = decibels(noise_mw * powers_at(*place, "wanted"))
            if not scene.tbs:
                levels[:, INTERFERENCE] = decibels(noise_mw * (1 + powers_at(*place, "interferer")))
    levels[~_allowed(record, flat_m)] = np.nan
    return levels.reshape(*points_m.shape[:-1], 3)


def model_raster_m(record: Record) -> Floats:
    assert record.mapped
    region = record.bench.array(record.mapped.end).regions[record.mapped.antenna]
    pitch_m = MODEL_PITCH_WAVELENGTHS * record.bench.wavelength_m
    return _raster_m(record, max(pitch_m, extent_m(region) / MOST_MODEL_POINTS_PER_SIDE))


def state_count(record: Record) -> int:
    """Of the mapped antenna; 0 for one on a stage."""
    assert record.mapped
    return len(record.bench.end(record.mapped.end).each_antenna[record.mapped.antenna].states or ())


def sounded_raster(record: Record) -> tuple[Floats | None, Ints, bool]:
    """A scan's points (rows, columns, 2), the sounding at each or −1, and whether it is covered.

    A pixel antenna has no points, and one row with each state's first sounding.
    """
    job = record.mapped
    assert job
    if count := state_count(record):
        tried = [each.layout.pose(job.end).states[job.antenna] for each in record.soundings]
        found = np.array([[tried.index(state) if state in tried else -1 for state in range(count)]])
        return None, found, bool(np.all(found >= 0))
    points_m = _raster_m(record, step_m(record.bench, job))
    gaps_m, nearest = KDTree(record.positions_m).query(points_m)
    allowed = _allowed(record, points_m)
    found = np.where(allowed & (gaps_m < 0.45 * pitches_m(points_m).max()), nearest, -1)
    return points_m, found, bool(np.mean(found[allowed] >= 0) >= LEAST_COVER)


def fair_spread(record: Record) -> Spread | None:
    """As measured if the whole region was, or else as the loop's model predicts it."""
    if record.mapped is None or not record.soundings:
        return None
    points_m, found, covered = sounded_raster(record)
    if covered:
        sinr_db = np.where(found >= 0, measured_levels(record)[found, SINR], np.nan)
        return Spread(record.origin, points_m, sinr_db)
    if points_m is None:
        return None
    points_m = model_raster_m(record)
    sinr_db = model_levels(record, points_m)[..., SINR]
    predicted = Origin(record.header.simulated, predicted=True)
    return None if np.isnan(sinr_db).all() else Spread(predicted, points_m, sinr_db)


def pitches_m(points_m: Floats) -> Floats:
    """From one row of a raster to the next, and from one column to the next; 0 if it has one."""
    spans_m = np.linalg.norm([points_m[-1, 0], points_m[0, -1]] - points_m[0, 0], axis=1)
    return spans_m / np.maximum(np.array(points_m.shape[:2]) - 1, 1)


def _raster_m(record: Record, pitch_m: float) -> Floats:
    """(rows, columns, 2). A rail is one row."""
    assert record.mapped
    antenna = record.bench.end(record.mapped.end).each_antenna[record.mapped.antenna]
    points_m = antenna.region.grid(min(pitch_m, extent_m(antenna.region) or 1.0))
    if antenna.rail_mm or not np.ptp(points_m, axis=0).all():
        return points_m[None]
    return points_m.reshape(len(np.unique(points_m[:, 0])), -1, 2).swapaxes(0, 1)


def _allowed(record: Record, points_m: Floats) -> np.ndarray:
    """Whether each is far enough from the other antennas."""
    assert record.mapped
    end, antenna = record.mapped.end, record.mapped.antenna
    others_m = np.delete(start_pose(record.bench, end).positions_m, antenna, axis=0)
    gaps_m = np.linalg.norm(points_m[..., None, :] - others_m, axis=-1)
    return np.asarray(np.all(gaps_m >= record.bench.array(end).min_spacing_m - 1e-9, axis=-1))
