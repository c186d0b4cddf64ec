"""Opening a bench's devices, real or simulated, so that every one is closed again."""

import logging
import sys
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

from drivers.errors import DeviceError
from drivers.motion.mover import Mount, Mover
from drivers.protocols import Radio, Rig
from drivers.radios.pluto.claim import ClaimedError
from hil.bench.model import Bench, End
from hil.bench.wiring import rig_load, start_pose
from hil.station.simulation import build_world, simulated_radio, simulated_rig
from sim_backend.clock import Clock
from sim_backend.world import World

Device = TypeVar("Device", Radio, Rig)


@dataclass(frozen=True)
class DeviceMakers:
    """Each opens one of the bench's devices, by its name."""

    radio: Callable[[str], Radio]
    rig: Callable[[str], Rig]
    world: World | None = None  # behind simulated ones


def device_makers(bench: Bench, seed: int, clock: Clock, tbs_antennas: int = 0) -> DeviceMakers:
    if not bench.simulated:
        from hil.station.hardware import Plutos, real_rig

        return DeviceMakers(Plutos(bench).open, partial(real_rig, bench))
    world = build_world(bench, seed)
    return DeviceMakers(
        partial(simulated_radio, world, bench, clock=clock, tbs_antennas=tbs_antennas),
        partial(simulated_rig, world, bench, clock=clock),
        world,
    )


def open_devices(
    bench: Bench, makers: DeviceMakers, stack: ExitStack
) -> tuple[dict[str, Radio], dict[str, Rig]]:
    """Opening a radio silences it, so they come first, and a dead one does not stop the rest."""
    radios, failures = {}, []
    for name in bench.radios:
        try:
            radios[name] = keep_open(makers.radio(name), stack)
        except ClaimedError:
            raise  # the other run will want the rest too
        except DeviceError as error:
            failures.append(error)
    if failures:
        raise failures[0]
    return radios, {name: keep_open(makers.rig(name), stack) for name in bench.rigs}


def keep_open(device: Device, stack: ExitStack) -> Device:
    """Close it with the stack. A failure that would hide an earlier one is only logged."""

    def close(_kind: object, raised: BaseException | None, _traceback: object) -> None:
        first = raised or sys.exception()
        try:
            device.close()
        except DeviceError as error:
            if first is None:
                raise
            if error.remedy not in str(first) or error.device != getattr(first, "device", None):
                logging.getLogger(__name__).error("%s", error)

    stack.push(close)
    return device


def build_mover(
    bench: Bench, end: End, rigs: dict[str, Rig], pause: Callable[[float], None]
) -> Mover:
    mounts = []
    for name, config in bench.rigs.items():
        at_end, load = rig_load(bench, name)
        if at_end == end:
            mounts.append(
                Mount(
                    rigs[name],
                    tuple(load),
                    config.backlash_mm / 1000,
                    config.settle_s,
                    config.homing,
                )
            )
    regions = bench.array(end).regions
    return Mover(end, regions, mounts, start_pose(bench, end), bench.clearance_m(end), pause)
