"""The switch driver against the emulator, and against the real sketch on a simulated chip."""

from contextlib import closing, contextmanager, suppress

import numpy as np
import pytest
import serial

from drivers.errors import DeviceError, HaltedError
from drivers.rigs.switch import board
from drivers.rigs.switch.rig import PixelAntenna, SwitchRig
from sim_backend.serial.faults import Fault
from sim_backend.serial.switch import SwitchEmulator
from tests.drivers.rigs.switch.pixels import PIXELS, elements, in_states
from tests.drivers.rigs.switch.sketch import simulated_arduino
from tests.drivers.serial_spy import record_writes


def antenna(*patterns):
    return PixelAntenna(patterns, ((0.0, 0.05),) * len(patterns))


@contextmanager
def switch(antennas=(PIXELS,), faults=()):
    patterns = []
    emulator = SwitchEmulator(patterns.append)
    for fault in faults:
        emulator.inject(fault)
    with emulator, closing(SwitchRig("pixels", emulator.port, antennas)) as rig:
        rig.home()
        yield rig, emulator, patterns


def test_the_board_gets_every_antennas_pattern_and_is_asked_for_it_back(monkeypatch):
    with switch([PIXELS, antenna(elements(255), elements(256))]) as (rig, _, patterns):
        assert patterns[-1] == elements(1, 255)
        writes = record_writes(monkeypatch)
        arrived = rig.move(in_states(np.int64(1), 1))
        assert writes == [b"!0x4080" + b"0" * 59 + b"1\n", b"?Pattern\n"]
        assert patterns[-1] == elements(2, 9, 256)
        assert arrived.states == rig.pose().states == (1, 1)
        assert arrived.positions_m.tolist() == [[0.01, 0], [0, 0.05]]


@pytest.mark.parametrize("states", [(4,), (-1,), (None,), (1.0,), (), (0, 0)])
def test_a_state_that_does_not_exist_is_refused_before_writing(states, monkeypatch):
    with switch() as (rig, _, _):
        writes = record_writes(monkeypatch)
        with pytest.raises(DeviceError, match=r"do not exist: the antennas have \[4\] states"):
            rig.move(in_states(*states))
        assert writes == []


@pytest.mark.parametrize(
    ("antennas", "cause"),
    [
        ([], "at least one antenna"),
        ([antenna()], "at least one state"),
        ([antenna(1, 1)], "different pattern"),
        ([antenna(1 << 256)], "256 bits"),
        ([antenna(-1)], "256 bits"),
        ([PixelAntenna((1, 2), ((0, 0),))], "for each of 2 states"),
        ([PixelAntenna((1,), ((0, np.nan),))], "finite"),
        ([PIXELS, antenna(elements(9))], "shares element 9"),
    ],
)
def test_a_bad_table_is_refused_before_the_port_is_opened(antennas, cause, tmp_path):
    with pytest.raises(DeviceError, match=cause):
        SwitchRig("pixels", str(tmp_path / "absent"), antennas)


@pytest.mark.parametrize(
    "fault", [Fault.SLOW_BOOT, Fault.SILENT_START, Fault.HALF_COMMAND, Fault.REJECT, Fault.SPLIT]
)
def test_passing_troubles_are_ridden_out(fault, monkeypatch):
    monkeypatch.setattr("sim_backend.serial.switch.SLOW_BOOT_S", 0.4)
    with switch(faults=[fault]) as (rig, _, patterns):
        assert rig.move(in_states(2)).states == (2,)
        assert patterns[-1] == elements(3, 16)


def test_a_wrong_read_back_is_an_error():
    with switch() as (rig, emulator, _):
        emulator.inject(Fault.STUCK_BIT)
        with pytest.raises(DeviceError, match=r"reads back 0xc08.* set to 0x408"):
            rig.move(in_states(1))


@pytest.mark.parametrize("call", [SwitchRig.pose, lambda rig: rig.move(in_states(2))])
def test_a_restart_is_reported_even_though_all_off_is_a_state(call):
    with switch() as (rig, emulator, _):
        emulator.inject(Fault.RESTART)
        with pytest.raises(DeviceError, match="restarted"):
            call(rig)
        with pytest.raises(DeviceError, match="not established"):
            rig.move(in_states(1))
        rig.home()
        assert rig.move(in_states(1)).states == (1,)


def test_a_halt_holds_until_homing():
    with switch() as (rig, _, patterns):
        rig.halt()
        with pytest.raises(HaltedError):
            rig.move(in_states(1))
        assert patterns[-1] == elements(1)


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (Fault.SILENCE, "no sound answer"),
        (Fault.TRICKLE, "no sound answer"),
        (Fault.UNPLUG, "lost"),
    ],
)
def test_a_dead_link_is_an_error_that_names_the_port(fault, message, monkeypatch):
    with switch() as (rig, emulator, _):
        emulator.inject(fault)
        monkeypatch.setattr(board, "REPLY_S", 0.05)
        monkeypatch.setattr(board, "START_S", 0.05)
        with pytest.raises(DeviceError, match=f"pixels on {emulator.port}: .*{message}"):
            rig.move(in_states(1))


def test_a_dead_port_fails_to_connect(monkeypatch):
    monkeypatch.setattr(board, "START_S", 0.05)
    with pytest.raises(DeviceError, match="baud rate"), switch(faults=[Fault.SILENCE]):
        pass


@pytest.mark.parametrize("fault", [Fault.DROP_BYTES, Fault.NOISE])
def test_a_bad_cable_gives_the_right_state_or_an_error(fault, monkeypatch):
    with switch() as (rig, emulator, patterns):
        for state in (1, 2, 3, 1, 2, 3):
            emulator.inject(fault)
            with monkeypatch.context() as patch, suppress(DeviceError):
                patch.setattr(board, "REPLY_S", 0.03)
                assert rig.move(in_states(state)).states == (state,)
                assert patterns[-1] == PIXELS.patterns[state]
            emulator.mend()
            rig.home()


@pytest.mark.parametrize(("shift_registers", "count"), [(0, 17), (3, 24), (32, 256)])
def test_the_sketch_drives_each_element_as_the_wiring_table_says(shift_registers, count, tmp_path):
    singles = [elements(n) for n in range(1, count + 1) if n <= 24 or n == count]
    table = antenna(*singles, elements(*range(1, count + 1)))
    with (
        simulated_arduino(tmp_path, shift_registers) as arduino,
        closing(SwitchRig("pixels", arduino.port, [table])) as rig,
    ):
        rig.home()
        for state in range(1, len(singles)):
            rig.move(in_states(state))
        assert [pattern for pattern in arduino.history() if pattern] == singles  # never two at once
        rig.move(in_states(len(singles)))
        assert arduino.history()[-1] == table.patterns[-1]


def test_an_element_that_the_sketch_has_no_pin_for_is_noticed(tmp_path):
    with (
        simulated_arduino(tmp_path) as arduino,
        closing(SwitchRig("pixels", arduino.port, [antenna(elements(1, 18))])) as rig,
        pytest.raises(DeviceError, match="an output for each element"),
    ):
        rig.home()


@pytest.mark.parametrize("device", ["sketch", "emulator"])
def test_the_sketch_and_the_emulator_refuse_by_silence(device, tmp_path):
    kept, other = b"A5" + b"0" * 62, b"F" * 64
    refused = [
        other[1:],
        other + b"F",
        other + b"\r",
        b"G" + other[1:],
        other * 3,
        b"12!0x" + other,
    ]
    boards = {"sketch": simulated_arduino(tmp_path), "emulator": SwitchEmulator(lambda _: None)}
    with boards[device] as target, serial.Serial(target.port, 115200, timeout=30) as wire:
        wire.write(b"!reset\n")
        assert wire.read_until(b"#READY!\n").endswith(b"#READY!\n")
        wire.write(b"!0X" + kept.lower() + b"\n")
        assert wire.read_until(b"#OK\n").endswith(b"#OK\n")
        for command in (*(b"!0x" + digits for digits in refused), b"?SerialNo\r", b"!Reset\0"):
            wire.write(command + b"\n?pATTERN\n")
            assert wire.readline() == b"#0X" + kept + b"\n"
