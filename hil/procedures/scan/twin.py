"""A scan as a field file: a twin of the room, for experiments at a desk."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.interpolate import make_interp_spline

from hil.bench.model import Bench, has_no_real_radio
from hil.bench.wiring import start_pose
from hil.errors import InputError
from hil.loop.jobs import ScanJob
from hil.loop.results import is_missed
from hil.loop.values import Measurement
from hil.measurements.field import Field, write_field
from hil.measurements.field_cover import cover_of
from hil.measurements.field_fit import wave_lattice
from hil.measurements.field_map import MOST_FITTED
from hil.procedures.scan.fields import Soundings, fit_fields, soundings_of
from hil.procedures.scan.plan import plan_scan
from solver.arrays import Floats
from solver.links import watts

PITCH_WAVELENGTHS = 0.125  # of the file's grid
FOLDS = 10
MOST_POINTS_FOR_EVERY_FOLD = 1000  # a larger scan holds out only one
DOUBTFUL_DB = 1.0  # a twin that misses by more is a poor likeness


@dataclass(frozen=True)
class Likeness:
    """How well a twin predicts the SINR at points that were held out of its fit."""

    points: int
    held_out_points: int
    held_out_rms_db: float
    held_out_worst_db: float


def require_twin(bench: Bench, job: ScanJob, source: object) -> None:
    """Refuse a scan that could not make a field file, before anything moves."""
    receivers, senders = bench.receiver.each_antenna, bench.transmitter.each_antenna
    staged = job.end == "receiver" and not receivers[job.antenna].states
    pair = len(receivers) == 2 and any(antenna.fixed for antenna in receivers)
    if not (staged and pair and len(senders) == 1):
        raise InputError(
            source,
            "A field file takes one receive antenna on a stage, one fixed beside it as the phase "
            "reference, and one transmit antenna. This bench has others.",
            "Give a .csv name for a table.",
        )
    points_m = np.array([at.receiver.positions_m[job.antenna] for at in plan_scan(bench, job)])
    cover_of(points_m, bench.wavelength_m, "--step-mm")
    points_wl = _coordinates_wl(bench, job, points_m)
    if len(points_wl) * len(wave_lattice(np.ptp(points_wl, axis=0))) > MOST_FITTED:
        cause = f"{len(points_wl):,} points are too many to fit over so large a region."
        raise InputError(source, cause, "Scan a smaller one, or give a .csv name for a table.")


def write_twin(path: Path, bench: Bench, job: ScanJob, taken: Sequence[Measurement]) -> Likeness:
    """The fitted fields on a fine grid over the region, at the levels that were measured."""
    require_twin(bench, job, path)
    usable = list(filter(_is_usable, taken))
    points_m = _positions_m(usable, job)
    cover_of(points_m, bench.wavelength_m, f"{path}: the points that had a pilot and did not clip")
    scan, offsets_hz = soundings_of(usable, _coordinates_wl(bench, job, points_m), job.antenna)
    fitted = fit_fields(scan)
    region = bench.receiver.each_antenna[job.antenna].region
    grid_m = region.grid(PITCH_WAVELENGTHS * bench.wavelength_m)
    sources = fitted.over_noise(_coordinates_wl(bench, job, grid_m))
    if len(offsets_hz) > 1:  # those are the middles of equal parts, so add the band's edges
        edge_hz = bench.signal.sample_rate_hz / (2 if bench.signal.synchronised else 4)
        spline = make_interp_spline(offsets_hz, np.stack(sources), k=1, axis=-1)
        offsets_hz = np.unique(np.r_[-edge_hz, offsets_hz, edge_hz])
        sources = tuple(spline(offsets_hz))
    snr, inr = (float(np.mean(np.abs(gains[:, 1]) ** 2)) for gains in sources)
    sent_w = (
        watts(usable[0].power_dbm),
        watts(bench.interferer.power_dbm if bench.interferer else 30),
    )
    wanted, interferer = (
        (gains if len(offsets_hz) > 1 else gains[..., 0]) * np.sqrt(fitted.noise_w[1] / power_w)
        for gains, power_w in zip(sources, sent_w, strict=True)
    )
    field = Field(
        carrier_hz=bench.signal.carrier_hz,
        positions_m=grid_m,
        fixed_m=start_pose(bench, "receiver").positions_m[1 - job.antenna],
        wanted=wanted,
        interferer=interferer,
        offsets_hz=offsets_hz if len(offsets_hz) > 1 else None,
        snr_db=10 * np.log10(snr),
        inr_db=10 * np.log10(inr) if inr else None,
    )
    errors_db = _held_out(scan)[:, 0] - scan.sinr_db
    likeness = Likeness(
        points=len(usable),
        held_out_points=int(np.isfinite(errors_db).sum()),
        held_out_rms_db=float(np.sqrt(np.nanmean(errors_db**2))),
        held_out_worst_db=float(np.nanmax(np.abs(errors_db))),
    )
    write_field(path, field, notes=vars(likeness) | {"simulated": has_no_real_radio(bench)})
    return likeness


def held_out_levels(bench: Bench, job: ScanJob, taken: Sequence[Measurement]) -> Floats:
    """(points, 3): what a twin of the other points predicts at each, or NaN.

    That is the SINR in dB, and the wanted and the foreign power at the moving antenna in dBm.
    """
    levels, kept = np.full((len(taken), 3), np.nan), np.array([_is_usable(m) for m in taken])
    usable = list(itertools.compress(taken, kept))
    points_m = _positions_m(usable, job)
    try:
        require_twin(bench, job, "scan")
        cover_of(points_m, bench.wavelength_m, "scan")
    except InputError:
        return levels
    points_wl = _coordinates_wl(bench, job, points_m)
    levels[kept] = _held_out(soundings_of(usable, points_wl, job.antenna)[0])
    return levels


def _is_usable(measurement: Measurement) -> bool:
    return bool(measurement.reading) and not (measurement.clipped or is_missed(measurement))


def _held_out(scan: Soundings) -> Floats:
    count = len(scan.sinr_db)
    folds = np.random.default_rng(0).permutation(count) % FOLDS
    levels = np.full((count, 3), np.nan)
    for fold in range(min(FOLDS, count) if count <= MOST_POINTS_FOR_EVERY_FOLD else 1):
        held = folds == fold
        fitted, points_wl = fit_fields(scan.part(~held)), scan.points_wl[held]
        wanted, interferer = (
            np.mean(np.abs(gains[:, 1]) ** 2, axis=-1) for gains in fitted.over_noise(points_wl)
        )
        powers_dbm = 10 * np.log10(1000 * fitted.noise_w[1] * np.array([wanted, 1 + interferer]))
        levels[held] = np.column_stack([fitted.sinr_db(points_wl), *powers_dbm])
    return levels


def _positions_m(taken: Sequence[Measurement], job: ScanJob) -> Floats:
    return np.array([each.layout.pose(job.end).positions_m[job.antenna] for each in taken]).reshape(
        -1, 2
    )


def _coordinates_wl(bench: Bench, job: ScanJob, points_m: Floats) -> Floats:
    """(points, 2) over a box, and (points, 1) along a rail."""
    rail_mm = bench.receiver.each_antenna[job.antenna].rail_mm
    if rail_mm is None:
        return points_m / bench.wavelength_m
    along = np.subtract(*rail_mm)
    return points_m @ along[:, None] / np.linalg.norm(along) / bench.wavelength_m
