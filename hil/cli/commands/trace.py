"""`fluidhil trace`: a field file from a Sionna RT scene."""

from dataclasses import replace
from typing import Annotated, Any

import typer

from hil.cli.field_options import (
    AbsoluteFlag,
    InrOption,
    NewFieldOption,
    SnrOption,
    require_finite,
    require_new,
)
from hil.cli.terminal import SeedOption, SetOption, notices

FAITHFUL_DB = -10.0

Point = tuple[float, float, float]


def _place(text: str) -> Any:
    return typer.Option(metavar="X Y Z", help=f"Where {text} in the scene, in metres.")


def trace(
    scene: Annotated[
        str,
        typer.Argument(metavar="SCENE", help="A Mitsuba .xml file, or one of Sionna's by name."),
    ],
    receiver: Annotated[Point, _place("the bench's origin is")],
    wanted: Annotated[Point, _place("the wanted source stands")],
    interferer: Annotated[Point, _place("the interferer stands")],
    out: NewFieldOption,
    source: Annotated[
        str,
        typer.Option(
            "--bench", metavar="BENCH", help="The preset or file that gives carrier and antennas."
        ),
    ] = "stepper",
    settings: SetOption = None,
    depth: Annotated[int, typer.Option(min=0, max=50, help="The most bounces on a path.")] = 5,
    rays: Annotated[int, typer.Option(min=1, max=10**8, help="How many a source sends.")] = 200_000,
    diffraction: Annotated[bool, typer.Option("--diffraction", help="Go round edges too.")] = False,
    snr_db: SnrOption = 9.0,
    inr_db: InrOption = 24.0,
    absolute: AbsoluteFlag = False,
    seed: SeedOption = 0,
) -> None:
    """Ray-trace a scene into a field file. It needs the extra `rt`."""
    import numpy as np

    from hil.bench.load import load_bench
    from hil.bench.options import with_options
    from hil.measurements.field import write_field
    from hil.measurements.field_sionna import Search, SionnaScene
    from hil.procedures.trace import trace_field

    places = {"receiver": receiver, "wanted": wanted, "interferer": interferer}
    require_finite({**places, "snr-db": snr_db, "inr-db": inr_db})
    require_new(out)
    bench = with_options(load_bench(source), None, settings)
    notices.print(f"Tracing {scene}. The first trace compiles Sionna's kernels, so it is slow.")
    loaded = SionnaScene(scene, bench.signal.carrier_hz, Search(depth, rays, diffraction, seed))
    places_m = {name: np.array(place) for name, place in places.items()}
    traced = trace_field(bench, loaded.rays, places_m.pop("receiver"), places_m)
    write_field(
        out, traced.field if absolute else replace(traced.field, snr_db=snr_db, inr_db=inr_db)
    )
    for name, error_db in traced.errors_db.items():
        notices.print(
            f"{name}: {traced.paths[name]} paths. Fresh traces at the region's corners differ by "
            f"{error_db:.1f} dB."
        )
    if max(traced.errors_db.values()) > FAITHFUL_DB:
        notices.print(
            "Warning: the paths change across the region, or too few were found. The field is a "
            "plausible one with this scene's paths, but no map of it. More --rays may help."
        )
    notices.print(f"Wrote {out}. Try `fluidhil run --field {out}`.")
