"""A bench file while it is being edited: its tables, their fields as text, and saving it."""

import copy
import json
import tomllib
from collections.abc import Iterator, MutableMapping
from dataclasses import dataclass
from pathlib import Path
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin

import tomlkit
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from hil.bench.devices import table_models
from hil.bench.load import bench_toml, parse_bench
from hil.bench.model import Bench
from hil.bench.unfinished import lacks_address
from hil.errors import InputError
from hil.files.atomic import write_atomically
from hil.files.documents import MAX_TOML_BYTES, parse_toml
from hil.files.text import read_text

Place = tuple[str | int, ...]
SOURCE = "bench"
NEW_ENTRIES: dict[str, dict[str, Any]] = {
    "radios": {"driver": "simulated"},
    "rigs": {"driver": "simulated"},
    "antennas": {"at_mm": [0, 0]},
    "states": {"elements": [1]},
}


@dataclass(frozen=True)
class Section:
    place: Place
    model: type[BaseModel] | None  # None for a collection of tables, such as `radios`

    @property
    def fields(self) -> dict[str, FieldInfo]:
        known = self.model.model_fields if self.model else {}
        return {k: f for k, f in known.items() if k != "format" and not _table_type(f.annotation)}


class Draft:
    def __init__(self, tables: dict[str, Any], path: Path | None) -> None:
        self.data, self._original = copy.deepcopy(tables), tables
        self.path = path

    def sections(self) -> list[Section]:
        """Every table that the bench has or could have, each before its own tables."""
        return list(self._sections((), Bench))

    def text(self, place: Place, key: str) -> str:
        return as_text((self._table(place) or {}).get(key))

    def set_text(self, section: Section, key: str, text: str) -> None:
        """An empty text removes the key, and with the last key its table."""
        table: Any = self.data
        for step in section.place:
            table = table[step] if isinstance(step, int) else table.setdefault(step, {})
        if text.strip():
            table[key] = _value(text, section.fields[key])
            if key == "driver" and (own := self._own(section.place[:-1], section.place[-1])):
                for other in table.keys() - own.model_fields.keys():
                    del table[other]  # the form could no longer show it
            return
        table.pop(key, None)
        if not table and section.place and not self.can_remove(section.place):
            self.remove(section.place)

    def lacks_address(self, place: Place) -> bool:
        return len(place) == 2 and is_named(place[:1]) and lacks_address(self._table(place))

    def can_remove(self, place: Place) -> bool:
        return len(place) > 1 and place[-2] in NEW_ENTRIES

    def remove(self, place: Place) -> None:
        parent = self._table(place[:-1])
        del parent[place[-1]]
        if not parent and place[-2:-1] == ("states",):
            self.remove(place[:-1])

    def add(self, collection: Place, name: str) -> Place:
        """Radios and rigs take the name; antennas and states are numbered."""
        kind = str(collection[-1])
        entry, parent = copy.deepcopy(NEW_ENTRIES[kind]), self._table(collection[:-1])
        if is_named(collection):
            parent.setdefault(kind, {}).setdefault(name, entry)
            return (*collection, name)
        parent.setdefault(kind, []).append(entry)
        return (*collection, len(parent[kind]) - 1)

    def validated(self, data: dict[str, Any]) -> Bench:
        return parse_bench(data, SOURCE, self.path.parent if self.path else None)

    def save(self, bench: Bench, path: Path) -> None:
        write_atomically(path, self._patched_text(bench, path) or bench_toml(bench))
        self.path, self._original = path, copy.deepcopy(self.data)

    def _patched_text(self, bench: Bench, path: Path) -> str | None:
        """The file as it was, comments and all, with only the changes. None if that misreads."""
        if self.path is None:
            return None
        try:
            document = tomlkit.parse(read_text(self.path, MAX_TOML_BYTES))
            _patch(document, self._original, self.data)
            text = tomlkit.dumps(document)
            return text if parse_bench(parse_toml(text, path), path, path.parent) == bench else None
        except (InputError, LookupError, TypeError, ValueError):
            return None

    def _table(self, place: Place) -> Any:
        table: Any = self.data
        for step in place:
            table = table[step] if isinstance(step, int) else (table or {}).get(step)
        return table

    def _own(self, collection: Place, name: str | int) -> type[BaseModel] | None:
        """The keys of a radio or a rig are those of its driver."""
        if not is_named(collection):
            return None
        return table_models(str(collection[-1])).get(self.text((*collection, name), "driver"))

    def _sections(self, place: Place, model: type[BaseModel]) -> Iterator[Section]:
        yield Section(place, model)
        for key, field in model.model_fields.items():
            inner, below = _table_type(field.annotation), (*place, key)
            if inner and key in NEW_ENTRIES:
                yield Section(below, None)
                entries = self._table(below) or ()
                for name in entries if is_named(below) else range(len(entries)):
                    yield from self._sections((*below, name), self._own(below, name) or inner)
            elif inner:
                yield from self._sections(below, inner)


def is_named(collection: Place) -> bool:
    return collection[-1] in ("radios", "rigs")


def as_text(value: object) -> str:
    if value is None or isinstance(value, str):
        return value or ""
    return f"{value:.15g}" if isinstance(value, float) else json.dumps(value)


def choices(section: Section, key: str) -> tuple[str, ...]:
    if key == "driver":
        return tuple(table_models(str(section.place[0])))
    field = section.fields[key]
    if field.annotation is bool:
        return "true", "false"
    return get_args(field.annotation) if get_origin(field.annotation) is Literal else ()


def _value(text: str, field: FieldInfo) -> object:
    """What is not TOML stays text, which the model either reads, as "2.4 GHz", or explains."""
    optional = get_origin(field.annotation) in (Union, UnionType)
    if str in (get_args(field.annotation) if optional else (field.annotation,)):
        return text
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def _table_type(annotation: Any) -> type[BaseModel] | None:
    if get_origin(annotation) is None:
        is_model = isinstance(annotation, type) and issubclass(annotation, BaseModel)
        return annotation if is_model else None
    return next(filter(None, map(_table_type, get_args(annotation))), None)


def _patch(table: MutableMapping[str, Any], old: dict[str, Any], new: dict[str, Any]) -> None:
    for key in old.keys() - new.keys():
        del table[key]
    for key, value in new.items():
        was = old.get(key)
        if value == was:
            continue
        if isinstance(value, dict) and isinstance(was, dict):
            _patch(table[key], was, value)
        elif key in NEW_ENTRIES and isinstance(was, list) and len(was) == len(value):
            for entry, old_entry, new_entry in zip(table[key], was, value, strict=True):
                _patch(entry, old_entry, new_entry)
        else:
            table[key] = value
