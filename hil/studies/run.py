"""Running a sweep to its end, with a bounded number of trials under way."""

import itertools
import logging
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from hil.errors import InputError
from hil.files.tables import write_csv
from hil.loop.compilation import ensure_compiled
from hil.records.frames import Results
from hil.studies.campaign import Campaign, wait_for_enter
from hil.studies.cluster import cluster_pool
from hil.studies.load import load_sweep
from hil.studies.local import local_pool
from hil.studies.methods import pack_method
from hil.studies.plan import Sweep, Trial
from hil.studies.results import RESULTS, SUMMARY, grid_cell, open_results
from hil.studies.summary import summarise
from hil.studies.trial import Job, Outcome, Pool
from solver.methods import method_names

log = logging.getLogger(__name__)

ShowProgress = Callable[[int, int], None]  # trials finished, and their total

# Enough that one slow trial leaves no worker idle; a kill loses no more than these.
TRIALS_AHEAD_PER_WORKER = 16


def run_sweep(
    path: str | Path,
    out: str | Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    pause: Callable[[str], object] = wait_for_enter,
) -> Results[dict[str, Any]]:
    """Run or carry on the sweep in a TOML file, and return the lines of its summary.

    `out` gets `results.csv` and `summary.csv`. Methods from `register_method` may be named.
    `pause` is given each instruction of `by_hand`, and returns once it has been carried out.
    """
    plan = load_sweep(path)
    with open_runner(plan, workers, scheduler, Campaign(pause)) as runner:
        results = carry_out(plan, Path(out), runner)
    return Results(list(summarise(plan, results)), simulated=plan.study.simulated)


def open_runner(
    plan: Sweep, workers: int | None, scheduler: str | None, campaign: Campaign
) -> AbstractContextManager[Pool | Campaign]:
    if not plan.is_campaign:
        return open_pool(workers, scheduler)
    if scheduler is not None or workers not in (None, 1):
        raise InputError(
            "--workers" if scheduler is None else "--scheduler",
            "There is one bench, so its trials run here, one at a time.",
            "Leave it out.",
        )
    return nullcontext(campaign)


def open_pool(workers: int | None, scheduler: str | None) -> AbstractContextManager[Pool]:
    if scheduler is None:
        if workers is not None and workers < 1:
            raise InputError("--workers", f"{workers} is too few.", "Give 1 or more.")
        ensure_compiled(log.warning)  # once, rather than in each worker
        return local_pool(workers)
    if workers is not None:
        raise InputError("--workers", "A cluster has workers of its own.", "Leave it out.")
    return cluster_pool(scheduler)


def carry_out(
    plan: Sweep,
    folder: Path,
    runner: Pool | Campaign,
    progress: ShowProgress = lambda done, total: None,
) -> Path:
    """Fill in the folder's table and summary, and return the table's path."""
    with open_results(plan, folder) as table:
        progress(table.finished, len(plan))
        plan = table.sweep
        if isinstance(runner, Campaign):
            outcomes = runner.outcomes(plan, folder, table.finished)
        else:
            outcomes = _outcomes_in_order(plan, table.finished, runner)
        for trial, outcome in outcomes:
            table.append(trial, outcome)
            progress(table.finished, len(plan))
        lines = summarise(plan, folder / RESULTS)
        first = next(lines)
        rows = (map(grid_cell, line.values()) for line in itertools.chain([first], lines))
        write_csv(folder / SUMMARY, list(first), rows)
    return folder / RESULTS


def _outcomes_in_order(plan: Sweep, finished: int, pool: Pool) -> Iterator[tuple[Trial, Outcome]]:
    trials = itertools.islice(plan.trials(), finished, None)
    packed = {name: pack_method(name) for name in plan.methods if name in method_names()}
    under_way: deque[tuple[Trial, Callable[[], Outcome]]] = deque()
    while True:
        room = TRIALS_AHEAD_PER_WORKER * pool.size - len(under_way)
        for trial in itertools.islice(trials, room):
            needed = {trial.method: packed[trial.method]} if trial.method else packed
            under_way.append((trial, pool.submit(Job(plan.study, trial, needed))))
        if not under_way:
            return
        trial, outcome = under_way.popleft()
        yield trial, outcome()
