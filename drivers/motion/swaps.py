"""Reordering antennas that crowd one region, when none has room to go round the others.

They spread out on an even lattice, neighbours change places until each is where it can reach its
target from, and they close in again. It is slow, so it is the last resort.
"""

from collections.abc import Sequence
from itertools import combinations, pairwise

import numpy as np
from scipy.sparse.csgraph import shortest_path

from drivers.motion.clearance import NO_CONTROLLER, Traffic
from drivers.motion.route import assignment
from solver.arrays import Floats
from solver.errors import InvalidProblemError
from solver.layouts import start_layout
from solver.packing import groups
from solver.problem import Array
from solver.regions import Box, Fixed, Region

NO_PATH = -9999  # SciPy's mark


def legs_by_swaps(
    traffic: Traffic, regions: Sequence[Region], start_m: Floats, target_m: Floats
) -> list[Floats] | None:
    """As `Traffic.legs`."""
    held = [
        Fixed(tuple(at_m)) if controller == NO_CONTROLLER else region
        for region, at_m, controller in zip(regions, start_m, traffic.controllers, strict=True)
    ]
    array = Array(tuple(held), traffic.clearance_m * np.sqrt(2))
    try:
        slots_m = start_layout(array)
    except InvalidProblemError:
        return None
    shared = [members for region, members in groups(array) if isinstance(region, Box)]
    slot_of, wanted = (assignment(end_m, slots_m, shared) for end_m in (start_m, target_m))
    previous = _ways_between_slots(traffic, held, slots_m)

    stops_m = [start_m, slots_m[slot_of]]
    for antenna, goal in enumerate(wanted):
        path = [goal]
        while path[-1] not in (slot_of[antenna], NO_PATH):
            path.append(previous[slot_of[antenna], path[-1]])
        if path[-1] == NO_PATH:
            return None
        # Out along the path and back, which leaves the antennas between its ends as they were.
        steps = list(pairwise(reversed(path)))
        for step in steps + steps[-2::-1]:
            pair = np.flatnonzero(np.isin(slot_of, step))
            slot_of[pair] = slot_of[pair[::-1]]
            stops_m += [_half_swapped(stops_m[-1], pair), slots_m[slot_of]]

    ways = [traffic.straight_legs(*move) for move in pairwise([*stops_m, target_m])]
    return [leg for way in ways for leg in way or ()] if all(ways) else None


def _ways_between_slots(traffic: Traffic, regions: Sequence[Region], slots_m: Floats) -> np.ndarray:
    """Predecessors on the shortest chains of safe swaps, from each slot to each."""
    safe = np.zeros((len(slots_m), len(slots_m)), bool)
    for one, other in combinations(range(len(slots_m)), 2):
        if regions[one] == regions[other]:
            pair = np.array([one, other])
            half_m, swapped_m = _half_swapped(slots_m, pair), slots_m.copy()
            swapped_m[pair] = slots_m[pair[::-1]]
            safe[one, other] = (
                np.allclose(regions[one].nearest(half_m[pair]), half_m[pair], rtol=0, atol=1e-9)
                and traffic.is_clear(slots_m, half_m, in_step=True)
                and traffic.is_clear(half_m, swapped_m, in_step=True)
            )
    return shortest_path(safe, directed=False, unweighted=True, return_predecessors=True)[1]


def _half_swapped(layout_m: Floats, pair: np.ndarray) -> Floats:
    """The layout with a pair turned a quarter of the way round its midpoint."""
    middle_m, turned_m = layout_m[pair].mean(axis=0), layout_m.copy()
    turned_m[pair] = middle_m + (layout_m[pair] - middle_m) @ [[0, 1], [-1, 0]]
    return turned_m
