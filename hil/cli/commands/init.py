"""`fluidhil init`: a commented bench file for real devices."""

from pathlib import Path
from typing import Annotated

import typer

from hil.cli.terminal import notices
from hil.errors import InputError


def init(
    path: Annotated[Path, typer.Argument(metavar="[BENCH.toml]", help="The file to write.")] = Path(
        "bench.toml"
    ),
    kind: Annotated[
        str, typer.Option(metavar="NAME", help="stepper, pixel or one-channel.")
    ] = "stepper",
    radio: Annotated[
        str,
        typer.Option(metavar="NAME", help="pluto, b210, x310, lime, bladerf, hackrf or rtlsdr."),
    ] = "pluto",
    stage: Annotated[
        str, typer.Option(metavar="DRIVER", help="grbl, or marlin or klipper for a 3D printer.")
    ] = "grbl",
    frame: Annotated[
        str | None,
        typer.Option(
            metavar="KIND",
            help="A printer needs this: gantry if its Y moves the head, bed-slinger if the bed.",
        ),
    ] = None,
) -> None:
    """Write a commented bench file for real devices. It never overwrites one."""
    from hil.bench.template import KINDS, bench_template

    if str(path).lower() in KINDS:
        cause = "This is a kind of bench, not a file's name."
        raise InputError(path, cause, f"Use `fluidhil init bench.toml --kind {str(path).lower()}`.")
    text = bench_template(kind.lower(), stage.lower(), frame and frame.lower(), radio.lower())
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise InputError(path, "This file exists.", "Give another name, or remove it.") from None
    notices.print(f"Wrote {path}. Fill in its addresses, then run `fluidhil doctor {path}`.")
