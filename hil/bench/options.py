"""`--field` and `--set`, which work alike on every command that opens a bench, and in the app."""

import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hil.bench.load import override
from hil.bench.model import Bench
from hil.errors import InputError
from hil.files.quantities import quoted


def with_options(
    bench: Bench,
    field: str | Path | None = None,
    settings: Iterable[str] | None = None,
    *,
    emulating: bool = False,
) -> Bench:
    """The bench in that field, and then with each KEY=VALUE of `settings` applied."""
    changes: dict[str, Any] = {"simulation.field": str(field)} if field else {}
    for key, value in map(_setting, settings or ()):
        changes.pop(key, None)  # so that they apply in the order given
        changes[key] = value
    if changes.get("simulation.field") and not (bench.simulated or emulating):
        raise InputError(
            "--field",
            "A field is the simulator's, but this bench has real drivers.",
            "Use it with a simulated bench, or give it to `fluidhil emulate`.",
        )
    return override(bench, changes, "--set" if settings else "--field") if changes else bench


def _setting(text: str) -> tuple[str, Any]:
    """The value is TOML, or else plain text. An empty one removes the key."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        cause = f"{quoted(text)} is not KEY=VALUE."
        raise InputError("--set", cause, "Write it like loop.max_layouts=20.")
    key = key.replace("[", ".").replace("]", "")  # as messages name a list's item
    try:
        (parsed,) = tomllib.loads(f"value = {value}").values()
    except (ValueError, RecursionError):
        parsed = value or None
    return key, parsed
