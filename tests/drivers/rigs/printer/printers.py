"""Emulated printers for the tests of their drivers."""

from contextlib import closing, contextmanager
from dataclasses import dataclass

from drivers.rigs.klipper.rig import KlipperRig
from drivers.rigs.marlin.rig import MarlinRig
from drivers.rigs.printer.rig import PrinterRig
from sim_backend.serial.printer.emulator import PrinterEmulator
from sim_backend.serial.printer.makes import MAKES
from tests.drivers.rigs.grbl.bench import plane


def bed(letters="XY", travel_mm=(0.0, 200.0)):
    """An antenna whose coordinates are the printer's own."""
    return plane(travel_mm, 0.0, letters)


@dataclass
class Printer:
    rig: PrinterRig
    emulator: PrinterEmulator
    trail: list  # where the axes have really been

    @property
    def head_mm(self):
        return [self.trail[-1]["X"], self.trail[-1]["Y"]]

    @property
    def obeyed(self):
        return list(self.emulator.firmware.obeyed)

    @property
    def moving(self):
        motors = self.emulator.firmware.motors
        return motors.moving or bool(motors.queue)

    def pace(self, speedup):
        with self.emulator._lock:
            self.emulator._catch_up()
            self.emulator._speedup = speedup

    def pass_time(self, seconds):
        with self.emulator._lock:
            self.emulator.firmware.advance(seconds)


def connect(emulator, carriages=None, **keys):
    kind = KlipperRig if emulator.firmware.make.is_klipper else MarlinRig
    keys = {"speed_m_s": 0.05, "frame": "gantry"} | keys
    return kind("printer", emulator.port, carriages or [bed()], **keys)


@contextmanager
def printer(make="marlin", carriages=None, *, faults=(), homed=True, speedup=1000.0, **keys):
    """`make` is a name or a `Make`."""
    trail = []
    emulator = PrinterEmulator(trail.append, MAKES.get(make, make), speedup=speedup)
    for fault in faults:
        emulator.inject(fault)
    with emulator, closing(connect(emulator, carriages, **keys)) as rig:
        if homed:
            rig.home()
        yield Printer(rig, emulator, trail)
