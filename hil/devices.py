"""Opening a bench's devices, real or simulated, so that every one is closed again."""

from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial

from drivers.motion.mover import Mount, Mover
from drivers.protocols import Radio, Rig
from hil.bench.model import Bench, End
from hil.bench.wiring import rig_load, start_pose
from hil.simulation import build_world, simulated_radio, simulated_rig
from sim_backend.clock import Clock
from sim_backend.world import World


@dataclass(frozen=True)
class DeviceMakers:
    """Each opens one of the bench's devices, by its name."""

    radio: Callable[[str], Radio]
    rig: Callable[[str], Rig]
    world: World | None = None  # behind simulated ones


def device_makers(bench: Bench, seed: int, clock: Clock, tbs_antennas: int = 0) -> DeviceMakers:
    if not bench.simulated:
        from hil.hardware import real_radio, real_rig

        return DeviceMakers(partial(real_radio, bench), partial(real_rig, bench))
    world = build_world(bench, seed)
    return DeviceMakers(
        partial(simulated_radio, world, bench, clock=clock, tbs_antennas=tbs_antennas),
        partial(simulated_rig, world, bench, clock=clock),
        world,
    )


def open_devices(
    bench: Bench, makers: DeviceMakers, stack: ExitStack
) -> tuple[dict[str, Radio], dict[str, Rig]]:
    """Radios come first, as opening one silences it."""
    radios = {name: stack.enter_context(closing(makers.radio(name))) for name in bench.radios}
    rigs = {name: stack.enter_context(closing(makers.rig(name))) for name in bench.rigs}
    return radios, rigs


def build_mover(
    bench: Bench, end: End, rigs: dict[str, Rig], pause: Callable[[float], None]
) -> Mover:
    mounts = []
    for name, config in bench.rigs.items():
        at_end, load = rig_load(bench, name)
        if at_end == end:
            mounts.append(
                Mount(rigs[name], tuple(load), config.backlash_mm / 1000, config.settle_s)
            )
    regions = bench.array(end).regions
    return Mover(end, regions, mounts, start_pose(bench, end), bench.clearance_m(end), pause)
