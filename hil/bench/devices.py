"""The `[radios.*]` and `[rigs.*]` tables of a bench file, each checked by its driver's own keys."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Annotated, Any

from pydantic import BeforeValidator, ConfigDict, SerializeAsAny

from drivers.config import DeviceConfig, RadioConfig, RigConfig
from drivers.registry import SIMULATED, Driver, radio_drivers, rig_drivers
from hil.files.spelling import folded, respell


class WithoutDriver(DeviceConfig):
    """A table whose plugin is not loaded. It is kept as it is, so that its runs can be read."""

    model_config = ConfigDict(extra="allow")


class _RadioWithoutDriver(RadioConfig, WithoutDriver):
    model_config = ConfigDict(extra="allow")


class _RigWithoutDriver(RigConfig, WithoutDriver):
    model_config = ConfigDict(extra="allow")


def _by_driver(
    drivers: Callable[[], Mapping[str, Driver[Any]]],
    common: type[DeviceConfig],
    unknown: type[DeviceConfig],
    table: Any,
) -> Any:
    if not isinstance(table, Mapping):
        return table
    key = next((key for key in table if folded(key) == "driver"), None)
    configs = {SIMULATED: common} | {name: driver.config for name, driver in drivers().items()}
    if not isinstance(typed := table.get(key), str):
        return common.model_validate(respell(common, table))
    for name in sorted(configs, key=lambda name: name != typed):
        if folded(name) == folded(typed):
            return configs[name].model_validate(respell(configs[name], {**table, key: name}))
    return unknown.model_validate({"driver" if k == key else k: v for k, v in table.items()})


RadioTable = Annotated[
    SerializeAsAny[RadioConfig],
    BeforeValidator(partial(_by_driver, radio_drivers, RadioConfig, _RadioWithoutDriver)),
]
RigTable = Annotated[
    SerializeAsAny[RigConfig],
    BeforeValidator(partial(_by_driver, rig_drivers, RigConfig, _RigWithoutDriver)),
]
