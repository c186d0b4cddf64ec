"""What the searches that fit a channel model share: the solver plans, and drift is followed."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from drivers.signal.analysis import best_beam_gains
from hil.bench.model import ENDS, End
from hil.loop.events import Fit, Notice, Reach
from hil.loop.planning import plan_at, plan_move, problem_of
from hil.loop.results import attainable_sinr_db
from hil.loop.search.base import Search
from hil.loop.search.drift import follow_drift, has_jumped, interference_w
from hil.loop.setup import Setup
from hil.loop.territory import positions_m
from hil.loop.values import Belief, Layout, Measurement, PathMark, Plan, Settings
from solver.arrays import Floats
from solver.channel import channel

BENCH_MODEL_ERROR = 0.02  # of a channel's amplitude: phase noise and small errors of position
NEARBY_PRICE_PER_WAVELENGTH = 0.2  # bit/s/Hz; a model that was only nudged holds only close by
WIDEST_ERROR_BAR_DEG = 10.0
MOST_MARKS = 8
TYPICAL_LAYOUTS = 101
LEAST_STD_DB = 0.2


class ModelledSearch(Search):
    follows_drift = True
    belief: Belief | None = None
    _belief_at_cycle_start: Belief | None = None
    _typical_db: float | None = None

    @abstractmethod
    def fit(self) -> Belief:
        """From everything in `self.sounded`."""

    def begin_cycle(self, settings: Settings) -> None:
        super().begin_cycle(settings)
        self._belief_at_cycle_start = self.belief

    def estimate(self, fit: Fit) -> Belief:
        if fit == "all":
            self.belief, self._typical_db = self.fit(), None
        else:
            assert self._belief_at_cycle_start is not None
            self.belief = follow_drift(self.setup, self._belief_at_cycle_start, self.recent)
        return self.belief

    def plan(self, here: Layout, reach: Reach, method: str | None = None) -> Plan:
        assert self.belief is not None
        problem = problem_of(self.setup, self.belief, self.settings)
        if reach == "here":
            plan = plan_at(problem, here)
        else:
            method, price = method or self.settings.method, price_per_m(self.setup, reach)
            plan = plan_move(self.setup, self.territory, problem, method, here, price)
        return replace(plan, predicted_std_db=self.std_db(plan.layout))

    def typical_sinr_db(self) -> float | None:
        if self._typical_db is None:
            assert self.belief is not None
            problem = problem_of(self.setup, self.belief, self.settings)
            layouts = self.territory.drawn(
                self.sounded[0].layout, TYPICAL_LAYOUTS, np.random.default_rng(0)
            )
            sinrs_db = [plan_at(problem, layout).predicted_sinr_db for layout in layouts]
            self._typical_db = float(np.median(sinrs_db))
        return self._typical_db

    def std_db(self, layout: Layout) -> float:
        """From how far the model is off at the better half of the layouts that it was fitted to."""
        belief, wavelength_m = self.belief, self.setup.bench.wavelength_m
        assert belief is not None
        taken = sorted(self.recent, key=attainable_sinr_db)[len(self.recent) // 2 :]
        rx_m, tx_m = (positions_m([m.layout for m in taken], end) for end in ENDS)
        noise_w = belief.noise_w * np.eye(rx_m.shape[1])
        expected = best_beam_gains(
            channel(belief.link, rx_m, tx_m, wavelength_m),
            interference_w(belief, rx_m, wavelength_m) + noise_w,
        )
        measured = [
            best_beam_gains(m.reading.channel, self.setup.foreign_covariance_w(m))
            for m in taken
            if m.reading
        ]
        misses_db = 10 * np.log10(np.maximum(expected, 1e-30) / measured)
        # A plan goes where the model's errors flatter it, and a fit hides half of them.
        return float(np.sqrt(LEAST_STD_DB**2 + 2 * np.mean(misses_db**2)))

    def remarks(self) -> list[Notice]:
        assert self.belief is not None
        texts = [] if self.belief.plane_waves else [INTERPOLATED]
        echoing = [len(m.reading.slices[0]) > 1 for m in self.sounded if m.reading]
        return texts + [Notice("warning", _NOT_FLAT)] * bool(np.mean(echoing) > 0.5)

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


def price_per_m(setup: Setup, reach: Reach) -> float:
    """The bit/s/Hz that a metre of travel has to gain."""
    nearby = NEARBY_PRICE_PER_WAVELENGTH / setup.bench.wavelength_m * (reach == "nearby")
    return max(setup.bench.loop.travel_price_per_m, nearby)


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


INTERPOLATED = Notice(
    "info",
    "A few plane waves do not explain the measurements, as with a near source or a rich room, "
    "so the measured field is interpolated.",
)
_NOT_FLAT = (
    "The channel is not flat over the band. This bench's model is, so its predictions and the "
    "typical SINR may be far off. The measured SINRs hold."
)
