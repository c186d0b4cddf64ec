"""`driver = "marlin"`: a 3D printer with Marlin or Prusa's firmware."""

from drivers.protocols import Rig
from drivers.registry import register_rig
from drivers.rigs.load import Load
from drivers.rigs.printer.frames import PrinterConfig
from drivers.rigs.serial_library import own_findings, serial_library


def open_marlin(name: str, config: PrinterConfig, load: Load) -> Rig:
    from drivers.rigs.marlin.rig import MarlinRig

    return MarlinRig.for_bench(name, config, load, frame=config.frame)


register_rig(
    "marlin", open_marlin, config=PrinterConfig, checks=own_findings, libraries=serial_library
)
