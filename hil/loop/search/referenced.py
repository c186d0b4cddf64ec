"""For antennas that move beside a fixed one, which needs no calibration."""

from collections.abc import Sequence

import numpy as np

from drivers.estimation.link import LinkFit
from hil.bench.model import End
from hil.loop.events import Reach
from hil.loop.search.base import CANDIDATES
from hil.loop.search.fields import (
    InterferenceFields,
    LinkBlock,
    fit_interference_fields,
    fit_link_blocks,
)
from hil.loop.search.modelled import ModelledSearch, marks
from hil.loop.search.sinr_process import expected_gain_db
from hil.loop.values import Arrival, Belief, Layout, Plan
from solver.arrays import Complexes, Floats
from solver.channel import steering
from solver.links import watts
from solver.problem import Paths

FIRST_LAYOUTS = 18
DRAWS = 48
LEAST_GAIN_DB = 0.02  # sounding ends when no layout is expected to beat the best by more


class ReferencedSearch(ModelledSearch):
    _blocks: list[LinkBlock]
    _fields: InterferenceFields

    def fit(self) -> Belief:
        layouts = [measurement.layout for measurement in self.sounded]
        readings = [measurement.reading for measurement in self.sounded if measurement.reading]
        rx_wl, tx_wl = (
            self.wavelengths(layouts, "receiver"),
            self.wavelengths(layouts, "transmitter"),
        )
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
            worth_db = expected_gain_db(self.setup.bench, self.sounded, candidates)
        else:
            sinr_db = self._drawn_sinr_db(candidates, rng)
            worth_db = np.maximum(sinr_db - sinr_db.mean(axis=0).max(), 0).mean(axis=0)
        return self.best_value(visited, candidates, worth_db, LEAST_GAIN_DB)

    def plan(self, here: Layout, reach: Reach) -> Plan:
        if reach == "here" and self._overwhelmed:
            return self.plan_as_measured(here)
        return super().plan(here, reach)

    @property
    def _overwhelmed(self) -> bool:
        """With more interferers than it can null, the model misses the spots where they line up."""
        return bool(self._fields.unexplained_w.max() > self._fields.noise_w)

    def _fixed(self, end: End) -> list[int]:
        return [
            n for n, antenna in enumerate(self.setup.bench.end(end).each_antenna) if antenna.fixed
        ]

    def _drawn_sinr_db(self, layouts: Sequence[Layout], rng: np.random.Generator) -> Floats:
        """(draws, layouts): what the SINR might be, given how little is known of the fields."""
        rx_wl, tx_wl = (
            self.wavelengths(layouts, "receiver"),
            self.wavelengths(layouts, "transmitter"),
        )
        fields, shape = self._fields, (DRAWS, *rx_wl.shape[:2])

        def drawn(fit: LinkFit, m: int, sender_wl: Floats) -> Complexes:
            at = rx_wl[:, [m]], sender_wl
            # The same draws at every layout keep chance out of the comparison between them.
            errors = rng.standard_normal((DRAWS, 1, 2 * sender_wl.shape[1])).view(complex)
            moves = np.ptp(at[0], axis=0).any() or np.ptp(sender_wl, axis=0).any()
            return fit.predict(*at)[:, 0] + moves * errors * np.sqrt(fit.variance(*at)[:, 0] / 2)

        channels = np.empty((*shape, tx_wl.shape[1]), complex)
        for block in self._blocks:
            channels[:, :, block.rx, block.tx] = drawn(block.fit, block.rx, tx_wl[:, block.tx])
        factors = np.tile(fields.at_fixed, (*shape[:2], 1, 1))
        for (m, source), fit in fields.at_movable.items():
            factors[:, :, m, [source]] = drawn(fit, m, np.zeros((len(layouts), 1, 2)))
        covariances_w = factors @ factors.conj().swapaxes(-1, -2) + np.diag(
            fields.unexplained_w + fields.noise_w
        )
        gains = np.sum(channels.conj() * np.linalg.solve(covariances_w, channels), axis=(2, 3)).real
        return 10 * np.log10(np.maximum(gains * watts(self.settings.power_dbm), 1e-30))

    def _belief(self, rx_wl: Floats, tx_antennas: int) -> Belief:
        fits = [block.fit for block in self._blocks]
        fixed, fields = self._fixed("receiver"), self._fields
        seen = [block.fit for block in self._blocks if block.rx not in fixed]
        sent = [fit for fit in fits if np.isfinite(fit.departure_std).any()]
        interferers = _arrivals(list(fields.at_movable.values()))
        arrivals, factor, weights = self._interference(rx_wl, interferers)
        return Belief(
            link=self._link(len(rx_wl), tx_antennas),
            interference_arrivals=arrivals,
            interference_factor=factor,
            interference_weights=weights,
            noise_w=fields.noise_w,
            uncertainty_deg=self.uncertainty_deg(interferers),
            wanted=_arrivals(seen),
            departures=marks(sent[0].departures, sent[0].departure_std, np.abs(sent[0].gains) ** 2)
            if sent
            else (),
            interferers=interferers,
            channel_gains=self._channel_gains(rx_wl),
            plane_waves=all(fit.explained for fit in (*fits, *fields.at_movable.values())),
        )

    def _link(self, rx_antennas: int, tx_antennas: int) -> Paths:
        """All the blocks' waves, each seen only by its own antennas."""
        waves = [block.fit.predictor for block in self._blocks]
        arrivals, departures, gains = (np.concatenate(parts) for parts in zip(*waves, strict=True))
        owners = np.repeat(np.arange(len(waves)), [len(wave.gains) for wave in waves])
        rx_weights = np.array(
            [[b.rx == m for b in self._blocks] for m in range(rx_antennas)], complex
        )
        tx_weights = np.array(
            [[n in b.tx for b in self._blocks] for n in range(tx_antennas)], complex
        )
        return Paths(
            departures,
            arrivals,
            gains,
            rx_weights[:, owners],
            None if tx_weights.all() else tx_weights[:, owners],
        )

    def _interference(
        self, rx_wl: Floats, interferers: Sequence[Arrival]
    ) -> tuple[Floats, Complexes, Complexes]:
        """Arrivals, factor and weights. A constant at an antenna rides on the strongest path."""
        fields, antennas = self._fields, len(rx_wl)
        sources = fields.at_fixed.shape[1]
        strongest = np.array([interferers[0].direction if interferers else (0.0, 0.0)])
        constants = np.hstack([fields.at_fixed, np.diag(np.sqrt(fields.unexplained_w))])
        arrivals, owners = [np.repeat(strongest, antennas, axis=0)], list(range(antennas))
        factors = [constants / steering(rx_wl, strongest, 1.0)]
        for (m, source), fit in fields.at_movable.items():
            arrivals.append(fit.predictor.arrivals)
            factors.append(np.outer(fit.predictor.gains, np.arange(sources + antennas) == source))
            owners += [m] * len(fit.predictor.gains)
        factor = np.vstack(factors)
        return (
            np.vstack(arrivals),
            factor[:, factor.any(axis=0)],
            np.eye(antennas, dtype=complex)[:, owners],
        )

    def _channel_gains(self, rx_wl: Floats) -> Complexes | None:
        """Without a calibration, the strongest wave of the strongest field stands in for one."""
        if self.setup.calibration or self.setup.bench.signal.synchronised:
            return np.ones(len(rx_wl), complex)
        fits = {m: fit for (m, source), fit in self._fields.at_movable.items() if source == 0}
        constants = self._fields.at_fixed[:, 0] if fits else np.zeros(len(rx_wl), complex)
        if not fits:
            first = {block.rx: block.fit for block in reversed(self._blocks)}
            fits = {m: fit for m, fit in first.items() if m not in self._fixed("receiver")}
            constants = np.array([first[m].gains.sum() for m in range(len(rx_wl))])
        if not fits or not all(len(fit.gains) for fit in fits.values()):
            return None
        gains = constants / steering(rx_wl, next(iter(fits.values())).arrivals[:1], 1.0)[:, 0]
        gains[list(fits)] = [fit.gains[0] for fit in fits.values()]
        return gains / np.abs(gains).max()


def _arrivals(fits: Sequence[LinkFit]) -> tuple[Arrival, ...]:
    """Every antenna sees the same paths, so the first one's are shown."""
    return marks(fits[0].arrivals, fits[0].arrival_std, np.abs(fits[0].gains) ** 2) if fits else ()
