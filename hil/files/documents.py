"""TOML and JSON files checked against models, with messages that name the file and the field."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import ErrorDetails

from hil.errors import FluidhilError, InputError
from hil.files.quantities import cause_and_remedy, parse_number, quoted
from hil.files.spelling import UnknownKey, folded, respell, suggestion
from hil.files.syntax import dotted, parse_json, parse_toml
from hil.files.text import MEGABYTE, read_text
from solver.errors import InvalidProblemError

__all__ = ["Model", "check_format", "parse_toml", "read_json", "read_toml", "validate"]

MAX_TOML_BYTES = 1 * MEGABYTE
MAX_JSON_BYTES = 16 * MEGABYTE

AnyModel = TypeVar("AnyModel", bound=BaseModel)

_EXPECTED = {
    "float": "a number",
    "finite": "a finite number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text in quotes",
    "path": "a path in quotes",
    "list": "a list in [ ]",
    "tuple": "a list in [ ]",
    "dict": "a table of keys and values",
    "model": "a table of keys and values",
}
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


class Model(BaseModel):
    """A table in a user's file. Keys and enumerated values may be in any letter case.

    A validator refuses a value with `ValueError("The cause. The remedy.")`, or with
    `InputError(field, cause, remedy)` to point at a field below its own model.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _respell(cls, data: Any) -> Any:
        return respell(cls, data) if isinstance(data, (dict, Mapping)) else data


def read_toml(path: str | Path) -> dict[str, Any]:
    return parse_toml(read_text(path, MAX_TOML_BYTES), path)


def read_json(path: str | Path) -> dict[str, Any]:
    return parse_json(read_text(path, MAX_JSON_BYTES), path)


def check_format(
    data: Mapping[str, Any], kind: str, source: object, *, newest: int = 1, required: bool = True
) -> int:
    """The N of the file's `format = "fluidhil-<kind>/N"`, if this release can read it."""
    expected = f"fluidhil-{kind}/{newest}"
    place = f"{source}: format"
    stated = next((value for key, value in data.items() if folded(key) == "format"), None)
    if stated is None:
        if required:
            raise InputError(
                place, "This key is missing.", f'If this is a {kind} file, set it to "{expected}".'
            )
        return newest
    parts = re.fullmatch(r"fluidhil-([a-z-]+)/([1-9][0-9]{0,5})", str(stated).strip().lower())
    if not parts or parts[1] != kind:
        raise InputError(
            place, f"{quoted(stated)} is not the format of a {kind} file.", f'Use "{expected}".'
        )
    if int(parts[2]) > newest:
        raise InputError(
            place,
            f"{quoted(stated)} is from a newer release; this one reads up to {expected}.",
            "Upgrade fluidhil.",
        )
    return int(parts[2])


def validate(model_type: type[AnyModel], data: object, source: object) -> AnyModel:
    try:
        return model_type.model_validate(data)
    except ValidationError as failure:
        errors = failure.errors(include_url=False)
    # A misspelt key explains the missing one; of a union's members, the one that got furthest.
    error = min(errors, key=lambda e: (e["type"] != "extra_forbidden", _is_other_member(e, errors)))
    path = _path_in(data, error)
    raised = error.get("ctx", {}).get("error")
    if isinstance(raised, FluidhilError | InvalidProblemError):
        below = raised.source if isinstance(raised, FluidhilError) else raised.field
        field = ".".join(filter(None, (dotted(path), below)))
        cause, remedy = raised.cause, raised.remedy
    else:
        field = dotted(path)
        cause, remedy = cause_and_remedy(raised) if raised else _explain(error)
    raise InputError(f"{source}: {field}" if field else source, cause, remedy)


def _is_other_member(error: ErrorDetails, errors: list[ErrorDetails]) -> bool:
    """Whether the error only says that the value is not of a union's other type."""
    stem = error["loc"][:-1]
    return error["type"].endswith("_type") and any(
        other["loc"][: len(stem)] == stem and not other["type"].endswith("_type")
        for other in errors[:20]
    )


def _path_in(data: Any, error: ErrorDetails) -> tuple[object, ...]:
    """The error's location without the names that pydantic gives to a union's members."""
    path: list[object] = []
    for depth, step in enumerate(error["loc"], 1):
        if isinstance(data, Mapping):
            keys = [key for key in data if folded(key) == folded(step)]
        else:
            listed = isinstance(data, list | tuple) and isinstance(step, int) and step < len(data)
            keys = [step] if listed else []
        if keys:
            data = data[step if step in keys else keys[0]]
        if keys or (depth == len(error["loc"]) and error["type"] == "missing"):
            path.append(step)
    return tuple(path)


def _explain(error: ErrorDetails) -> tuple[str, str]:
    kind, value, context = error["type"], error["input"], error.get("ctx", {})
    if isinstance(value, UnknownKey):
        return "There is no such key.", suggestion(error["loc"][-1], value.known)
    if kind == "missing":
        item = isinstance(error["loc"][-1], int)
        return "The list is too short." if item else "This key is missing.", "Add the value."
    if kind == "union_tag_not_found":
        return f"The key {context['discriminator']} is missing.", "Add it."
    if kind in ("literal_error", "enum", "union_tag_invalid"):
        value = context.get("tag", value)
        listed = context.get("expected") or context["expected_tags"]
        choices = [choice.strip("'") for choice in re.split(", | or ", listed)]
        return f"{quoted(value)} is not one of the choices.", suggestion(value, choices)
    if kind in ("too_short", "too_long"):
        most = "at least" if kind == "too_short" else "at most"
        limit = context.get("min_length", context.get("max_length"))
        return f"It has {len(value)} entries.", f"Give {most} {limit}."
    for key, words in _BOUNDS.items():
        if key in context:
            return f"{quoted(value)} is out of range.", f"It must be {words} {context[key]:g}."
    return _explain_type(kind, value) or (f"{error['msg']}, not {quoted(value)}.", "Correct it.")


def _explain_type(kind: str, value: object) -> tuple[str, str] | None:
    if kind == "float_parsing" and isinstance(value, str):
        try:
            parse_number(value)
        except ValueError as reason:
            return cause_and_remedy(reason)
    expected = _EXPECTED.get(kind.partition("_")[0])
    if expected and kind.endswith(("_type", "_parsing", "_number", "_from_float")):
        shown = "null" if value is None else quoted(value)
        return f"{shown} is the wrong type of value.", f"Give {expected}."
    return None
