"""`driver = "switch"`: the board that sets a pixel antenna's state."""

from drivers.config import SerialRigConfig
from drivers.protocols import Rig
from drivers.registry import register_rig
from drivers.rigs.load import Load
from drivers.rigs.serial_library import own_findings, serial_library
from solver.regions import Ports


class SwitchConfig(SerialRigConfig):
    """A switch board for pixel antennas."""

    switches = True


def open_switch(name: str, config: SwitchConfig, load: Load) -> Rig:
    from drivers.rigs.switch.rig import PixelAntenna, SwitchRig

    pixels = [
        PixelAntenna(patterns, region.positions_m)
        for patterns, region in zip(load.patterns, load.regions, strict=True)
        if isinstance(region, Ports)
    ]
    return SwitchRig(name, config.port or "", pixels, baud=config.baud)


register_rig(
    "switch", open_switch, config=SwitchConfig, checks=own_findings, libraries=serial_library
)
