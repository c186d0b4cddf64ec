"""What the commands share: options, and where their words go."""

import json
import logging
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console, ConsoleOptions, RenderableType
from rich.segment import Segment

from hil.errors import printable

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]
SeedOption = Annotated[
    int, typer.Option("--seed", min=0, help="The same input and seed give the same numbers.")
]
NewSeedOption = Annotated[  # for a command that can also resume, and then has the seed already
    int | None,
    typer.Option("--seed", min=0, help="The same seed gives the same numbers. [default: 0]"),
]
SourceArgument = Annotated[
    str | None,
    typer.Argument(
        metavar="[PRESET | BENCH.toml]", help="A bench file or preset. [default: stepper]"
    ),
]
BenchArgument = Annotated[str, typer.Argument(metavar="BENCH.toml", help="A bench file or preset.")]
FieldOption = Annotated[
    Path | None,
    typer.Option(
        "--field",
        metavar="FIELD.npz",
        help="Simulate this field. The bench takes its carrier and its antennas' places from it.",
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key of the bench file, such as loop.max_layouts=20. May be repeated.",
    ),
]
AntennaOption = Annotated[
    int | None, typer.Option(metavar="N", help="Counted from 0. By default the first movable.")
]
EndOption = Annotated[str | None, typer.Option(metavar="NAME", help="receiver or transmitter.")]
ComponentOption = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="Such as S12 or Ez. By default S21, or a field's strongest component."
    ),
]
ExplainFlag = Annotated[bool, typer.Option("--explain", help="Say how each file was read.")]
WorkersOption = Annotated[
    int | None, typer.Option(min=1, max=1024, help="Local worker processes. [default: one a core]")
]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use the Dask cluster at tcp://HOST:PORT.")
]


class _Console(Console):
    """Names and notes come from files, so no control code in them reaches the terminal."""

    def render(
        self, renderable: RenderableType, options: ConsoleOptions | None = None
    ) -> Iterable[Segment]:
        for segment in super().render(renderable, options):
            yield segment if segment.control else segment._replace(text=printable(segment.text))


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return printable(super().format(record))


if logging.lastResort:  # it prints the warnings, as the commands set up no handler
    logging.lastResort.setFormatter(_Formatter())

# Markup is off so that users' file names and notes are shown as they are.
results = _Console(markup=False, highlight=False, emoji=False)
notices = _Console(markup=False, highlight=False, emoji=False, stderr=True, soft_wrap=True)


def print_reading(source: object, steps: Iterable[str]) -> None:
    notices.print(f"How {source} was read:")
    for step in steps:
        notices.print(f"  {step}")


def print_json(line: Mapping[str, object]) -> None:
    sys.stdout.write(json.dumps(line, allow_nan=False) + "\n")
    sys.stdout.flush()
