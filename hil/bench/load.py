"""Reading, changing and writing bench files."""

import copy
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomlkit

from hil.bench.checks import check_bench
from hil.bench.devices import WithoutDriver
from hil.bench.emulated import require_emulator_addresses
from hil.bench.model import Bench
from hil.errors import InputError
from hil.files.documents import check_format, read_toml, validate

PRESETS = ("stepper", "pixel", "paper", "lab")
PATH_FIELDS = (("receiver", "calibration"), ("simulation", "scene"), ("simulation", "field"))
KEPT_AS = {"calibration": "calibration.json", "scene": "scene.json", "field": "field.npz"}


def is_preset(source: object) -> bool:
    """A `Path` is always a file, whatever its name."""
    return isinstance(source, str) and source.lower() in PRESETS


def preset_path(name: str) -> Path:
    return Path(__file__).parent / "presets" / f"{name}.toml"


def named_path(named: str, folder: Path) -> Path:
    """A path as a file in that folder gives it."""
    with suppress(RuntimeError):  # a name such as ~old.json is nobody's home
        return folder / Path(named).expanduser()
    return folder / named


def load_bench(source: str | Path = "stepper", overrides: Mapping[str, Any] | None = None) -> Bench:
    """A preset by name, or a bench file. Overrides have dotted keys, such as "loop.method"."""
    if is_preset(source):
        path = preset_path(str(source).lower())
    else:
        path = Path(source)
        if not path.suffix and not path.exists():
            raise InputError(
                source,
                "This is neither a preset nor a file.",
                f"Name a bench file or one of {', '.join(PRESETS)}.",
            )
    bench = parse_bench(read_toml(path), source, path.parent)
    bench = override(bench, overrides, source) if overrides else bench
    require_emulator_addresses(bench, source)
    return bench


def parse_bench(
    data: Mapping[str, Any],
    source: object,
    folder: Path | None = None,
    *,
    confined: bool = False,
    needs_drivers: bool = True,
) -> Bench:
    """Validate a bench's tables. Its files are relative to `folder`, and in it if `confined`."""
    folder = folder or Path.cwd()
    check_format(data, "bench", source)
    bench = validate(Bench, data, source)
    for table, key in PATH_FIELDS:
        if named := getattr(getattr(bench, table), key):
            path = named_path(named, folder).resolve()
            if confined and not path.is_relative_to(folder.resolve()):
                raise InputError(
                    f"{source}: {table}.{key}",
                    f"{named!r} is outside the run's folder, so it is not read.",
                    "If you trust that file, copy it into the folder and name the copy.",
                )
            located = getattr(bench, table).model_copy(update={key: str(path)})
            bench = bench.model_copy(update={table: located})
    check_bench(bench, source, needs_drivers=needs_drivers and not confined)
    return bench


def override(bench: Bench, changes: Mapping[str, Any], source: object = "bench") -> Bench:
    """A validated copy with some values replaced. None removes a key; a number indexes a list.

    "simulation.field" also brings that file's carrier and places, ahead of the other changes.
    """
    field = changes.get("simulation.field")
    changed = _replaced(bench, changes, source, field if isinstance(field, str | Path) else None)
    if changed.simulation.field:
        from hil.bench.field import bench_field

        bench_field(changed)
    return changed


def _replaced(
    bench: Bench, changes: Mapping[str, Any], source: object, field: str | Path | None
) -> Bench:
    data, steps = bench_data(bench), list(changes.items())
    if field:
        from hil.bench.field import field_changes

        path = named_path(str(field), Path.cwd())
        steps = [*field_changes(bench, path).items(), *steps, ("simulation.field", str(path))]
    for dotted_key, value in steps:
        *tables, key = dotted_key.split(".")
        try:
            table: Any = data
            for name in tables:
                table = table[int(name)] if isinstance(table, list) else table.setdefault(name, {})
            if isinstance(table, list):
                table[int(key)] = copy.deepcopy(value)
            elif value is None:
                table.pop(key, None)
            else:
                table[key] = copy.deepcopy(value)
        except (AttributeError, IndexError, TypeError, ValueError):
            raise InputError(
                f"{source}: {dotted_key}", "The bench has no such place.", "Check the key's parts."
            ) from None
    devices = (*bench.radios.values(), *bench.rigs.values())
    recorded_with_plugin = any(isinstance(device, WithoutDriver) for device in devices)
    return parse_bench(data, source, needs_drivers=not recorded_with_plugin)


def bench_data(bench: Bench, *, defaults: bool = False) -> dict[str, Any]:
    return bench.model_dump(mode="json", exclude_none=True, exclude_unset=not defaults)


def bench_toml(bench: Bench, *, defaults: bool = False) -> str:
    """With `defaults` every value is spelt out, so the file outlives a change of default."""
    return tomlkit.dumps(bench_data(bench, defaults=defaults))
