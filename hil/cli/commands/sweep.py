"""`fluidhil sweep`: a grid of parameters, methods and seeds, as one table."""

from pathlib import Path
from typing import Annotated

import typer

from hil.cli.terminal import JsonFlag, SchedulerOption, WorkersOption, notices, print_json, results
from hil.errors import InputError, RunError

MAX_LINES_SHOWN = 100


def sweep(
    file: Annotated[Path, typer.Argument(metavar="SWEEP.toml", help="The file of trials.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="[default: SWEEP-results, beside the file]")
    ] = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Run a grid of parameters, methods and seeds. Run it again to carry on after a stop.

    On a bench with real devices the trials take turns, and each is recorded as a run.
    """
    from itertools import islice

    from hil.cli.sweep_display import campaign_display, progress_bar, summary_table
    from hil.studies.load import load_sweep
    from hil.studies.run import carry_out, open_runner
    from hil.studies.summary import count_statuses, summarise

    plan = load_sweep(file)
    folder = out or file.with_name(f"{file.stem}-results")
    with (
        campaign_display() as campaign,
        open_runner(plan, workers, scheduler, campaign) as runner,
        progress_bar(file.name, lines=plan.is_campaign) as progress,
    ):
        try:
            table = carry_out(plan, folder, runner, progress)
        except BaseException as error:
            if not isinstance(error, InputError):
                notices.print("What was finished is kept. To carry on, give the same command.")
            raise
    if as_json:
        for line in summarise(plan, table):
            print_json(line)
    else:
        results.print(summary_table(plan, islice(summarise(plan, table), MAX_LINES_SHOWN)))
    counts = count_statuses(table)
    tally = ", ".join(f"{count} {status}" for status, count in counts.items())
    notices.print(f"Rows: {tally}. They are in {table}, and all the means in summary.csv.")
    if counts["failed"] == counts.total():
        raise RunError(table, "Every trial failed.", "Its message column says why.")
