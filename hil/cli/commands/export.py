"""`fluidhil export`: a run's tables for other programs."""

from pathlib import Path
from typing import Annotated

import typer

from hil.cli.terminal import results


def export(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Where to write. [default: DIR/export]")
    ] = None,
) -> None:
    """Write a run's figures, positions and channels as CSV and as a .mat file."""
    from hil.records.export import export_run

    for path in export_run(folder, out):
        results.print(str(path), soft_wrap=True)
