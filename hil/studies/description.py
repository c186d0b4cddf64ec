"""`sweep.json`, which tells whether a folder holds this same sweep."""

import json
import logging
from collections.abc import Iterator, Mapping
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from hil.errors import InputError
from hil.files.atomic import write_atomically
from hil.files.documents import check_format, read_json, validate
from hil.plugins import origin_of
from hil.studies.plan import Sweep
from solver.methods import registered_methods

DESCRIPTION = "sweep.json"
FORMAT = "fluidhil-sweep-results/1"
ADDRESSES = (".uri", ".port")  # a device may get a new one whenever it is plugged in

log = logging.getLogger("hil")


class _Seeds(BaseModel):
    count: int


class _Shape(BaseModel):
    """What the readers rely on. The file may hold more."""

    header: list[str]
    settings: dict[str, Any]
    grid: dict[str, list[Any]]
    methods: list[str]
    steps: int
    seeds: _Seeds | list[int]
    repeats: int | None = None


def is_sweep_folder(folder: Path) -> bool:
    return (folder / DESCRIPTION).is_file()


def read_description(folder: Path) -> dict[str, Any]:
    stored = read_json(folder / DESCRIPTION)
    check_format(stored, "sweep-results", folder / DESCRIPTION)
    validate(_Shape, stored, folder / DESCRIPTION)
    return stored


def as_begun(sweep: Sweep, folder: Path) -> Sweep:
    """Describe a new sweep, or give the one that the folder began, if the user's files agree.

    Another release may have had other columns and other defaults. Its sweep keeps them.
    """
    notes = {"simulated": sweep.study.simulated, "plugins": _plugins(sweep)}
    text = json.dumps(
        {"format": FORMAT, "fluidhil": version("fluidhil")} | sweep.description() | notes, indent=2
    )
    if not is_sweep_folder(folder):
        write_atomically(folder / DESCRIPTION, text + "\n")
        return sweep
    ours, stored = json.loads(text), read_description(folder)
    other_release = stored.get("fluidhil") != ours["fluidhil"] or "simulated" not in stored
    then, now = dict(dotted(stored["settings"])), dict(dotted(ours["settings"]))
    settings = [
        key for key in then | now if then.get(key) != now.get(key) and not key.endswith(ADDRESSES)
    ]
    changed = [key for key in sweep.description() if stored.get(key) != ours[key]]
    # A folder is only data, so it never decides what real devices do.
    lenient = other_release and not sweep.is_campaign
    if not any(
        sweep.states(key) if lenient else key in then or not other_release for key in settings
    ):
        changed = [key for key in changed if key != "settings"]
    if other_release and _is_within(stored["header"], ours["header"], sweep.timed):
        changed = [key for key in changed if key != "header"]
    if changed:
        raise InputError(
            folder,
            f"It holds the results of another sweep, which differs in: {', '.join(changed)}.",
            "Choose another folder with --out, or delete this one.",
        )
    if stored.get("plugins", ours["plugins"]) != ours["plugins"]:
        log.warning("%s: The code of a method has changed since this sweep began.", folder)
    if not other_release:
        return sweep
    kept = ", ".join(f"{key} = {then[key]}" for key in settings if key in then)
    log.warning(
        "%s: Another release (%s) began this sweep. Its rows%s are kept, and any new rows come "
        "from today's algorithms. For a table from one release, choose another folder.",
        *(folder, stored.get("fluidhil"), f" and its settings ({kept})" if kept else ""),
    )
    study = sweep.study
    if kept:
        study = study.with_settings(stored["settings"], folder / DESCRIPTION)
    columns = tuple(column for column in study.columns if column in stored["header"])
    return replace(sweep, study=study, kept_columns=columns)


def dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value with its whole key, such as `receiver.antennas.1.box_mm`."""
    for key, value in table.items():
        if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
            value = dict(enumerate(value))
        if isinstance(value, dict):
            yield from dotted(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _is_within(stored: list[Any], ours: list[str], timed: bool) -> bool:
    return stored == [name for name in ours if name in stored] and timed == ("seconds" in stored)


def _plugins(sweep: Sweep) -> dict[str, object]:
    own = registered_methods()
    return {name: origin_of(own[name]) for name in sweep.methods if name in own}
