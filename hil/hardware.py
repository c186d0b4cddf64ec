"""The real devices that a bench file describes."""

import numpy as np

from drivers.grbl.rig import Axis, Carriage, GrblRig
from drivers.motion.mover import axes_of
from drivers.pluto.radio import PlutoRadio
from drivers.protocols import Radio, Rig
from drivers.switch.rig import PixelAntenna, SwitchRig
from hil.bench.antennas import AntennaConfig
from hil.bench.model import Bench
from hil.bench.wiring import rig_load, tuning
from solver.packing import extent_m


def real_radio(bench: Bench, name: str) -> Radio:
    config = bench.radios[name]
    return PlutoRadio(name, config.uri or "", tuning(bench, name), timeout_s=config.timeout_s)


def real_rig(bench: Bench, name: str) -> Rig:
    config, antennas = bench.rigs[name], rig_load(bench, name)[1].values()
    port = config.port or ""
    if config.driver == "switch":
        pixels = [
            PixelAntenna(tuple(state.pattern for state in a.states or ()), a.state_positions_m)
            for a in antennas
        ]
        return SwitchRig(name, port, pixels, baud=config.baud)
    speed_m_s = config.speed_mm_s / 1000
    return GrblRig(
        name,
        port,
        carriages(bench, name),
        speed_m_s=speed_m_s,
        baud=config.baud,
        homing=config.homing,
    )


def carriages(bench: Bench, rig: str) -> list[Carriage]:
    backlash_mm = bench.rigs[rig].backlash_mm
    return [_carriage(antenna, backlash_mm) for antenna in rig_load(bench, rig)[1].values()]


def _carriage(antenna: AntennaConfig, backlash_mm: float) -> Carriage:
    """Its travel is the region, and the run-up that takes up the backlash."""
    corners_m = antenna.region.grid(extent_m(antenna.region) or 1.0)
    centre_m = (corners_m.min(axis=0) + corners_m.max(axis=0)) / 2
    axes = []
    for name, centre_mm, along in zip(
        antenna.axes or (), antenna.machine_mm or (), axes_of(antenna.region), strict=True
    ):
        sign = -1 if name.startswith("-") else 1
        half_mm = 500 * float(np.ptp(corners_m @ along))
        low_mm, high_mm = sorted(
            centre_mm + sign * end for end in (-half_mm - backlash_mm, half_mm)
        )
        dx, dy = (sign * along).tolist()
        axes.append(Axis(name.upper().lstrip("-"), (dx, dy), centre_mm, (low_mm, high_mm)))
    return Carriage((float(centre_m[0]), float(centre_m[1])), tuple(axes))
