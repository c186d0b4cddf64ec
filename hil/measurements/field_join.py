"""Two measurements, of the wanted source and of the interferer, joined into one field."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from hil.errors import InputError
from hil.files.quantities import SPEED_OF_LIGHT_M_S
from hil.measurements.contents import NEAR_FREQUENCY, Request
from hil.measurements.field import Field
from hil.measurements.field_cover import ON_A_LINE, WIDEST_HOLE, cover_of
from hil.measurements.field_map import FieldMap
from hil.measurements.measurement import Sweep, load_sweep
from solver.arrays import Complexes, Floats, Ints

SAME_PLACE_WAVELENGTHS = 0.02
SAME_TUNING = 1e-6
SLOW_TURN_RAD = 0.3  # from one frequency to the next: a spline follows it closely
ONE_SOURCE = 0.9  # of a recording's power, in its strongest pattern


@dataclass(frozen=True, eq=False)
class _Gains:
    request: Request
    positions_m: Floats
    frequencies_hz: Floats
    values: Complexes  # (N, F)


def join_measurements(
    requests: Sequence[Request], positions: Path | None, fixed_m: Floats | None, whole: Request
) -> Field:
    """`requests` are the wanted source's, then the interferer's if there is one.

    `whole` gives the carrier, and takes the account of the joining.
    """
    sweeps: list[Sweep] = []
    for request in requests:
        request.preferred = sweeps[0].component if sweeps else ""  # one antenna, one polarisation
        sweeps.append(load_sweep(Path(str(request.source)), request, positions))
    sources = _at_shared_frequencies([*map(_gains, sweeps, requests)], whole)
    frequencies_hz = sources[0].frequencies_hz
    carrier_hz = _carrier_hz(frequencies_hz, whole)
    wavelength_m = SPEED_OF_LIGHT_M_S / carrier_hz
    sources = _at_shared_positions(sources, wavelength_m, whole)
    positions_m = _in_their_plane(sources[0].positions_m, wavelength_m, whole)
    fixed, moving = _fixed_and_moving(positions_m, fixed_m, wavelength_m, whole)
    cover_of(positions_m[moving], wavelength_m, requests[0].source)

    def field_of(values: list[Complexes], carrier_hz: float, offsets_hz: Floats | None) -> Field:
        pairs = [np.stack(np.broadcast_arrays(v[fixed], v[moving]), axis=1) for v in values]
        wanted, interferer = pairs[0], pairs[1] if pairs[1:] else np.zeros_like(pairs[0])
        return Field(
            carrier_hz, positions_m[moving], positions_m[fixed], wanted, interferer, offsets_hz
        )

    offsets_hz = frequencies_hz - carrier_hz
    if offsets_hz[0] < 0 < offsets_hz[-1]:
        field = field_of([_undelayed(each, offsets_hz) for each in sources], carrier_hz, offsets_hz)
        if _follows_frequency(field):
            return field
    nearest = int(np.abs(offsets_hz).argmin())
    if len(offsets_hz) > 1:
        inside = offsets_hz[0] < 0 < offsets_hz[-1]
        why = "changes too much between frequencies" if inside else "ends at the carrier"
        whole.warn(
            f"The sweep {why}, so only {frequencies_hz[nearest] / 1e6:g} MHz is kept, as a flat "
            "field. To keep its delays, sweep in finer steps on both sides of the carrier."
        )
    return field_of([each.values[:, nearest] for each in sources], frequencies_hz[nearest], None)


def _gains(sweep: Sweep, request: Request) -> _Gains:
    """A recording over time stands for its strongest pattern across the antennas."""
    if sweep.values is not None and sweep.values.shape[2] == 1:
        return _Gains(request, sweep.positions_m, sweep.frequencies_hz, sweep.values[..., 0])
    if len(sweep.frequencies_hz) > 1:
        cause = "It holds several snapshots at each of several frequencies."
        raise InputError(request.source, cause, "Average them into one sweep for each position.")
    if sweep.values is None:
        powers, patterns = np.linalg.eigh(np.asarray(sweep.covariance))
        powers, patterns = powers[::-1], patterns[:, ::-1]
    else:
        patterns, sizes, _ = np.linalg.svd(sweep.values[:, 0], full_matrices=False)
        powers = sizes**2 / sweep.values.shape[2]
    share = powers[0] / powers.sum()
    (request.note if share > ONE_SOURCE else request.warn)(
        f"The gains are its strongest pattern across the antennas, with {share:.0%} of the power. "
        "Only one source should be on."
    )
    values = patterns[:, :1] * np.sqrt(powers[0])
    return _Gains(request, sweep.positions_m, sweep.frequencies_hz, values)


def _matched(these: Floats, those: Floats, reach: float) -> tuple[Ints, Ints]:
    """The rows of each that are one another's nearest, and within reach."""
    gaps, there = KDTree(those).query(these)
    back = KDTree(these).query(those)[1]
    here = np.flatnonzero((gaps <= reach) & (back[there] == np.arange(len(these))))
    return here, there[here]


def _at_shared_frequencies(sources: list[_Gains], whole: Request) -> list[_Gains]:
    if len(sources) == 1:
        return sources
    first_hz, second_hz = (each.frequencies_hz for each in sources)
    kept = _matched(first_hz[:, None], second_hz[:, None], SAME_TUNING * first_hz[-1])
    if not len(kept[0]):
        cause = f"It shares no frequency with {sources[0].request.source}."
        raise InputError(sources[1].request.source, cause, "Measure both with the same sweep.")
    if len(kept[0]) < max(len(first_hz), len(second_hz)):
        whole.warn(
            f"The measurements have {len(first_hz)} and {len(second_hz)} frequencies. Only the "
            f"{len(kept[0])} that they share are kept."
        )
    return [
        replace(each, frequencies_hz=each.frequencies_hz[at], values=each.values[:, at])
        for each, at in zip(sources, kept, strict=True)
    ]


def _at_shared_positions(
    sources: list[_Gains], wavelength_m: float, whole: Request
) -> list[_Gains]:
    if len(sources) == 1:
        return sources
    axes = min(each.positions_m.shape[1] for each in sources)
    for each in sources:
        if np.ptp(each.positions_m[:, axes:], axis=0).sum() > ON_A_LINE * wavelength_m:
            cause = "Its z changes, but the other measurement has none."
            raise InputError(each.request.source, cause, "Measure both at the same positions.")
    first_m, second_m = (each.positions_m[:, :axes] for each in sources)
    kept = _matched(first_m, second_m, SAME_PLACE_WAVELENGTHS * wavelength_m)
    shared, most = len(kept[0]), max(len(first_m), len(second_m))
    text = f"Of {most} positions, {shared} were measured for both sources."
    if 2 * shared < most:
        raise InputError(sources[1].request.source, text, "Measure both at the same positions.")
    if shared < most:
        whole.warn(f"{text} The others are left out.")
    return [
        replace(each, positions_m=each.positions_m[at], values=each.values[at])
        for each, at in zip(sources, kept, strict=True)
    ]


def _carrier_hz(frequencies_hz: Floats, whole: Request) -> float:
    low_hz, high_hz = frequencies_hz[[0, -1]]
    if whole.frequency_hz is None:
        carrier_hz = float(frequencies_hz[np.abs(frequencies_hz - (low_hz + high_hz) / 2).argmin()])
        if len(frequencies_hz) > 1:
            whole.warn(
                f"The carrier is taken as {carrier_hz / 1e6:g} MHz, the middle of the sweep. "
                "--frequency chooses another."
            )
        return carrier_hz
    if not low_hz * (1 - NEAR_FREQUENCY) <= whole.frequency_hz <= high_hz * (1 + NEAR_FREQUENCY):
        cause = f"The measurements run from {low_hz / 1e6:g} to {high_hz / 1e6:g} MHz."
        raise InputError("--frequency", cause, "Choose a carrier within that range.")
    return whole.frequency_hz


def _in_their_plane(positions_m: Floats, wavelength_m: float, whole: Request) -> Floats:
    if positions_m.shape[1] == 2:
        return positions_m
    spans_m = np.ptp(positions_m, axis=0)
    flat = np.flatnonzero(spans_m <= ON_A_LINE * wavelength_m)
    if not flat.size:
        size = " × ".join(f"{span_m * 1000:.4g}" for span_m in spans_m)
        cause = f"The positions fill {size} mm, but a field file holds one plane."
        raise InputError(whole.source, cause, "Keep the points at one x, y or z.")
    kept = [axis for axis in range(3) if axis != flat[-1]]
    if kept != [0, 1]:
        first, second = ("xyz"[axis] for axis in kept)
        whole.warn(f"The measurements' {first} and {second} become the field's x and y.")
    return positions_m[:, kept]


def _fixed_and_moving(
    positions_m: Floats, fixed_m: Floats | None, wavelength_m: float, whole: Request
) -> tuple[int, Ints]:
    """The fixed antenna stands on a measured point. One far from the rest is not in the region."""
    tree = KDTree(positions_m)
    apart = tree.query(positions_m, k=2)[0][:, 1] > WIDEST_HOLE * wavelength_m
    if fixed_m is None:
        fixed = int(apart.argmax() if apart.sum() == 1 else positions_m.sum(axis=1).argmin())
    else:
        fixed = int(tree.query(fixed_m)[1])
    place = f"[{', '.join(f'{mm:.6g}' for mm in positions_m[fixed] * 1000)}] mm"
    if fixed_m is None:
        which = "the one point apart from the rest" if apart.sum() == 1 else "a corner"
        whole.warn(f"The fixed antenna is put at {place}, {which}. --fixed-mm chooses another.")
    elif np.linalg.norm(positions_m[fixed] - fixed_m) > SAME_PLACE_WAVELENGTHS * wavelength_m:
        cause = f"Nothing was measured there. The nearest point is {place}."
        raise InputError("--fixed-mm", cause, "Choose a measured position.")
    return fixed, np.delete(np.arange(len(positions_m)), [fixed] if apart[fixed] else [])


def _undelayed(source: _Gains, offsets_hz: Floats) -> Complexes:
    """Cables turn every position's phase alike, which no SINR shows but which spoils a spline."""
    steps_hz = np.diff(offsets_hz)
    at = int(np.clip(np.searchsorted(offsets_hz, 0) - 1, 0, len(steps_hz) - 1))
    alike = np.isclose(steps_hz, steps_hz[at], rtol=0.01)
    turn_rad = np.angle(np.vdot(source.values[:, :-1][:, alike], source.values[:, 1:][:, alike]))
    if abs(turn_rad) < SLOW_TURN_RAD:
        return source.values
    source.request.note(
        f"A turn of {np.rad2deg(turn_rad):.0f}° from one frequency to the next is common to all "
        "positions, as from a cable's delay, and is taken out."
    )
    return np.asarray(source.values * np.exp(-1j * turn_rad * offsets_hz / steps_hz[at]))


def _follows_frequency(field: Field) -> bool:
    try:
        FieldMap(field, span_hz=0)
    except InputError:
        return False
    return True
