"""Splitting a move into straight legs on which no two antennas come too close."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse.csgraph import dijkstra

from solver.arrays import Floats, Ints

NO_CONTROLLER = -1
MOST_HALVINGS = 7
ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Traffic:
    """Antennas on one controller move in step. Those on different ones may lead or lag freely."""

    controllers: Ints  # (antennas,): NO_CONTROLLER for one that never travels
    clearance_m: float
    waypoints_m: tuple[Floats, ...]  # for each antenna, (P, 2) places that a detour may use

    def legs(self, start_m: Floats, target_m: Floats) -> list[Floats] | None:
        """The layouts to move to in turn, ending on the target. None if there is no safe way."""
        return self.straight_legs(start_m, target_m) or self._one_by_one(start_m, target_m)

    def is_clear(self, start_m: Floats, end_m: Floats, *, in_step: bool = False) -> bool:
        """Whether a straight move is safe. `in_step` supposes that all controllers keep pace."""
        travels = self.controllers != NO_CONTROLLER
        i, j = np.nonzero(np.triu(travels[:, None] | travels, 1))
        apart_m, moves_m = start_m[i] - start_m[j], end_m - start_m
        closest_m = _closest_m(apart_m, moves_m[i] - moves_m[j])
        if not in_step:
            free = self.controllers[i] != self.controllers[j]
            closest_m[free] = _closest_at_any_pace_m(
                apart_m[free], moves_m[i[free]], -moves_m[j[free]]
            )
        return bool(np.all(closest_m >= self._needed_m(apart_m)))

    def _needed_m(self, apart_m: Floats) -> Floats:
        """A pair that homing left too close may part, but not close in."""
        return np.minimum(self.clearance_m, np.linalg.norm(apart_m, axis=-1)) * (1 - ROUNDING)

    def straight_legs(
        self, start_m: Floats, end_m: Floats, halvings: int = MOST_HALVINGS
    ) -> list[Floats] | None:
        """Legs along the straight way, short enough that no controller can get too far ahead."""
        if self.is_clear(start_m, end_m):
            return [end_m]
        if not halvings or not self.is_clear(start_m, end_m, in_step=True):
            return None
        # Meeting half-way keeps separate controllers closer to being in step.
        middle_m = (start_m + end_m) / 2
        first = self.straight_legs(start_m, middle_m, halvings - 1)
        if first is None:
            return None
        second = self.straight_legs(middle_m, end_m, halvings - 1)
        return None if second is None else first + second

    def _one_by_one(self, start_m: Floats, target_m: Floats) -> list[Floats] | None:
        """Legs that each move one antenna, round the others."""
        travels = self.controllers != NO_CONTROLLER
        legs, yielded = [start_m], set[int]()
        while len(waiting := np.flatnonzero(travels & np.any(legs[-1] != target_m, axis=1))):
            ways = (self._detour(legs[-1], int(n), target_m[n, None]) for n in waiting)
            way = next(filter(None, ways), None)
            if way is None:
                # They block one another's targets, so one steps aside.
                yet_to_yield = [int(n) for n in waiting if n not in yielded]
                if not yet_to_yield:
                    return None
                yielded.add(yet_to_yield[0])
                way = self._detour(
                    legs[-1], yet_to_yield[0], self._lay_bys(yet_to_yield[0], target_m)
                )
            legs += way or []
        return [*legs[1:], target_m] if self.is_clear(legs[-1], target_m) else None

    def _lay_bys(self, antenna: int, target_m: Floats) -> Floats:
        """The places where an antenna can wait without blocking any other's target."""
        places_m = self.waypoints_m[antenna]
        others_m = np.delete(target_m, antenna, axis=0)
        gaps_m = np.linalg.norm(places_m[:, None] - others_m, axis=-1)
        return places_m[gaps_m.min(axis=1) >= self.clearance_m]

    def _detour(self, layout_m: Floats, antenna: int, goals_m: Floats) -> list[Floats] | None:
        """One antenna's shortest way round the others, to the nearest of the goals."""
        nodes_m = np.vstack([layout_m[antenna], goals_m, self.waypoints_m[antenna]])
        edges_m = nodes_m - nodes_m[:, None]
        lengths_m = np.linalg.norm(edges_m, axis=-1) + ROUNDING
        for other_m in np.delete(layout_m, antenna, axis=0):
            apart_m = (nodes_m - other_m)[:, None]
            lengths_m[_closest_m(apart_m, edges_m) < self._needed_m(apart_m)] = np.inf
        totals_m, previous = dijkstra(lengths_m, indices=0, return_predecessors=True)
        if not np.isfinite(totals_m[1 : 1 + len(goals_m)]).any():
            return None
        way: list[Floats] = []
        node = 1 + int(totals_m[1 : 1 + len(goals_m)].argmin())
        while node:
            way.insert(0, layout_m.copy())
            way[0][antenna] = nodes_m[node]
            node = previous[node]
        return way


def _closest_m(start_m: Floats, move_m: Floats) -> Floats:
    """How near the segments from `start_m` to `start_m + move_m` pass the origin."""
    squares = np.maximum(np.sum(move_m**2, axis=-1), np.finfo(float).tiny)
    along = np.clip(-np.sum(start_m * move_m, axis=-1), 0, squares) / squares
    return np.linalg.norm(start_m + along[..., None] * move_m, axis=-1)


def _closest_at_any_pace_m(start_m: Floats, one_m: Floats, other_m: Floats) -> Floats:
    """How near the parallelograms that two moves span come to the origin."""
    sides = [
        (start_m, one_m),
        (start_m + one_m, other_m),
        (start_m + one_m + other_m, -one_m),
        (start_m + other_m, -other_m),
    ]
    turns = np.array([at[:, 0] * side[:, 1] - at[:, 1] * side[:, 0] for at, side in sides])
    inside = np.all(turns > 0, axis=0) | np.all(turns < 0, axis=0)
    return np.where(inside, 0.0, np.min([_closest_m(at, side) for at, side in sides], axis=0))
