"""What the commands that write a field file share."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from hil.errors import InputError


def _level(text: str) -> Any:
    return typer.Option(min=-150, max=150, metavar="DB", help=f"{text} mean level over the noise.")


NewFieldOption = Annotated[Path, typer.Option(metavar="FIELD.npz", help="It is never overwritten.")]
SnrOption = Annotated[float, _level("The wanted signal's")]
InrOption = Annotated[float, _level("The interferer's")]
AbsoluteFlag = Annotated[
    bool, typer.Option("--absolute", help="Store no levels, so that a bench's powers apply.")
]


def require_finite(options: Mapping[str, float | tuple[float, ...]]) -> None:
    for name, value in options.items():
        if not all(map(math.isfinite, value if isinstance(value, tuple) else [value])):
            raise InputError(f"--{name}", f"It is {value}.", "Give finite numbers.")


def require_new(out: Path) -> None:
    if out.exists() or not out.parent.is_dir():
        cause = "It already exists." if out.exists() else "Its folder does not exist."
        raise InputError(out, cause, "Give --out a new name in a folder that exists.")
