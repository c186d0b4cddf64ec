"""`fluidhil field`: a field file from the user's own measurements."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from hil.cli.field_options import (
    AbsoluteFlag,
    InrOption,
    NewFieldOption,
    SnrOption,
    require_finite,
    require_new,
)
from hil.cli.terminal import ComponentOption, ExplainFlag, notices, print_reading


def field(
    wanted: Annotated[
        Path,
        typer.Argument(
            metavar="WANTED", help="The wanted source's measurement: anything `estimate` reads."
        ),
    ],
    out: NewFieldOption,
    interferer: Annotated[
        Path | None,
        typer.Argument(metavar="[INTERFERER]", help="The interferer's, at the same positions."),
    ] = None,
    frequency: Annotated[
        str | None,
        typer.Option(metavar="HZ", help="The carrier. By default the middle of the sweep."),
    ] = None,
    positions: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of the positions, for both.")
    ] = None,
    fixed_mm: Annotated[
        tuple[float, float] | None,
        typer.Option(
            metavar="X Y",
            help="The measured position at which the fixed antenna stands. By default the one "
            "apart from the rest, or else a corner.",
        ),
    ] = None,
    component: ComponentOption = None,
    snr_db: SnrOption = 9.0,
    inr_db: InrOption = 24.0,
    absolute: AbsoluteFlag = False,
    explain: ExplainFlag = False,
) -> None:
    """Join measurements of two sources into a field file, for `run --field`."""
    import numpy as np

    from hil.files.quantities import parse_frequency_hz
    from hil.measurements.contents import Request
    from hil.measurements.field import write_field
    from hil.measurements.field_join import join_measurements

    require_finite({"fixed-mm": fixed_mm or 0, "snr-db": snr_db, "inr-db": inr_db})
    require_new(out)
    carrier_hz = None if frequency is None else parse_frequency_hz(frequency)
    requests = [
        Request(path, carrier_hz, component=component, whole_sweep=True)
        for path in (wanted, interferer)
        if path
    ]
    fixed_m = None if fixed_mm is None else np.array(fixed_mm) / 1000
    made = join_measurements(requests, positions, fixed_m, Request(out, carrier_hz))
    if not absolute:
        made = replace(made, snr_db=snr_db, inr_db=inr_db if interferer else None)
    for request in requests if explain else ():
        print_reading(request.source, request.steps)
    write_field(out, made)
    band = "" if made.offsets_hz is None else f" and {len(made.offsets_hz):,} frequencies"
    notices.print(
        f"Wrote {out}: {len(made.positions_m):,} positions{band} at {made.carrier_hz / 1e6:g} MHz."
    )
    if not absolute:
        both = f" and the interferer to {inr_db:g} dB" if interferer else ""
        notices.print(
            f"The wanted signal is scaled to {snr_db:g} dB{both} over the noise. "
            "--absolute keeps the measured levels."
        )
    notices.print(f"Try `fluidhil run --field {out}`.")
