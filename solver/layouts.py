"""Layouts that respect every antenna's region and the minimum spacing."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import chain

import numpy as np

from solver.arrays import Floats
from solver.errors import InvalidProblemError
from solver.packing import ROUNDING, extent_m, gaps_m, groups, squeeze
from solver.problem import Array
from solver.regions import Box, Rail, Region

TOLERANCE = 1e-6  # of the spacing, or of a region's size
FALLBACK_POINTS_PER_SIDE = 48
COLD_PITCH = 1.5  # wavelengths

# Lists of points for a number of antennas in one region, the most preferred list and point first.
Patterns = Callable[[Region, int], Iterator[Floats]]


def start_layout(array: Array, name: str = "antennas") -> Floats:
    """(N, 2): the antennas spread wide over their regions. `name` is the field to blame."""
    layout_m = _wide_layout(array)
    if layout_m is None:
        raise InvalidProblemError(
            name,
            f"no way was found to fit {len(array.regions)} antennas in their regions "
            f"at least {array.min_spacing_m:g} m apart.",
            "Use fewer antennas, larger regions or a smaller minimum spacing.",
        )
    return layout_m.copy()


def fixed_layout(array: Array, wavelength_m: float, name: str = "antennas") -> Floats:
    """(N, 2): a half-wavelength array in the middle of each region, or the nearest that fits."""
    layout_m = _compact_layout(array, max(wavelength_m / 2, array.min_spacing_m))
    return start_layout(array, name) if layout_m is None else layout_m.copy()


def cold_layout(array: Array, wavelength_m: float, name: str) -> Floats:
    """Where a search starts: wide, but not so wide that a small error in angle spoils a null."""
    closer_m = _closer_layout(array, max(COLD_PITCH * wavelength_m, array.min_spacing_m))
    return start_layout(array, name) if closer_m is None else closer_m.copy()


def placement_faults(array: Array, positions_m: Floats) -> list[str]:
    """A phrase for each way in which a layout breaks its regions or its spacing."""
    count = len(array.regions)
    if np.shape(positions_m) != (count, 2) or not np.isfinite(positions_m).all():
        return [f"expected finite positions of shape ({count}, 2)"]
    faults = []
    for region, members in groups(array):
        points_m = positions_m[members]
        strays_m = np.linalg.norm(region.nearest(points_m) - points_m, axis=1)
        allowed_m = TOLERANCE * max(extent_m(region) / 4, 1e-6)
        faults += [f"antenna {n} is outside its region" for n in members[strays_m > allowed_m]]
    closest_m = gaps_m(positions_m).min()
    if closest_m < array.min_spacing_m * (1 - TOLERANCE):
        faults.append(f"two antennas are {closest_m:.4g} m apart, under {array.min_spacing_m:g} m")
    return faults


def exactly(array: Array, positions_m: Floats, earlier_m: Floats) -> Floats:
    """Without rounding errors: none past a rig's limit, and no move for an antenna that stays."""
    exact_m = np.empty_like(positions_m)
    for region, members in groups(array):
        exact_m[members] = region.nearest(positions_m[members])
    stayed = np.abs(exact_m - earlier_m).max(axis=1) <= 1e-14 * np.abs(earlier_m).max()
    return np.where(stayed[:, None], earlier_m, exact_m)


@lru_cache(maxsize=64)
def _wide_layout(array: Array) -> Floats | None:
    def patterns(region: Region, count: int) -> Iterator[Floats]:
        yield from _spread(region, count)
        yield _farthest_first(_cover(region), count)
        yield from _dense(region, array.min_spacing_m)

    for attempt in (patterns, lambda region, _: _dense(region, array.min_spacing_m)):
        if (layout_m := _fill(array, attempt)) is not None:
            return layout_m
    return squeeze(array)


@lru_cache(maxsize=64)
def _closer_layout(array: Array, pitch_m: float) -> Floats | None:
    """None unless the wide layout is wider than that pitch."""
    wide_m = _wide_layout(array)
    if wide_m is None or gaps_m(wide_m).min() <= pitch_m * (1 + TOLERANCE):
        return None
    return _compact_layout(array, pitch_m)


@lru_cache(maxsize=64)
def _compact_layout(array: Array, pitch_m: float) -> Floats | None:
    def patterns(region: Region, count: int) -> Iterator[Floats]:
        yield from _uniform_arrays(region, count, pitch_m)
        for points_m in chain([_cover(region)], _dense(region, array.min_spacing_m)):
            from_middle_m = np.linalg.norm(points_m - points_m.mean(axis=0), axis=1)
            central_m = points_m[np.argsort(from_middle_m, kind="stable")]
            yield _pick(central_m, np.zeros((0, 2)), count, pitch_m)
            yield central_m

    return _fill(array, patterns)


def _fill(array: Array, patterns: Patterns) -> Floats | None:
    """Region by region, take the first pattern with enough points clear of those already taken."""
    layout_m = np.full((len(array.regions), 2), np.nan)
    for region, members in groups(array):
        taken_m = layout_m[~np.isnan(layout_m[:, 0])]
        for points_m in patterns(region, len(members)):
            picked_m = _pick(points_m, taken_m, len(members), array.min_spacing_m)
            if len(picked_m) == len(members):
                layout_m[members] = region.nearest(picked_m)
                break
        else:
            return None
    return layout_m


def _pick(points_m: Floats, taken_m: Floats, count: int, spacing_m: float) -> Floats:
    """The first points, `count` at most, that keep the spacing among themselves and the taken."""

    def clear_of(point_m: Floats, rest_m: Floats) -> Floats:
        return rest_m[np.linalg.norm(rest_m - point_m, axis=1) >= spacing_m * (1 - ROUNDING)]

    for point_m in taken_m:
        points_m = clear_of(point_m, points_m)
    picked_m: list[Floats] = []
    while len(points_m) and len(picked_m) < count:
        picked_m.append(points_m[0])
        points_m = clear_of(points_m[0], points_m[1:])
    return np.reshape(picked_m, (-1, 2))


def _spread(region: Region, count: int) -> Iterator[Floats]:
    """Even rows and columns: first at the centres of equal cells, then from edge to edge."""
    for fractions in (lambda n: (np.arange(n) + 0.5) / n, lambda n: np.linspace(0, 1, n)):
        if isinstance(region, Rail):
            span_m = np.subtract(region.end_m, region.start_m)
            yield region.start_m + np.outer(fractions(count), span_m)
        elif isinstance(region, Box):
            size_m = np.subtract(region.high_m, region.low_m)
            columns, rows = max(_shapes(count), key=lambda shape: min(size_m / shape))
            yield region.low_m + _mesh(fractions(columns), fractions(rows)) * size_m


def _uniform_arrays(region: Region, count: int, pitch_m: float) -> Iterator[Floats]:
    """Centred arrays of the given pitch that fit the region, the squarest first."""

    def line_m(points: int) -> Floats:
        return (np.arange(points) - (points - 1) / 2) * pitch_m

    if isinstance(region, Rail):
        length_m = extent_m(region)
        if length_m > 0 and (count - 1) * pitch_m <= length_m * (1 + ROUNDING):
            span_m = np.subtract(region.end_m, region.start_m)
            yield region.start_m + np.outer(0.5 + line_m(count) / length_m, span_m)
    elif isinstance(region, Box):
        size_m = np.subtract(region.high_m, region.low_m)
        for shape in sorted(_shapes(count), key=lambda shape: (sum(shape), np.prod(shape))):
            if (np.subtract(shape, 1) * pitch_m <= size_m * (1 + ROUNDING)).all():
                yield region.low_m + size_m / 2 + _mesh(*map(line_m, shape))


def _dense(region: Region, spacing_m: float) -> Iterator[Floats]:
    """As many points as fit: square and staggered rows in a box, then a sweep of any region."""
    if spacing_m > extent_m(region) / 1000 and isinstance(region, Box):
        size_m = np.subtract(region.high_m, region.low_m)
        yield region.low_m + _mesh(*(_steps_m(side_m, spacing_m) for side_m in size_m))
        for points_m in _staggered(size_m[0], size_m[1], spacing_m):
            yield region.low_m + points_m
        for points_m in _staggered(size_m[1], size_m[0], spacing_m):
            yield region.low_m + points_m[:, ::-1]
    if spacing_m > extent_m(region) / 1000 and isinstance(region, Rail) and extent_m(region):
        fractions = _steps_m(extent_m(region), spacing_m) / extent_m(region)
        yield region.start_m + np.outer(fractions, np.subtract(region.end_m, region.start_m))
    points_m = _cover(region)
    yield points_m[np.lexsort(points_m.T)]


def _staggered(width_m: float, height_m: float, spacing_m: float) -> Iterator[Floats]:
    """Chequerboards from edge to edge, which include hexagonal packings stretched to the box."""
    most = len(_steps_m(width_m, spacing_m / 2))
    for columns in range(max(most, 2), max(most * 4 // 7, 1), -1):
        shift_m = width_m / (columns - 1)
        rise_m = max(np.sqrt(max(spacing_m**2 - shift_m**2, 0)), spacing_m / 2)
        heights_m = _steps_m(height_m, rise_m)
        black = _mesh(np.arange(columns), np.arange(len(heights_m))).sum(axis=1) % 2 == 0
        yield _mesh(np.arange(columns) * shift_m, heights_m)[black]


def _farthest_first(points_m: Floats, count: int) -> Floats:
    """The same points, led by `count` that lie far from one another."""
    order = [0]
    distances_m = np.full(len(points_m), np.inf)
    for _ in range(count - 1):
        latest_m = np.linalg.norm(points_m - points_m[order[-1]], axis=1)
        distances_m = np.minimum(distances_m, latest_m)
        order.append(int(distances_m.argmax()))
    return np.vstack([points_m[order], np.delete(points_m, order, axis=0)])


def _cover(region: Region) -> Floats:
    return region.grid(extent_m(region) / FALLBACK_POINTS_PER_SIDE or 1.0)


def _shapes(count: int) -> list[tuple[int, int]]:
    """The columns and rows that hold `count` antennas with none of either to spare."""
    rows_for = {columns: -(-count // columns) for columns in range(1, count + 1)}
    return [(columns, rows) for columns, rows in rows_for.items() if rows_for[rows] == columns]


def _steps_m(length_m: float, pitch_m: float) -> Floats:
    return np.arange(int(length_m / pitch_m * (1 + ROUNDING / 2)) + 1, dtype=np.float64) * pitch_m


def _mesh(x: np.ndarray, y: np.ndarray) -> Floats:
    return np.stack([np.repeat(x, len(y)), np.tile(y, len(x))], axis=-1)
