"""`fluidhil estimate`: the paths in measurement files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli.terminal import (
    ComponentOption,
    ExplainFlag,
    JsonFlag,
    notices,
    print_json,
    print_reading,
    results,
)

if TYPE_CHECKING:
    from hil.measurements.estimate import Estimate, EstimatedPath


def estimate(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="A table, a solver's export, NumPy, MATLAB, SigMF or KrakenSDR file, or a folder "
            "with a file for each position.",
        ),
    ],
    frequency: Annotated[
        str | None, typer.Option(metavar="HZ", help="The carrier, such as 2.4e9 or 2.4GHz.")
    ] = None,
    paths: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="How many paths to fit. The data decide if absent."),
    ] = None,
    positions: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of the channels' positions.")
    ] = None,
    component: ComponentOption = None,
    keep_dc: Annotated[
        bool | None,
        typer.Option(
            "--keep-dc/--remove-dc",
            help="Whether a constant in time is a signal. The data decide if absent.",
            show_default=False,
        ),
    ] = None,
    explain: ExplainFlag = False,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Draw the paths on the Bartlett, Capon and MUSIC spectra: .png, .pdf or .svg.",
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the directions and powers of the paths in array measurements."""
    from hil.measurements.estimate import estimate_file

    if plot:
        from hil.pictures.figures import spectra

        spectra.check_request(plot, len(files))
    drawn = []
    for path in files:
        found = estimate_file(
            path,
            frequency_hz=frequency,
            positions=positions,
            paths=paths,
            component=component,
            keep_dc=keep_dc,
        )
        if explain:
            print_reading(path, found.measurement.reading)
        if as_json:
            print_json(_line(found))
        else:
            _print_table(path, found)
        for note in found.notes:
            notices.print(f"{path}: {note}")
        if plot:
            drawn.append((path.name, found))
    if plot:
        spectra.save_spectra(plot, drawn)


def _line(found: "Estimate") -> dict[str, object]:
    return {
        "paths": [_path_json(path) for path in found.paths],
        "seconds": found.seconds,
        "explained": found.explained,
        "unknown": found.unknown,
        "notes": found.notes,
        "reading": found.measurement.reading,
        "warnings": found.measurement.warnings,
    }


def _path_json(path: "EstimatedPath") -> dict[str, object]:
    optional = {
        "gain": None if path.gain is None else [path.gain.real, path.gain.imag],
        "direction_z": path.direction_z,
        "distance_m": path.distance_m,
        "spread": path.spread,
    }
    return {
        "direction": path.direction,
        "direction_std": path.direction_std,
        "power_db": path.power_db,
        **{key: value for key, value in optional.items() if value is not None},
    }


def _print_table(source: Path, found: "Estimate") -> None:
    import cmath
    import math

    def cosine(path: "EstimatedPath", axis: int) -> str:
        std = path.direction_std[axis]
        return "unknown" if std is None else f"{path.direction[axis]:+.4f} ± {std:.4f}"

    def shown(value: float | None, form: str) -> str:
        return "" if value is None else format(value, form)

    paths = found.paths
    slanted = found.rail if len(found.unknown) == 2 else None
    columns = {
        "Path": [str(number) for number in range(1, len(paths) + 1)],
        "u": [cosine(path, 0) for path in paths],
        "v": [cosine(path, 1) for path in paths],
        "w": [shown(path.direction_z if slanted is None else None, "+.4f") for path in paths],
        "Along the rail": [
            "" if slanted is None else f"{slanted @ (*path.direction, path.direction_z or 0):+.4f}"
            for path in paths
        ],
        "Power (dB)": [f"{path.power_db:.1f}" for path in paths],
        "Phase (deg)": [
            "" if path.gain is None else f"{math.degrees(cmath.phase(path.gain)):.1f}"
            for path in paths
        ],
        "Spread": [shown(path.spread, ".3f") for path in paths],
        "Distance (m)": [shown(path.distance_m, ".3g") for path in paths],
    }
    filled = [[title, *cells] for title, cells in columns.items() if any(cells)]
    results.print(f"{source}: {len(paths)} path{'s' * (len(paths) != 1)}", soft_wrap=True)
    widths = [max(map(len, column)) for column in filled]
    for row in zip(*filled, strict=True):
        results.print("  ".join(map(str.rjust, row, widths)).rstrip(), soft_wrap=True)
