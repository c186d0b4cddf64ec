"""For antennas that move beside a fixed one, which needs no calibration."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from drivers.estimation.link import LinkFit
from hil.bench.model import End
from hil.loop.events import Reach
from hil.loop.results import attainable_sinr_db
from hil.loop.search.base import CANDIDATES
from hil.loop.search.field_paths import apparent_channel_gains, interference_paths, link_paths
from hil.loop.search.fields import (
    InterferenceFields,
    LinkBlock,
    fit_interference_fields,
    fit_link_blocks,
)
from hil.loop.search.modelled import ModelledSearch, marks
from hil.loop.search.sinr_process import expected_gain_db
from hil.loop.values import BY_MEASUREMENT, Belief, Layout, PathMark, Plan
from solver.arrays import Complexes, Floats
from solver.links import watts
from solver.methods import DEFAULT_METHOD

FIRST_LAYOUTS = 18
DRAWS = 48
LEAST_GAIN_DB = 0.02  # sounding ends when no layout is expected to beat the best by more


class ReferencedSearch(ModelledSearch):
    _blocks: list[LinkBlock]
    _fields: InterferenceFields

    def fit(self) -> Belief:
        layouts = [measurement.layout for measurement in self.sounded]
        readings = [measurement.reading for measurement in self.sounded if measurement.reading]
        rx_wl, tx_wl = self._positions_wl(layouts)
        fixed = self._fixed("receiver")
        synchronised = self.setup.bench.signal.synchronised
        reference = None if synchronised else (fixed[0], self._fixed("transmitter")[0])
        self._blocks = fit_link_blocks(readings, rx_wl, tx_wl, reference, self.model_error)
        self._fields = fit_interference_fields(
            np.array([self.setup.foreign_covariance_w(m) for m in self.sounded]),
            np.array([reading.symbols for reading in readings], dtype=float),
            rx_wl,
            fixed,
            self.model_error,
        )
        return self._belief(rx_wl[-1], tx_wl.shape[1])

    def next_layouts(
        self, visited: Sequence[Layout], budget: int, rng: np.random.Generator
    ) -> list[Layout]:
        here, territory = visited[-1], self.territory
        if len(visited) == 1:
            return territory.route(here, territory.spread(visited, min(budget, FIRST_LAYOUTS), rng))
        candidates = territory.candidates(here, rng, CANDIDATES)
        if self._overwhelmed:
            known = [measurement.layout for measurement in self.sounded]
            values_db = np.array([attainable_sinr_db(measurement) for measurement in self.sounded])
            worth_db = expected_gain_db(self.setup.bench, known, values_db, candidates)
        else:
            sinr_db = self._drawn_sinr_db(candidates, rng)
            best_db = sinr_db.mean(axis=0).max()
            worth_db = np.maximum(sinr_db - best_db, 0).mean(axis=0)
        return self.best_value(visited, candidates, worth_db, LEAST_GAIN_DB)

    def plan(self, here: Layout, reach: Reach, method: str | None = None) -> Plan:
        if reach == "here" and self._overwhelmed:
            return self.plan_as_measured(here)
        if (
            self._overwhelmed
            and reach == "anywhere"
            and (method or self.settings.method) == DEFAULT_METHOD
        ):
            best = max(self.sounded, key=attainable_sinr_db)
            return replace(self.plan_as_measured(best.layout), chosen_by=BY_MEASUREMENT)
        return super().plan(here, reach, method)

    def std_db(self, layout: Layout) -> float:
        # The second layout only shows that the antennas move.
        drawn_db = self._drawn_sinr_db([layout, self.sounded[0].layout], np.random.default_rng(0))
        return float(np.hypot(super().std_db(layout), drawn_db[:, 0].std()))

    @property
    def _overwhelmed(self) -> bool:
        """With more interferers than it can null, the model misses the spots where they line up."""
        return bool(self._fields.unexplained_w.max() > self._fields.noise_w)

    def _fixed(self, end: End) -> list[int]:
        return [
            n for n, antenna in enumerate(self.setup.bench.end(end).each_antenna) if antenna.fixed
        ]

    def _positions_wl(self, layouts: Sequence[Layout]) -> tuple[Floats, Floats]:
        return self.wavelengths(layouts, "receiver"), self.wavelengths(layouts, "transmitter")

    def _drawn_sinr_db(self, layouts: Sequence[Layout], rng: np.random.Generator) -> Floats:
        """(draws, layouts): what the SINR might be, given how little is known of the fields."""
        rx_wl, tx_wl = self._positions_wl(layouts)
        fields, still_wl = self._fields, np.zeros((len(layouts), 1, 2))
        channels = np.empty((DRAWS, *rx_wl.shape[:2], tx_wl.shape[1]), complex)
        for block in self._blocks:
            drawn = _drawn_field(block.fit, rx_wl[:, [block.rx]], tx_wl[:, block.tx], rng)
            channels[:, :, block.rx, block.tx] = drawn
        factors = np.tile(fields.at_fixed, (DRAWS, len(layouts), 1, 1))
        for (m, source), fit in fields.at_movable.items():
            factors[:, :, m, [source]] = _drawn_field(fit, rx_wl[:, [m]], still_wl, rng)
        white_w = np.diag(fields.unexplained_w + fields.noise_w)
        covariances_w = factors @ factors.conj().swapaxes(-1, -2) + white_w
        gains = np.sum(channels.conj() * np.linalg.solve(covariances_w, channels), axis=(2, 3)).real
        return 10 * np.log10(np.maximum(gains * watts(self.settings.power_dbm), 1e-30))

    def _belief(self, rx_wl: Floats, tx_antennas: int) -> Belief:
        blocks, fields, fixed = self._blocks, self._fields, self._fixed("receiver")
        link_fits, interference_fits = [b.fit for b in blocks], list(fields.at_movable.values())
        interferers = _arrival_marks(interference_fits)
        strongest = interferers[0].direction if interferers else (0.0, 0.0)
        arrivals, factor, weights = interference_paths(fields, rx_wl, strongest)
        gains: Complexes | None = np.ones(len(rx_wl), complex)
        if not (self.setup.calibration or self.setup.bench.signal.synchronised):
            gains = apparent_channel_gains(blocks, fields, rx_wl, fixed)
        return Belief(
            link=link_paths(blocks, len(rx_wl), tx_antennas),
            interference_arrivals=arrivals,
            interference_factor=factor,
            interference_weights=weights,
            noise_w=fields.noise_w,
            uncertainty_deg=self.settings.uncertainty_deg,  # the field is known, not its angles
            wanted=_arrival_marks([block.fit for block in blocks if block.rx not in fixed]),
            departures=_departure_marks(link_fits),
            interferers=interferers,
            channel_gains=gains,
            plane_waves=all(fit.explained for fit in link_fits + interference_fits),
        )


def _drawn_field(fit: LinkFit, rx_wl: Floats, tx_wl: Floats, rng: np.random.Generator) -> Complexes:
    """(draws, layouts, transmit antennas): what one receive antenna's field might be."""
    # The same draws at every layout keep chance out of the comparison between them.
    errors = rng.standard_normal((DRAWS, 1, 2 * tx_wl.shape[1])).view(complex)
    moves = np.ptp(rx_wl, axis=0).any() or np.ptp(tx_wl, axis=0).any()
    stds = np.sqrt(fit.variance(rx_wl, tx_wl)[:, 0] / 2)
    return fit.predict(rx_wl, tx_wl)[:, 0] + moves * errors * stds


def _arrival_marks(fits: Sequence[LinkFit]) -> tuple[PathMark, ...]:
    """Every antenna sees the same paths, so the first one's are shown."""
    return marks(fits[0].arrivals, fits[0].arrival_std, np.abs(fits[0].gains) ** 2) if fits else ()


def _departure_marks(fits: Sequence[LinkFit]) -> tuple[PathMark, ...]:
    """Only a transmit antenna that moved can tell them."""
    fit = next((fit for fit in fits if np.isfinite(fit.departure_std).any()), None)
    return marks(fit.departures, fit.departure_std, np.abs(fit.gains) ** 2) if fit else ()
