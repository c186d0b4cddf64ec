"""Carrying out a comparison on an open bench.

The measurement that made a layout win also flatters it, so none of the soundings counts. Each
round visits every method's layout once, in a new random order, and is a cycle of its own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from hil.errors import RunError
from hil.loop.events import (
    Captured,
    Chosen,
    Compared,
    CycleStarted,
    Event,
    Notice,
    Progress,
    Visited,
)
from hil.loop.instrument import Instrument
from hil.loop.jobs import Choice, ComparisonJob, MethodResult
from hil.loop.planning import local_belief, plan_at, problem_of
from hil.loop.results import GUESSING_BER, attainable_sinr_db, is_missed, quality
from hil.loop.search.choice import needs_solver
from hil.loop.territory import Territory, same_layout
from hil.loop.values import Layout, Measurement
from hil.procedures.compare.choosing import CHOOSING_CYCLE, Chooser
from hil.procedures.compare.methods import movable_antennas, needs_model, require_comparable
from hil.procedures.compare.statistics import method_results
from hil.station.session import Session

PLACES_ASIDE = 24  # random ones, of which the nearest is taken


def compare(
    session: Session, job: ComparisonJob, journal: Iterator[Measurement] | None = None
) -> tuple[MethodResult, ...]:
    """A result for each method, in the job's order. To resume, give the record's `journal`."""
    taken: list[Measurement] = []

    def keep(event: Event) -> None:
        if isinstance(event, Captured):
            taken.append(event.measurement)

    require_comparable(session.bench, job.methods)
    session.subscribe(keep)
    try:
        with (
            session.compiling(_solved_methods(session, job)),
            session.running(1, journal, job) as instrument,
        ):
            chooser, choices = Chooser(session, instrument, taken), []
            chooser.begin(job.methods)
            for entry, method in enumerate(job.methods):
                choices.append(chooser.choice(method))
                session.emit(Chosen(entry, choices[-1]))
            visits = _Rounds(session, instrument, taken).visit(choices, job.repeats)
            visited = [[taken[visit.capture] for visit in own] for own in visits]
            heard = [[each.reading for each in own if each.reading] for own in visited]
            results = method_results(choices, visits, heard, chooser.typical_db)
            for method, own in zip(job.methods, visited, strict=True):
                for doubt in _doubts(method, own):
                    session.emit(Notice("warning", doubt))
            session.emit(Compared(results))
    finally:
        session.unsubscribe(keep)
    return results


def _solved_methods(session: Session, job: ComparisonJob) -> list[str]:
    """Those that go to the solver. `fpa` stands for the beams alone."""
    setup, settings = session.setup, session.settings
    planned = filter(needs_model, job.methods)
    solved = [name for name in planned if needs_solver(setup, replace(settings, method=name))]
    return solved + ["fpa"] * (setup.plain_beams(settings.power_dbm) is None)


class _Rounds:
    def __init__(
        self, session: Session, instrument: Instrument, taken: Sequence[Measurement]
    ) -> None:
        self._session, self._instrument, self._taken = session, instrument, taken
        self._settings, self._territory = session.settings, Territory(session.bench)
        self._rng = np.random.default_rng([session.seed, 9])

    def visit(self, choices: Sequence[Choice], repeats: int) -> list[list[Visited]]:
        emit, total = self._session.emit, repeats * len(choices)
        visits: list[list[Visited]] = [[] for _ in choices]
        for number in range(1, repeats + 1):
            emit(CycleStarted(CHOOSING_CYCLE + number, self._settings))
            for entry in self._rng.permutation(len(choices)).tolist():
                emit(Progress("verifying", sum(map(len, visits)), total))
                measurement = self._measure(choices[entry].layout, CHOOSING_CYCLE + number)
                if not any(each.reading for each in self._taken[-2 * len(choices) - 2 :]) and (
                    len(self._taken) >= len(choices)
                ):
                    raise RunError(
                        self._instrument.radio.name,
                        "No pilot was found at any method's layout.",
                        "Check the cables and antennas, and see what `fluidhil doctor` says.",
                    )
                visits[entry].append(_visited(entry, number, measurement))
                emit(visits[entry][-1])
        return visits

    def _measure(self, layout: Layout, cycle: int) -> Measurement:
        """Every layout gets its best beams in the same way, so that only the layouts differ."""
        setup, instrument, power_dbm = (
            self._session.setup,
            self._instrument,
            self._settings.power_dbm,
        )
        here = self._taken[-1].layout if self._taken else instrument.start
        if same_layout(here, self._territory.assigned(here, layout)):
            here = self._step_aside(here)
        target = self._territory.assigned(here, layout)
        beams = setup.plain_beams(power_dbm)
        if beams is None:
            pilots = instrument.measure(target, None, power_dbm, cycle, "sounding")
            if pilots.reading is None:
                return pilots
            problem = problem_of(setup, local_belief(setup, pilots), self._settings)
            beams = plan_at(problem, pilots.layout).beams
        return instrument.measure(target, beams, power_dbm, cycle, "check")

    def _step_aside(self, here: Layout) -> Layout:
        """A visit that needed no move would leave out how well the rig finds a place again."""
        most = PLACES_ASIDE * max(movable_antennas(self._session.bench), 1)
        drawn = self._territory.candidates(here, self._rng, most)
        places = [self._territory.assigned(here, place) for place in drawn]
        if others := [place for place in places if not same_layout(place, here)]:
            here = others[int(self._territory.seconds(here, others).argmin())]
            self._instrument.go(here)
        return here


def _visited(entry: int, number: int, measurement: Measurement) -> Visited:
    if link := quality(measurement):
        return Visited(entry, number, measurement.index, link.sinr_db, link.ber, link.evm, True)
    most_db = attainable_sinr_db(measurement)
    evm = 10 ** (-most_db / 20)
    return Visited(entry, number, measurement.index, most_db, GUESSING_BER, evm, False)


def _doubts(method: str, visited: Sequence[Measurement]) -> Iterator[str]:
    """Whatever would make that method's figures mislead."""
    for count, what, outcome in (
        (
            sum(each.reading is None for each in visited),
            "No pilot was found",
            "an upper bound, and its interval does not hold",
        ),
        (sum(map(is_missed, visited)), "The interferer was off", "too high"),
        (sum(each.clipped for each in visited), "The capture clipped", "too low"),
    ):
        if count:
            yield (
                f"{what} in {count} of the {len(visited)} visits to the layout of {method}. "
                f"Its SINR is {outcome}."
            )
