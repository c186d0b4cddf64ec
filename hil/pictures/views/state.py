"""A run at one moment, folded from its events.

A state never changes, and every history in it is bounded. So a display can take the newest one
whenever it is ready, from any thread, and skip those in between.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, TypeVar

from hil.bench.model import ENDS, Bench
from hil.loop import events
from hil.loop.jobs import Job, MethodResult, ScanJob
from hil.loop.territory import same_layout
from hil.loop.values import Belief, CycleResult, Layout, Measurement, Plan, Settings
from hil.pictures.views.link import ScanPoint, headline, scan_point
from hil.pictures.views.patterns import fixed_array
from hil.pictures.views.scene import Scene
from hil.pictures.views.spectrum import Spectrum, power_spectrum
from solver.problem import Tbs

KEPT_CYCLES = 2000
KEPT_SOLVES = 200
KEPT_LAYOUTS = 512
KEPT_SCAN_POINTS = 20_000
KEPT_SPECTRA = 64
KEPT_LINES = 200
TRAIL_POINTS = 60

Item = TypeVar("Item")


@dataclass(frozen=True, eq=False)
class LogLine:
    level: Literal["info", "warning", "error"]
    text: str


Update = events.Event | Spectrum | LogLine


@dataclass(frozen=True, eq=False)
class RunState:
    bench: Bench
    fixed: Layout  # the half-wavelength array that a run starts from
    layout: Layout
    settings: Settings
    tbs: Tbs | None = None
    devices: dict[str, dict[str, str]] = field(default_factory=dict)
    outcome: str = ""  # how the last run ended
    progress: events.Progress | None = None
    transmitting: bool = False
    cycle: int = 0
    target: Layout | None = None
    trail: tuple[Layout, ...] = ()
    sounded: tuple[Measurement, ...] = ()  # the newest at each layout since a sounding began
    belief: Belief | None = None
    plan: Plan | None = None
    solved: Plan | None = None  # the last search for positions, which the loop may not have taken
    solve_seconds: tuple[float, ...] = ()
    results: tuple[CycleResult, ...] = ()
    before: Measurement | None = None  # at the start of the last cycle that sounded
    after: Measurement | None = None  # at the end of the last cycle
    latest: Measurement | None = None  # the last in which the pilot was found
    job: Job | None = None  # None for the loop
    scanned: tuple[ScanPoint, ...] = ()
    visits: tuple[events.Visited, ...] = ()
    compared: tuple[MethodResult, ...] = ()
    spectra: tuple[Spectrum, ...] = ()
    log: tuple[LogLine, ...] = ()

    @cached_property
    def scene(self) -> Scene | None:
        if self.belief is None:
            return None
        power_dbm = self.settings.power_dbm
        return Scene(self.bench.wavelength_m, self.belief, power_dbm, self.plan, self.tbs)

    @property
    def sinr_typical_db(self) -> float | None:
        return self.results[-1].sinr_typical_db if self.results else None

    @property
    def by_measurement(self) -> bool:
        """Whether the loop chooses by measured SINR, with no model of directions."""
        if self.scene:
            return not self.scene.has_directions
        return any(a.has_pattern_states for end in ENDS for a in self.bench.end(end).antennas)


def initial_state(bench: Bench, tbs: Tbs | None = None) -> RunState:
    settings = Settings(bench.loop.method, bench.transmitter.power_dbm, bench.loop.uncertainty_deg)
    start = fixed_array(bench)
    return RunState(bench, start, start, settings, tbs)


def digested(update: Update, bench: Bench) -> Iterator[Update]:
    """The update, with a capture's samples swapped for their spectrum."""
    if isinstance(update, events.Captured) and update.iq is not None:
        clipped = update.measurement.clipped
        yield power_spectrum(update.iq, bench.signal.sample_rate_hz, clipped=clipped)
        update = replace(update, iq=None)
    yield update


def fold(state: RunState, update: Update) -> RunState:
    changes = (
        _run_changes(state, update)
        or _bench_changes(state, update)
        or _result_changes(state, update)
    )
    return replace(state, **changes) if changes else state


def _run_changes(state: RunState, update: Update) -> dict[str, Any] | None:
    match update:
        case events.RunStarted():
            kept = ("bench", "fixed", "layout", "settings", "tbs", "transmitting", "log")
            fresh = RunState(**{name: getattr(state, name) for name in kept})
            return vars(fresh) | {"devices": update.devices, "job": update.job}
        case events.RunEnded(outcome, message):
            line = LogLine("error" if outcome == "failed" else "info", message or f"Run {outcome}.")
            return {"outcome": outcome, "progress": None, "target": None} | _logged(state, line)
        case events.CycleStarted(cycle, settings):
            return {"cycle": cycle, "settings": settings}
        case events.Progress():
            return {"progress": update}
        case events.Notice(level, text):
            return _logged(state, LogLine(level, text))
        case LogLine():
            return _logged(state, update)
    return None


def _bench_changes(state: RunState, update: Update) -> dict[str, Any] | None:
    match update:
        case events.TransmitChanged(on):
            return {"transmitting": on}
        case events.MoveStarted(target):
            if same_layout(target, state.layout):
                return None
            return {"target": target, "trail": _added(state.trail, state.layout, TRAIL_POINTS)}
        case events.Moving(layout):
            return {"layout": layout}
        case events.Captured(measurement):
            return _capture_changes(state, measurement)
        case events.SoundingStarted():
            sounded = tuple(m for m in state.sounded if m.cycle == state.cycle)
            first = next((m for m in sounded if m.purpose == "before"), state.before)
            return {"sounded": sounded, "trail": (), "before": first, "after": None}
        case Spectrum():
            return {"spectra": _added(state.spectra, update, KEPT_SPECTRA)}
    return None


def _capture_changes(state: RunState, measurement: Measurement) -> dict[str, Any]:
    changes: dict[str, Any] = {"layout": measurement.layout, "target": None}
    if measurement.reading:
        changes["latest"] = measurement
    if isinstance(state.job, ScanJob) and not state.outcome:
        point = scan_point(measurement, state.job.end, state.job.antenna)
        return changes | {"scanned": _added(state.scanned, point, KEPT_SCAN_POINTS)}
    return changes | {"sounded": _with_newest(state.sounded, measurement)}


def _result_changes(state: RunState, update: Update) -> dict[str, Any] | None:
    match update:
        case events.Estimated(_, belief):
            return {"belief": belief}
        case events.Solved(plan, _, "here"):
            return {"plan": plan}
        case events.Solved(plan):
            seconds = _added(state.solve_seconds, plan.design.seconds, KEPT_SOLVES)
            return {"plan": plan, "solved": plan, "solve_seconds": seconds}
        case events.CycleFinished(result, before, after, plan):
            changes = {"results": _added(state.results, result, KEPT_CYCLES), "after": after}
            if result.action == "sounded" or state.before is None:
                text = f"Cycle {result.cycle}: {headline(result)}, from {result.layouts} layouts."
                changes |= {"before": before} | _logged(state, LogLine("info", text))
            return changes | {"plan": plan, "progress": None}
        case events.Visited():
            return {"visits": (*state.visits, update)}
        case events.Compared(results):
            return {"compared": results}
    return None


def _logged(state: RunState, line: LogLine) -> dict[str, Any]:
    repeated = state.log and state.log[-1].text == line.text
    return {"log": state.log if repeated else _added(state.log, line, KEPT_LINES)}


def _added(history: tuple[Item, ...], item: Item, most: int) -> tuple[Item, ...]:
    return (*history[1 - most :], item)


def _with_newest(sounded: tuple[Measurement, ...], new: Measurement) -> tuple[Measurement, ...]:
    renewed = tuple(new if same_layout(old.layout, new.layout) else old for old in sounded)
    return renewed if new in renewed else _added(sounded, new, KEPT_LAYOUTS)
