"""`driver = "klipper"`: a 3D printer with Klipper."""

from typing import Self

from pydantic import model_validator

from drivers.protocols import Rig
from drivers.registry import register_rig
from drivers.rigs.load import Load
from drivers.rigs.printer.frames import PrinterConfig
from drivers.rigs.serial_library import own_findings, serial_library


class KlipperConfig(PrinterConfig):
    @model_validator(mode="after")
    def _homes(self) -> Self:
        if not self.homing:
            raise ValueError("Klipper moves only axes that are homed. Remove `homing = false`.")
        return self


def open_klipper(name: str, config: KlipperConfig, load: Load) -> Rig:
    from drivers.rigs.klipper.rig import KlipperRig

    return KlipperRig.for_bench(name, config, load, frame=config.frame)


register_rig(
    "klipper", open_klipper, config=KlipperConfig, checks=own_findings, libraries=serial_library
)
