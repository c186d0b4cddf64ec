"""`fluidhil run`: close the loop on a bench, and record it."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hil.cli.terminal import FieldOption, JsonFlag, SetOption, notices
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.bench.model import Bench


def _option(metavar: str, text: str, **limits: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, **limits)


def run(
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="[PRESET | BENCH.toml]", help="stepper (the default), pixel, paper, lab."
        ),
    ] = None,
    cycles: Annotated[int | None, _option("N", "How many in all. [default: 1]", min=1)] = None,
    seed: Annotated[
        int | None, _option("N", "The same seed gives the same numbers. [default: 0]", min=0)
    ] = None,
    out: Annotated[
        Path | None, _option("DIR", "A new or empty folder. [default: a new one in ./runs]")
    ] = None,
    resume: Annotated[Path | None, _option("DIR", "Carry on an interrupted run.")] = None,
    method: Annotated[str | None, _option("NAME", "The solver, as in `fluidhil solve`.")] = None,
    scene: Annotated[
        Path | None, _option("PROBLEM.json", "Make this problem the simulator's hidden truth.")
    ] = None,
    field: FieldOption = None,
    settings: SetOption = None,
    layouts: Annotated[int | None, _option("N", "The most in a cycle, checks included.")] = None,
    samples: Annotated[int | None, _option("N", "A capture's length on each channel.")] = None,
    max_iq_mb: Annotated[float | None, _option("MB", "Keep no more raw IQ than this.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Sound, estimate, solve, move the antennas and measure the gain."""
    from hil.cli.run_display import RunDisplay
    from hil.records.folder import is_run_folder, new_run_folder, read_header, require_unused
    from hil.records.running import bench_file_of, resume_run, start_run

    options = {
        "loop.method": method,
        "loop.max_layouts": layouts,
        "signal.samples": samples,
        "record.max_iq_mb": max_iq_mb,
    }
    changes = {key: value for key, value in options.items() if value is not None}
    adapt = partial(_bench, scene=scene, field=field, settings=settings, changes=changes)
    folder = resume or out or new_run_folder()
    if resume:
        read_header(resume)
        if out and out.resolve() != resume.resolve():
            raise InputError("--out", "A resumed run stays in its own folder.", "Leave --out out.")
        _require_as_recorded(resume, source, adapt, seed)
    else:
        source = source or "stepper"
        bench = adapt(source)
        require_unused(folder)
    try:
        with RunDisplay(as_json=as_json) as display:
            if resume:
                resume_run(folder, cycles, display)
            else:
                assert source
                start_run(bench, seed or 0, cycles or 1, folder, display, bench_file_of(source))
    except BaseException as error:
        if is_run_folder(folder) and not isinstance(error, InputError):
            named = f'"{folder}"' if " " in str(folder) else folder
            notices.print(f"What was finished is kept. To carry on: fluidhil run --resume {named}")
        raise
    notices.print(f"The run is in {folder}")


def _bench(
    source: "str | Bench",
    scene: Path | None,
    field: Path | None,
    settings: list[str] | None,
    changes: dict[str, Any],
) -> "Bench":
    from hil.bench.load import load_bench, override
    from hil.bench.options import with_options
    from hil.bench.scene import with_scene

    bench = load_bench(source) if isinstance(source, str) else source
    if scene:
        if not bench.simulated:
            cause = "A scene is the simulator's, but this bench has real drivers."
            raise InputError("--scene", cause, "Use it with the preset `paper`.")
        bench = with_scene(bench, scene)
    bench = with_options(bench, field, settings)
    return override(bench, changes, "the options") if changes else bench


def _require_as_recorded(
    folder: Path, source: str | None, adapt: Callable[["str | Bench"], "Bench"], seed: int | None
) -> None:
    """The first command may be repeated with --resume added, but not changed."""
    from hil.records.folder import is_same_bench, read_bench, read_header

    recorded = read_bench(folder)
    asked = adapt(source or recorded)
    if seed not in (None, read_header(folder).seed) or not is_same_bench(asked, recorded):
        raise InputError(
            "--resume",
            f"The run in {folder} was made with another bench, seed or option.",
            "Give --resume alone, or start a new run.",
        )
