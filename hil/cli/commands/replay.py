"""`fluidhil replay`: check a recorded run without the hardware."""

from dataclasses import astuple
from math import isclose
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli.terminal import JsonFlag, notices

if TYPE_CHECKING:
    from hil.loop.values import CycleResult

ROUNDING = 1e-6  # another processor may add in another order


def replay(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")],
    method: Annotated[str | None, typer.Option(metavar="NAME", help="Another solver.")] = None,
    uncertainty_deg: Annotated[
        float | None, typer.Option(metavar="DEG", help="Another least error to guard against.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Estimate and solve again from a run's recorded IQ, with no devices."""
    from hil.cli.run_display import ResultPrinter
    from hil.records.reader import read_results
    from hil.records.running import replay_run

    print_result, different = ResultPrinter(as_json=as_json), 0
    replayed = replay_run(folder, method, uncertainty_deg, notices.print)
    for again, recorded in zip(replayed, read_results(folder), strict=False):
        print_result(again)
        different += not _agree(again, recorded)
    if method is not None or uncertainty_deg is not None:
        notices.print("The antennas went where they went, so only the predictions can change.")
    elif different:
        notices.print(f"Warning: The figures of {different} cycle(s) differ from the record.")
    else:
        notices.print("Every figure agrees with the record.")


def _agree(one: "CycleResult", other: "CycleResult") -> bool:
    return all(
        isclose(a, b, abs_tol=ROUNDING) if isinstance(a, float) else a == b
        for a, b in zip(astuple(one), astuple(other), strict=True)
    )
