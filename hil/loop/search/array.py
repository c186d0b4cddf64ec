"""For a calibrated array: one set of plane waves explains every channel."""

from collections.abc import Sequence

import numpy as np

from drivers.estimation.interference import fit_interference
from drivers.estimation.link import LinkFit, fit_link
from hil.loop.planning import plan_at, problem_of
from hil.loop.search.base import CANDIDATES
from hil.loop.search.modelled import ModelledSearch, marks
from hil.loop.values import Belief, Layout, Plan
from solver.problem import Paths

FIRST_LAYOUTS = 12
BATCH = 4  # a fit takes about as long as a move, so it is not redone after each
SETTLED_RATE = 0.01  # the share by which a batch may change the design's rate and leave it settled


class ArraySearch(ModelledSearch):
    _link: LinkFit
    _last_plan: Plan | None = None

    def fit(self) -> Belief:
        layouts = [measurement.layout for measurement in self.sounded]
        readings = [measurement.reading for measurement in self.sounded if measurement.reading]
        rx_wl = self.wavelengths(layouts, "receiver")
        self._link = link = fit_link(
            rx_wl,
            self.wavelengths(layouts, "transmitter"),
            np.array([reading.channel for reading in readings]),
            np.array([reading.covariance_w / reading.pilot_energy_w for reading in readings]),
            phase_stable=self.setup.bench.signal.synchronised,
            model_error=self.model_error,
        )
        interference = fit_interference(
            rx_wl,
            np.array([self.setup.foreign_covariance_w(m) for m in self.sounded]),
            np.array([reading.symbols for reading in readings]),
            model_error=self.model_error,
        )
        powers_w, modes = np.linalg.eigh(interference.covariance)
        interferers = marks(
            interference.arrivals, interference.arrival_std, np.diag(interference.covariance).real
        )
        arrivals, departures, gains = link.predictor
        return Belief(
            link=Paths(departures, arrivals, gains),
            interference_arrivals=interference.arrivals,
            interference_factor=modes * np.sqrt(np.maximum(powers_w, 0)),
            interference_weights=None,
            noise_w=interference.noise_power,
            uncertainty_deg=self.uncertainty_deg(interferers),
            wanted=marks(link.arrivals, link.arrival_std, np.abs(link.gains) ** 2),
            departures=marks(link.departures, link.departure_std, np.abs(link.gains) ** 2),
            interferers=interferers,
            channel_gains=np.ones(rx_wl.shape[1], complex),
            plane_waves=link.explained and interference.explained,
        )

    def next_layouts(
        self, visited: Sequence[Layout], budget: int, rng: np.random.Generator
    ) -> list[Layout]:
        here, territory = visited[-1], self.territory
        if len(visited) == 1:
            self._last_plan = None
            return territory.route(here, territory.spread(visited, min(budget, FIRST_LAYOUTS), rng))
        if self._has_settled(here):
            return []
        candidates = territory.candidates(here, rng, CANDIDATES)
        variance = self._link.variance(
            self.wavelengths(candidates, "receiver"), self.wavelengths(candidates, "transmitter")
        )
        worth = np.log1p(variance / np.median(variance)).mean(axis=(1, 2))
        batch: list[Layout] = []
        for _ in range(min(budget, BATCH)):
            batch += self.best_value([*visited, *batch], candidates, worth, 0.0)
        return territory.route(here, batch)

    def nearest_alike(self, here: Layout, layout: Layout) -> Layout:
        return self.territory.assigned(here, layout)

    def _has_settled(self, here: Layout) -> bool:
        """Whether the last batch left the earlier design as good as promised, and still best."""
        assert self.belief is not None
        old, self._last_plan = self._last_plan, self.plan(here, "anywhere")
        if old is None:
            return False
        rescored = plan_at(problem_of(self.setup, self.belief, self.settings), old.layout)
        rates = [plan.design.worst_case_rate for plan in (old, rescored, self._last_plan)]
        return max(rates) - min(rates) < SETTLED_RATE * max(rates)
