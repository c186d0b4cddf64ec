"""`driver = "grbl"`: a stage behind GRBL, grblHAL or FluidNC."""

from collections.abc import Iterator

from drivers.config import SerialRigConfig
from drivers.findings import Finding
from drivers.protocols import Rig
from drivers.registry import register_rig
from drivers.rigs.load import Load
from drivers.rigs.serial_library import serial_library

MOTORS_STAY_ON = "$1=255"


class GrblConfig(SerialRigConfig):
    """A stepper stage behind GRBL 1.1, grblHAL or FluidNC."""

    needs_axes = True


def open_grbl(name: str, config: GrblConfig, load: Load) -> Rig:
    from drivers.rigs.grbl.rig import GrblRig

    return GrblRig(
        name,
        config.port or "",
        load.carriages,
        speed_m_s=config.speed_mm_s / 1000,
        baud=config.baud,
        homing=config.homing,
    )


def checks(rig: Rig, config: GrblConfig) -> Iterator[Finding]:
    facts = rig.describe()
    if facts["model"] in ("GRBL", "grblHAL") and MOTORS_STAY_ON not in facts["settings"].split():
        detail = "The motors are released after each move, so only friction holds the antenna."
        yield Finding("warning", rig.name, detail, f"Set {MOTORS_STAY_ON} on the controller.")


register_rig("grbl", open_grbl, config=GrblConfig, checks=checks, libraries=serial_library)
