"""Choosing by measured SINR, for benches with no phase reference or no positions to model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hil.loop.events import Fit, Reach
from hil.loop.planning import local_belief
from hil.loop.results import attainable_sinr_db
from hil.loop.search.base import CANDIDATES, FIXED_ARRAY, Search
from hil.loop.search.drift import interference_differs
from hil.loop.search.sinr_process import expected_gain_db, median_db
from hil.loop.territory import same_layout
from hil.loop.values import BY_MEASUREMENT, Belief, Layout, Measurement, Plan
from solver.arrays import Floats
from solver.methods import DEFAULT_METHOD

LEAST_GAIN_DB = 0.01


class MeasuredSearch(Search):
    """Tries every layout if it can. Otherwise a Gaussian process on the SINR picks the next."""

    _typical_db: float | None = None

    def estimate(self, fit: Fit) -> Belief:
        self._typical_db = None
        return local_belief(self.setup, self._best())

    def plan(self, here: Layout, reach: Reach, method: str | None = None) -> Plan:
        if reach == "here":
            return self._plan_at(here)
        if (method or self.settings.method) == FIXED_ARRAY:
            return replace(self._plan_at(self.fixed_array()), chosen_by=FIXED_ARRAY)
        return replace(self._plan_at(self._best().layout), chosen_by=BY_MEASUREMENT)

    def typical_sinr_db(self) -> float | None:
        if self._typical_db is None:
            known, values_db = self._values()
            everywhere = self.territory.candidates(known[0], np.random.default_rng(0), CANDIDATES)
            self._typical_db = median_db(self.setup.bench, known, values_db, everywhere)
        return self._typical_db

    def can_use(self, method: str) -> bool:
        return method in (DEFAULT_METHOD, FIXED_ARRAY)

    def needs_solver(self, method: str) -> bool:
        return self.setup.plain_beams(self.settings.power_dbm) is None

    def has_jumped(self, measurement: Measurement) -> bool:
        earlier = [m for m in self.sounded if same_layout(m.layout, measurement.layout)]
        return not earlier or interference_differs(self.setup, earlier[-1], measurement)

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
        worth_db = expected_gain_db(self.setup.bench, *self._values(), candidates)
        return self.best_value(visited, candidates, worth_db, LEAST_GAIN_DB)

    def _plan_at(self, layout: Layout) -> Plan:
        """Where no pilot was heard, the latest capture's beams have to do."""
        plan = self.plan_as_measured(layout)
        if same_layout(plan.layout, layout):
            return plan
        ceilings_db = [attainable_sinr_db(m) for m in self.jammed if same_layout(m.layout, layout)]
        _, values_db = self._values()
        return replace(
            plan,
            layout=layout,
            design=replace(
                plan.design,
                lbs_positions_m=layout.transmitter.positions_m,
                aerial_positions_m=layout.receiver.positions_m,
            ),
            predicted_sinr_db=min(ceilings_db, default=float(np.median(values_db))),
            predicted_std_db=float(values_db.std()),
        )

    def _values(self) -> tuple[list[Layout], Floats]:
        known = _latest(self.jammed + self.sounded)
        return [m.layout for m in known], np.array([attainable_sinr_db(m) for m in known])

    def _best(self) -> Measurement:
        return max(_latest(self.sounded), key=attainable_sinr_db)


def _latest(measurements: Sequence[Measurement]) -> list[Measurement]:
    """Of a layout measured twice, the later figure counts."""
    return [
        m
        for number, m in enumerate(measurements)
        if not any(same_layout(m.layout, later.layout) for later in measurements[number + 1 :])
    ]
