"""A sweep on real devices: one trial at a time, each recorded as a run of its own."""

import logging
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from hil.bench.model import Bench
from hil.errors import RunError, StoppedError
from hil.loop.events import Event, Notice, Subscriber
from hil.procedures.jobs import resume_job, start_job
from hil.records.folder import is_run_folder, write_bench
from hil.records.summary import summarise
from hil.station.session import Session
from hil.studies.benches import BY_HAND, LoopStudy
from hil.studies.plan import Sweep, Trial
from hil.studies.results import trial_folder
from hil.studies.studies import Values
from hil.studies.trial import Outcome

log = logging.getLogger("hil")


def wait_for_enter(instruction: str) -> None:
    try:
        input(f"{pause_text(instruction)} ")
    except EOFError:
        raise nobody_answered(instruction) from None


def pause_text(instruction: str) -> str:
    return f"The transmitters are off. By hand: {instruction.rstrip('.')}. Then press Enter."


def nobody_answered(instruction: str) -> RunError:
    return RunError(
        BY_HAND,
        f"Nobody confirmed {instruction!r}, as the input is closed.",
        "Give the same command in a terminal to carry on.",
    )


def _log_warning(event: Event) -> None:
    if isinstance(event, Notice) and event.level == "warning":
        log.warning("%s", event.text)


@dataclass(frozen=True)
class Campaign:
    """In place of a pool of workers. Between two trials every device is closed and silent."""

    pause: Callable[[str], object] = wait_for_enter
    on_event: Subscriber = _log_warning

    def outcomes(self, plan: Sweep, folder: Path, finished: int) -> Iterator[tuple[Trial, Outcome]]:
        confirmed = None  # after a break, nobody knows where the source stands
        for number, trial in enumerate(plan.trials(), 1):
            if number <= finished:
                continue
            assert isinstance(plan.study, LoopStudy)
            if (instruction := trial.point.get(BY_HAND)) != confirmed:
                if confirmed is None:
                    _silence(plan.study.bench_at(trial.point))
                self.pause(str(instruction))
                confirmed = instruction
            yield trial, self._outcome(plan.study, trial, trial_folder(folder, number))

    def _outcome(self, study: LoopStudy, trial: Trial, folder: Path) -> Outcome:
        """A link too jammed to measure is a result. Any other fault ends the campaign."""
        rows: list[Values] = []

        def keep(event: Event) -> None:
            rows.extend(study.rows_of(event))
            self.on_event(event)

        (bench, job), started = study.task(trial.point, trial.method), time.perf_counter()
        try:
            if is_run_folder(folder):
                write_bench(folder, bench)  # a port or an address may have changed
                resume_job(folder, keep)
            else:
                start_job(bench, trial.seed, job, folder, keep, cycles=study.steps)
        except RunError as error:
            if not _heard_nothing(folder, error):
                raise
            log.warning("%s: %s", folder, error)
            return Outcome("failed", tuple(rows), str(error), time.perf_counter() - started)
        return Outcome("ok", tuple(rows), "", time.perf_counter() - started)


def _silence(bench: Bench) -> None:
    """A radio that was just plugged in, or whose program was killed, may be transmitting."""
    with Session(bench) as session, session.working():
        pass


def _heard_nothing(folder: Path, error: RunError) -> bool:
    if isinstance(error, StoppedError) or not is_run_folder(folder):
        return False
    summary = summarise(folder)
    return (
        summary.message == str(error)
        and summary.deaf_from_line is not None
        and "pilot" in error.cause
    )
