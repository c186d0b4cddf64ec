"""`fluidhil scan`: the field over an antenna's region, as CSV."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli.terminal import AntennaOption, BenchArgument, EndOption, SeedOption, notices

if TYPE_CHECKING:
    from hil.procedures.scan import Row


def scan(
    source: BenchArgument,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="The table to write. It is never overwritten.")
    ] = Path("scan.csv"),
    step_mm: Annotated[
        float | None,
        typer.Option(metavar="MM", help="The longest step. By default a quarter wavelength."),
    ] = None,
    antenna: AntennaOption = None,
    end: EndOption = None,
    seed: SeedOption = 0,
) -> None:
    """Map the field over one antenna's region, or over its states, to CSV."""
    from rich.progress import track

    from hil.bench.choose import choose_antenna
    from hil.bench.load import load_bench
    from hil.procedures.scan import plan_scan, require_scannable, scan_rows, write_scan
    from hil.station.session import Session

    bench = load_bench(source)
    plan = plan_scan(bench, *choose_antenna(bench, end, antenna), step_mm)
    require_scannable(bench, out)
    total = len(plan.poses)
    notices.print(f"Scanning {plan.end} antenna {plan.antenna} at {total} points, into {out}.")
    if not plan.has_phase:
        notices.print("With no second antenna at that end as a reference, there is no phase.")
    with Session(bench, seed=seed) as session, closing(scan_rows(session, plan)) as rows:
        hidden = not notices.is_terminal
        shown = track(rows, "Scanning", total, console=notices, transient=True, disable=hidden)
        count = write_scan(out, _heard(shown))
    notices.print(f"Wrote {count} rows to {out}.")


def _heard(rows: "Iterable[Row | None]") -> "Iterator[Row]":
    for number, row in enumerate(rows, 1):
        if row is None:
            notices.print(f"Point {number} is left out: no pilot was found there.")
            continue
        if row.clipped:
            notices.print(f"Point {number} clipped. Lower the receive gain or the power.")
        yield row
