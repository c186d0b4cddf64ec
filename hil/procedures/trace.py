"""A field file for a bench, from the rays through a scene."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hil.bench.model import Bench
from hil.errors import InputError, RunError
from hil.measurements.field import SOURCES, Field
from hil.measurements.field_rays import Rays
from solver.arrays import Floats
from solver.regions import Box, Fixed, Rail

STEP_WAVELENGTHS = 0.125
BAND_OF_RATE = 0.7  # the signal's half, and room for the radios' frequency offsets
FREQUENCIES = (7, 257)  # the fewest and the most
NEAREST_SOURCE_WAVELENGTHS = 2.0
MOST_VALUES = 10_000_000

Tracer = Callable[[Floats, Floats], Rays]  # from a source to a receiver, both (3,)


@dataclass(frozen=True, eq=False)
class Traced:
    field: Field
    paths: dict[str, int]  # by source
    errors_db: dict[str, float]  # against fresh traces at the region's corners, by source


def trace_field(
    bench: Bench, tracer: Tracer, receiver_m: Floats, sources_m: dict[str, Floats]
) -> Traced:
    """The bench's origin stands at `receiver_m` in the scene, with its axes along the scene's."""
    fixed_m, region = _antennas(bench)
    positions_m = region.grid(STEP_WAVELENGTHS * bench.wavelength_m)
    corners_m = region.grid(np.ptp(positions_m, axis=0).sum())
    middle_m, carrier_hz = corners_m.mean(axis=0), bench.signal.carrier_hz

    def rays_at(source: str, at_m: Floats) -> Rays:
        return tracer(sources_m[source], receiver_m + np.r_[at_m, 0])

    for source in SOURCES:
        _require_clear(source, sources_m[source] - receiver_m, positions_m, bench.wavelength_m)
    rays = {source: rays_at(source, middle_m) for source in SOURCES}
    for source, found in rays.items():
        if not found.gains.any():
            remedy = "Check the positions, raise --depth or --rays, or add --diffraction."
            raise RunError(f"--{source}", "No path leads from there to the receiver.", remedy)
    offsets_hz = _offsets_hz(bench, max(found.latest_s for found in rays.values()))
    if len(positions_m) * len(offsets_hz) > MOST_VALUES:
        cause = f"It needs {len(positions_m):,} points at {len(offsets_hz)} frequencies."
        raise InputError("the region", cause, "Trace a smaller one.")
    gains, errors_db = {}, {}
    for source, found in rays.items():
        spread = found.field(np.vstack([fixed_m, positions_m]) - middle_m, carrier_hz, offsets_hz)
        gains[source] = np.stack(np.broadcast_arrays(spread[:1], spread[1:]), axis=1)
        fresh = [_at_carrier(rays_at(source, at_m), carrier_hz) for at_m in corners_m]
        missed = found.field(corners_m - middle_m, carrier_hz, np.zeros(1))[:, 0] - fresh
        error = np.mean(np.abs(missed) ** 2) / np.mean(np.abs(spread[1:]) ** 2)
        errors_db[source] = float(10 * np.log10(max(error, 1e-30)))
    field = Field(
        carrier_hz, positions_m, fixed_m, gains["wanted"], gains["interferer"], offsets_hz
    )
    return Traced(field, {source: len(found.gains) for source, found in rays.items()}, errors_db)


def _at_carrier(rays: Rays, carrier_hz: float) -> complex:
    return complex(rays.gains @ np.exp(-2j * np.pi * carrier_hz * rays.delays_s))


def _antennas(bench: Bench) -> tuple[Floats, Box | Rail]:
    regions = bench.array("receiver").regions
    fixed = [region for region in regions if isinstance(region, Fixed)]
    moving = [region for region in regions if isinstance(region, Box | Rail)]
    if not len(fixed) == len(moving) == len(regions) - 1 == 1:
        cause = "A field is that of one fixed receive antenna and one on a stage."
        raise InputError("--bench", cause, "Use such a bench, like `stepper`.")
    return np.array(fixed[0].position_m), moving[0]


def _require_clear(source: str, at_m: Floats, positions_m: Floats, wavelength_m: float) -> None:
    nearest_m = np.hypot(np.linalg.norm(positions_m - at_m[:2], axis=1).min(), at_m[2])
    if nearest_m < NEAREST_SOURCE_WAVELENGTHS * wavelength_m:
        cause = f"It is {nearest_m:.2g} m from the antenna's region, too near for rays."
        raise InputError(f"--{source}", cause, "Move it farther away.")


def _offsets_hz(bench: Bench, latest_s: float) -> Floats:
    """The latest echo turns by at most an eighth from one to the next."""
    band_hz = bench.signal.sample_rate_hz * (1.0 if bench.signal.synchronised else BAND_OF_RATE)
    count = int(np.clip(8 * band_hz * latest_s + 1, *FREQUENCIES))
    return np.linspace(-0.5, 0.5, count | 1) * band_hz
