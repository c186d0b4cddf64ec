"""What the searches that fit a channel model share: the solver plans, and drift is followed."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from hil.bench.model import End
from hil.loop.events import Fit, Reach
from hil.loop.planning import plan_at, plan_move, problem_of
from hil.loop.search.base import Search
from hil.loop.search.drift import follow_drift, has_jumped
from hil.loop.territory import positions_m
from hil.loop.values import Belief, Layout, Measurement, PathMark, Plan, Settings
from solver.arrays import Floats

BENCH_MODEL_ERROR = 0.02  # of a channel's amplitude: phase noise and small errors of position
NEARBY_PRICE_PER_WAVELENGTH = 0.2  # bit/s/Hz; a model that was only nudged holds only close by
WIDEST_ERROR_BAR_DEG = 10.0
MOST_MARKS = 8


class ModelledSearch(Search):
    follows_drift = True
    belief: Belief | None = None
    _belief_at_cycle_start: Belief | None = None

    @abstractmethod
    def fit(self) -> Belief:
        """From everything in `self.sounded`."""

    def begin_cycle(self, settings: Settings) -> None:
        super().begin_cycle(settings)
        self._belief_at_cycle_start = self.belief

    def estimate(self, fit: Fit) -> Belief:
        if fit == "all":
            self.belief = self.fit()
        else:
            assert self._belief_at_cycle_start is not None
            self.belief = follow_drift(self.setup, self._belief_at_cycle_start, self.recent)
        return self.belief

    def plan(self, here: Layout, reach: Reach) -> Plan:
        assert self.belief is not None
        problem = problem_of(self.setup, self.belief, self.settings)
        if reach == "here":
            return plan_at(problem, here)
        price_per_m = self.setup.bench.loop.travel_price_per_m
        if reach == "nearby":
            price_per_m = max(price_per_m, NEARBY_PRICE_PER_WAVELENGTH / problem.wavelength_m)
        return plan_move(
            self.setup, self.territory, problem, self.settings.method, here, price_per_m
        )

    def has_jumped(self, measurement: Measurement) -> bool:
        return self.belief is None or has_jumped(self.setup, self.belief, measurement)

    @property
    def model_error(self) -> float:
        return 0.0 if self.setup.bench.signal.synchronised else BENCH_MODEL_ERROR

    def wavelengths(self, layouts: Sequence[Layout], end: End) -> Floats:
        return positions_m(layouts, end) / self.setup.bench.wavelength_m

    def uncertainty_deg(self, interferers: Sequence[PathMark]) -> float:
        """The user's, or ±1σ of the strongest interfering path's direction if that is wider."""
        stds = [std for path in interferers[:1] for std in path.direction_std if std < 1]
        width_deg = min(np.rad2deg(2 * max(stds, default=0.0)), WIDEST_ERROR_BAR_DEG)
        return max(self.settings.uncertainty_deg, float(width_deg))


def marks(directions: Floats, stds: Floats, powers: Floats) -> tuple[PathMark, ...]:
    """The strongest paths, for display. A cosine that cannot be known has a deviation of 1."""
    stds = np.minimum(np.nan_to_num(stds, nan=1.0), 1.0)
    return tuple(
        PathMark(
            (float(directions[path, 0]), float(directions[path, 1])),
            (float(stds[path, 0]), float(stds[path, 1])),
            float(10 * np.log10(powers[path] / powers.max())),
        )
        for path in np.argsort(-powers)[:MOST_MARKS]
        if powers[path] > 0
    )
