"""The `[radios.*]` and `[rigs.*]` tables of a bench file, each checked by its driver's own keys."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, SerializeAsAny

from drivers.config import DeviceConfig, RadioConfig, RigConfig
from drivers.registry import SIMULATED, radio_drivers, rig_drivers
from hil.files.spelling import folded, respell


class WithoutDriver(DeviceConfig):
    """A table whose plugin is not loaded. It is kept as it is, so that its runs can be read."""

    model_config = ConfigDict(extra="allow")


class _RadioWithoutDriver(RadioConfig, WithoutDriver):
    model_config = ConfigDict(extra="allow")


class _RigWithoutDriver(RigConfig, WithoutDriver):
    model_config = ConfigDict(extra="allow")


def table_models(kind: str) -> dict[str, type[DeviceConfig]]:
    """The keys that each driver of "radios" or of "rigs" takes, by its name."""
    common, drivers = (RadioConfig, radio_drivers) if kind == "radios" else (RigConfig, rig_drivers)
    return {SIMULATED: common} | {name: driver.config for name, driver in drivers().items()}


def _by_driver(kind: str, unknown: type[DeviceConfig], table: Any) -> Any:
    if not isinstance(table, Mapping):
        return table
    key = next((key for key in table if folded(key) == "driver"), None)
    configs = table_models(kind)
    if not isinstance(typed := table.get(key), str):
        return configs[SIMULATED].model_validate(respell(configs[SIMULATED], table))
    for name in sorted(configs, key=lambda name: name != typed):
        if folded(name) == folded(typed):
            return configs[name].model_validate(respell(configs[name], {**table, key: name}))
    return unknown.model_validate({"driver" if k == key else k: v for k, v in table.items()})


RadioTable = Annotated[
    SerializeAsAny[RadioConfig],
    BeforeValidator(partial(_by_driver, "radios", _RadioWithoutDriver)),
]
RigTable = Annotated[
    SerializeAsAny[RigConfig],
    BeforeValidator(partial(_by_driver, "rigs", _RigWithoutDriver)),
]
