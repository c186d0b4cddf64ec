"""The part of the plane that a field's points cover, and whether they cover it densely enough."""

from dataclasses import dataclass

import numpy as np

from hil.errors import InputError
from solver.arrays import Floats, Ints

# All in wavelengths.
ON_A_LINE = 0.02
SAME_COORDINATE = 0.005
COARSEST_GRID = 0.3  # a spline errs by about -35 dB on this
COARSEST_SPACING = 0.51  # the sampling theorem's half, and some rounding
WIDEST_HOLE = 0.55  # from any place to the nearest point
OVERHANG = 0.125  # how far a field is continued beyond its points, for a stage's run-up
PROBE_STEP = 0.125
FEWEST_POINTS = 4


@dataclass(frozen=True, eq=False)
class Cover:
    """A box, or a stretch of a line. Coordinates are measured along `axes` from `origin_m`."""

    origin_m: Floats  # (2,)
    axes: Floats  # (2, 2) for a box, (1, 2) for a line
    bounds_m: Floats  # (2, axes): the low and the high coordinates
    wavelength_m: float
    grid_m: list[Floats] | None  # each axis's coordinates, if the points form a fine, full grid
    order: Ints  # sorts the points by their first coordinate, then their second

    @property
    def is_line(self) -> bool:
        return len(self.axes) == 1

    @property
    def corners_m(self) -> Floats:
        """(2, 2): opposite corners, or the two ends."""
        return self.origin_m + self.bounds_m @ self.axes

    def coordinates_m(self, points_m: Floats) -> Floats:
        return (points_m - self.origin_m) @ self.axes.T

    def nearest_m(self, points_m: Floats) -> Floats:
        """The coordinates of the nearest places at which the field is known."""
        margin_m = OVERHANG * self.wavelength_m
        low_m, high_m = self.bounds_m
        return np.clip(self.coordinates_m(points_m), low_m - margin_m, high_m + margin_m)

    def holds(self, points_m: Floats) -> bool:
        within_m = np.clip(self.coordinates_m(points_m), *self.bounds_m)
        off_m = self.origin_m + within_m @ self.axes - points_m
        return bool(np.abs(off_m).max() <= ON_A_LINE * self.wavelength_m)

    def fine_axes_m(self, margin_m: float = 0.0) -> list[Floats]:
        step_m = PROBE_STEP * self.wavelength_m
        return [
            np.linspace(low - margin_m, high + margin_m, int((high - low) / step_m) + 6)
            for low, high in self.bounds_m.T
        ]


def mesh(axes: list[Floats]) -> Floats:
    """(points, axes), with the last coordinate changing fastest."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def cover_of(positions_m: Floats, wavelength_m: float, source: object) -> Cover:
    middle_m = positions_m.mean(axis=0)
    spread_m = positions_m - middle_m
    across, along = np.linalg.eigh(spread_m.T @ spread_m)[1].T
    if len(positions_m) < FEWEST_POINTS or np.ptp(spread_m @ along) < OVERHANG * wavelength_m:
        raise _too_sparse(source, f"Its {len(positions_m)} points span no region", wavelength_m)
    origin_m, axes = np.zeros(2), np.eye(2)
    if np.ptp(spread_m @ across) < ON_A_LINE * wavelength_m:
        origin_m, axes = middle_m, along[None] * np.sign(along[np.abs(along).argmax()])
    points_m = (positions_m - origin_m) @ axes.T
    grid_m, order = _grid(points_m, wavelength_m)
    if grid_m:
        bounds_m = np.array([axis[[0, -1]] for axis in grid_m]).T
        return Cover(origin_m, axes, bounds_m, wavelength_m, grid_m, order)
    cover = Cover(origin_m, axes, _box_within(points_m), wavelength_m, None, order)
    _require_dense(cover, points_m, source)
    return cover


def _grid(points_m: Floats, wavelength_m: float) -> tuple[list[Floats] | None, Ints]:
    axes_m, numbers = [], []
    for values_m in points_m.T:
        rising_m = np.sort(values_m)
        firsts_m = rising_m[np.r_[True, np.diff(rising_m) > SAME_COORDINATE * wavelength_m]]
        numbers.append(np.searchsorted(firsts_m, values_m, "right") - 1)
        axes_m.append(np.bincount(numbers[-1], values_m) / np.bincount(numbers[-1]))
    cells = np.ravel_multi_index(numbers, [len(axis) for axis in axes_m])
    full = len(np.unique(cells)) == len(cells) == np.prod([len(axis) for axis in axes_m])
    even = all(
        len(steps_m) and steps_m.max() <= min(COARSEST_GRID * wavelength_m, 2 * steps_m.min())
        for steps_m in map(np.diff, axes_m)
    )
    return axes_m if full and even else None, np.argsort(cells)


def _box_within(points_m: Floats) -> Floats:
    """The points' bounding box, shrunk about their middle until its corners lie among them."""
    from scipy.spatial import ConvexHull

    bounds_m = np.array([points_m.min(axis=0), points_m.max(axis=0)])
    if points_m.shape[1] == 1:
        return bounds_m
    middle_m, sides = points_m.mean(axis=0), ConvexHull(points_m).equations
    room_m = -(sides[:, :2] @ middle_m + sides[:, 2])
    reach_m = (mesh(list(bounds_m.T)) - middle_m) @ sides[:, :2].T
    shrunk_m: Floats = middle_m + (bounds_m - middle_m) / max((reach_m / room_m).max(), 1)
    return shrunk_m


def _require_dense(cover: Cover, points_m: Floats, source: object) -> None:
    from scipy.spatial import KDTree

    wavelength_m, sides_m = cover.wavelength_m, np.ptp(cover.bounds_m, axis=0)
    # As many as a grid of the coarsest spacing would have, of which none stands on another.
    needed = np.prod(sides_m / (COARSEST_SPACING * wavelength_m) + 1)
    distinct = len(np.unique(np.rint(points_m / (ON_A_LINE * wavelength_m)), axis=0))
    if distinct < needed:
        size = " × ".join(f"{side_m / wavelength_m:.3g}" for side_m in sides_m)
        cause = f"It has {distinct} points over {size} wavelengths, which need at least"
        raise _too_sparse(source, f"{cause} {np.ceil(needed):.0f}", wavelength_m)
    probes_m = mesh(cover.fine_axes_m())
    gaps_m = KDTree(points_m).query(probes_m)[0]
    if gaps_m.max() > WIDEST_HOLE * wavelength_m:
        x_mm, y_mm = (cover.origin_m + probes_m[gaps_m.argmax()] @ cover.axes) * 1000
        cause = f"No point is within {gaps_m.max() * 1000:.0f} mm of [{x_mm:.0f}, {y_mm:.0f}] mm"
        raise _too_sparse(source, cause, wavelength_m)


def _too_sparse(source: object, cause: str, wavelength_m: float) -> InputError:
    return InputError(
        source,
        f"The field is too sparse to interpolate. {cause}.",
        f"Sample it every {wavelength_m * 250:.3g} mm, a quarter of a wavelength, and check that "
        "the positions are in metres and the carrier in hertz.",
    )
