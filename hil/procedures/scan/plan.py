"""Where a scan goes."""

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from drivers.protocols import Pose
from hil.bench.choose import choose_antenna
from hil.bench.model import ENDS, Bench
from hil.bench.wiring import load_on, rig_load, start_pose
from hil.errors import InputError
from hil.loop.jobs import ScanJob
from hil.loop.moving.traveller import traveller_of
from hil.loop.values import Layout
from solver.arrays import Floats
from solver.packing import extent_m
from solver.regions import Box, Region

DEFAULT_STEP_WAVELENGTHS = 0.25
TWIN_STEP_WAVELENGTHS = 0.31  # between lines: any wider, and a twin grows worse at its edges
MOST_POINTS = 100_000
STRAIGHT_RAD = 1e-6


def scan_job(
    bench: Bench,
    end: str | None = None,
    antenna: int | None = None,
    step_mm: float | None = None,
    *,
    twin: bool = False,
) -> ScanJob:
    """A scan of the first movable antenna that fits, checked without opening any device.

    A `twin` is fitted, so on the move it needs only as many lines as fix the field between them.
    """
    if step_mm is not None and not 0 < step_mm < math.inf:
        raise InputError("--step-mm", f"{step_mm:g} is not a length.", "Give a positive number.")
    at_end, number = choose_antenna(bench, end, antenna)
    job = ScanJob(end=at_end, antenna=number, step_mm=step_mm)
    boxed = isinstance(bench.end(at_end).each_antenna[number].region, Box)
    traveller, wide_mm = (
        traveller_of(bench),
        round(1000 * TWIN_STEP_WAVELENGTHS * bench.wavelength_m, 6),
    )
    if (
        twin
        and boxed
        and step_mm is None
        and traveller
        and traveller.least_step_m < 0.4 * wide_mm / 1000
    ):
        job = ScanJob(end=at_end, antenna=number, step_mm=wide_mm, midpoints=True)
    plan_scan(bench, job)
    require_pilot(bench, "scan")
    return job


def require_pilot(bench: Bench, what: str) -> None:
    if not bench.may_transmit:
        raise InputError(
            "enclosure",
            f'A {what} needs the pilot, and the transmitters stay off while this is "open".',
            "If the set-up is cabled or shielded, say so in the bench file.",
        )


def step_m(bench: Bench, job: ScanJob) -> float:
    if job.step_mm is None:
        return DEFAULT_STEP_WAVELENGTHS * bench.wavelength_m
    return job.step_mm / 1000


def plan_scan(bench: Bench, job: ScanJob) -> list[Layout]:
    """A raster or every state, in the order of travel."""
    choose_antenna(bench, job.end, job.antenna)
    config = bench.end(job.end).each_antenna[job.antenna]
    places_m = np.array(config.state_positions_m)
    if not config.states:
        places_m = _raster_m(config.region, 1000 * step_m(bench, job), _home_m(bench, job))
    if job.midpoints:
        shares = np.arange(2 * len(places_m) - 1) / 2
        places_m = (
            places_m[np.floor(shares).astype(int)] + places_m[np.ceil(shares).astype(int)]
        ) / 2
    if layouts := layouts_at(bench, job, places_m):
        return layouts
    raise InputError("--step-mm", "Every point is too near another antenna.", "Give less.")


def layouts_at(bench: Bench, job: ScanJob, places_m: Iterable[Floats]) -> list[Layout]:
    """The scanned antenna at each of those places that is not too close to another antenna."""
    start = Layout(*(start_pose(bench, end) for end in ENDS))
    pose, switches = start.pose(job.end), bench.end(job.end).each_antenna[job.antenna].states
    others_m = np.delete(pose.positions_m, job.antenna, axis=0)
    spacing_m, layouts = bench.array(job.end).min_spacing_m, []
    for number, at_m in enumerate(places_m):
        if np.all(np.linalg.norm(others_m - at_m, axis=1) >= spacing_m - 1e-9):
            positions_m, states = pose.positions_m.copy(), list(pose.states)
            positions_m[job.antenna], states[job.antenna] = at_m, number if switches else None
            layouts.append(replace(start, **{job.end: Pose(positions_m, tuple(states))}))
    return layouts


def straight_runs(start: Layout, layouts: Sequence[Layout]) -> list[list[Layout]]:
    """The same layouts in order, split wherever the way from `start` through them turns."""
    steps_m = np.diff([each.receiver.positions_m.ravel() for each in (start, *layouts)], axis=0)
    headings = steps_m / np.maximum(np.linalg.norm(steps_m, axis=1, keepdims=True), 1e-12)
    turns = np.cumsum(np.r_[0, np.linalg.norm(np.diff(headings, axis=0), axis=1) > STRAIGHT_RAD])
    pairs = zip(turns.tolist(), layouts, strict=False)
    return [[layout for _, layout in run] for _, run in itertools.groupby(pairs, lambda p: p[0])]


def _home_m(bench: Bench, job: ScanJob) -> Floats:
    """Where the antenna is at machine zero, which is where most stages home."""
    rig = bench.end(job.end).each_antenna[job.antenna].rig
    if rig is None:
        return np.zeros(2)
    carriage = load_on(bench, rig).carriages[list(rig_load(bench, rig)[1]).index(job.antenna)]
    shifts_mm = [np.multiply(axis.direction, axis.machine_at_origin_mm) for axis in carriage.axes]
    return np.subtract(carriage.origin_m, np.sum(shifts_mm, axis=0) / 1000)


def _raster_m(region: Region, step_mm: float, home_m: Floats) -> Floats:
    """To and fro, from the corner that is nearest to home."""
    sides_m: Sequence[float] = [extent_m(region)]
    if isinstance(region, Box):
        sides_m = np.subtract(region.high_m, region.low_m).tolist()
    if math.prod(1000 * side / step_mm + 1 for side in sides_m) > MOST_POINTS:
        cause = f"Steps of {step_mm:g} mm give over {MOST_POINTS:,} points."
        raise InputError("--step-mm", cause, "Take longer ones.")
    points_m = region.grid(min(step_mm / 1000, extent_m(region) or 1.0))
    lines = [list(line) for _, line in itertools.groupby(points_m, key=lambda at: at[0])]
    rasters_m = (
        np.array([at for n, line in enumerate(lines[::across]) for at in line[:: up * (-1) ** n]])
        for across in (1, -1)
        for up in (1, -1)
    )
    return min(rasters_m, key=lambda raster_m: round(math.dist(raster_m[0], home_m), 9))
