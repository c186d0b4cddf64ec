"""Choosing by measured SINR, for benches with no phase reference or no positions to model."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, stats

from hil.bench.model import ENDS
from hil.loop.events import Fit, Reach
from hil.loop.planning import local_belief, plan_at, problem_of
from hil.loop.search.base import CANDIDATES, Search
from hil.loop.territory import positions_m, same_layout
from hil.loop.values import Belief, Layout, Measurement, Plan
from solver.arrays import Floats
from solver.links import watts

CORRELATION_WAVELENGTHS = 0.25  # how far a standing wave's power stays alike
STATE_DISTANCE = 1.2  # between two pattern states, in units of that length
MEASUREMENT_SHARE = 0.01  # of the SINR's variance over the region
LEAST_GAIN_DB = 0.01


class MeasuredSearch(Search):
    """Tries every layout if it can. Otherwise a Gaussian process on the SINR picks the next."""

    def estimate(self, fit: Fit) -> Belief:
        return local_belief(self.setup, self._best(self.sounded))

    def plan(self, here: Layout, reach: Reach) -> Plan:
        if reach == "here":
            chosen = next(m for m in reversed(self.recent) if same_layout(m.layout, here))
        else:
            chosen = self._best(self.sounded)
        problem = problem_of(self.setup, local_belief(self.setup, chosen), self.settings)
        return plan_at(problem, chosen.layout)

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
        return self.best_value(
            visited, candidates, self._expected_gain_db(candidates), LEAST_GAIN_DB
        )

    def _best(self, measurements: Sequence[Measurement]) -> Measurement:
        """Of a layout measured twice, the later figure counts."""
        latest = [
            m
            for number, m in enumerate(measurements)
            if not any(same_layout(m.layout, later.layout) for later in measurements[number + 1 :])
        ]
        return max(latest, key=self._sinr_db)

    def _sinr_db(self, measurement: Measurement) -> float:
        """With the best beams at both ends."""
        assert measurement.reading is not None
        channel, covariance_w = measurement.reading.channel, measurement.reading.covariance_w
        gain = np.linalg.eigvalsh(channel.conj().T @ np.linalg.solve(covariance_w, channel))[-1]
        return float(10 * np.log10(gain * watts(self.settings.power_dbm)))

    def _expected_gain_db(self, candidates: Sequence[Layout]) -> Floats:
        known = [measurement.layout for measurement in self.sounded]
        values_db = np.array([self._sinr_db(measurement) for measurement in self.sounded])
        prior = self._correlation(known, known) + MEASUREMENT_SHARE * np.eye(len(known))
        cross = self._correlation(candidates, known)
        weights = linalg.solve(prior, cross.T, assume_a="pos").T
        mean_db = values_db.mean() + weights @ (values_db - values_db.mean())
        unknown = np.maximum(1 - np.sum(weights * cross, axis=1), 1e-9)
        std_db = max(values_db.std(), 0.1) * np.sqrt(unknown)
        z = (mean_db - values_db.max()) / std_db
        return std_db * (z * stats.norm.cdf(z) + stats.norm.pdf(z))

    def _correlation(self, some: Sequence[Layout], others: Sequence[Layout]) -> Floats:
        bench = self.setup.bench
        squares = np.zeros((len(some), len(others)))
        for end in ENDS:
            apart_wl = (
                positions_m(some, end)[:, None] - positions_m(others, end)
            ) / bench.wavelength_m
            squares += np.sum((apart_wl / CORRELATION_WAVELENGTHS) ** 2, axis=(2, 3))
            for n, antenna in enumerate(bench.end(end).each_antenna):
                if antenna.has_pattern_states:
                    ours, theirs = (
                        np.array([layout.pose(end).states[n] for layout in layouts])
                        for layouts in (some, others)
                    )
                    squares += STATE_DISTANCE**2 * (ours[:, None] != theirs)
        return np.exp(-squares / 2)
