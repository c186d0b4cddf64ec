"""The real devices that a bench file describes."""

from collections.abc import Collection

import numpy as np

from drivers.errors import DeviceError
from drivers.motion.mover import axes_of
from drivers.protocols import Radio, Rig, Samples
from drivers.radios.pluto.radio import PlutoRadio
from drivers.rigs.grbl.rig import Axis, Carriage, GrblRig
from drivers.rigs.switch.rig import PixelAntenna, SwitchRig
from hil.bench.antennas import AntennaConfig
from hil.bench.model import Bench
from hil.bench.wiring import rig_load, tuning

CAPTURE_TRIES = 2


class Plutos:
    """Opens a bench's radios, so that the receiver can keep watch on the others."""

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._senders: dict[str, PlutoRadio] = {}

    def open(self, name: str) -> Radio:
        config, wanted = self._bench.radios[name], tuning(self._bench, name)
        if name == self._bench.receiver.radio:
            receiver = _Receiver(name, config.uri or "", wanted, timeout_s=config.timeout_s)
            receiver.senders = self._senders.values()
            return receiver
        self._senders[name] = PlutoRadio(name, config.uri or "", wanted, timeout_s=config.timeout_s)
        return self._senders[name]


class _Receiver(PlutoRadio):
    """An interferer that had dropped off the air would pass for a gain, so each capture asks."""

    senders: Collection[PlutoRadio] = ()

    def capture(self, samples: int) -> Samples:
        for _ in range(CAPTURE_TRIES):
            iq = super().capture(samples)
            broken = [sender.name for sender in self.senders if sender.resume_transmission()]
            if not broken:
                return iq
        cause = "Its transmission keeps breaking off."
        raise DeviceError(broken[0], cause, "Check its cable and its power supply.")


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
    corners_m = antenna.corners_m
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
