"""The layouts that a bench can take, and what it costs to get from one to another."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from drivers.motion.route import assignment, shortest_route
from drivers.protocols import Pose
from hil.bench.model import ENDS, Bench, End
from hil.loop.values import Layout
from solver.arrays import Floats, Ints
from solver.packing import extent_m, groups
from solver.regions import Box, Rail

GRID_PITCH_WAVELENGTHS = 0.1
MOST_POINTS_PER_SIDE = 60
FREE_CHOICES = 20  # how many places an antenna tries when any free one will do
SPREAD_CHOICES = 200  # and how many it compares when it looks for unvisited ground
CAPTURE_S = 0.5  # what a stop costs besides travel and settling
SAME_PLACE_M = 2e-4


class _Side:
    """One end of the link."""

    def __init__(self, bench: Bench, end: End) -> None:
        self.array = bench.array(end)
        self.antennas = bench.end(end).each_antenna
        pitch_m = GRID_PITCH_WAVELENGTHS * bench.wavelength_m
        self.places_m = [
            region.grid(max(pitch_m, extent_m(region) / MOST_POINTS_PER_SIDE))
            for region in self.array.regions
        ]
        self.movable = [n for n, antenna in enumerate(self.antennas) if not antenna.fixed]
        self.shared = [
            members
            for region, members in groups(self.array)
            if isinstance(region, Box | Rail) and len(members) > 1
        ]
        self.seconds_per_m = np.array(
            [
                1000 / bench.rigs[a.rig].speed_mm_s if a.rig and not a.states else 0.0
                for a in self.antennas
            ]
        )

    def drawn(self, pose: Pose, rng: np.random.Generator, visited: Sequence[Pose]) -> Pose:
        """Each antenna in turn takes a free place, so the layout stays feasible throughout.

        Of a few random places it takes the first, or the farthest from any that were visited.
        """
        positions_m, states = pose.positions_m.copy(), list(pose.states)
        visited_m = np.array([old.positions_m[self.movable] for old in visited]).reshape(-1, 2)
        for n in rng.permutation(self.movable):
            antenna, places_m = self.antennas[n], self.places_m[n]
            choices = rng.integers(len(places_m), size=SPREAD_CHOICES if visited else FREE_CHOICES)
            gaps_m = _nearest_m(places_m[choices], np.delete(positions_m, n, axis=0))
            choices = choices[gaps_m >= self.array.min_spacing_m]
            if not len(choices):
                continue
            choice = choices[0]
            if visited and not antenna.has_pattern_states:
                choice = choices[_nearest_m(places_m[choices], visited_m).argmax()]
            positions_m[n] = places_m[choice]
            states[n] = int(choice) if antenna.states else None
        return Pose(positions_m, tuple(states))

    def every_pose(self) -> list[Pose]:
        poses = []
        for choices in itertools.product(*(range(len(places)) for places in self.places_m)):
            at_m = np.array([places[c] for places, c in zip(self.places_m, choices, strict=True)])
            states = (c if a.states else None for a, c in zip(self.antennas, choices, strict=True))
            gaps_m = np.linalg.norm(at_m[:, None] - at_m, axis=-1)[np.triu_indices(len(at_m), 1)]
            if np.all(gaps_m >= self.array.min_spacing_m * (1 - 1e-9)):
                poses.append(Pose(at_m, tuple(states)))
        return poses

    def travel_m(self, start: Pose, stop: Pose) -> float:
        """Switching a pixel antenna is no travel."""
        distances_m = np.linalg.norm(stop.positions_m - start.positions_m, axis=1)
        return float(distances_m[self.seconds_per_m > 0].max(initial=0.0))


class Territory:
    def __init__(self, bench: Bench) -> None:
        self._sides = {end: _Side(bench, end) for end in ENDS}
        self._stop_s = CAPTURE_S + max((rig.settle_s for rig in bench.rigs.values()), default=0.0)
        # The layouts on the grid, those with antennas too close included.
        self.size = math.prod(len(p) for side in self._sides.values() for p in side.places_m)
        self._listed: list[Layout] | None = None

    def shares_a_region(self, end: End) -> bool:
        return bool(self._sides[end].shared)

    def candidates(self, here: Layout, rng: np.random.Generator, most: int) -> list[Layout]:
        """Every layout if there are at most that many, else random ones."""
        if self.size > most:
            return self.drawn(here, most // self._movable_count, rng)
        if self._listed is None:
            poses = (side.every_pose() for side in self._sides.values())
            self._listed = [Layout(*pair) for pair in itertools.product(*poses)]
        return self._listed

    def drawn(self, near: Layout, count: int, rng: np.random.Generator) -> list[Layout]:
        """Random layouts, each as likely as any other."""
        return [self._drawn(near, rng, ()) for _ in range(count)]

    def spread(
        self, visited: Sequence[Layout], count: int, rng: np.random.Generator
    ) -> list[Layout]:
        """New layouts whose antennas keep away from where any has been."""
        layouts = list(visited)
        for _ in range(count):
            layout = self._drawn(layouts[-1], rng, layouts)
            if not any(same_layout(layout, other) for other in layouts):
                layouts.append(layout)
        return layouts[len(visited) :]

    def route(self, here: Layout, layouts: Sequence[Layout]) -> list[Layout]:
        """The same layouts in a short order, with the antennas assigned to the nearest places."""
        stops = [here, *layouts]
        costs = np.array([self.seconds(stop, stops) for stop in stops])
        ordered = [here]
        for stop in shortest_route(np.maximum(costs, costs.T)):
            ordered.append(self.assigned(ordered[-1], stops[stop]))
        return ordered[1:]

    def order(self, end: End, here: Layout, positions_m: Floats) -> Ints:
        return assignment(here.pose(end).positions_m, positions_m, self._sides[end].shared)

    def assigned(self, here: Layout, target: Layout) -> Layout:
        poses = []
        for end in ENDS:
            pose = target.pose(end)
            if self._sides[end].shared:
                pose = Pose(pose.positions_m[self.order(end, here, pose.positions_m)], pose.states)
            poses.append(pose)
        return Layout(*poses)

    def seconds(self, here: Layout, targets: Sequence[Layout]) -> Floats:
        """To get to each and capture there."""
        targets = [self.assigned(here, target) for target in targets]
        travel_s = [
            np.linalg.norm(positions_m(targets, end) - here.pose(end).positions_m, axis=-1)
            * side.seconds_per_m
            for end, side in self._sides.items()
        ]
        return self._stop_s + np.hstack(travel_s).max(axis=1)

    def seconds_for(self, receive_antenna: int, steps_m: Floats) -> Floats:
        """To move that antenna alone by each of these steps, and capture there."""
        seconds_per_m = self._sides["receiver"].seconds_per_m[receive_antenna]
        return self._stop_s + np.linalg.norm(steps_m, axis=-1) * seconds_per_m

    def travel_m(self, start: Layout, stop: Layout) -> float:
        """How far the antenna that goes farthest travels."""
        return max(self._sides[end].travel_m(start.pose(end), stop.pose(end)) for end in ENDS)

    @property
    def _movable_count(self) -> int:
        return max(sum(len(side.movable) for side in self._sides.values()), 1)

    def _drawn(self, near: Layout, rng: np.random.Generator, visited: Sequence[Layout]) -> Layout:
        poses = [
            side.drawn(near.pose(end), rng, [layout.pose(end) for layout in visited])
            for end, side in self._sides.items()
        ]
        return Layout(*poses)


def positions_m(layouts: Sequence[Layout], end: End) -> Floats:
    """(layouts, antennas, 2)."""
    return np.array([layout.pose(end).positions_m for layout in layouts])


def same_layout(one: Layout, other: Layout) -> bool:
    return all(
        one.pose(end).states == other.pose(end).states
        and np.abs(one.pose(end).positions_m - other.pose(end).positions_m).max() < SAME_PLACE_M
        for end in ENDS
    )


def _nearest_m(points_m: Floats, others_m: Floats) -> Floats:
    return np.linalg.norm(points_m[:, None] - others_m, axis=-1).min(axis=1, initial=np.inf)
