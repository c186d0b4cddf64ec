"""A stage's link is dropped before each write of connecting, homing and moving, in turn."""

import itertools
from contextlib import closing

import pytest

from drivers.errors import DeviceError
from drivers.rigs.grbl.rig import GrblRig
from drivers.serial_link import SerialLink
from sim_backend.serial.faults import Fault
from sim_backend.serial.grbl import GrblEmulator
from sim_backend.serial.printer.emulator import PrinterEmulator
from sim_backend.serial.printer.makes import MAKES
from tests.drivers.rigs.grbl.bench import at_mm, in_mm, plane, wait_until
from tests.drivers.rigs.printer.printers import connect

TARGET_MM = [30, 40]


def serve(name, trail):
    if name in MAKES:
        return PrinterEmulator(trail.append, MAKES[name])
    return GrblEmulator(trail.append, flavour=name)


def work(emulator):
    if isinstance(emulator, PrinterEmulator):
        rig = connect(emulator)
    else:
        rig = GrblRig("stage", emulator.port, [plane()], speed_m_s=0.05)
    with closing(rig):
        rig.home()
        rig.move(at_mm(*TARGET_MM))
        return in_mm(rig.pose())


def is_moving(emulator):
    if isinstance(emulator, PrinterEmulator):
        return emulator.firmware.motors.moving or emulator.firmware.motors.queue
    return any(emulator.velocity_mm_s().values())


@pytest.mark.parametrize("name", ["grblhal", "marlin", "klipper"])
def test_it_ends_in_an_error_at_rest_and_the_next_connection_works(name, monkeypatch):
    write, writes_left, trail = SerialLink.write, [-1], []

    def write_or_drop(link, data):
        if writes_left[0] == 0:
            emulator.inject(Fault.UNPLUG)
        writes_left[0] -= 1
        write(link, data)

    monkeypatch.setattr(SerialLink, "write", write_or_drop)
    monkeypatch.setattr("drivers.rigs.marlin.rig.REFUSES_MOVES_S", 0.0)
    with serve(name, trail) as emulator:
        for step in itertools.count():
            writes_left[0] = step
            try:
                read_back_mm = work(emulator)
                break  # there were no more steps at which to drop it
            except DeviceError as error:
                message = str(error)
            assert "connection was lost" in message
            wait_until(lambda: not is_moving(emulator))
            emulator.replug()
    assert step > 15
    assert read_back_mm == pytest.approx(TARGET_MM)
    shift_mm = 0 if name in MAKES else 100
    assert [trail[-1][axis] + shift_mm for axis in "XY"] == pytest.approx(TARGET_MM)
