"""Opening a bench's devices, real or simulated, so that every one is closed again."""

import logging
import sys
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial, reduce

from drivers.errors import DeviceError, SilenceError
from drivers.motion.mover import Mount, Mover
from drivers.protocols import Pose, Radio, Rig
from drivers.radios.claim import ClaimedError
from drivers.radios.guard import LEFT_ON, GuardedRadio
from drivers.registry import SIMULATED, Device, radio_drivers, rig_drivers
from hil.bench.checks import require_drivers
from hil.bench.model import Bench, End
from hil.bench.wiring import load_on, rig_load, start_pose, tuning
from hil.errors import InputError
from hil.loop.events import Event
from hil.station import simulation
from hil.station.mirror import MirroredRig
from sim_backend.clock import Clock

log = logging.getLogger(__name__)


class Devices:
    """Opens a bench's devices by name. Nothing above this knows which of them are simulated."""

    def __init__(
        self, bench: Bench, seed: int, tbs_antennas: int = 0, speedup: float | None = None
    ) -> None:
        require_drivers(bench)
        self._bench, self._tbs_antennas = bench, tbs_antennas
        self._guarded: dict[str, GuardedRadio] = {}
        self.warnings: list[str] = []  # from opening, and already logged
        self.clock = Clock(speedup)
        self.world = simulation.build_world(bench, seed) if bench.simulated else None

    def radio(self, name: str) -> Radio:
        bench, config = self._bench, self._bench.radios[name]
        if self.world:
            return simulation.simulated_radio(
                self.world, bench, name, self.clock, self._tbs_antennas
            )
        opener = partial(radio_drivers()[config.driver].open, name, config, tuning(bench, name))
        address = f"{config.driver} {config.uri or name}"
        self._guarded[name] = radio = GuardedRadio(name, address, opener)
        if name == bench.receiver.radio:
            radio.senders = self._guarded.values()  # it may be one itself
        if radio.was_left_on:
            self.warnings.append(f"{name}: {LEFT_ON} It has now been silenced.")
            log.warning("%s", self.warnings[-1])
        return radio

    def rig(self, name: str) -> Rig:
        bench, config = self._bench, self._bench.rigs[name]
        if self.world and config.driver == SIMULATED:
            return simulation.simulated_rig(self.world, bench, name, self.clock)
        rig = rig_drivers()[config.driver].open(name, config, load_on(bench, name))
        return MirroredRig(rig, partial(self._mirror, name)) if self.world else rig

    def settling(self, sleep: Callable[[float], None]) -> Callable[[float], None]:
        """How to wait after a move: a real rig needs real seconds."""
        return self.clock.wait if self._bench.in_process else sleep

    def follow(self, event: Event) -> None:
        if self.world:
            simulation.follow_run(self.world, event)

    def place_interferer(self, direction: tuple[float, float]) -> None:
        if self.world is None:
            cause = "Only a simulated one can be dragged."
            raise InputError("interferer", cause, "Move the real one.")
        self.world.place_interferer(direction)

    def _mirror(self, rig: str, pose: Pose) -> None:
        assert self.world
        end, load = rig_load(self._bench, rig)
        if None in pose.states:
            simulation.drive_motors(self.world, end, list(load), pose.positions_m)
        else:
            simulation.select_states(self.world, self._bench, rig, [s or 0 for s in pose.states])


def open_devices(
    bench: Bench, devices: Devices, stack: ExitStack
) -> tuple[dict[str, Radio], dict[str, Rig]]:
    """Opening a radio silences it, so they come first, and a dead one does not stop the rest."""
    radios, failures = {}, []
    for name in bench.radios:
        try:
            radios[name] = keep_open(devices.radio(name), stack)
        except ClaimedError:
            raise  # the other run will want the rest too
        except DeviceError as error:
            failures.append(error)
    if failures:
        raise reduce(_foremost, failures)
    return radios, {name: keep_open(devices.rig(name), stack) for name in bench.rigs}


def _foremost(earlier: DeviceError, later: DeviceError) -> DeviceError:
    return later.after(earlier) if isinstance(later, SilenceError) else earlier


def keep_open(device: Device, stack: ExitStack) -> Device:
    """Close it with the stack. Only a radio left on comes before an earlier failure."""

    def close(_kind: object, raised: BaseException | None, _traceback: object) -> None:
        first = raised or sys.exception()
        try:
            device.close()
        except SilenceError as error:
            raise error.after(first) from first
        except DeviceError as error:
            if first is None:
                raise
            if error.remedy not in str(first) or error.device != getattr(first, "device", None):
                log.error("%s", error)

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
                    config.speed_mm_s / 1000,
                )
            )
    regions = bench.array(end).regions
    return Mover(end, regions, mounts, start_pose(bench, end), bench.clearance_m(end), pause)
