"""`fluidhil plot`: the figures of a measurement paper."""

from pathlib import Path
from typing import Annotated

import typer

from hil.cli.terminal import JsonFlag, notices, print_json

THRESHOLD_HELP = (
    "An SINR under which the link is in outage; may be repeated. "
    "[default: the median, and the 75th and 90th percentiles]"
)


def plot(
    folders: Annotated[
        list[Path], typer.Argument(metavar="DIR...", help="Runs, scans, comparisons and sweeps.")
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="The folder to fill. [default: figures, in the first DIR]"
        ),
    ] = None,
    threshold_db: Annotated[
        list[float] | None, typer.Option(metavar="DB", help=THRESHOLD_HELP)
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Draw your results for a journal's column, as PDF and SVG, with their numbers as CSV."""
    from hil.pictures.evidence import plot as evidence
    from hil.pictures.evidence.exhibit import Exhibit

    def announce(exhibit: Exhibit, files: list[Path]) -> None:
        if as_json:
            line = {"figure": files[0].stem, "caption": exhibit.caption}
            print_json(line | {path.suffix[1:]: str(path) for path in files})
        else:
            notices.print(f"{files[0]}: {exhibit.caption}")

    evidence.plot(folders, out, threshold_db or (), announce)
