"""The emulated controllers' quirks, in simulated time and through a pty."""

import numpy as np
import pytest
import serial
from hypothesis import given
from hypothesis import strategies as st

from sim_backend.serial.faults import Fault
from sim_backend.serial.grbl import GrblEmulator
from sim_backend.serial.grbl_firmware.firmware import Firmware
from sim_backend.serial.grbl_firmware.flavours import FLAVOURS
from sim_backend.serial.grbl_firmware.settings import Settings
from sim_backend.serial.switch import SwitchEmulator


class Console:
    def __init__(self, flavour="grbl", settings=None, faults=()):
        self.replies, self.trail = [], []
        self.firmware = Firmware(
            Settings(FLAVOURS[flavour], "XYZ", settings or {}),
            lambda data: self.replies.append(data.decode().strip()),
            self.trail.append,
            set(faults),
        )
        self.greeting = self.type("")

    def type(self, text, seconds=100.0):
        self.replies.clear()
        self.firmware.receive(text.encode("latin-1"))
        self.firmware.advance(seconds)
        return list(self.replies)


@pytest.mark.parametrize("distance_mm", [0.5, 5.45, 62.4])
def test_a_move_takes_the_time_of_its_trapezoid(distance_mm):
    speed, rate = 500 / 60, 10
    cruises = distance_mm >= speed**2 / rate
    seconds = distance_mm / speed + speed / rate if cruises else 2 * np.sqrt(distance_mm / rate)
    console = Console()
    assert console.type(f"G0 X{distance_mm}\nG4 P0\n", seconds) == ["ok"]
    assert console.type("", 0.05) == ["ok"]


@given(st.floats(0.01, 100), st.floats(1, 1000), st.floats(0, 1))
def test_a_strokes_speed_distance_and_time_agree(length, feed, share):
    stroke = Console().firmware.stage.plan(np.array([length, 0, 0]), feed)
    times = np.linspace(0, share * stroke.duration, 2001)
    travelled = np.trapezoid([stroke.speed(time) for time in times], times)
    assert stroke.distance(times[-1]) == pytest.approx(travelled, abs=1e-3 * length)
    assert stroke.distance(stroke.time_at(share * length)) == pytest.approx(
        share * length, abs=1e-9
    )


def test_a_power_dip_zeroes_the_count_but_leaves_the_carriage():
    console = Console(faults=[Fault.RESTART])
    assert console.type("G0 X10\nG4 P0\n") == ["ok", "", FLAVOURS["grbl"].banner]
    assert console.type("?")[0].startswith("<Idle|MPos:0.000,")
    assert console.trail[-1]["X"] == 5
    console.type("G0 X1\n")
    assert console.trail[-1]["X"] == 6


def test_the_planner_takes_fifteen_moves_and_the_buffer_drops_its_excess():
    console = Console()
    assert sum(len(console.type(f"G0 X{10 * n}\n", 0.01)) for n in range(1, 17)) == 15
    assert console.type("\n" * 200) == ["ok"] * (1 + 128)


def test_a_hold_at_rest_leaves_lines_unanswered():
    console = Console()
    assert console.type("!G21\n") == []
    assert console.type("~") == ["ok"]


def test_real_time_bytes_act_inside_a_comment():
    report, ok = Console().type("G21 (why? \xe9)\n")
    assert (report[:5], ok) == ("<Idle", "ok")


def test_a_jog_locks_g_code_until_it_is_cancelled():
    console = Console()
    assert console.type("$J=G91 X50 F500\nG21\n", 1.0) == ["ok", "error:9"]
    console.type("\x85")
    assert console.type("G21\n") == ["ok"]
    assert 5 < console.trail[-1]["X"] < 10


def test_bytes_sent_during_an_eeprom_write_are_lost():
    console = Console()
    assert console.type("$110=400\n$111=400\n$112=400\n").count("ok") < 3


def test_a_stored_offset_and_start_up_line_outlast_a_reset_but_g92_does_not():
    console = Console()
    for line in ("G10 L20 P1 X-2\n", "G92 Y3\n", "$N0=G20\n"):
        assert console.type(line) == ["ok"]
    assert "WCO:2.000,-3.000,0.000" in console.type("?")[0]
    assert console.type("\x18")[-1] == ">G20:ok"
    assert "WCO:2.000,0.000,0.000" in console.type("?")[0]
    console.type("G91 G53 X1\nG53 X1\n")
    assert console.trail[-1]["X"] == 25.4


def test_the_work_offset_comes_in_every_tenth_report_at_rest():
    reports = Console().type("?" * 21)
    assert [index for index, report in enumerate(reports) if "WCO" in report] == [0, 10, 20]


def test_a_reset_just_after_a_limit_alarm_is_forgotten():
    console = Console(faults=[Fault.SOFT_LIMIT])
    assert console.type("G0 X1\n", 0.1) == ["ALARM:2"]
    assert console.type("\x18") == ["[MSG:Reset to continue]"]
    assert console.type("\x18")[0] == "ok"


def test_a_failed_or_interrupted_homing_is_acknowledged_all_the_same():
    console = Console(settings={22: 1}, faults=[Fault.HOMING_FAILS])
    assert console.type("$H\n")[:4] == ["ALARM:9", "ok", "", FLAVOURS["grbl"].banner]
    console.type("$H\n", 1.0)
    assert console.type("\x18")[:2] == ["ALARM:6", "ok"]


def test_a_blank_eeprom_surrounds_the_banner_with_errors():
    greeting = Console(faults=[Fault.BLANK_EEPROM]).greeting
    assert greeting[:2] == ["error:7", "$0=10"]
    assert greeting[-3:] == [FLAVOURS["grbl"].banner, ">:error:7", ">:error:7"]


def test_a_stale_idle_follows_the_ok():
    ok, report = Console(faults=[Fault.STALE_IDLE]).type("G0 X5\n")
    assert (ok, report[:17]) == ("ok", "<Idle|MPos:0.000,")


@pytest.mark.parametrize(("flavour", "count"), [("grbl", 2), ("grblhal", 1), ("fluidnc", 1)])
def test_replies_to_cr_lf(flavour, count):
    assert Console(flavour).type("G21\r\n") == ["ok"] * count


def test_grblhal_keeps_failing_until_an_empty_line():
    assert Console("grblhal").type("G7\nG21\n\nG21\n") == ["error:20", "error:20", "ok", "ok"]


def test_fluidnc_reports_while_homing_and_its_axis_settings_are_read_only():
    console = Console("fluidnc", {22: 1})
    error, explanation = console.type("$100=80\n")
    assert (error, explanation[:9]) == ("error:162", "[MSG:ERR:")
    console.type("$H\n", 1.0)
    assert console.type("?", 0.01)[0].startswith("<Home|")


WORDS = ["G0", "G1", "G4", "G10", "G20", "G53", "G91", "G92", "L2", "P1", "P0", "X-3", "Y.1", "F90"]
WORDS += [
    "$",
    "$H",
    "$X",
    "$J=",
    "$N0=",
    "$27=",
    "$100=",
    "0",
    "9" * 20,
    "(",
    *"\n\n\n\r?!~\x18\x85",
]


@given(
    st.sampled_from(list(FLAVOURS)),
    st.lists(st.tuples(st.lists(st.sampled_from(WORDS), max_size=6), st.floats(0, 5)), max_size=30),
)
def test_no_typing_leaves_the_firmware_beyond_a_reset(flavour, typed):
    console = Console(flavour, {20: 1, 21: 1, 22: 1})
    for words, seconds in typed:
        console.type("".join(words), seconds)
    for _ in range(2):
        console.type("", 1.0)
        console.type("\x18", 1.0)
    assert any(reply.startswith("<") for reply in console.type("?"))


def test_on_a_pty_the_motion_is_told_before_it_is_acknowledged():
    trail = []
    emulator = GrblEmulator(trail.append, axes="XY", settings={22: 0}, speedup=20.0)
    emulator.inject(Fault.SILENT_START)
    with emulator, serial.Serial(emulator.port, timeout=0.2) as wire:
        while not wire.readline().startswith(b"<"):
            wire.write(b"?")
        wire.timeout = 30
        wire.write(b"G0 X40 Y-20\nG4 P0\n")
        assert wire.read_until(b"ok\r\nok\r\n").endswith(b"ok\r\nok\r\n")
        assert (trail[0], trail[-1]) == ({"X": 0, "Y": 0}, {"X": 40, "Y": -20})
        assert all(abs(at["X"] + 2 * at["Y"]) < 0.01 for at in trail)


@pytest.mark.parametrize(
    "options", [{"flavour": "marlin"}, {"axes": "XYZA"}, {"settings": {103: 80}}, {"speedup": 0}]
)
def test_an_impossible_controller_is_refused(options):
    with pytest.raises(ValueError, match=r"marlin|XYZA|103|positive"):
        GrblEmulator(dict, **options)


def test_a_fault_of_another_device_is_refused_with_the_choices():
    with pytest.raises(ValueError, match=r"no fault 'hard-limit'.*stuck-bit"):
        SwitchEmulator(hex).inject(Fault.HARD_LIMIT)
