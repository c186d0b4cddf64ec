"""The paths in a user's own measurement file."""

import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from drivers.estimation.arrivals import Arrival, PathFit
from drivers.estimation.paths import UnfittableError, fit_paths
from hil.errors import InputError
from hil.files.quantities import SPEED_OF_LIGHT_M_S
from hil.measurements.measurement import ArrayMeasurement, load_measurement
from solver.arrays import Floats

# At half a wavelength a wave from the horizon has a twin on the far horizon, which is no fault.
HORIZON = 0.98
LEVEL_COSINE = 0.98  # an array whose normal has a smaller z is tilted enough to mention


@dataclass(frozen=True)
class EstimatedPath:
    direction: tuple[float, float]  # cosines (u, v); the part that a rail cannot tell is 0
    direction_std: tuple[float | None, float | None]  # None for a cosine that cannot be known
    power_db: float  # at one antenna, relative to a sample of magnitude 1
    gain: complex | None  # at the origin; only a single snapshot defines a phase
    direction_z: float | None  # from an array that is tilted, or thick enough to tell its sign
    distance_m: float | None  # from the array's centre, if the front is measurably curved
    spread: float | None = None  # of a cluster of waves: the deviation of their direction cosines


@dataclass(frozen=True, eq=False)
class Estimate:
    paths: tuple[EstimatedPath, ...]  # strongest first
    explained: bool  # whether plane waves and noise account for the data
    unknown: tuple[str, ...]  # the cosines, of "u" and "v", that the positions cannot tell
    notes: tuple[str, ...]  # what the reader should know, in words
    seconds: float  # of the fit alone
    measurement: ArrayMeasurement
    rail: Floats | None  # (3,): its axis, if the positions lie on one line


def estimate_file(
    path: str | Path,
    *,
    frequency_hz: float | str | None = None,
    positions: str | Path | None = None,
    paths: int | None = None,
    component: str | None = None,
    keep_dc: bool | None = None,
) -> Estimate:
    """Find the paths in a measurement's file or folder. Without `paths` the data decide how many.

    `frequency_hz` and `positions`, which names a table, supply or replace what the file says.
    `component` chooses among such as "S21" or "Ez". `keep_dc` says whether a constant in time is
    a signal. The result's `measurement.reading` tells how the file was read.
    """
    measurement = load_measurement(
        path, frequency_hz=frequency_hz, positions=positions, component=component, keep_dc=keep_dc
    )
    wavelength_m = SPEED_OF_LIGHT_M_S / measurement.frequency_hz
    positions_wl = measurement.positions_m / wavelength_m
    start = time.perf_counter()
    try:
        fit = fit_paths(
            positions_wl,
            snapshots=measurement.snapshots,
            covariance=measurement.covariance,
            snapshot_count=measurement.snapshot_count,
            count=paths,
        )
    except UnfittableError as error:
        raise InputError(path, error.cause, error.remedy) from None
    seconds = time.perf_counter() - start
    ambiguous = fit.paths and (np.linalg.norm(fit.paths[0].twins[:, :2], axis=1) < HORIZON).any()
    if ambiguous and not measurement.from_a_run:  # there it is no mistake, and gets a note
        raise InputError(
            path,
            f"The direction is ambiguous: with a spacing of {_spacing_wl(positions_wl):.2f} "
            f"wavelengths, {_alike(fit.paths[0])}",
            "Check the frequency and the positions' unit, or measure at positions that are at "
            "most half a wavelength apart or irregular.",
        )
    found = tuple(_described(arrival, fit, wavelength_m) for arrival in fit.paths)
    notes = (*_geometry_notes(fit), *_fit_notes(fit))
    if fit.paths and len(positions_wl) == 2:
        notes += (
            "Two positions give one phase difference, which some wave always fits. The direction "
            "holds only for a single wave, and channels whose phases are calibrated.",
        )
    return Estimate(found, fit.explained, fit.unknown, notes, seconds, measurement, fit.rail)


def _described(arrival: Arrival, fit: PathFit, wavelength_m: float) -> EstimatedPath:
    u, v, w = (float(cosine) + 0.0 for cosine in arrival.direction)
    u_std, v_std = (float(std) if np.isfinite(std) else None for std in arrival.direction_std)
    level = fit.facing is not None and fit.facing[2] > LEVEL_COSINE
    return EstimatedPath(
        direction=(u, v),
        direction_std=(u_std, v_std),
        power_db=float(10 * np.log10(arrival.power)),
        gain=arrival.gain,
        direction_z=None if level or (fit.rail is not None and abs(fit.rail[2]) < 1e-2) else w,
        distance_m=arrival.distance_wl * wavelength_m if arrival.distance_wl < np.inf else None,
        spread=arrival.spread or None,
    )


def _geometry_notes(fit: PathFit) -> list[str]:
    if fit.rail is not None:
        return [
            f"The positions lie on a rail along {_vector(fit.rail)}, so only the cosine along it "
            f"is measured: {' and '.join(fit.unknown)} cannot be known."
        ]
    if fit.facing is not None and fit.facing[2] <= LEVEL_COSINE:
        return [
            "The positions lie in a plane, which cannot tell its front from its back. The paths "
            f"are taken to come from the side that faces {_vector(fit.facing)}."
        ]
    return []


def _fit_notes(fit: PathFit) -> list[str]:
    notes = [
        f"Path {number} is ambiguous at this spacing: {_alike(arrival)}"
        for number, arrival in enumerate(fit.paths, 1)
        if len(arrival.twins)
    ]
    notes += [
        f"Path {number} is a cluster: a beam, a wide source or waves too close to tell apart. Its "
        f"direction is their centre, and their cosines spread by {arrival.spread:.2g} about it."
        for number, arrival in enumerate(fit.paths, 1)
        if arrival.spread
    ]
    if not fit.paths:
        notes.append(
            "No path stands out from the noise."
            if fit.explained
            else "No path has enough evidence. Pass --paths to fit some all the same."
        )
    if any(arrival.distance_wl < np.inf for arrival in fit.paths):
        notes.append(
            "Plane waves do not explain the data: a source is near enough for its front to be "
            "curved. Directions are those seen from the centre of the positions."
        )
    elif not fit.explained:
        notes.append(
            "Plane waves do not explain all of the data, as with a near source, a rich room or an "
            "uncalibrated array. The error bars allow for what is left over."
        )
    return notes


def _alike(arrival: Arrival) -> str:
    directions = [_vector(direction[:2]) for direction in (arrival.direction, *arrival.twins[:3])]
    return f"waves from {' and '.join(directions)} give the same signal."


def _vector(values: Floats) -> str:
    return f"({', '.join(f'{round(value, 3) + 0.0:g}' for value in values)})"


def _spacing_wl(positions_wl: Floats) -> float:
    """The usual distance to the nearest neighbour."""
    from scipy.spatial import KDTree

    return float(np.median(KDTree(positions_wl).query(positions_wl, k=2)[0][:, 1]))
