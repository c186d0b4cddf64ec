"""`fluidhil report`: a folder of results as one page."""

from pathlib import Path
from typing import Annotated

import typer

from hil.cli.terminal import results


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="A run, a scan, a comparison or a sweep.")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="[default: DIR/report.html]")
    ] = None,
    cycle: Annotated[int, typer.Option(metavar="N", min=1, help="The cycle to draw.")] = 1,
) -> None:
    """Write one self-contained HTML page, with the results, the figures and the method."""
    from hil.pictures.report.page import write_page

    results.print(str(write_page(folder, out, cycle)), soft_wrap=True)
