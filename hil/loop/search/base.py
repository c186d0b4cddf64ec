"""What every search does: gather measurements, form a belief, plan, and ask for more layouts."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from hil.loop.events import Fit, Reach
from hil.loop.planning import local_belief, plan_at, problem_of
from hil.loop.setup import Setup
from hil.loop.territory import Territory, same_layout
from hil.loop.values import Belief, Layout, Measurement, Plan, Settings
from solver.arrays import Floats

CANDIDATES = 1200


class Search(ABC):
    """Its beliefs and plans depend only on the calls made to it, so a record can be replayed."""

    follows_drift = False

    def __init__(self, setup: Setup, settings: Settings) -> None:
        self.setup, self.settings = setup, settings
        self.territory = Territory(setup.bench)
        self.sounded: list[Measurement] = []  # since the last sounding began
        self.recent: list[Measurement] = []  # in this cycle
        self._sounding = False

    def begin_cycle(self, settings: Settings) -> None:
        self.settings, self.recent, self._sounding = settings, [], False

    def begin_sounding(self) -> None:
        self.sounded, self._sounding = list(self.recent), True

    def observe(self, measurement: Measurement) -> None:
        if measurement.reading is not None:
            self.recent.append(measurement)
            if self._sounding:
                self.sounded.append(measurement)

    @abstractmethod
    def estimate(self, fit: Fit) -> Belief: ...

    @abstractmethod
    def plan(self, here: Layout, reach: Reach) -> Plan: ...

    @abstractmethod
    def next_layouts(
        self, visited: Sequence[Layout], budget: int, rng: np.random.Generator
    ) -> list[Layout]:
        """What to sound next, from the last one visited. Empty if more would change nothing."""

    def has_jumped(self, measurement: Measurement) -> bool:
        """Whether no small update could bring the belief into line with this measurement."""
        return True

    def nearest_alike(self, here: Layout, layout: Layout) -> Layout:
        """The layout that is easiest to reach among those that are the same to this search."""
        return layout

    def plan_as_measured(self, layout: Layout) -> Plan:
        """From this cycle's latest capture there, and no model."""
        measurement = next(m for m in reversed(self.recent) if same_layout(m.layout, layout))
        problem = problem_of(self.setup, local_belief(self.setup, measurement), self.settings)
        return plan_at(problem, measurement.layout)

    def best_value(
        self, visited: Sequence[Layout], candidates: Sequence[Layout], worth: Floats, least: float
    ) -> list[Layout]:
        """The new candidate that teaches most for its time, if any is worth at least that."""
        here = visited[-1]
        worthy = np.flatnonzero(worth > least)
        if len(worthy):
            seconds = self.territory.seconds(here, [candidates[c] for c in worthy.tolist()])
            per_second = worth[worthy] / seconds
            for choice in worthy[np.argsort(-per_second, kind="stable")].tolist():
                layout = self.territory.assigned(here, candidates[choice])
                if not any(same_layout(layout, other) for other in visited):
                    return [layout]
        return []
