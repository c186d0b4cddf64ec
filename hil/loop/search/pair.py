"""For one receive antenna that moves beside a fixed one: the bench of a two-channel radio.

Both fields are mapped over place, band and time. With one antenna to place, the default method
comes down to scoring every place and polishing the best, which needs no compiled kernel.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from drivers.estimation.geometry import lattice
from drivers.estimation.pair.model import PairModel
from drivers.estimation.pair.reference import Heard
from drivers.signal.reading import Reading
from hil.bench.wiring import pose_at, start_pose
from hil.loop.events import Fit, Notice, Reach
from hil.loop.planning import REPEATABILITY_DB, plain_plan
from hil.loop.results import is_missed, quality, sinr_db
from hil.loop.search.base import FIXED_ARRAY
from hil.loop.search.drift import follow_drift, has_jumped, interference_w, unlikeness
from hil.loop.search.modelled import INTERPOLATED, ModelledSearch, price_per_m
from hil.loop.search.pair_belief import WIDEST_MAP_WL, Portrayal, mapped_part
from hil.loop.setup import MOST_LENGTHENING, Setup
from hil.loop.territory import GRID_PITCH_WAVELENGTHS, same_layout
from hil.loop.values import Belief, Layout, Measurement, PathMark, Plan, Settings, SinrMap, part_of
from solver.arrays import Complexes, Floats
from solver.channel import channel
from solver.links import watts
from solver.methods import DEFAULT_METHOD

FIRST_LAYOUTS = 18
FIRST_REACH_WL = 1.7  # from the start: captures that lie further apart tell nothing of each other
LEAST_GAIN_DB = 0.02  # sounding ends when no place is expected to beat the best by more
# Where most places are this unsure, a peak can hide beyond what the few draws reach.
RICH_STD_DB, RICH_WIDENING = 1.5, 1.5
UNSEEN_WL, UNSEEN_DB = (0.45, 0.85), 0.2  # so a place this far from any capture is worth that more
KEPT_TO_CLIMB = 9  # captures, the checks included
LEAD_S = 3.0  # a plan is for the moment when the antenna gets there
JAMMED_WL = 0.25  # nothing is tried this near a place where the pilot was lost
PROBE_WL = 0.4
CHANCE_STEPS = 5.0  # times a covariance's relative error
SAME_DIRECTION = 0.15  # as cosines
FORGETTING = 0.8  # in each cycle, of how restless the interferer has been
REFERENCE_STD_RAD = 0.15  # captures are lengthened until the fixed antenna gives the phase so well
NOTABLE_CHANGE = 0.01  # of a field's power in a minute


class PairSearch(ModelledSearch):
    model: PairModel

    def __init__(self, setup: Setup, settings: Settings) -> None:
        super().__init__(setup, settings)
        bench = setup.bench
        self._wavelength_m, array = bench.wavelength_m, bench.array("receiver")
        self._moving = int(bench.receiver.each_antenna[0].fixed)
        whole, start = array.regions[self._moving], start_pose(bench, "receiver")
        self._mapped_m = mapped_part(whole, start.positions_m[self._moving], self._wavelength_m)
        self._region, self._spacing_m = part_of(whole, self._mapped_m), array.min_spacing_m
        self._fixed_m = array.regions[1 - self._moving].grid(1.0)[0]
        places_m = self._region.grid(GRID_PITCH_WAVELENGTHS * self._wavelength_m)
        self.places_m = places_m[self._is_clear(places_m)]
        self._portrayal = Portrayal(self._region, self._fixed_m, self._moving, self._wavelength_m)
        self._drawn_db: Floats | None = None  # at `places_m`
        self._drifted = self._has_spread = self._was_unsure = False
        self._suspect: tuple[PathMark, ...] | None = None  # what seemed to have jumped
        self._is_restless = False  # it then proved to be where it had been
        self._last_cycle: list[Measurement] = []
        self._step = 0.0  # by how much the interference has lately changed from cycle to cycle

    def begin_cycle(self, settings: Settings) -> None:
        self._last_cycle = [m for m in self.recent if not is_missed(m)] or self._last_cycle
        super().begin_cycle(settings)

    def begin_sounding(self) -> None:
        super().begin_sounding()
        self._has_spread = self._was_unsure = False
        # A first sounding, or one for new settings, raised no alarm.
        alarmed = self.belief is not None and bool(self.recent) and self.has_jumped(self.recent[0])
        self._suspect = self.belief.interferers[:1] if self.belief and alarmed else None
        self._size_captures()  # now, since long ones cannot be made on the move

    def observe(self, measurement: Measurement) -> None:
        super().observe(measurement)
        self._size_captures()

    def _size_captures(self) -> None:
        if self._sounding and (readings := [m.reading for m in self.sounded if m.reading]):
            fixed, sent_w = 1 - self._moving, watts(self.settings.power_dbm)
            self.lengthening = _lengthening(readings, fixed, sent_w, self.setup)

    def fit(self) -> Belief:
        taken = self.sounded
        readings = [m.reading for m in taken if m.reading]
        sent_w = watts(self.settings.power_dbm)
        times_s = np.array([m.time_s or 0.0 for m in taken])
        self.model = PairModel(
            Heard.of(readings, 1 - self._moving, sent_w),
            self._portrayal.local(self._at_m([m.layout for m in taken])),
            times_s.max() + LEAD_S - times_s,
            np.array([sinr_db(m) for m in taken]),
            np.array([link.sinr_std_db for m in taken if (link := quality(m))]),
        )
        self._drawn_db, self._drifted = None, False
        width_hz = readings[-1].band.width_hz if readings[-1].band else 1.0
        belief = self._portrayal.belief(self.model, sent_w, width_hz)
        if self._suspect is not None:
            self._is_restless = any(
                math.dist(old.direction, new.direction) < SAME_DIRECTION
                for old, new in zip(self._suspect, belief.interferers, strict=False)
            )
            self._step *= self._is_restless
        if self.setup.calibration or self.setup.bench.signal.synchronised:
            belief = replace(belief, channel_gains=np.ones(2, complex))
        self.belief = replace(
            belief, uncertainty_deg=self.settings.uncertainty_deg, mapped_m=self._mapped_m
        )
        return self._with_map(self.belief)

    def estimate(self, fit: Fit) -> Belief:
        if fit == "all":
            return super().estimate(fit)
        assert self._belief_at_cycle_start is not None
        recent = [self._in_mid_band(measurement) for measurement in self.recent]
        self.belief = follow_drift(self.setup, self._belief_at_cycle_start, recent)
        self._drawn_db, self._drifted = None, True
        self.belief = self._with_map(self.belief)
        return self.belief

    def plan(self, here: Layout, reach: Reach, method: str | None = None) -> Plan:
        method = method or self.settings.method
        if reach == "here":
            return self._plan_at(here)
        if method == FIXED_ARRAY:
            layout = self.fixed_array()
        elif self.needs_solver(method):
            layout = super().plan(here, reach, method).layout
        else:
            layout = self._best_layout(here, price_per_m(self.setup, reach))
        return replace(self._plan_at(layout), chosen_by=method)

    def needs_solver(self, method: str) -> bool:
        is_robust = self.settings.uncertainty_deg > 0
        return method != FIXED_ARRAY and (method != DEFAULT_METHOD or is_robust)

    def typical_sinr_db(self) -> float | None:
        return float(np.median(self._everywhere_db()))

    def std_db(self, layout: Layout) -> float:
        return float(self._drawn_at(self._at_m([layout])).std())

    def prospects_db(self) -> Floats:
        """By how much each of `places_m` is expected to beat the best place known."""
        drawn_db = self._everywhere_db()
        mean_db = drawn_db.mean(axis=0)
        # In a room that changes, a longer search would only make the captures older.
        is_still = self.model.unrest.change <= NOTABLE_CHANGE
        is_on_a_route = any(m.velocities_m_s is not None for m in self.sounded)
        self._was_unsure |= bool(np.median(drawn_db.std(axis=0)) > RICH_STD_DB)
        is_rich = is_still and is_on_a_route and self._was_unsure
        drawn_db = mean_db + (RICH_WIDENING if is_rich else 1) * (drawn_db - mean_db)
        worth_db = np.maximum(drawn_db - mean_db.max(), 0).mean(axis=0)
        has_spare = self.setup.bench.loop.max_layouts - len(self.sounded) > KEPT_TO_CLIMB
        if is_rich and has_spare:
            gaps_wl = KDTree(self.model.points_wl).query(self._portrayal.local(self.places_m))[0]
            worth_db += np.interp(gaps_wl, UNSEEN_WL, (0, UNSEEN_DB))
        for lost_m in self._at_m([m.layout for m in self.jammed]):
            apart_m = np.linalg.norm(self.places_m - lost_m, axis=1)
            worth_db[apart_m < JAMMED_WL * self._wavelength_m] = 0
        return worth_db

    def layout_at(self, here: Layout, place_m: Floats) -> Layout:
        positions_m = np.empty((2, 2))
        positions_m[self._moving], positions_m[1 - self._moving] = place_m, self._fixed_m
        return replace(here, receiver=pose_at(self.setup.bench, "receiver", positions_m))

    def next_layouts(
        self, visited: Sequence[Layout], budget: int, rng: np.random.Generator
    ) -> list[Layout]:
        here = visited[-1]
        if not self._has_spread:
            self._has_spread = True
            return self.territory.route(here, self._first_layouts(visited, budget))
        worth_db, here_m = self.prospects_db(), self._at_m([here])
        seconds = self.territory.seconds_for(self._moving, self.places_m - here_m)
        for choice in np.argsort(-worth_db / seconds, kind="stable"):
            if worth_db[choice] > LEAST_GAIN_DB:
                layout = self.layout_at(here, self.places_m[choice])
                if not any(same_layout(layout, other) for other in visited[-self.memory :]):
                    return [layout]
        return []

    def remarks(self) -> list[Notice]:
        assert self.belief is not None
        notices = [] if self.belief.plane_waves else [INTERPOLATED]
        if self.model.unrest.change > NOTABLE_CHANGE:
            notices.append(Notice("warning", _CHANGING))
        if self._mapped_m is not None:
            notices.append(Notice("warning", _PARTLY))
        if self.lengthening > 1:
            notices.append(Notice("info", _FADED))
        if self.belief.sinr_map and self.needs_solver(self.settings.method):
            notices.append(Notice("warning", _ONE_SLICE.format(self.settings.method)))
        return notices

    def present_db(self, measurement: Measurement) -> float:
        if self.belief is None or self._drifted or not self.model.unrest.change:
            return sinr_db(measurement)
        if measurement is self.recent[-1] or measurement.reading is None:
            return sinr_db(measurement)
        return float(self._drawn_at(self._at_m([measurement.layout])).mean())

    def probes(self, measurement: Measurement) -> list[Layout]:
        """An interferer from anywhere may look like the old one at a single place."""
        here = measurement.layout
        earlier = [m for m in self._last_cycle if same_layout(m.layout, here)]
        if not earlier or self.has_jumped(measurement):
            return []
        assert measurement.reading
        step = unlikeness(earlier[-1].covariance_w, measurement.covariance_w)
        is_abrupt = step > max(CHANCE_STEPS / np.sqrt(measurement.reading.symbols), 2 * self._step)
        self._step = max(step, FORGETTING * self._step)
        if not is_abrupt:
            return []
        here_m, layouts = self._at_m([here])[0], []
        for axis in self._portrayal.aperture.axes.T:
            sides_m = here_m + np.outer([1, -1], axis) * PROBE_WL * self._wavelength_m
            gaps_m = np.linalg.norm(self.places_m[:, None] - sides_m, axis=-1).min(axis=1)
            layouts.append(self.layout_at(here, self.places_m[gaps_m.argmin()]))
        return [layout for layout in layouts if not same_layout(layout, here)]

    def has_jumped(self, measurement: Measurement) -> bool:
        belief, restless = self.belief, self._is_restless
        return belief is None or any(
            has_jumped(self.setup, belief, self._in_mid_band(m), restless=restless)
            for m in self.recent
        )

    @property
    def memory(self) -> int:
        """How many of the latest places are not worth a second capture."""
        return FIRST_LAYOUTS // 3 if self.model.unrest.change > NOTABLE_CHANGE else 0

    def _first_layouts(self, visited: Sequence[Layout], budget: int) -> list[Layout]:
        """Each in turn as far as can be from those before it, and a little off the edge."""
        points_wl = self._portrayal.local(self.places_m)
        known_wl = self._portrayal.local(self._at_m(visited))
        low, high = points_wl.min(axis=0), points_wl.max(axis=0)
        half = np.minimum(FIRST_REACH_WL, (high - low) / 2)
        middle = np.clip(known_wl[-1], low + half - 1e-9, high - half + 1e-9)
        edges_wl = (half - np.abs(points_wl - middle)).min(axis=1)
        wanted = max(np.prod(2.2 * half + 1), 4 * half.max() + 1)
        gaps_wl = np.linalg.norm(points_wl[:, None] - known_wl, axis=-1).min(axis=1)
        layouts = []
        for _ in range(min(budget, FIRST_LAYOUTS, round(wanted))):
            choice = np.minimum(gaps_wl, 2 * edges_wl + 0.5).argmax()
            if not gaps_wl[choice]:
                break
            layouts.append(self.layout_at(visited[-1], self.places_m[choice]))
            gaps_wl = np.minimum(gaps_wl, np.linalg.norm(points_wl - points_wl[choice], axis=1))
        return layouts

    def _best_layout(self, here: Layout, price_per_m: float) -> Layout:
        here_m = self._at_m([here])

        def best(points_m: Floats, drawn_db: Floats) -> Floats:
            rates = np.log2(1 + 10 ** (drawn_db.mean(axis=0) / 10))
            travels_m = np.linalg.norm(points_m - here_m, axis=1)
            return points_m[[np.argmax(rates - price_per_m * travels_m)]]

        place_m = best(self.places_m, self._everywhere_db())
        around_m = lattice([np.linspace(-1, 1, 5)] * 2) * self._wavelength_m
        for reach_wl in GRID_PITCH_WAVELENGTHS * np.array([0.6, 0.15]):
            near_m = self._region.nearest(np.vstack([place_m + reach_wl * around_m, here_m]))
            near_m = np.vstack([place_m, near_m[self._is_clear(near_m)]])
            place_m = best(near_m, self._drawn_at(near_m))
        return self.layout_at(here, place_m[0])

    def _plan_at(self, layout: Layout) -> Plan:
        belief, beams = self.belief, self.setup.plain_beams(self.settings.power_dbm)
        assert belief and beams
        rx_m, tx_m = layout.receiver.positions_m, layout.transmitter.positions_m
        combiner = np.linalg.solve(
            interference_w(belief, rx_m, self._wavelength_m) + belief.noise_w * np.eye(2),
            channel(belief.link, rx_m, tx_m, self._wavelength_m)[:, 0],
        )
        drawn_db = self._drawn_at(self._at_m([layout]))
        plan = plain_plan(layout, beams, combiner.astype(complex), float(drawn_db.mean()))
        chance_db = np.median([link.sinr_std_db for m in self.sounded if (link := quality(m))])
        std_db = np.sqrt(drawn_db.var() + chance_db**2 + REPEATABILITY_DB**2)
        return replace(plan, predicted_std_db=float(std_db))

    def _with_map(self, belief: Belief) -> Belief:
        if len(self.model.heard.noise_w) == 1:
            return belief
        mean_db = self._everywhere_db().mean(axis=0).astype(float)
        return replace(belief, sinr_map=SinrMap(self.places_m.round(4), mean_db.round(2)))

    def _everywhere_db(self) -> Floats:
        if self._drawn_db is None:
            self._drawn_db = self._drawn_at(self.places_m)
        return self._drawn_db

    def _drawn_at(self, points_m: Floats) -> Floats:
        foreign: Complexes | None = None
        if self._drifted:
            assert self.belief is not None
            foreign = self._portrayal.interferer_at(self.belief, points_m)
        return self.model.drawn_db(self._portrayal.local(points_m), foreign)

    def _in_mid_band(self, measurement: Measurement) -> Measurement:
        """As the slice of the band that a belief's paths stand for has it."""
        if measurement.reading is None or len(self.model.heard.noise_w) == 1:
            return measurement
        channels, covariances_w = measurement.reading.slices
        middle = len(channels) // 2
        sliced = replace(
            measurement.reading, channel=channels[middle], covariance_w=covariances_w[middle]
        )
        return replace(measurement, reading=sliced)

    def _at_m(self, layouts: Sequence[Layout]) -> Floats:
        return np.array([layout.receiver.positions_m[self._moving] for layout in layouts])

    def _is_clear(self, points_m: Floats) -> np.ndarray:
        return np.linalg.norm(points_m - self._fixed_m, axis=1) >= self._spacing_m


def _lengthening(readings: Sequence[Reading], fixed: int, sent_w: float, setup: Setup) -> int:
    """By how much captures must be longer than usual for the fixed antenna to give the phase."""
    usual = setup.frame(None)
    cells = len(usual.carriers) * (setup.bench.signal.samples // usual.period)
    shares = np.array([reading.pilot_energy_w / sent_w for reading in readings])
    sinrs = np.array(
        [
            np.mean(np.abs(h[:, fixed, 0]) ** 2 * sent_w / w[:, fixed, fixed].real)
            for h, w in (reading.slices for reading in readings)
        ]
    )
    sinr = np.average(sinrs - 1 / shares, weights=shares)
    needed = 1 / (2 * REFERENCE_STD_RAD**2 * cells * max(sinr, 1e-30))
    return int(2 ** np.clip(np.round(np.log2(needed)), 0, np.log2(MOST_LENGTHENING)))


_CHANGING = (
    "The room changed while it was sounded, so older captures count for less, and the best place "
    "will not stay the best."
)
_PARTLY = (
    f"The region is over {WIDEST_MAP_WL:g} wavelengths wide, so only that much round the start is "
    "searched. The typical SINR is of that part."
)
_FADED = "The wanted signal is faint at the fixed antenna, so captures are made longer."
_ONE_SLICE = (
    "The channel is not flat over the band, and the method {} is given only its middle. The "
    "prediction and the measured SINRs are for the whole band."
)
