"""Compiles the shipped Arduino sketch and runs it under simavr, behind a pty."""

import functools
import os
import shutil
import subprocess
import tempfile
import tty
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import drivers.rigs.switch
from tests.support import require

SKETCH = Path(drivers.rigs.switch.__file__).parent / "firmware/pixel_switch/pixel_switch.ino"
ARDUINO = Path("/usr/share/arduino/hardware/arduino/avr")
CORE = ARDUINO / "cores/arduino"
CORE_FILES = ("wiring.c", "wiring_digital.c", "hooks.c", "main.cpp", "abi.cpp", "Print.cpp")
SERIAL_FILES = ("HardwareSerial.cpp", "HardwareSerial0.cpp")
FLAGS = (
    *("-mmcu=atmega328p", "-DF_CPU=16000000L", "-DDECIMAL_DIG=__DECIMAL_DIG__", "-Os"),
    *("-ffunction-sections", "-fdata-sections", "-I", CORE),
    *("-I", ARDUINO / "variants/standard"),
)
CPP_FLAGS = ("-std=gnu++11", "-fno-exceptions", "-fno-threadsafe-statics")

# The wiring table of docs/reference/rigs.md, by the chip's names for the pins.
ELEMENT_PINS = [f"D{n}" for n in range(2, 8)] + [f"B{n}" for n in range(5)]
ELEMENT_PINS += [f"C{n}" for n in range(6)]
ENABLE, LATCH, DATA, CLOCK = "B1", "B2", "B3", "B4"


def _run(*command, folder):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr[:2000]


@functools.cache
def _workshop():
    """A folder with the simulator and the compiled Arduino core, kept until the process ends."""
    workshop = tempfile.TemporaryDirectory()
    simulator = Path(__file__).with_name("avr_board.c")
    _run("gcc", "-O2", simulator, "-o", "avr_board", "-lsimavr", "-lelf", folder=workshop.name)
    for name in CORE_FILES + SERIAL_FILES:
        language = CPP_FLAGS if name.endswith(".cpp") else ()
        _run("avr-gcc", *FLAGS, *language, "-c", CORE / name, folder=workshop.name)
    return workshop


@functools.cache
def _firmware(shift_registers):
    folder = Path(_workshop().name)
    elf = folder / f"sketch{shift_registers}.elf"
    options = ("-Wall", "-Wextra", "-Werror", f"-DSHIFT_REGISTERS={shift_registers}")
    sources = (*folder.glob("*.o"), "-x", "c++", SKETCH, "-Wl,--gc-sections")
    _run("avr-gcc", *FLAGS, *CPP_FLAGS, *options, *sources, "-o", elf, folder=folder)
    return elf


@dataclass
class SimulatedArduino:
    port: str
    shift_registers: int
    pin_log: Path

    def history(self):
        """Each pattern that the switches have been given, worked out from the pins alone."""
        levels, chain, latched, patterns = {}, 0, 0, [0]
        for line in self.pin_log.read_text().splitlines():
            pin, _, level = line.partition(" ")
            rose = level == "1" and not levels.get(pin)
            levels[pin] = level == "1"
            if rose and pin == CLOCK:  # a 74HC595 takes a bit in at QA, element 1
                chain = chain >> 1 | levels.get(DATA, 0) << 255
            if rose and pin == LATCH:
                unwired = 256 - 8 * self.shift_registers
                latched = chain >> unwired << unwired
            if self.shift_registers:
                now = 0 if levels.get(ENABLE, True) else latched
            else:
                now = sum(levels.get(pin, 0) << 255 - n for n, pin in enumerate(ELEMENT_PINS))
            if now != patterns[-1]:
                patterns.append(now)
        return patterns


@contextmanager
def simulated_arduino(folder, shift_registers=0):
    require(shutil.which("gcc"), "gcc")
    require(shutil.which("avr-gcc"), "gcc-avr")
    require(Path("/usr/lib/avr/include/avr/io.h").exists(), "avr-libc")
    require(CORE.exists(), "arduino-core-avr")
    require(Path("/usr/include/simavr").exists(), "libsimavr-dev")
    require(Path("/usr/include/libelf.h").exists(), "libelf-dev")
    elf = _firmware(shift_registers)
    master, slave = os.openpty()
    tty.setraw(slave)
    board = SimulatedArduino(os.ttyname(slave), shift_registers, folder / "pins.txt")
    with board.pin_log.open("w") as log:
        command = [elf.with_name("avr_board"), elf, str(master)]
        simulator = subprocess.Popen(command, pass_fds=[master], stdout=log)
    try:
        yield board
    finally:
        simulator.kill()
        simulator.wait()
        os.close(master)
        os.close(slave)
