"""The last resort for antennas that no regular pattern fits: search for any feasible layout."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import islice

import numpy as np

from solver.arrays import Floats, Ints
from solver.problem import Array
from solver.regions import Box, Fixed, Ports, Rail, Region

ROUNDING = 1e-9  # the share of the spacing that rounding may take
MAX_PORT_TRIALS = 20_000
MAX_ATTEMPTS = 60
PUSHES_PER_ATTEMPT = 500
MAX_PAIR_PUSHES = 3e7  # bounds the time spent on a large array that cannot fit


@lru_cache(maxsize=64)
def groups(array: Array) -> list[tuple[Region, Ints]]:
    """Each region with the antennas that share it, those with the least freedom first."""
    members: dict[Region, list[int]] = {}
    for antenna, region in enumerate(array.regions):
        members.setdefault(region, []).append(antenna)
    kinds = [Fixed, Ports, Rail, Box]
    ordered = sorted(members, key=lambda region: (kinds.index(type(region)), extent_m(region)))
    return [(region, np.array(members[region])) for region in ordered]


def extent_m(region: Region) -> float:
    """The diagonal of the rectangle around a region."""
    return float(np.hypot(*np.ptp(outline_m(region), axis=0)))


def outline_m(region: Region) -> Floats:
    """The points that define a region: two corners, two ends, or all that there are."""
    match region:
        case Box(first_m, last_m) | Rail(first_m, last_m):
            return np.array([first_m, last_m], float)
        case Fixed() | Ports():
            return region.grid(np.inf)


def gaps_m(positions_m: Floats) -> Floats:
    """(N, N) distances between antennas, infinite from one to itself."""
    points = positions_m[:, 0] + 1j * positions_m[:, 1]
    distances_m = np.abs(points[:, None] - points)
    np.fill_diagonal(distances_m, np.inf)
    return distances_m


def squeeze(array: Array) -> Floats | None:
    """Try choices of ports, and from random places push the other antennas apart."""
    shared = groups(array)
    if any(len(members) > _capacity(region, array.min_spacing_m) for region, members in shared):
        return None
    switched = [(r, members) for r, members in shared if isinstance(r, Fixed | Ports)]
    sliding = [(r, members) for r, members in shared if isinstance(r, Box | Rail)]
    choices = list(islice(_port_choices(switched, array), MAX_ATTEMPTS))
    if not choices or not sliding:
        return choices[0] if choices else None
    rng = np.random.default_rng(0)
    affordable = MAX_PAIR_PUSHES / PUSHES_PER_ATTEMPT / len(array.regions) ** 2
    for attempt in range(int(np.clip(affordable, 1, MAX_ATTEMPTS))):
        layout_m = choices[attempt % len(choices)].copy()
        for region, members in sliding:
            first_m, last_m = outline_m(region)
            fractions = rng.random((len(members), 2 if isinstance(region, Box) else 1))
            layout_m[members] = first_m + fractions * (last_m - first_m)
        if _push_apart(layout_m, sliding, array.min_spacing_m):
            return layout_m
    return None


def _capacity(region: Region, spacing_m: float) -> float:
    """No more antennas than this can fit: for a box, by Oler's packing inequality."""
    if spacing_m == 0 or isinstance(region, Fixed | Ports):
        return np.inf
    if isinstance(region, Rail):
        return extent_m(region) / spacing_m + 1 + 1e-6
    width, height = np.subtract(region.high_m, region.low_m) / spacing_m
    return 2 / np.sqrt(3) * width * height + width + height + 1 + 1e-6


def _port_choices(switched: list[tuple[Fixed | Ports, Ints]], array: Array) -> Iterator[Floats]:
    """Depth-first search for ports that keep the spacing; the other antennas are left at 0."""
    antennas = [(n, index) for index, (_, members) in enumerate(switched) for n in members]
    layout_m = np.zeros((len(array.regions), 2))
    stack = [(0, [outline_m(region) for region, _ in switched])]
    for _ in range(MAX_PORT_TRIALS):
        if not stack:
            return
        depth, free_m = stack.pop()
        if depth == len(antennas):
            yield layout_m.copy()
            continue
        antenna, group = antennas[depth]
        if not len(free_m[group]):
            continue
        port_m = layout_m[antenna] = free_m[group][0]
        # Antennas that share ports are alike, so a port that one passes over is free for none.
        stack.append((depth, [p[1:] if index == group else p for index, p in enumerate(free_m)]))
        least_m = array.min_spacing_m * (1 - ROUNDING)
        stack.append((depth + 1, [p[np.hypot(*(p - port_m).T) >= least_m] for p in free_m]))


def _push_apart(layout_m: Floats, sliding: list[tuple[Box | Rail, Ints]], spacing_m: float) -> bool:
    """Projected descent, with momentum, on the squared overlaps. Moves the layout in place."""
    velocity_m = np.zeros_like(layout_m)
    for push in range(PUSHES_PER_ATTEMPT):
        distances_m = gaps_m(layout_m)
        if distances_m.min() >= spacing_m * (1 - ROUNDING):
            return True
        # Aiming past the spacing ends the approach in finite time; tight fits need a closer aim.
        aim_m = spacing_m * (1 + 0.05 * 0.98**push)
        forces = np.maximum(aim_m / np.maximum(distances_m, spacing_m * 1e-6) - 1, 0)
        push_m = forces.sum(axis=1)[:, None] * layout_m - forces @ layout_m
        for region, members in sliding:
            wanted_m = layout_m[members] + 0.85 * velocity_m[members] + 0.4 * push_m[members]
            moved_m = region.nearest(wanted_m)
            velocity_m[members] = moved_m - layout_m[members]
            layout_m[members] = moved_m
    return False
