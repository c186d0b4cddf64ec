"""Brings keys and enumerated values to a model's own spelling before pydantic checks them."""

import difflib
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from enum import Enum
from functools import cache
from itertools import chain
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

from hil.files.quantities import parse_number

_NUMBERS = frozenset({int, float})


@dataclass(frozen=True)
class UnknownKey:
    """Stands in for a refused key's value, so that the message can suggest a known key."""

    known: tuple[str, ...]


@dataclass(frozen=True, repr=False)
class NotANumber:
    """Stands in for true or false where a number belongs: pydantic would take them as 1 and 0."""

    value: bool

    def __repr__(self) -> str:
        return str(self.value).lower()


def folded(word: object) -> str:
    """The form in which `Region-M`, `region m` and `region_m` are equal."""
    return re.sub(r"[\s_-]", "", str(word)).casefold()


def suggestion(word: object, known: Iterable[str]) -> str:
    """A remedy for an unknown word: the closest known one, or else all of them."""
    by_fold = {folded(name): name for name in known}
    typed = folded(word)[:100]
    close = difflib.get_close_matches(typed, by_fold, n=1, cutoff=0.7)
    close = close or [name for name in by_fold if len(typed) > 2 and typed in name]
    if close:
        return f"Did you mean {by_fold[close[0]]}?"
    return f"Choose from {', '.join(by_fold.values())}."


def respell(model: type[BaseModel], table: Mapping[Any, Any]) -> dict[Any, Any]:
    own = _types_by_key(model)
    if table.keys() <= own.keys() and _are_lists_of_numbers(table.values()):
        return dict(table)
    fields = _fields(model)
    respelt: dict[Any, Any] = {}
    for key, value in table.items():
        if key not in own and folded(key) not in fields:
            respelt[key] = UnknownKey(tuple(own))
            continue
        name = key if key in own else fields[folded(key)][0]
        if name in respelt:
            raise ValueError(f"{name} is given twice, the second time as {key}. Keep one.")
        respelt[name] = _respell_value(own[name], value)
    return respelt


@cache
def _fields(model: type[BaseModel]) -> dict[str, tuple[str, Any]]:
    named = {field.alias or name: field.annotation for name, field in model.model_fields.items()}
    return {folded(name): (name, annotation) for name, annotation in named.items()}


@cache
def _types_by_key(model: type[BaseModel]) -> dict[str, list[Any]]:
    return {name: _alternatives(annotation) for name, annotation in _fields(model).values()}


def _alternatives(annotation: Any) -> list[Any]:
    origin = get_origin(annotation)
    if origin is Annotated:
        return _alternatives(get_args(annotation)[0])
    if origin in (Union, UnionType):
        return [each for member in get_args(annotation) for each in _alternatives(member)]
    return [annotation]


def _are_lists_of_numbers(values: Iterable[Any]) -> bool:
    """Those are most of a large file, and they have no spelling."""
    try:
        return _NUMBERS.issuperset(map(type, chain.from_iterable(values)))
    except TypeError:
        return False


def _respell_value(types: list[Any], value: Any) -> Any:
    if isinstance(value, bool):
        numeric = (int in types or float in types) and bool not in types
        return NotANumber(value) if numeric else value
    if isinstance(value, str):
        return _respell_text(types, value)
    if isinstance(value, list | tuple):
        if _are_lists_of_numbers(value) or _holds_plain_models(tuple(types)):
            return value
        return type(value)(
            _respell_value(_item_types(types, index), item) for index, item in enumerate(value)
        )
    if isinstance(value, dict):
        return _respell_table(types, value)
    return value


@cache
def _holds_plain_models(types: tuple[Any, ...]) -> bool:
    """Whether it is a list of one model with no tag, which will respell each item itself."""
    items = _item_types(list(types), 0)
    if (
        any(get_origin(each) is tuple for each in types)
        or len(items) != 1
        or not isinstance(items[0], type)
    ):
        return False
    fields = _fields(items[0]).values() if issubclass(items[0], BaseModel) else None
    return fields is not None and Literal not in (get_origin(kind) for _, kind in fields)


def _respell_text(types: list[Any], text: str) -> Any:
    for choice in _choices(types):
        if isinstance(choice, str) and folded(choice) == folded(text):
            return choice
    if float in types and str not in types:
        with suppress(ValueError):  # pydantic then refuses the text, and knows its place
            return parse_number(text)
    return text


def _respell_table(types: list[Any], table: dict[Any, Any]) -> dict[Any, Any]:
    for each in types:
        if get_origin(each) in (dict, Mapping):  # the keys are users' own names
            values = _alternatives(get_args(each)[1])
            return {key: _respell_value(values, value) for key, value in table.items()}
    # A model respells its own table, but a union reads the tag before it picks the model.
    tags: dict[str, tuple[str, list[Any]]] = {}
    for model in types:
        if isinstance(model, type) and issubclass(model, BaseModel):
            for fold, (name, annotation) in _fields(model).items():
                if get_origin(annotation) is Literal:
                    tags.setdefault(fold, (name, []))[1].append(annotation)
    respelt = dict(table)
    for key in table if tags else ():
        name, literals = tags.get(folded(key), (key, []))
        if literals and (name == key or name not in respelt):
            respelt[name] = _respell_value(literals, respelt.pop(key))
    return respelt


def _choices(types: list[Any]) -> list[Any]:
    choices = [choice for each in types if get_origin(each) is Literal for choice in get_args(each)]
    enums = [each for each in types if isinstance(each, type) and issubclass(each, Enum)]
    return choices + [member.value for enum in enums for member in enum]


def _item_types(types: list[Any], index: int) -> list[Any]:
    items: list[Any] = []
    for each in types:
        origin, arguments = get_origin(each), get_args(each)
        if origin is tuple and Ellipsis not in arguments:
            items += arguments[index : index + 1]
        elif origin is not Literal:
            items += arguments[:1]
    return [each for item in items for each in _alternatives(item)]
