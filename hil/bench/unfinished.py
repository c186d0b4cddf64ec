"""A bench file as `fluidhil init` writes it: whole, but for its devices' addresses."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from drivers.registry import SIMULATED
from hil.bench.load import parse_bench
from hil.bench.model import Bench
from hil.errors import InputError
from hil.files.documents import read_toml


def lacks_address(device: object) -> bool:
    return isinstance(device, Mapping) and "" in (device.get("uri"), device.get("port"))


def unfinished_bench(path: Path) -> tuple[dict[str, Any], Bench] | None:
    """Its tables, and the same bench with stand-ins for its devices. None for any other file."""
    try:
        tables = read_toml(path)
        kinds = {k: tables[k] for k in ("radios", "rigs") if isinstance(tables.get(k), Mapping)}
        if not any(lacks_address(each) for devices in kinds.values() for each in devices.values()):
            return None
        stand_ins = {k: {name: {"driver": SIMULATED} for name in v} for k, v in kinds.items()}
        return tables, parse_bench(tables | stand_ins, path, path.parent)
    except InputError:
        return None
