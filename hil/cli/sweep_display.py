"""A sweep's progress and summary in the terminal."""

import re
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from rich import progress
from rich.console import JustifyMethod
from rich.table import Table

from hil.cli.run_display import RunDisplay
from hil.cli.terminal import notices
from hil.loop.events import CycleStarted, Event, Progress, RunEnded, RunStarted
from hil.studies.campaign import Campaign, nobody_answered, pause_text
from hil.studies.plan import Sweep
from hil.studies.results import grid_cell
from hil.studies.run import ShowProgress

_LOG_EVERY_S = 5.0


@contextmanager
def progress_bar(title: str, *, lines: bool = False) -> Iterator[ShowProgress]:
    """A bar on a terminal; in a log file, a line now and then."""
    if lines or not notices.is_terminal:
        yield _progress_lines(title)
        return
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    )
    with progress.Progress(*columns, console=notices, redirect_stdout=False) as bar:
        task = bar.add_task(title, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def campaign_display() -> Iterator[Campaign]:
    """Each trial's progress and warnings, and the pauses. Its results go only to the table."""

    def show(event: Event) -> None:
        if (
            isinstance(event, RunStarted | CycleStarted | Progress)
            or getattr(event, "level", "") == "warning"
        ):
            display(event)
        elif isinstance(event, RunEnded):
            display.clear()

    def pause(instruction: str) -> None:
        notices.print(pause_text(instruction))
        if not sys.stdin.readline():
            raise nobody_answered(instruction)

    with RunDisplay(as_json=False) as display:
        yield Campaign(pause, show)


def _progress_lines(title: str) -> ShowProgress:
    next_at = 0.0

    def show(done: int, total: int) -> None:
        nonlocal next_at
        if done == total or time.monotonic() >= next_at:
            notices.print(f"{title}: {done} of {total} trials")
            next_at = time.monotonic() + _LOG_EVERY_S

    return show


def summary_table(plan: Sweep, lines: Iterable[dict[str, Any]]) -> Table:
    keys = [*plan.grid, "method", *plan.step_columns]
    lines = list(lines)
    headline = [column for column in ["gain_over_typical_db"] if f"{column}_mean" in lines[0]]
    shown = [plan.study.averaged[0], *headline, *plan.study.averaged[1:]][:2]
    means = "Simulated means" if plan.study.simulated else "Means"
    table = Table(box=None, caption=f"{means} over the rows that are ok, ± the 95 % interval")
    for heading in (*keys, "ok", *shown):
        justify: JustifyMethod = "left" if heading == "method" else "right"
        table.add_column(re.sub("[._]", "\n", heading), justify=justify, overflow="fold")
    for line in lines:
        table.add_row(
            *(str(grid_cell(line[key])) for key in keys),
            f"{line['ok']}/{len(plan.seeds)}",
            *(_interval(line[f"{column}_mean"], line[f"{column}_ci95"]) for column in shown),
        )
    return table


def _interval(mean: float | None, ci95: float | None) -> str:
    if mean is None:
        return "-"
    return f"{mean:.2f}" if ci95 is None else f"{mean:.2f} ± {ci95:.2f}"
