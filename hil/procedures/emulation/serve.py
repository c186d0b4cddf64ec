"""A bench's simulated world, served at the wire for the real drivers. It needs Linux."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial, reduce
from operator import or_
from typing import Any

import numpy as np

from drivers.protocols import Samples
from drivers.rigs.carriages import Kinematics
from hil.bench.load import override
from hil.bench.model import Bench
from hil.bench.wiring import load_on, rig_load
from hil.errors import InputError
from hil.files.spelling import suggestion
from hil.procedures.emulation.radios import RadioEmulator, radio_emulator
from hil.procedures.emulation.stand_ins import (
    PRINTER_DRIVERS,
    controller_for,
    for_real_drivers,
    printer_for,
)
from hil.station.simulation import build_world, drive_motors, select_states
from sim_backend.air import Air, Emission, Exposure
from sim_backend.elements import pixel_element
from sim_backend.serial.faults import Fault as RigFault
from sim_backend.serial.grbl import GrblEmulator
from sim_backend.serial.printer.emulator import PrinterEmulator
from sim_backend.serial.pty_server import PtyServer
from sim_backend.serial.switch import SwitchEmulator
from sim_backend.world import World

DEFAULT_SPEEDUP = 10_000.0

Emulator = RadioEmulator | PtyServer


class CountingAir:
    """A radio's sockets, and how many captures have been read through them."""

    def __init__(self, air: Air) -> None:
        self._air, self._counted = air, threading.Condition()
        self.captures = 0
        self.before_exposing: list[Callable[[], None]] = []

    def emit(self, emission: Emission | None) -> None:
        self._air.emit(emission)

    def expose(
        self, carrier_hz: float, sample_rate_hz: float, gains_db: tuple[float, ...]
    ) -> Exposure:
        for prepare in self.before_exposing:
            prepare()
        return partial(self._read, self._air.expose(carrier_hz, sample_rate_hz, gains_db))

    def wait_for(self, captures: int, timeout_s: float | None = None) -> bool:
        with self._counted:
            return self._counted.wait_for(lambda: self.captures >= captures, timeout_s)

    def _read(self, exposure: Exposure, samples: int) -> Samples:
        iq = exposure(samples)
        with self._counted:
            self.captures += 1
            self._counted.notify_all()
        return iq


@dataclass(frozen=True)
class Emulation:
    bench: Bench  # the same bench, for the real drivers
    emulators: Mapping[str, Emulator]  # by the device's name
    world: World
    receiver: CountingAir

    def check_fault(self, device: str, fault: str) -> None:
        if device not in self.emulators:
            remedy = f"Name one of {', '.join(self.emulators)}."
            raise InputError(device, "The bench has no such device.", remedy)
        emulator = self.emulators[device]
        known = sorted(map(str, emulator.faults))
        if fault not in known:
            raise InputError(device, f"It has no fault {fault!r}.", suggestion(fault, known))

    def inject(self, device: str, fault: str) -> None:
        self.check_fault(device, fault)
        emulator = self.emulators[device]
        if isinstance(emulator, RadioEmulator):
            emulator.inject(fault)
        else:
            emulator.inject(RigFault(fault))


@contextmanager
def emulate(
    bench: Bench,
    seed: int = 0,
    *,
    speedup: float = DEFAULT_SPEEDUP,
    stage: str | None = None,
    radio: str | None = None,
) -> Iterator[Emulation]:
    """Serve the world that this seed gives the bench. Stages run `speedup` times too fast.

    `stage` names the controller or printer that stands in for every stage, and `radio` the make
    that stands in for every radio.
    """
    wired = for_real_drivers(bench, speedup, stage, radio)
    world = build_world(wired, seed)
    receiver = CountingAir(world.air(wired.receiver.radio))
    emulators: dict[str, Emulator] = {}
    addresses: dict[str, Any] = {}
    with ExitStack() as stack:
        for name in wired.radios:
            air = receiver if name == wired.receiver.radio else world.air(name)
            emulators[name] = served = radio_emulator(wired, name, world, air)
            stack.enter_context(served)
            addresses[name] = {"uri": served.uri}
        for name in wired.rigs:
            emulators[name] = rig = _rig(wired, name, world, speedup, stage)
            stack.enter_context(rig)
            if isinstance(rig, GrblEmulator):
                receiver.before_exposing.append(_motion_follower(wired, name, world, rig))
            addresses[name] = {"port": rig.port}
        yield Emulation(_with_addresses(wired, addresses), emulators, world, receiver)


def _with_addresses(bench: Bench, addresses: Mapping[str, dict[str, str]]) -> Bench:
    tables = {
        kind: {
            name: config.model_dump(exclude_unset=True, exclude_none=True) | addresses[name]
            for name, config in getattr(bench, kind).items()
        }
        for kind in ("radios", "rigs")
    }
    return override(bench, tables)


def _rig(bench: Bench, name: str, world: World, speedup: float, stage: str | None) -> PtyServer:
    if bench.rigs[name].driver == "switch":
        return SwitchEmulator(partial(_latch, world, bench, name))
    end, load = rig_load(bench, name)
    kinematics = Kinematics(name, load_on(bench, name).carriages)

    def on_motion(machine_mm: Mapping[str, float]) -> None:
        pose = kinematics.pose(np.array([machine_mm[letter] for letter in kinematics.letters]))
        drive_motors(world, end, list(load), pose.positions_m)

    if (driver := bench.rigs[name].driver) in PRINTER_DRIVERS:
        make = printer_for(name, kinematics.axes, stage or driver)
        return PrinterEmulator(on_motion, make, speedup=speedup)
    flavour, settings = controller_for(bench, name, kinematics.axes, stage)
    return GrblEmulator(
        on_motion, flavour=flavour, axes=kinematics.letters, settings=settings, speedup=speedup
    )


def _motion_follower(
    bench: Bench, name: str, world: World, rig: GrblEmulator
) -> Callable[[], None]:
    """It brings a stage's antennas up to the instant and sets them going, to smear a capture."""
    end, load = rig_load(bench, name)
    kinematics = Kinematics(name, load_on(bench, name).carriages)

    def follow() -> None:
        by_letter = rig.velocity_mm_s()
        speeds_mm_s = np.array([by_letter[letter] for letter in kinematics.letters])
        for antenna, velocity_mm_s in zip(load, kinematics.shifts_mm(speeds_mm_s), strict=True):
            world.set_going(end, antenna, velocity_mm_s / 1000)

    return follow


def _latch(world: World, bench: Bench, rig: str, pattern: int) -> None:
    end, load = rig_load(bench, rig)
    tables: list[Sequence[int]] = [[s.pattern for s in a.states or ()] for a in load.values()]
    held = [pattern & reduce(or_, table) for table in tables]
    states = [t.index(own) if own in t else 0 for t, own in zip(tables, held, strict=True)]
    select_states(world, bench, rig, states)
    for (number, antenna), table, own in zip(load.items(), tables, held, strict=True):
        if own not in table:  # as after a restart: it radiates somehow, but as no state does
            at_m = np.array(antenna.state_positions_m[0])
            world.mount(end, number, pixel_element(at_m, own, bench.wavelength_m))
