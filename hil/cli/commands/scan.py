"""`fluidhil scan`: the fields over an antenna's region, as a table or as a twin of the room."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from hil.cli.terminal import (
    AntennaOption,
    EndOption,
    FieldOption,
    JsonFlag,
    NewSeedOption,
    SetOption,
    SourceArgument,
    notices,
    print_json,
)

OUT_HELP = (
    "A .npz name gives a field file, a twin of the room; any other gives a CSV table. It is never "
    "overwritten. [default: scan.csv, or none with --resume]"
)
STEP_HELP = (
    "The longest step. By default a quarter wavelength, and for a twin that is scanned on the move "
    "0.31 wavelengths between its lines."
)


def scan(
    source: SourceArgument = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help=OUT_HELP)] = None,
    step_mm: Annotated[
        float | None,
        typer.Option(metavar="MM", help=STEP_HELP),
    ] = None,
    antenna: AntennaOption = None,
    end: EndOption = None,
    seed: NewSeedOption = None,
    record: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The run folder. [default: NAME-scan, beside NAME.npz]"),
    ] = None,
    resume: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Carry on a scan, or write a finished one to --out."),
    ] = None,
    field: FieldOption = None,
    settings: SetOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Map the fields over one antenna's region, or over its states."""
    from hil.bench.load import load_bench
    from hil.bench.model import has_no_real_radio
    from hil.bench.options import with_options
    from hil.cli.jobs import recorded_job, require_as_recorded, resumable
    from hil.cli.run_display import RunDisplay
    from hil.loop.events import Event
    from hil.loop.jobs import ScanJob
    from hil.procedures.jobs import resume_job, start_job
    from hil.procedures.scan.output import ScanFile, likeness_text, record_beside
    from hil.procedures.scan.plan import plan_scan, scan_job
    from hil.procedures.scan.table import has_phase
    from hil.records.folder import read_bench, require_unused
    from hil.records.running import bench_file_of

    adapt = partial(with_options, field=field, settings=settings)
    if resume:
        job, bench, folder = recorded_job(resume, "scan"), read_bench(resume), resume
        assert isinstance(job, ScanJob)
        given = ((end, job.end), (antenna, job.antenna), (step_mm, job.step_mm), (record, resume))
        same_job = all(asked in (None, recorded) for asked, recorded in given)
        require_as_recorded(resume, source, adapt, seed, same_job)
    else:
        source, out = source or "stepper", out or Path("scan.csv")
        bench = adapt(load_bench(source))
        job = scan_job(bench, end, antenna, step_mm, twin=out.suffix.lower() == ".npz")
        folder = record or record_beside(out)
    file = ScanFile(out, bench, job, resume) if out else None
    if not resume:
        require_unused(folder)
    notices.print(
        f"Scanning {job.end} antenna {job.antenna} at {len(plan_scan(bench, job))} points."
    )
    if not has_phase(bench, job):
        notices.print("With no second antenna at that end as a reference, there is no phase.")

    def on_event(event: Event) -> None:
        if file:
            file(event)
        display(event)

    options = ("--out", out) if out else ()
    with resumable(folder, "scan", *options), RunDisplay(as_json=as_json) as display:
        if resume:
            resume_job(folder, on_event)
        else:
            assert source
            start_job(bench, seed or 0, job, folder, on_event, bench_file_of(source))
    notices.print(f"The scan is in {folder}")
    line: dict[str, object] = {
        "folder": str(folder),
        "simulated": has_no_real_radio(bench),
    }
    if file:
        likeness = file.finish()
        line |= {"file": str(out), "points": file.points} | (vars(likeness) if likeness else {})
        said = f"{out}. {likeness_text(likeness)}" if likeness else f"{file.points} rows to {out}."
        notices.print(f"Wrote {said}")
    if as_json:
        print_json(line)
