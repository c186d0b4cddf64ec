"""`fluidhil move`: home the rigs, and jog one antenna."""

from contextlib import closing
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli.terminal import (
    AntennaOption,
    BenchArgument,
    EndOption,
    JsonFlag,
    notices,
    print_json,
    results,
)
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.bench.model import Bench
    from hil.loop.values import Layout
    from solver.regions import Region

OUTSIDE_MM = 0.05  # a point typed for a slanted rail is this far from exact


def move(
    source: BenchArgument,
    to: Annotated[
        tuple[float, float] | None, typer.Option(metavar="X Y", help="A stage's target, in mm.")
    ] = None,
    state: Annotated[
        int | None, typer.Option(metavar="N", help="A pixel antenna's state, counted from 0.")
    ] = None,
    antenna: AntennaOption = None,
    end: EndOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Home every rig, then move or switch one antenna if asked. Nothing transmits."""
    from hil.bench.choose import choose_antenna
    from hil.bench.load import load_bench
    from hil.procedures.calibrate import uncalibrated
    from hil.station.jog import parking_reminders
    from hil.station.session import Session

    bench = uncalibrated(load_bench(source))
    at_end, number = choose_antenna(bench, end, antenna)
    target_m = to and _inside_m(bench.end(at_end).each_antenna[number].region, to)
    with closing(Session(bench)) as session:  # `with session` would park the antenna again
        session.open()
        if to is None and state is None:
            session.home()
        else:
            session.jog(at_end, number, target_m, state)
        with session.working() as instrument:
            _print_layout(bench, instrument.layout, as_json)
    if to is not None or state is not None:
        for reminder in parking_reminders(bench):
            notices.print(reminder)


def _inside_m(region: "Region", target_mm: tuple[float, float]) -> list[float]:
    import numpy as np

    if not np.all(np.abs(target_mm) < 1e9):
        raise InputError("--to", f"{target_mm} is not a place.", "Give x and y in mm.")
    nearest_m = region.nearest(np.array(target_mm) / 1000)
    if np.linalg.norm(nearest_m * 1000 - target_mm) > OUTSIDE_MM:
        raise InputError(
            "--to",
            "{:g} {:g} mm is outside the antenna's region.".format(*target_mm),
            "The nearest place inside is {:g} {:g}.".format(*nearest_m * 1000),
        )
    return list(nearest_m)


def _print_layout(bench: "Bench", layout: "Layout", as_json: bool) -> None:
    from hil.bench.model import ENDS

    for end in ENDS:
        pose = layout.pose(end)
        for number, config in enumerate(bench.end(end).each_antenna):
            if config.fixed:
                continue
            x_mm, y_mm = ((pose.positions_m[number] * 1000).round(4) + 0.0).tolist()
            state = pose.states[number]
            if as_json:
                print_json(
                    {"end": end, "antenna": number, "x_mm": x_mm, "y_mm": y_mm, "state": state}
                )
            else:
                where = f"at {x_mm:.3f} {y_mm:.3f} mm" if state is None else f"in state {state}"
                results.print(f"{end} antenna {number} is {where}")
