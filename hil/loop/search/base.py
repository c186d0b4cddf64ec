"""What every search does: gather measurements, form a belief, plan, and ask for more layouts."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from hil.bench.model import ENDS
from hil.bench.wiring import pose_at
from hil.loop.events import Fit, Notice, Reach
from hil.loop.planning import plan_as_measured
from hil.loop.results import interfered, sinr_db
from hil.loop.search.sinr_process import expected_gain_db
from hil.loop.setup import Setup
from hil.loop.territory import Territory, same_layout
from hil.loop.values import Belief, Layout, Measurement, Plan, Settings
from solver.arrays import Floats
from solver.layouts import fixed_layout

CANDIDATES = 1200
FIXED_ARRAY = "fpa"  # the one method that needs no model
FIRST_JAMMED_LAYOUTS = 6


class Search(ABC):
    """Its beliefs and plans depend only on the calls made to it, so a record can be replayed."""

    follows_drift = False
    lengthening = 1  # how many times the usual length its captures need

    def __init__(self, setup: Setup, settings: Settings) -> None:
        self.setup, self.settings = setup, settings
        self.territory = Territory(setup.bench)
        self.sounded: list[Measurement] = []  # with a pilot, since the last sounding began
        self.recent: list[Measurement] = []  # with a pilot, in this cycle
        self.jammed: list[Measurement] = []  # with none, in this cycle
        self._sounding = False

    def begin_cycle(self, settings: Settings) -> None:
        self.settings, self.recent, self.jammed, self._sounding = settings, [], [], False

    def begin_sounding(self) -> None:
        self.sounded, self._sounding = list(self.recent), True

    def observe(self, measurement: Measurement) -> None:
        if measurement.reading is None:
            self.jammed += [measurement] if measurement.unheard else []
            return
        self.recent = interfered([*self.recent, measurement])
        if self._sounding:
            self.sounded = interfered([*self.sounded, measurement])

    @abstractmethod
    def estimate(self, fit: Fit) -> Belief: ...

    @abstractmethod
    def plan(self, here: Layout, reach: Reach, method: str | None = None) -> Plan:
        """By that method, or else by the one in the settings."""

    @abstractmethod
    def typical_sinr_db(self) -> float | None:
        """The median over all layouts, although the soundings favour good ones."""

    @abstractmethod
    def next_layouts(
        self, visited: Sequence[Layout], budget: int, rng: np.random.Generator
    ) -> list[Layout]:
        """What to sound next, from the last one visited. Empty if more would change nothing."""

    def quieter_layouts(
        self, visited: Sequence[Layout], budget: int, rng: np.random.Generator
    ) -> list[Layout]:
        """What to try while the pilot has been heard nowhere, from the interference alone."""
        here, territory = visited[-1], self.territory
        if len(visited) < FIRST_JAMMED_LAYOUTS and (spread := territory.spread(visited, 1, rng)):
            return territory.route(here, spread)
        candidates = territory.candidates(here, rng, CANDIDATES)
        return self.best_value(visited, candidates, self.quietness(candidates), 0.0)

    def quietness(self, candidates: Sequence[Layout]) -> Floats:
        """How much quieter each may be than the jammed layouts, for the best combiner."""
        quiet_db = [-10 * np.log10(np.linalg.eigvalsh(m.covariance_w)[0]) for m in self.jammed]
        known = [measurement.layout for measurement in self.jammed]
        return expected_gain_db(self.setup.bench, known, np.array(quiet_db), candidates)

    def can_use(self, method: str) -> bool:
        """Whether that method's name would be true of this search's plans."""
        return True

    def needs_solver(self, method: str) -> bool:
        """Whether its plans call the solver's compiled kernels."""
        return True

    def remarks(self) -> list[Notice]:
        """What the user should know of the last sounding."""
        return []

    def present_db(self, measurement: Measurement) -> float:
        """What the SINR that was measured is worth by now."""
        return sinr_db(measurement)

    def probes(self, measurement: Measurement) -> list[Layout]:
        """Where to look as well, if a cycle's first capture cannot tell a drift from a jump."""
        return []

    @abstractmethod
    def has_jumped(self, measurement: Measurement) -> bool:
        """Whether no small update could bring the belief into line with this measurement."""

    def nearest_alike(self, here: Layout, layout: Layout) -> Layout:
        """The layout that is easiest to reach among those that are the same to this search."""
        return layout

    def fixed_array(self) -> Layout:
        bench = self.setup.bench
        arrays_m = {end: fixed_layout(bench.array(end), bench.wavelength_m) for end in ENDS}
        return Layout(*(pose_at(bench, end, at_m) for end, at_m in arrays_m.items()))

    def plan_as_measured(self, layout: Layout) -> Plan:
        """From this cycle's latest capture there, and no model."""
        there = [m for m in self.recent if same_layout(m.layout, layout)] or self.recent
        return plan_as_measured(self.setup, self.settings, there[-1])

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
