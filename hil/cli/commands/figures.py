"""`fluidhil figures`: the paper's result figures, drawn again."""

from pathlib import Path
from typing import Annotated

import typer

from hil.cli.terminal import (
    JsonFlag,
    SchedulerOption,
    SeedOption,
    WorkersOption,
    notices,
    print_json,
)

NAMES_HELP = (
    "Any of convergence, channel-gain, beampattern, rate-power, rate-region, "
    "rate-uncertainty, rate-users and user-beams. [default: all]"
)


def figures(
    names: Annotated[list[str] | None, typer.Argument(metavar="[NAME]...", help=NAMES_HELP)] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to fill.")] = Path("figures"),
    quick: Annotated[bool, typer.Option("--quick", help="Fewer draws and points.")] = False,
    draws: Annotated[
        int | None,
        typer.Option(min=2, max=1_000_000, help="Channels a point. [default: 100, or 4 if quick]"),
    ] = None,
    scenario: Annotated[
        str, typer.Option(help="released, as in the authors' code, or paper, as in their text.")
    ] = "released",
    method: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Compare only this method; may be repeated."),
    ] = None,
    seed: SeedOption = 0,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Redraw the paper's result figures as PNG and PDF, with their data as CSV."""
    from hil.cli.sweep_display import progress_bar
    from hil.pictures.figures import paper
    from hil.studies.load import scenario_name
    from hil.studies.run import open_pool

    chosen = paper.chosen_figures(names or [])
    seeds = range(seed, seed + (draws or (paper.QUICK_DRAWS if quick else paper.DRAWS)))
    scenario, methods = scenario_name(scenario, "--scenario"), paper.chosen_methods(method or [])
    request = paper.Request(out, scenario, seeds, methods, quick, progress_bar)
    with open_pool(workers, scheduler) as pool:
        for files in paper.draw_figures(chosen, request, pool):
            if as_json:
                print_json({"figure": files[0].stem} | {p.suffix[1:]: str(p) for p in files})
            else:
                notices.print(f"Wrote {files[0]}, with its PDF and CSV.")
