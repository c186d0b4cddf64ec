"""The emulator's bytes, with no libiio in between."""

import socket
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest

from sim_backend.iiod.faults import Fault
from sim_backend.iiod.server import IiodEmulator
from tests.sim_backend.iiod.fakes import FakeAir, wait_until

PHY, DAC, ADC = "iio:device0", "iio:device1", "iio:device2"
READ_RX_LO = f"READ {PHY} OUTPUT altvoltage0 frequency"


class Wire:
    def __init__(self, stream):
        self.stream = stream

    def send(self, line, data=b""):
        self.stream.write(line.encode() + b"\r\n" + data)
        self.stream.flush()

    def status(self, line, data=b""):
        self.send(line, data)
        return int(self.stream.readline())

    def read(self, line):
        return self.stream.read(self.status(line) + 1)

    def write(self, path, value):
        data = f"{value}\0".encode()
        return self.status(f"WRITE {path} {len(data)}", data)


@contextmanager
def connect(emulator):
    _, host, port = emulator.uri.split(":")
    with socket.create_connection((host, int(port)), 30) as peer, peer.makefile("rwb") as stream:
        yield Wire(stream)


@pytest.fixture
def air():
    return FakeAir()


@pytest.fixture
def emulator(air):
    with IiodEmulator(air, model="pluto") as emulator:
        yield emulator


@pytest.fixture
def wire(emulator):
    with connect(emulator) as wire:
        yield wire


def test_it_boots_with_the_oscillator_leaking(air, emulator):
    state = emulator.state
    assert (state.tx_gains_db, state.gain_modes) == ((-10,), ("slow_attack",))
    assert not state.tx_lo_powered_down
    assert air.emission.carrier_hz == 2.45e9
    assert 0 < np.abs(air.emission.waveforms).max() < 0.01


def test_leaving_the_block_hangs_up_and_leaves_the_air(air):
    with ExitStack() as outer:
        with IiodEmulator(air, model="pluto") as emulator:
            wire = outer.enter_context(connect(emulator))
            assert wire.status("TIMEOUT 2500") == 0
        assert wire.stream.read() == b""
    assert air.emission is None


def test_values_end_in_a_counted_nul(wire):
    wire.send("")
    assert wire.read(f"READ {PHY} INPUT voltage0 hardwaregain") == b"71.000000 dB\0\n"
    wire.send("VERSION")
    assert len(wire.stream.readline()) == len("0.25.") + 7 + 1


@pytest.mark.parametrize(
    ("request_line", "status"),
    [
        (f"READ {PHY} INPUT voltage0 colour", -2),
        (f"GETTRIG {ADC}", -2),
        (f"READ {PHY} INPUT voltage1 hardwaregain", -6),
        (f"CLOSE {ADC}", -6),
        (f"READBUF {ADC} 16", -9),
        (f"WRITEBUF {DAC} 16", -9),
        (f"OPEN {ADC} {2**24 + 1} 00000003", -12),
        ("READ iio:device9 name", -19),
        (f"OPEN {ADC} 16 0000000f", -22),
        (f"OPEN {ADC} many 00000003", -22),
        ("ZPRINT", -22),
        ("READ", -22),
    ],
)
def test_a_bad_request_gets_its_errno_and_the_talk_goes_on(wire, request_line, status):
    assert wire.status(request_line) == status
    assert wire.read(READ_RX_LO) == b"2400000000\0\n"


@pytest.mark.parametrize(
    ("path", "value", "status"),
    [
        ("INPUT voltage0 hardwaregain", 10, -95),
        ("OUTPUT voltage0 hardwaregain", -90, -22),
        ("OUTPUT voltage0 hardwaregain", "nan", -22),
        ("OUTPUT altvoltage0 frequency", 310_000_000, -22),
        ("INPUT voltage0 sampling_frequency", 1_000_000, -22),
        ("INPUT out voltage_filter_fir_en", 1, -22),
    ],
)
def test_a_refused_write_still_consumes_its_bytes(wire, path, value, status):
    assert wire.write(f"{PHY} {path}", value) == status
    assert wire.read(READ_RX_LO) == b"2400000000\0\n"


def test_a_gain_too_high_is_refused_and_one_too_low_is_clamped(emulator, wire):
    wire.write(f"{PHY} INPUT voltage0 gain_control_mode", "manual")
    assert wire.write(f"{PHY} INPUT voltage0 hardwaregain", 72) == -22
    assert wire.write(f"{PHY} INPUT voltage0 hardwaregain", -20) == 4
    assert emulator.state.rx_gains_db == (-3,)


def test_a_buffer_is_busy_until_its_connection_ends(emulator, wire):
    with connect(emulator) as owner:
        assert owner.status(f"OPEN {DAC} 16 00000003 CYCLIC") == 0
        assert wire.status(f"OPEN {DAC} 16 00000003 CYCLIC") == -16
        assert wire.status(f"SET {DAC} BUFFERS_COUNT 1") == -16
    wait_until(lambda: not emulator.state.tx_buffer_open)
    assert wire.status(f"OPEN {DAC} 16 00000003 CYCLIC") == 0


def test_samples_follow_the_mask(air, wire):
    air.level, air.noise = -1 + 1j, 0
    wire.status(f"OPEN {ADC} 2 00000003")
    assert wire.status(f"READBUF {ADC} 8") == 8
    assert wire.stream.read(9 + 8) == b"00000003\n" + b"\x00\xf8\xff\x07" * 2


def test_a_buffer_too_slow_to_fill_times_out(wire):
    wire.status("TIMEOUT 10")
    wire.status(f"OPEN {ADC} 400000 00000003")
    assert wire.status(f"READBUF {ADC} 1600000") == -110


def test_a_late_reply_answers_the_next_request(emulator, wire):
    emulator.inject("late-reply")
    wire.send(READ_RX_LO)
    assert wire.read(f"READ {PHY} OUTPUT altvoltage1 frequency") == b"2400000000\0\n"


def test_a_reset_hangs_up_and_forgets(emulator, wire):
    wire.write(f"{PHY} OUTPUT altvoltage1 powerdown", 1)
    assert emulator.state.emission is None
    emulator.inject(Fault.RESET)
    assert wire.stream.read() == b""
    assert emulator.state.emission.gains_db == (-10,)


def test_an_unknown_fault_is_refused(emulator):
    with pytest.raises(ValueError, match="gremlins"):
        emulator.inject("gremlins")
