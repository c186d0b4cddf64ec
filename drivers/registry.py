"""The radios and rigs that a bench file can name.

Ours register as users' do: each folder under `radios` and `rigs` has a `driver.py` that calls the
functions here. Reading any bench file loads them all, so they import heavy libraries only to open.
"""

import importlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, Generic, TypeVar

from drivers.config import DeviceConfig, RadioConfig, RigConfig
from drivers.findings import Finding
from drivers.protocols import Radio, Rig, Stage, Tuning
from drivers.rigs.load import Load
from drivers.rigs.plain_stage import PlainStage

SIMULATED = "simulated"  # no driver: the station puts a stand-in in the device's place

Device = TypeVar("Device", Radio, Rig)
Checks = Callable[[Any, Any], Iterable[Finding]]  # of the open device, and its config
Libraries = Callable[[], Iterable[Finding]]  # raises DeviceError if one is missing


@dataclass(frozen=True)
class Driver(Generic[Device]):
    open: Callable[[str, Any, Any], Device]
    config: type[DeviceConfig]
    checks: Checks | None
    libraries: Libraries | None
    code: object  # what its author handed over, which tells where it came from

    @property
    def built_in(self) -> bool:
        return str(getattr(self.code, "__module__", "")).startswith(_OUR_PACKAGES)


_OUR_PACKAGES = ("drivers.radios.", "drivers.rigs.")
_radios: dict[str, Driver[Radio]] = {}
_rigs: dict[str, Driver[Rig]] = {}


def register_radio(
    name: str,
    opener: Callable[[str, Any, Tuning], Radio],
    *,
    config: type[RadioConfig] = RadioConfig,
    checks: Checks | None = None,
    libraries: Libraries | None = None,
) -> None:
    """Let bench files say `driver = name`. `opener(device_name, config, tuning)` gives a `Radio`.

    `config` validates its table. For `fluidhil doctor`, `libraries()` yields findings before it
    is opened and `checks(radio, config)` afterwards.
    """
    _add(_radios, name, Driver(opener, config, checks, libraries, opener), RadioConfig)


def register_rig(
    name: str,
    opener: Callable[[str, Any, Load], Rig],
    *,
    config: type[RigConfig] = RigConfig,
    checks: Checks | None = None,
    libraries: Libraries | None = None,
) -> None:
    """As `register_radio`, for an `opener(device_name, config, load)` that gives a `Rig`."""
    _add(_rigs, name, Driver(opener, config, checks, libraries, opener), RigConfig)


def register_stage(
    name: str,
    opener: Callable[[Any], Stage],
    *,
    config: type[RigConfig] = RigConfig,
    checks: Checks | None = None,
    libraries: Libraries | None = None,
) -> None:
    """As `register_rig`, for an `opener(config)`, such as a class, that gives a plain `Stage`."""

    def open_rig(device_name: str, keys: RigConfig, load: Load) -> Rig:
        return PlainStage(device_name, opener, keys, load)

    def check_rig(rig: PlainStage, keys: RigConfig) -> Iterable[Finding]:
        return checks(rig.stage, keys) if checks else ()

    _add(_rigs, name, Driver(open_rig, config, check_rig, libraries, opener), RigConfig)


def radio_drivers() -> dict[str, Driver[Radio]]:
    _load_built_in()
    return dict(_radios)


def rig_drivers() -> dict[str, Driver[Rig]]:
    _load_built_in()
    return dict(_rigs)


def _add(
    drivers: dict[str, Driver[Device]], name: str, driver: Driver[Device], base: type[DeviceConfig]
) -> None:
    """Registering a name again replaces it, as when a notebook's cell is run twice."""
    if not (isinstance(name, str) and name.strip() and callable(driver.code)):
        raise TypeError("Give the driver's name, and then the function or class that opens it.")
    if not (isinstance(driver.config, type) and issubclass(driver.config, base)):
        raise TypeError(f"The config of {name} must be a subclass of hil.{base.__name__}.")
    if not driver.built_in:
        _load_built_in()
        if name.lower() in (SIMULATED, *(n for n, known in drivers.items() if known.built_in)):
            raise ValueError(f"The driver {name} is built in. Choose another name.")
    drivers[name] = driver


@cache
def _load_built_in() -> None:
    for source in sorted(Path(__file__).parent.glob("*/*/driver.py")):
        importlib.import_module(f"drivers.{source.parts[-3]}.{source.parts[-2]}.driver")
