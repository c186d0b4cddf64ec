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

# Markup is off so that users' file names and notes are shown as they are.
results = Console(markup=False, highlight=False, emoji=False)
notices = Console(markup=False, highlight=False, emoji=False, stderr=True, soft_wrap=True)


def print_json(line: Mapping[str, object]) -> None:
    sys.stdout.write(json.dumps(line, allow_nan=False) + "\n")
    sys.stdout.flush()
