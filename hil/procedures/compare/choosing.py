"""Each method's layout, and what it cost."""

import itertools
import zlib
from collections.abc import Sequence

import numpy as np

from hil.bench.model import ENDS
from hil.bench.wiring import pose_at
from hil.loop.cycles import Cycles
from hil.loop.events import CycleStarted, Progress
from hil.loop.instrument import Instrument
from hil.loop.jobs import Choice
from hil.loop.results import is_missed
from hil.loop.search.base import Search
from hil.loop.territory import Territory, same_layout
from hil.loop.values import Layout, Measurement
from hil.procedures.compare import methods
from hil.procedures.scan.plan import layouts_at, plan_scan, scan_job, step_m
from hil.procedures.scan.run import sound_all
from hil.procedures.scan.table import point_sinr_db
from hil.station.session import Session
from solver.layouts import fixed_layout

CHOOSING_CYCLE = 1
REFINED_PEAKS = 3
REFINEMENT = 3  # how many times finer than the raster the exhaustive scan looks round its peaks
SPARE_DRAWS = 8


class Chooser:
    """`taken` is every measurement of the job so far, which its owner keeps up to date."""

    def __init__(
        self, session: Session, instrument: Instrument, taken: Sequence[Measurement]
    ) -> None:
        self._session, self._instrument, self._taken = session, instrument, taken
        self._territory = Territory(session.bench)
        self._search: Search | None = None
        self._survey: Sequence[Measurement] = ()
        self._choices: dict[str, Choice] = {}
        self.typical_db: float | None = None

    def begin(self, names: Sequence[str]) -> None:
        """The one sounding that every method with a model plans from."""
        session = self._session
        if not any(map(methods.needs_model, names)):
            session.emit(CycleStarted(CHOOSING_CYCLE, session.settings))
            return
        loop = Cycles(
            session.setup, session.settings, self._instrument, session.control, session.emit
        )
        self._search = loop.survey(session.settings)
        self._survey, self.typical_db = list(self._taken), self._search.typical_sinr_db()

    def choice(self, method: str) -> Choice:
        """A method that is listed twice gets one layout, which tests the comparison itself."""
        if method not in self._choices:
            self._choices[method] = (
                self._planned(method) if methods.needs_model(method) else self._baseline(method)
            )
        return self._choices[method]

    def _planned(self, method: str) -> Choice:
        assert self._search
        self._session.control.before_step()
        self._session.emit(Progress("solving"))
        plan = self._search.plan(self._instrument.start, "anywhere", method=method)
        return self._costed(method, plan.layout, plan.predicted_sinr_db, self._survey)

    def _baseline(self, method: str) -> Choice:
        bench = self._session.bench
        rng = np.random.default_rng([self._session.seed, 8, zlib.crc32(method.encode())])
        if method == methods.FIXED:
            arrays_m = {end: fixed_layout(bench.array(end), bench.wavelength_m) for end in ENDS}
            layout = Layout(*(pose_at(bench, end, at_m) for end, at_m in arrays_m.items()))
            return Choice(method, layout, None, moves=0, bench_seconds=0.0)
        if method == methods.RANDOM:
            return self._costed(method, self._drawn(1, rng)[0], None, ())
        if count := methods.best_of(method):
            sounded = self._sound(self._territory.route(self._here, self._drawn(count, rng)))
        else:
            sounded = self._sound_everywhere(rng)
        return self._costed(method, max(sounded, key=_merit).layout, None, sounded)

    def _drawn(self, count: int, rng: np.random.Generator) -> list[Layout]:
        """Different layouts, each as likely as any other; all of them if there are fewer."""
        most = SPARE_DRAWS * count * max(methods.movable_antennas(self._session.bench), 1)
        pool = self._territory.candidates(self._instrument.start, rng, most)
        distinct = {_key(pool[number]): pool[number] for number in rng.permutation(len(pool))}
        return list(distinct.values())[:count]

    def _sound_everywhere(self, rng: np.random.Generator) -> list[Measurement]:
        """A raster steps over the very top of a peak, so it is made finer round the best few."""
        bench, territory = self._session.bench, self._territory
        if methods.movable_antennas(bench) != 1:
            every = territory.candidates(self._here, rng, territory.size)
            return self._sound(territory.route(self._here, every))
        job = scan_job(bench)
        sounded = self._sound(plan_scan(bench, job))
        interfered_db = [point_sinr_db(each) for each in sounded if not is_missed(each)]
        if interfered_db and np.isfinite(median_db := float(np.median(interfered_db))):
            self.typical_db = median_db  # measured, so better than any model's estimate
        antenna = bench.end(job.end).each_antenna[job.antenna]
        if antenna.states:
            return sounded
        steps = np.array(list(itertools.product((-1, 0, 1), repeat=2))) / REFINEMENT
        peaks = sorted(sounded, key=_merit)[-REFINED_PEAKS:]
        peaks_m = np.array([peak.layout.pose(job.end).positions_m[job.antenna] for peak in peaks])
        around_m = (peaks_m[:, None] + steps * step_m(bench, job)).reshape(-1, 2)
        places_m = np.unique(antenna.region.nearest(around_m).round(9), axis=0)
        finer = [
            layout
            for layout in layouts_at(bench, job, places_m)
            if not any(same_layout(layout, peak.layout) for peak in peaks)
        ]
        return sounded + self._sound(territory.route(self._here, finer))

    def _sound(self, layouts: Sequence[Layout]) -> list[Measurement]:
        return sound_all(self._session, self._instrument, layouts, CHOOSING_CYCLE)

    def _costed(
        self,
        method: str,
        layout: Layout,
        predicted_db: float | None,
        sounded: Sequence[Measurement],
    ) -> Choice:
        """Its soundings, and the move from the last of them to its layout."""
        stops = [self._instrument.start, *(measurement.layout for measurement in sounded), layout]
        moves = sum(not same_layout(*move) for move in itertools.pairwise(stops))
        seconds = float(self._territory.seconds(stops[-2], [layout])[0])
        if sounded:
            earlier = self._taken[: sounded[0].index]
            seconds += (sounded[-1].time_s or 0.0) - ((earlier[-1].time_s or 0.0) if earlier else 0)
        return Choice(method, layout, predicted_db, moves, seconds)

    @property
    def _here(self) -> Layout:
        return self._taken[-1].layout if self._taken else self._instrument.start


def _merit(measurement: Measurement) -> tuple[bool, float]:
    """A pause of the interferer must not pass for a good place."""
    return not is_missed(measurement), point_sinr_db(measurement)


def _key(layout: Layout) -> tuple[object, ...]:
    return tuple((layout.pose(end).positions_m.tobytes(), layout.pose(end).states) for end in ENDS)
