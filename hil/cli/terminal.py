"""What the commands share: options, and where their words go."""

import json
import sys
from collections.abc import Mapping
from typing import Annotated

import typer
from rich.console import Console

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]
SeedOption = Annotated[
    int, typer.Option("--seed", min=0, help="The same input and seed give the same numbers.")
]
BenchArgument = Annotated[str, typer.Argument(metavar="BENCH.toml", help="A bench file or preset.")]
AntennaOption = Annotated[
    int | None, typer.Option(metavar="N", help="Counted from 0. By default the first movable.")
]
EndOption = Annotated[str | None, typer.Option(metavar="NAME", help="receiver or transmitter.")]
WorkersOption = Annotated[
    int | None, typer.Option(min=1, max=1024, help="Local worker processes. [default: one a core]")
]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use the Dask cluster at tcp://HOST:PORT.")
]

# Markup is off so that users' file names and notes are shown as they are.
results = Console(markup=False, highlight=False, emoji=False)
notices = Console(markup=False, highlight=False, emoji=False, stderr=True, soft_wrap=True)


def print_json(line: Mapping[str, object]) -> None:
    sys.stdout.write(json.dumps(line, allow_nan=False) + "\n")
    sys.stdout.flush()
