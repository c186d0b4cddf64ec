"""`fluidhil emulate`: serve a bench on loopback and ptys, for the real drivers."""

import re
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.cli.terminal import FieldOption, SeedOption, SetOption, notices
from hil.errors import InputError, RunError

if TYPE_CHECKING:
    from hil.procedures.emulation.serve import Emulation

HEADER = "# Written by `fluidhil emulate`. Its addresses last as long as that command runs.\n"


def emulate(
    bench_file: Annotated[
        Path, typer.Option("--bench", metavar="FILE", help="Written once the devices are ready.")
    ],
    source: Annotated[
        str, typer.Argument(metavar="[PRESET | BENCH.toml]", help="stepper, pixel or a bench file.")
    ] = "stepper",
    seed: SeedOption = 0,
    speedup: Annotated[
        float, typer.Option(help="How much faster than life the stages move. 1 is real time.")
    ] = 10_000.0,
    stage: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The controller to play: grbl, grblhal, fluidnc, marlin, corexy, ender-3, "
            "ender-3-s1, mk3s or klipper. Left out, it is one that fits the bench.",
        ),
    ] = None,
    radio: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="The radio to play: pluto, b210, x310, lime, bladerf, hackrf or rtlsdr. Left "
            "out, each keeps the make that the bench gives it.",
        ),
    ] = None,
    faults: Annotated[
        list[str] | None,
        typer.Option(
            "--fault",
            metavar="DEVICE:FAULT[@N]",
            help="Inject a fault, at once or after the receiver's Nth capture. May be repeated.",
        ),
    ] = None,
    field: FieldOption = None,
    settings: SetOption = None,
) -> None:
    """Serve a bench's devices until interrupted, and write a bench file for them."""
    if sys.platform != "linux":
        raise RunError("emulate", "The emulators need Linux.", "Use `fluidhil run` to simulate.")
    from hil.bench.load import bench_toml
    from hil.bench.options import with_options
    from hil.files.atomic import write_atomically
    from hil.procedures.emulation import serve as emulation
    from hil.procedures.emulation.stand_ins import load_for_emulation

    if not 0.01 <= speedup <= 1e6:
        raise InputError("--speedup", f"{speedup:g} is out of range.", "Give 0.01 to 1000000.")
    schedule = sorted(map(_parse_fault, faults or ()))
    bench = with_options(load_for_emulation(source), field, settings, emulating=True)
    _require_ours(bench_file)
    serving = emulation.emulate(
        bench, seed, speedup=speedup, stage=stage and stage.lower(), radio=radio and radio.lower()
    )
    with suppress(KeyboardInterrupt), serving as served:
        for captures, device, fault in schedule:
            served.check_fault(device, fault)
            if not captures:
                served.inject(device, fault)
        write_atomically(bench_file, HEADER + bench_toml(served.bench))
        _announce(served, bench_file)
        for captures, device, fault in schedule:
            if captures:
                served.receiver.wait_for(captures)
                served.inject(device, fault)
            notices.print(f"Injected {fault} into {device}.")
        threading.Event().wait()


def _parse_fault(text: str) -> tuple[int, str, str]:
    if not (parts := re.fullmatch(r"(.+):([^:@]+)(?:@([0-9]{1,9}))?", text)):
        cause = f"{text!r} is not DEVICE:FAULT or DEVICE:FAULT@N."
        raise InputError("--fault", cause, "Write it like stage:hard-limit@5.")
    return int(parts[3] or 0), parts[1], parts[2]


def _require_ours(path: Path) -> None:
    """A slip of the hand must not replace a real bench's file."""
    from hil.files.text import MEGABYTE, read_text

    text = read_text(path, MEGABYTE).lower() if path.is_file() and path.stat().st_size else ""
    if "fluidhil-bench" in text and not re.search(r"^emulated *= *true", text, re.MULTILINE):
        cause = "This is a bench file that `fluidhil emulate` did not write."
        raise InputError(path, cause, "Give --bench another name.")


def _announce(served: "Emulation", path: Path) -> None:
    bench = served.bench
    for name, radio in bench.radios.items():
        notices.print(f"{name}: an emulated radio at {radio.uri}")
    for name, rig in bench.rigs.items():
        notices.print(f"{name}: an emulated {rig.driver} rig on {rig.port}")
    if bench.simulation.changes.by_cycle:
        notices.print("The emulators know nothing of cycles, so the scene stays as in the first.")
    notices.print(f"Ready. In another terminal, try `fluidhil run {path}`. Ctrl-C ends this one.")
