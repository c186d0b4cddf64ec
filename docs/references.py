"""`make docs`: rewrites, from the code, what follows the mark on each reference page."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import typer
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from drivers.config import RadioConfig, RigConfig
from drivers.registry import radio_drivers, rig_drivers
from hil.bench.model import Bench
from hil.cli.app import build_app

FOLDER = Path(__file__).parent / "reference"
MARK = "<!-- `make docs` writes the rest of this page from the code. -->"
DEVICES = {"radios": (RadioConfig, radio_drivers), "rigs": (RigConfig, rig_drivers)}


def pages() -> dict[Path, str]:
    """Each page as it should stand."""
    written = {"commands.md": _commands(), "bench-file.md": _table("", Bench, {})}
    return {
        FOLDER / name: "\n\n".join([_introduction(FOLDER / name), MARK, *parts]) + "\n"
        for name, parts in written.items()
    }


def _introduction(page: Path) -> str:
    return page.read_text(encoding="utf-8").partition(MARK)[0].rstrip()


def _commands() -> Iterator[str]:
    group: Any = typer.main.get_command(build_app())
    for name, command in {"": group, **group.commands}.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        yield f"## `fluidhil {name}`" if name else "## Before any command"
        if name:
            yield re.sub(r"(?<!\n)\n(?!\n)", " ", command.help.strip())
        shown = [*arguments, *(p for p in command.params if p not in arguments and not p.hidden)]
        yield _grid(("Argument", "Default", "Meaning"), map(_option, shown))


def _option(parameter: Any) -> tuple[str, str, str]:
    spelling = parameter.metavar or parameter.name.upper()
    if parameter.param_type_name != "argument":
        flags = " / ".join((*parameter.opts, *parameter.secondary_opts))
        spelling = flags if parameter.is_flag else f"{flags} {spelling}"
    meaning, _, default = (parameter.help or "").removesuffix("]").partition(" [default: ")
    if parameter.default is not None and parameter.default is not False:
        default = f"`{parameter.default}`"
    return f"`{spelling}`", "required" if parameter.required else default, meaning


def _table(path: str, model: type[BaseModel], seen: dict[type, str]) -> Iterator[str]:
    """One TOML table, and then those inside it."""
    seen[model] = path
    inner: list[str] = []
    rows = []
    for key, field in model.model_fields.items():
        place = f"{path}.{key}".lstrip(".")
        if key in DEVICES and not path:
            inner += _devices(key)
            continue
        nested = next(_models(field.annotation), None)
        meaning = field.description or ""
        if nested and nested not in seen:
            inner += _table(place, nested, seen)
        if nested and not path:
            continue
        if nested:
            meaning += f" Its keys are under `{seen[nested]}`."
        rows.append(_row(key, field, meaning.strip()))
    yield f"## `{path}`" if path else "## At the top of the file"
    yield _grid(("Key", "Default", "Meaning"), rows)
    yield from inner


def _devices(kind: str) -> Iterator[str]:
    base, drivers = DEVICES[kind]
    ours = {name: driver.config for name, driver in drivers().items() if driver.built_in}
    yield f"## `{kind}.NAME`"
    yield f"The built-in drivers are {_listed(sorted(ours))}."
    rows = [_row(key, field, field.description or "") for key, field in base.model_fields.items()]
    users: dict[tuple[str, str, str], list[str]] = {}
    for name, config in sorted(ours.items()):
        for key, field in config.model_fields.items():
            if (row := _row(key, field, field.description or "")) not in rows:
                users.setdefault(row, []).append(name)
    rows += [(*row[:2], f"For {_listed(names)}: {row[2]}") for row, names in users.items()]
    yield _grid(("Key", "Default", "Meaning"), rows)


def _row(key: str, field: FieldInfo, meaning: str) -> tuple[str, str, str]:
    choices = list(_choices(field.annotation))
    if len(choices) > 1:
        meaning += f" One of {_listed(map(json.dumps, choices))}."
    if field.is_required():
        return f"`{key}`", "required", meaning
    default = field.get_default(call_default_factory=True)
    plain = isinstance(default, str | int | float | tuple | list) and default not in ("", (), [])
    return f"`{key}`", f"`{json.dumps(default, default=str)}`" if plain else "", meaning


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if get_origin(annotation) is None and isinstance(annotation, type):
        yield from [annotation] if issubclass(annotation, BaseModel) else []
    for inner in get_args(annotation):
        yield from _models(inner)


def _choices(annotation: Any) -> Iterator[object]:
    for inner in get_args(annotation):
        yield from [inner] if get_origin(annotation) is Literal else _choices(inner)


def _listed(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def _grid(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(
        "| " + " | ".join(c.replace("|", "\\|") for c in line) + " |" for line in lines
    )


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8", newline="\n")
