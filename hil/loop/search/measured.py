"""Choosing by measured SINR, for benches with no phase reference or no positions to model."""

from collections.abc import Sequence

import numpy as np

from hil.loop.events import Fit, Reach
from hil.loop.planning import local_belief
from hil.loop.results import attainable_sinr_db
from hil.loop.search.base import CANDIDATES, Search
from hil.loop.search.sinr_process import expected_gain_db
from hil.loop.territory import same_layout
from hil.loop.values import Belief, Layout, Measurement, Plan

LEAST_GAIN_DB = 0.01


class MeasuredSearch(Search):
    """Tries every layout if it can. Otherwise a Gaussian process on the SINR picks the next."""

    def estimate(self, fit: Fit) -> Belief:
        return local_belief(self.setup, self._best(self.sounded))

    def plan(self, here: Layout, reach: Reach) -> Plan:
        return self.plan_as_measured(here if reach == "here" else self._best(self.sounded).layout)

    def next_layouts(
        self, visited: Sequence[Layout], budget: int, rng: np.random.Generator
    ) -> list[Layout]:
        here, territory = visited[-1], self.territory
        candidates = territory.candidates(here, rng, CANDIDATES)
        if territory.size <= budget + len(visited):
            new = [c for c in candidates if not any(same_layout(c, old) for old in visited)]
            return territory.route(here, new[:budget])
        if len(visited) == 1:
            return territory.route(here, territory.spread(visited, (budget + 1) // 2, rng))
        worth_db = expected_gain_db(self.setup.bench, self.sounded, candidates)
        return self.best_value(visited, candidates, worth_db, LEAST_GAIN_DB)

    def _best(self, measurements: Sequence[Measurement]) -> Measurement:
        """Of a layout measured twice, the later figure counts."""
        latest = [
            m
            for number, m in enumerate(measurements)
            if not any(same_layout(m.layout, later.layout) for later in measurements[number + 1 :])
        ]
        return max(latest, key=attainable_sinr_db)
