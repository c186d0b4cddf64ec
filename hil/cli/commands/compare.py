"""`fluidhil compare`: which method is better on this bench, today."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from hil.cli.terminal import (
    FieldOption,
    JsonFlag,
    NewSeedOption,
    SetOption,
    SourceArgument,
    notices,
)

METHODS_HELP = (
    "The solver's methods, and the baselines fpa (the fixed array), random, best-of-N and "
    "exhaustive. [default: the bench's method and every baseline, with N = 10]"
)


def compare(
    source: SourceArgument = None,
    methods: Annotated[str | None, typer.Option(metavar="A,B,...", help=METHODS_HELP)] = None,
    repeats: Annotated[
        int | None, typer.Option(metavar="N", help="Visits to each method's layout. [default: 6]")
    ] = None,
    seed: NewSeedOption = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="A new or empty folder. [default: a new one in ./runs]"),
    ] = None,
    resume: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Carry on an interrupted comparison.")
    ] = None,
    field: FieldOption = None,
    settings: SetOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Let several methods choose a layout, then measure each afresh, with 95 % intervals."""
    from hil.bench.load import load_bench
    from hil.bench.options import with_options
    from hil.cli.jobs import recorded_job, require_as_recorded, resumable
    from hil.cli.run_display import RunDisplay
    from hil.loop.jobs import ComparisonJob
    from hil.procedures.compare.methods import DEFAULT_REPEATS, comparable_method, comparison_job
    from hil.procedures.jobs import resume_job, start_job
    from hil.records.folder import new_run_folder, require_unused
    from hil.records.running import bench_file_of

    adapt = partial(with_options, field=field, settings=settings)
    folder, names = (
        resume or out or new_run_folder(),
        None if methods is None else methods.split(","),
    )
    if resume:
        job = recorded_job(resume, "compare")
        assert isinstance(job, ComparisonJob)
        asked = tuple(comparable_method(name, "--methods") for name in names or job.methods)
        same_folder = (out or resume).resolve() == resume.resolve()
        same_job = asked == job.methods and repeats in (None, job.repeats) and same_folder
        require_as_recorded(resume, source, adapt, seed, same_job)
    else:
        source = source or "stepper"
        bench = adapt(load_bench(source))
        job = comparison_job(bench, names, DEFAULT_REPEATS if repeats is None else repeats)
        require_unused(folder)
    with resumable(folder, "compare"), RunDisplay(as_json=as_json) as display:
        if resume:
            resume_job(folder, display)
        else:
            assert source
            start_job(bench, seed or 0, job, folder, display, bench_file_of(source))
    notices.print(f"The comparison is in {folder}")
