"""One cycle after another: hold still if that will do, else move a little, else sound afresh."""

import time
from collections.abc import Iterable
from functools import partial
from itertools import pairwise

import numpy as np

from hil.loop.control import Control
from hil.loop.deafness import require_hope
from hil.loop.events import (
    Captured,
    CycleFinished,
    CycleStarted,
    Estimated,
    Event,
    Fit,
    Notice,
    Progress,
    Reach,
    Solved,
    SoundingStarted,
    Subscriber,
)
from hil.loop.instrument import Instrument
from hil.loop.moving.cruise import Request, cruise_of
from hil.loop.moving.survey import Survey
from hil.loop.planning import plan_as_measured
from hil.loop.results import Course, Ledger, interfered, is_missed, sinr_db, warnings_of
from hil.loop.search.base import Search
from hil.loop.search.choice import choose_search
from hil.loop.search.pair import PairSearch
from hil.loop.setup import Setup
from hil.loop.territory import same_layout
from hil.loop.values import Action, Beams, Layout, Measurement, Plan, Purpose, Settings
from solver.methods import DEFAULT_METHOD

MOST_CHECKS = 3
CAPTURES_PER_CHECK = 6  # a small budget keeps back fewer captures for its checks
AGREEMENT_DB = 0.5  # a check this close to its prediction confirms the model
WORTH_A_MOVE_DB = 0.15
HOLD_DB = 0.5  # how far the SINR may fall below the last sounding's before anything moves
RESOUND_DB = 2.5  # and how far, small moves having failed, before sounding again


class Cycles:
    def __init__(
        self,
        setup: Setup,
        settings: Settings,
        instrument: Instrument,
        control: Control,
        emit: Subscriber,
    ) -> None:
        self._setup, self._instrument, self._control, self._emit = setup, instrument, control, emit
        self._search = choose_search(setup, settings)
        self._cruise = cruise_of(setup, instrument, control, emit)
        self._cycle = 0
        self._here = instrument.start
        self._plan: Plan | None = None  # the latest
        self._sounded_db = -np.inf  # what the last sounding achieved
        self._holding_db = -np.inf  # the same, or less if small moves could not regain it
        self._stops: list[Layout] = []  # in this cycle
        self._ledger = Ledger()
        self._said: set[Notice] = set()

    def inherit(self, events: Iterable[Event]) -> int:
        """Tell of cycles that stand as recorded, and carry on from their end. Returns how many."""
        for event in events:
            self._control.check()
            self._emit(event)
            if isinstance(event, Captured):
                self._instrument.number_from(event.measurement.index + 1)
            elif isinstance(event, CycleFinished):
                self._cycle, self._here = event.result.cycle, event.after.layout
                self._instrument.go(self._here)
        return self._cycle

    def run_one(self, settings: Settings) -> None:
        comparable = self._setup.bench.loop.tracking and settings == self._search.settings
        kept, began_s = self._plan if comparable else None, self._instrument.stopwatch.seconds
        self._begin(settings)
        if not self._search.can_use(settings.method):
            self._say_once(Notice("warning", _CANNOT_USE.format(settings.method)))

        before = self._measure_first(kept)
        action: Action = "sounded"
        if kept and before.reading and self._track(before):
            action = "tracked" if len(self._stops) > 1 else "held"
        else:
            self._sound()
            if before not in self._counted:
                before = self._measure(before.layout, before.beams, "before")
            self._verify("anywhere", "all")
        after = self._settle(before)
        if action == "sounded":
            self._sounded_db = self._holding_db = sinr_db(after)
        plan = self._solve("here")
        travel_m = sum(self._search.territory.travel_m(*move) for move in pairwise(self._stops))
        seconds = self._instrument.stopwatch.seconds - began_s
        course = Course(len(self._visited()), travel_m, action, seconds)
        result = self._ledger.result(before, after, self._search.typical_sinr_db(), course)
        for text in warnings_of(result, after):
            self._emit(Notice("warning", text))
        self._emit(CycleFinished(result, before, after, plan))

    def survey(self, settings: Settings) -> Search:
        """A cycle's sounding and no more, for several methods to plan from."""
        self._begin(settings)
        self._measure_first(None)
        self._sound()
        return self._search

    def _begin(self, settings: Settings) -> None:
        self._cycle += 1
        self._stops = [self._here]
        self._search.begin_cycle(settings)
        self._ledger.begin_cycle(settings)
        self._emit(CycleStarted(self._cycle, settings))

    def _measure_first(self, kept: Plan | None) -> Measurement:
        """The link as it stands, with the beams in use or else the best for this layout."""
        beams = self._plain_beams() or (kept.beams if kept else None)
        if beams is None:
            pilots = self._measure(self._here, None, "sounding")
            if pilots.reading is None:
                return pilots
            beams = plan_as_measured(self._setup, self._search.settings, pilots).beams
        return self._measure(self._here, beams, "before")

    def _track(self, before: Measurement) -> bool:
        """Whether the link could be kept up without sounding."""
        search, fallen = self._search, sinr_db(before) < self._holding_db - HOLD_DB
        if is_missed(before):
            return not fallen
        for layout in search.probes(before)[: max(self._left - 1, 0)]:
            self._measure(layout, self._plain_beams(), "sounding")
        if search.has_jumped(before):
            return False
        if not search.follows_drift:
            return not fallen
        self._emit(Progress("tracking"))
        self._estimate("drift")
        if fallen:
            self._verify("nearby", "drift")
        best_db = sinr_db(self._best())
        # What small moves could not regain is not chased again in every later cycle.
        level_db = best_db if fallen else max(best_db, self._holding_db)
        self._holding_db = min(level_db, self._sounded_db)
        return best_db > self._sounded_db - RESOUND_DB

    def _sound(self) -> None:
        search = self._search
        search.begin_sounding()
        self._emit(SoundingStarted())
        checks = min(MOST_CHECKS, max(self._left // CAPTURES_PER_CHECK, 1))
        total = max(self._left - checks, 0)
        earlier, began = len(self._taken), time.monotonic()
        # On the move a capture costs no time, and helps more than a third check would.
        fitted = complete = self._sound_on_the_move(total + (checks == MOST_CHECKS))
        visited = [measurement.layout for measurement in self._taken[earlier - 1 :]]
        done = len(visited) - 1
        while done < total and not complete:
            rng = np.random.default_rng([self._setup.seed, 7, self._cycle, done])
            choose = search.next_layouts if search.sounded else search.quieter_layouts
            layouts = choose(visited, total - done, rng)
            if not layouts:
                break
            for layout in layouts:
                left_s = (time.monotonic() - began) / done * (total - done) if done else None
                self._emit(Progress("sounding", done, total, left_s))
                visited.append(self._measure(layout, self._plain_beams(), "sounding").layout)
                done += 1
            if fitted := bool(search.sounded):
                self._estimate("all")
        require_hope(self._setup, self._taken, last_chance=True)
        if not fitted:
            self._estimate("all")
        for notice in search.remarks():
            self._say_once(notice)

    def _sound_on_the_move(self, total: int) -> bool:
        """Whether that made the whole sounding. What it leaves is done with stops."""
        search, cruise = self._search, self._cruise
        if not (cruise and isinstance(search, PairSearch)):
            return False
        request = Request(self._plain_beams(), search.settings.power_dbm, self._cycle)
        survey = Survey(cruise, search, self._emit, self._note, partial(self._estimate, "all"))
        return survey.run(self._taken[-1], total, request)

    def _verify(self, reach: Reach, fit: Fit) -> None:
        """Go where the solver says and measure. While that disagrees, refit and solve again."""
        for attempt in range(min(MOST_CHECKS, self._left)):
            plan = self._solve(reach)
            rival = self._last_test() if self._method_stands else self._best()
            no_better = plan.predicted_sinr_db < self._search.present_db(rival) + WORTH_A_MOVE_DB
            # A sounding's first plan is always tried, since its captures may have had no beams.
            if no_better and (attempt > 0 or reach == "nearby"):
                return
            check = self._check(plan)
            self._estimate(fit)
            if abs(sinr_db(check) - plan.predicted_sinr_db) < AGREEMENT_DB:
                return

    def _settle(self, before: Measurement) -> Measurement:
        """End on the last check, unless the first layout or another measured clearly better."""
        last, best, worth_db = self._last_test(), self._best(), self._search.present_db
        is_beaten = (
            last not in self._counted
            or worth_db(last) < worth_db(before)
            or worth_db(last) < worth_db(best) - AGREEMENT_DB
        )
        if self._method_stands or not is_beaten:
            return last if last is self._taken[-1] else self._return_to(last)
        if not self._left:
            return self._return_to(best)
        # The best of many noisy figures flatters its layout, so that is measured again.
        again = self._check(
            self._solve("here", self._search.nearest_alike(self._here, best.layout))
        )
        if best is before:
            return again if again.reading else before
        return again if sinr_db(again) >= worth_db(before) else self._return_to(before)

    def _return_to(self, measurement: Measurement) -> Measurement:
        self._emit(Progress("moving"))
        self._instrument.go(measurement.layout)
        self._arrive(measurement.layout)
        return measurement

    def _check(self, plan: Plan) -> Measurement:
        self._emit(Progress("moving"))
        return self._measure(plan.layout, plan.beams, "check")

    def _measure(self, layout: Layout, beams: Beams | None, purpose: Purpose) -> Measurement:
        search = self._search
        measurement = self._instrument.measure(
            layout, beams, search.settings.power_dbm, self._cycle, purpose, search.lengthening
        )
        self._note(measurement)
        return measurement

    def _note(self, measurement: Measurement) -> None:
        self._arrive(measurement.layout)
        self._ledger.note_capture(measurement)
        require_hope(self._setup, self._taken)
        self._search.observe(measurement)

    def _arrive(self, layout: Layout) -> None:
        if not same_layout(layout, self._here):
            self._stops.append(layout)
        self._here = layout

    def _estimate(self, fit: Fit) -> None:
        self._control.check()
        self._emit(Progress("estimating"))
        self._emit(Estimated(fit, self._search.estimate(fit)))

    def _solve(self, reach: Reach, here: Layout | None = None) -> Plan:
        here = here or self._here
        self._control.before_step()
        self._emit(Progress("solving"))
        self._plan = self._search.plan(here, reach)
        self._ledger.note_plan(self._plan)
        self._emit(Solved(self._plan, here, reach))
        return self._plan

    def _say_once(self, notice: Notice) -> None:
        if notice not in self._said:
            self._said.add(notice)
            self._emit(notice)

    def _plain_beams(self) -> Beams | None:
        return self._setup.plain_beams(self._search.settings.power_dbm)

    def _best(self) -> Measurement:
        return max(self._counted, key=self._search.present_db)

    def _last_test(self) -> Measurement:
        """The latest capture at a layout that was meant to be used."""
        return next((m for m in reversed(self._taken) if m.purpose != "sounding"), self._taken[0])

    def _visited(self) -> list[Layout]:
        layouts: list[Layout] = []
        for measurement in self._taken:
            if not any(same_layout(measurement.layout, other) for other in layouts):
                layouts.append(measurement.layout)
        return layouts

    @property
    def _method_stands(self) -> bool:
        """A baseline or a user's method ends on its own layout, whatever was measured elsewhere."""
        method = self._search.settings.method
        return method != DEFAULT_METHOD and self._search.can_use(method)

    @property
    def _taken(self) -> list[Measurement]:
        return self._ledger.taken

    @property
    def _counted(self) -> list[Measurement]:
        return interfered(self._taken)

    @property
    def _left(self) -> int:
        """The captures that this cycle may still take. A "before" that is retaken counts once."""
        retaken = max(sum(m.purpose == "before" for m in self._taken) - 1, 0)
        return max(self._setup.bench.loop.max_layouts - len(self._taken) + retaken, 0)


_CANNOT_USE = (
    "This bench cannot use the method {}, as it gives no channel model for a solver to plan on. "
    "The layout is chosen by measurement instead."
)
