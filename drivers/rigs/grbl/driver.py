"""`driver = "grbl"`: a stage behind GRBL, grblHAL or FluidNC."""

from drivers.config import SerialRigConfig
from drivers.protocols import Rig
from drivers.registry import register_rig
from drivers.rigs.load import Load
from drivers.rigs.serial_library import own_findings, serial_library


class GrblConfig(SerialRigConfig):
    """A stepper stage behind GRBL 1.1, grblHAL or FluidNC."""

    needs_axes = True


def open_grbl(name: str, config: GrblConfig, load: Load) -> Rig:
    from drivers.rigs.grbl.rig import GrblRig

    return GrblRig.for_bench(name, config, load)


register_rig("grbl", open_grbl, config=GrblConfig, checks=own_findings, libraries=serial_library)
