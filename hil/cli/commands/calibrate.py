"""`fluidhil calibrate`: the gain and phase between receive channels."""

import cmath
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli.terminal import BenchArgument, JsonFlag, SeedOption, notices, print_json, results
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.bench.calibration import Calibration

SPLITTER = (
    "Connect the first transmit channel through a 30 dB attenuator and a splitter to every "
    "receive channel, at the antennas' ends of their cables. Then press Enter."
)


def calibrate(
    source: BenchArgument,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="By default the one that the bench names."),
    ] = None,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Measure the gain and phase between receive channels through a splitter."""
    from hil.bench.load import load_bench
    from hil.procedures import calibrate as measuring
    from hil.station.session import Session

    bench = load_bench(source)
    measuring.require_calibratable(bench)
    named = bench.receiver.calibration
    path = out or (Path(named) if named else Path(source).with_suffix(".calibration.json"))
    _require_replaceable(path)
    ask = _ask_for_splitter if sys.stdin and sys.stdin.isatty() else None
    with Session(measuring.uncalibrated(bench), seed=seed) as session:
        calibration = measuring.calibrate(session, path, ask)
    if as_json:
        print_json(calibration.model_dump())
    else:
        _print_table(calibration)
    notices.print(f"Stored in {path}. Put the antennas back on their cables.")
    if str(path.resolve()) != named:
        notices.print("To use it, name that file as `calibration` in the bench's [receiver].")


def _require_replaceable(path: Path) -> None:
    from hil.files.text import read_text

    if not path.parent.is_dir():
        raise InputError(path, "Its folder does not exist.", "Make it, or give another --out.")
    if path.exists() and path.stat().st_size and "fluidhil-calibration" not in read_text(path):
        raise InputError(path, "This file is not a calibration.", "Give --out another name.")


def _ask_for_splitter() -> None:
    notices.print(SPLITTER)
    if not sys.stdin.readline():
        raise typer.Abort


def _print_table(calibration: "Calibration") -> None:
    results.print("Channel  Gain (dB)  Phase (deg)")
    for number, gain in enumerate(calibration.channel_gains):
        gain_db, phase_deg = 20 * math.log10(abs(gain)), math.degrees(cmath.phase(gain))
        results.print(f"{number:>7}  {gain_db:>9.2f}  {phase_deg:>11.1f}")
    results.print(
        f"It holds for {calibration.carrier_hz / 1e6:g} MHz, "
        f"{calibration.sample_rate_hz / 1e6:g} MS/s and a gain of {calibration.rx_gain_db:g} dB.",
        soft_wrap=True,
    )
