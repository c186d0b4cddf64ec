"""One cycle after another: hold still if that will do, else move a little, else sound afresh."""

import time
from itertools import pairwise

import numpy as np

from hil.errors import RunError
from hil.loop.control import Control
from hil.loop.events import (
    CycleFinished,
    CycleStarted,
    Estimated,
    Fit,
    Notice,
    Progress,
    Reach,
    Solved,
    SoundingStarted,
    Subscriber,
)
from hil.loop.instrument import Instrument
from hil.loop.planning import local_belief, plan_at, problem_of
from hil.loop.results import Predictions, cycle_result, sinr_db
from hil.loop.search.choice import choose_search
from hil.loop.setup import Setup
from hil.loop.territory import same_layout
from hil.loop.values import Action, Beams, Belief, Layout, Measurement, Plan, Purpose, Settings

MOST_CHECKS = 3
CAPTURES_PER_CHECK = 6  # a small budget keeps back fewer captures for its checks
AGREEMENT_DB = 0.5  # a check this close to its prediction confirms the model
WORTH_A_MOVE_DB = 0.15
HOLD_DB = 0.5  # how far the SINR may fall below the last sounding's before anything moves
RESOUND_DB = 2.5  # and how far, small moves having failed, before sounding again
MOST_FADES = 2  # a lone channel may lose the pilot at this many layouts in a row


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
        self._cycle = 0
        self._here = instrument.start
        self._plan: Plan | None = None  # the latest
        self._sounded_db = -np.inf  # what the last sounding achieved
        self._holding_db = -np.inf  # the same, or less if small moves could not regain it
        self._taken: list[Measurement] = []  # in this cycle
        self._stops: list[Layout] = []  # in this cycle
        self._predictions = Predictions()
        self._warned = False

    def run_one(self, settings: Settings) -> None:
        comparable = self._setup.bench.loop.tracking and settings == self._search.settings
        kept = self._plan if comparable else None
        self._cycle += 1
        self._taken, self._stops = [], [self._here]
        self._search.begin_cycle(settings)
        self._predictions.begin_cycle(settings)
        self._emit(CycleStarted(self._cycle, settings))

        before = self._measure_first(kept)
        action: Action = "sounded"
        if kept and self._track(before):
            action = "tracked" if len(self._stops) > 1 else "held"
        else:
            self._sound()
            self._verify("anywhere", "all")
        after = self._settle(before)
        if action == "sounded":
            self._sounded_db = self._holding_db = sinr_db(after)
        plan = self._solve("here")
        travel_m = sum(self._search.territory.travel_m(*move) for move in pairwise(self._stops))
        predicted_db = self._predictions.sinr_db(after)
        result = cycle_result(before, after, predicted_db, len(self._visited()), travel_m, action)
        self._emit(CycleFinished(result, before, after, plan))

    def _measure_first(self, kept: Plan | None) -> Measurement:
        """The link as it stands, with the beams in use or else the best for this layout."""
        beams = self._plain_beams() or (kept.beams if kept else None)
        if beams is None:
            pilots = self._measure(self._here, None, "sounding", must_hear=True)
            belief = local_belief(self._setup, pilots)
            problem = problem_of(self._setup, belief, self._search.settings)
            beams = plan_at(problem, self._here).beams
        return self._measure(self._here, beams, "before", must_hear=True)

    def _track(self, before: Measurement) -> bool:
        """Whether the link could be kept up without sounding."""
        fallen = sinr_db(before) < self._holding_db - HOLD_DB
        if not self._search.follows_drift:
            return not fallen
        if self._search.has_jumped(before):
            return False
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
        self._search.begin_sounding()
        self._emit(SoundingStarted())
        checks = min(MOST_CHECKS, max(self._left // CAPTURES_PER_CHECK, 1))
        total = max(self._left - checks, 0)
        done, began = 0, time.monotonic()
        visited, belief = [self._here], None
        while done < total:
            rng = np.random.default_rng([self._setup.seed, 7, self._cycle, done])
            layouts = self._search.next_layouts(visited, total - done, rng)
            if not layouts:
                break
            for layout in layouts:
                left_s = (time.monotonic() - began) / done * (total - done) if done else None
                self._emit(Progress("sounding", done, total, left_s))
                visited.append(self._measure(layout, self._plain_beams(), "sounding").layout)
                done += 1
            belief = self._estimate("all")
        belief = belief or self._estimate("all")
        if belief.wanted and not belief.plane_waves and not self._warned:
            self._warned = True
            self._emit(Notice("info", _NOT_PLANE_WAVES))

    def _verify(self, reach: Reach, fit: Fit) -> None:
        """Go where the solver says and measure. While that disagrees, refit and solve again."""
        for attempt in range(min(MOST_CHECKS, self._left)):
            plan = self._solve(reach)
            no_better = plan.predicted_sinr_db < sinr_db(self._best()) + WORTH_A_MOVE_DB
            # A sounding's first plan is always tried, since its captures may have had no beams.
            if no_better and (attempt > 0 or reach == "nearby"):
                return
            check = self._check(plan)
            self._estimate(fit)
            if abs(sinr_db(check) - plan.predicted_sinr_db) < AGREEMENT_DB:
                return

    def _settle(self, before: Measurement) -> Measurement:
        """End on the last check, unless the first layout or another measured clearly better."""
        last, best = self._taken[-1], self._best()
        will_do = last.purpose != "sounding" and sinr_db(last) >= sinr_db(before)
        if will_do and sinr_db(last) > sinr_db(best) - AGREEMENT_DB:
            return last
        if not self._left:
            return self._return_to(best)
        # The best of many noisy figures flatters its layout, so that is measured again.
        again = self._check(
            self._solve("here", self._search.nearest_alike(self._here, best.layout))
        )
        if best is before:
            return again if again.reading else before
        return again if sinr_db(again) >= sinr_db(before) else self._return_to(before)

    def _return_to(self, measurement: Measurement) -> Measurement:
        self._emit(Progress("moving"))
        self._instrument.go(measurement.layout)
        self._arrive(measurement.layout)
        return measurement

    def _check(self, plan: Plan) -> Measurement:
        self._emit(Progress("moving"))
        return self._measure(plan.layout, plan.beams, "check")

    def _measure(
        self, layout: Layout, beams: Beams | None, purpose: Purpose, *, must_hear: bool = False
    ) -> Measurement:
        power_dbm = self._search.settings.power_dbm
        measurement = self._instrument.measure(layout, beams, power_dbm, self._cycle, purpose)
        self._taken.append(measurement)
        self._arrive(measurement.layout)
        self._predictions.note_capture(measurement)
        if measurement.reading is None and (must_hear or not self._may_be_a_fade()):
            raise _no_pilot(self._setup, measurement)
        self._search.observe(measurement)
        return measurement

    def _may_be_a_fade(self) -> bool:
        one_channel = len(self._setup.bench.receiver.each_antenna) == 1
        return one_channel and any(m.reading for m in self._taken[-(MOST_FADES + 1) :])

    def _arrive(self, layout: Layout) -> None:
        if not same_layout(layout, self._here):
            self._stops.append(layout)
        self._here = layout

    def _estimate(self, fit: Fit) -> Belief:
        self._control.check()
        self._emit(Progress("estimating"))
        belief = self._search.estimate(fit)
        self._emit(Estimated(fit, belief))
        return belief

    def _solve(self, reach: Reach, here: Layout | None = None) -> Plan:
        here = here or self._here
        self._control.before_step()
        self._emit(Progress("solving"))
        self._plan = self._search.plan(here, reach)
        self._predictions.note_plan(self._plan)
        self._emit(Solved(self._plan, here, reach))
        return self._plan

    def _plain_beams(self) -> Beams | None:
        return self._setup.plain_beams(self._search.settings.power_dbm)

    def _best(self) -> Measurement:
        return max(self._taken, key=sinr_db)

    def _visited(self) -> list[Layout]:
        layouts: list[Layout] = []
        for measurement in self._taken:
            if not any(same_layout(measurement.layout, other) for other in layouts):
                layouts.append(measurement.layout)
        return layouts

    @property
    def _left(self) -> int:
        """The captures that this cycle may still take."""
        return max(self._setup.bench.loop.max_layouts - len(self._taken), 0)


_NOT_PLANE_WAVES = (
    "A few plane waves do not explain the measurements, as with a near source or a rich room, "
    "so the measured field is interpolated."
)


def _no_pilot(setup: Setup, measurement: Measurement) -> RunError:
    bench = setup.bench
    if not bench.may_transmit:
        remedy = (
            'The transmitters stay off while `enclosure` is "open". If the set-up is cabled or '
            "shielded, say so in the bench file."
        )
    elif measurement.clipped:
        remedy = "The capture clipped: lower the interferer's power or add an attenuator."
    else:
        remedy = (
            "Check the cables and antennas, raise `transmitter.power_dbm` or lower the "
            "interferer's, and see what `fluidhil doctor` says."
        )
    return RunError(
        bench.receiver.radio, "No pilot was found, so nothing further was moved.", remedy
    )
