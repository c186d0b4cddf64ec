"""What the printer drivers send, what they refuse, and how they fail."""

import re
from contextlib import closing, suppress
from dataclasses import replace

import pytest

from drivers.conformance.rig import RIG_CHECKS
from drivers.errors import DeviceError, HaltedError
from drivers.rigs.klipper.rig import KlipperRig
from drivers.rigs.marlin.rig import MarlinRig
from drivers.rigs.printer import conversation
from sim_backend.serial.faults import Fault
from sim_backend.serial.printer.emulator import PrinterEmulator
from sim_backend.serial.printer.makes import MAKES
from tests.drivers.rigs.grbl.bench import at_mm, in_mm, wait_until
from tests.drivers.rigs.printer.printers import bed, connect, printer

BOTH = ["marlin", "klipper"]
PLACES = [at_mm(10.001, 20), at_mm(45, 5.5), at_mm(0, 60)]


def assert_works_after_homing(bench):
    with pytest.raises(DeviceError, match="not established"):
        bench.rig.move(at_mm(5, 5))
    bench.rig.home()
    bench.rig.move(at_mm(7, 8))
    assert bench.head_mm == pytest.approx([7, 8])


@pytest.mark.parametrize(("make", "homing"), [*((make, True) for make in MAKES), ("marlin", False)])
def test_every_make_conforms_and_never_heats_extrudes_or_moves_z(make, homing):
    trail = []
    with PrinterEmulator(trail.append, MAKES[make]) as emulator:
        for check in RIG_CHECKS:
            with closing(connect(emulator, homing=homing)) as rig:
                check(rig, PLACES)
            wait_until(lambda: not emulator.connected)
    allowed = re.compile(
        r"G28 X Y( R0)?|G1 X[-\d.]+ Y[-\d.]+ F[\d.]+|G21|G90|M(105|110 N0|11[245]|113 S2|15[45] S0)"
        r"|M(84 S0|211|220 S100|400|410)|SET_(IDLE_TIMEOUT|GCODE_OFFSET) .*|FIRMWARE_RESTART|"
    )
    assert [line for line in emulator.firmware.obeyed if not allowed.fullmatch(line)] == []
    heights_mm = [place["Z"] for place in trail]
    assert heights_mm == sorted(heights_mm)  # an Ender-3 S1 insists on lifting it
    assert homing or trail[-1] == pytest.approx(trail[0])


@pytest.mark.parametrize("make", ["ender-3", "klipper"])
def test_a_bed_slingers_head_covers_x_and_z(make):
    with printer(make, [bed("XZ")], frame="bed-slinger") as bench:
        assert in_mm(bench.rig.move(at_mm(30, 40))) == pytest.approx([30, 40])
        assert bench.trail[-1] == pytest.approx({"X": 30, "Y": 0, "Z": 40})
        assert "lowers the head" in next(bench.rig.findings()).detail


@pytest.mark.parametrize(
    ("frame", "antennas", "fits"),
    [
        ("bed-slinger", ["XY"], False),
        ("bed-slinger", ["X", "Z"], False),
        ("bed-slinger", ["Y", "ZX"], True),
        ("gantry", ["XZ"], False),
        ("gantry", ["X", "Y"], False),
        ("gantry", ["Y"], True),
        (None, ["XA"], False),
        (None, ["Y", "X"], True),
    ],
)
def test_the_frame_decides_which_axes_an_antenna_may_have(frame, antennas, fits, tmp_path):
    with pytest.raises(DeviceError, match="cannot be opened" if fits else "No free part"):
        MarlinRig("p", str(tmp_path / "no"), list(map(bed, antennas)), speed_m_s=1, frame=frame)


@pytest.mark.parametrize(
    ("make", "frame", "doubt"),
    [("marlin", None, "does not say whether Y"), ("ender-3", "gantry", "calls itself Ender-3")],
)
def test_a_y_that_may_move_the_bed_draws_a_warning(make, frame, doubt, caplog):
    with printer(make, frame=frame) as bench:
        assert [each.status for each in bench.rig.findings()] == ["warning"]
    assert doubt in caplog.text


def test_a_homing_that_lost_its_letters_on_the_way_does_not_lower_z():
    with printer(faults=[Fault.GARBLE]) as bench:
        assert bench.trail[-1] == {"X": 0, "Y": 0, "Z": 50}


@pytest.mark.parametrize(
    ("make", "fault"),
    [
        *((make, fault) for make in BOTH for fault in (Fault.WORK_OFFSET, Fault.HALF_COMMAND)),
        *(("marlin", Fault.CHATTER), ("mk3s", Fault.SPLIT), ("klipper", Fault.EMERGENCY_STOP)),
    ],
)
def test_what_another_program_left_does_not_shift_the_antenna(make, fault):
    with printer(make, faults=[fault]) as bench:
        assert in_mm(bench.rig.move(at_mm(30, 40))) == pytest.approx([30, 40])
        assert bench.head_mm == pytest.approx([30, 40])


@pytest.mark.parametrize(
    ("make", "fault", "message"),
    [
        ("marlin", Fault.HEATER_ON, "set to 200 °C"),
        ("klipper", Fault.HEATER_ON, "set to 200 °C"),
        ("marlin", Fault.WAITS_FOR_USER, "press its button"),
        ("marlin", Fault.HOMING_FAILS, "stopped itself.*home switch"),
        ("klipper", Fault.HOMING_FAILS, "No trigger on x.*Check that home switch"),
    ],
)
def test_a_printer_that_cannot_start_says_why(make, fault, message):
    with pytest.raises(DeviceError, match=message), printer(make, faults=[fault]):
        pass


@pytest.mark.parametrize(("make", "kind"), [("marlin", KlipperRig), ("klipper", MarlinRig)])
def test_the_wrong_driver_is_told_the_right_one(make, kind):
    with (
        PrinterEmulator(lambda _: None, MAKES[make]) as emulator,
        pytest.raises(DeviceError, match=f'driver = "{make}"'),
    ):
        kind("printer", emulator.port, [bed()], speed_m_s=0.05)


def test_klipper_may_refuse_even_its_name_until_it_is_restarted(monkeypatch):
    monkeypatch.setattr("sim_backend.serial.printer.klipper._ALWAYS_KNOWN", ["FIRMWARE_RESTART"])
    monkeypatch.setattr(conversation, "POLL_S", 0.1)
    with printer("klipper", faults=[Fault.EMERGENCY_STOP], homed=False) as bench:
        assert "after an M112" in next(bench.rig.findings()).detail
        assert_works_after_homing(bench)


def test_klipper_is_not_restarted_after_a_shutdown_of_its_own():
    with PrinterEmulator(lambda _: None, MAKES["klipper"]) as emulator:
        emulator.firmware._trouble = "ADC out of range\nPrinter is shutdown"
        with pytest.raises(DeviceError, match=r"ADC out of range.*FIRMWARE_RESTART"):
            connect(emulator)
    assert "FIRMWARE_RESTART" not in emulator.firmware.obeyed


@pytest.mark.parametrize(
    ("make", "fault", "message"),
    [
        ("marlin", Fault.REJECT, r"stopped at X0\.000 Y0\.000"),
        ("marlin", Fault.SOFT_LIMIT, r"stopped at X25\.000 Y25\.000"),
        ("marlin", Fault.STOPPED, "heater fault"),
        ("marlin", Fault.RESTART, "restarted"),
        ("ender-3", Fault.EMERGENCY_STOP, "stopped itself"),
        ("klipper", Fault.REJECT, "Must home axis first"),
        ("klipper", Fault.RESTART, "shut down or restarted"),
        ("klipper", Fault.EMERGENCY_STOP, "shut down or restarted"),
    ],
)
def test_a_failed_move_names_its_cause_and_needs_homing(make, fault, message):
    with printer(make) as bench:
        bench.emulator.inject(fault)
        with pytest.raises(DeviceError, match=message):
            bench.rig.move(at_mm(50, 50))
        bench.emulator.mend()
        assert_works_after_homing(bench)


def test_a_move_that_marlin_takes_but_does_not_step_is_no_arrival():
    with printer() as bench:
        bench.emulator.firmware._moves_from_s = float("inf")
        with pytest.raises(DeviceError, match=r"stopped at X0\.000 Y0\.000"):
            bench.rig.move(at_mm(50, 50))


@pytest.mark.parametrize("make", BOTH)
def test_an_origin_shifted_between_moves_is_noticed(make):
    with printer(make) as bench:
        bench.emulator.inject(Fault.WORK_OFFSET)
        with pytest.raises(DeviceError, match="jumped"):
            bench.rig.move(at_mm(50, 50))
        assert bench.head_mm == [0, 0]


def test_a_restart_whose_greeting_was_lost_is_noticed():
    with printer() as bench:
        bench.emulator.inject(Fault.SILENCE)
        with bench.emulator._lock:
            bench.emulator.firmware.power_on()
            bench.pass_time(1)
        bench.emulator.mend()
        with pytest.raises(DeviceError, match="expects line 1"):
            bench.rig.pose()
        assert_works_after_homing(bench)


def test_a_move_capped_to_a_crawl_is_waited_for_while_the_printer_is_busy(monkeypatch):
    slow = replace(MAKES["marlin"], top_speeds_mm_s=(0.1, 50, 5))
    with printer(slow, speedup=10_000.0) as bench:
        bench.pace(70.0)  # 1.4 s, where 0.15 s are expected
        monkeypatch.setattr(conversation, "REPLY_S", 0.8)
        assert in_mm(bench.rig.move(at_mm(10, 0))) == pytest.approx([10, 0])


@pytest.mark.parametrize("make", BOTH)
@pytest.mark.parametrize("fault", [Fault.SILENCE, Fault.TRICKLE])
def test_a_link_that_dies_in_a_move_ends_it_with_the_head_stopped(make, fault, impatient):
    with printer(make) as bench:
        bench.pace(0.01)
        with impatient(), pytest.raises(DeviceError, match="not acknowledged"):
            bench.rig.move(at_mm(5, 0), lambda _: bench.emulator.inject(fault))
        wait_until(lambda: not bench.moving)
        assert bench.head_mm[0] < 5
        bench.emulator.mend()
        bench.pace(1000.0)
        assert_works_after_homing(bench)


@pytest.mark.parametrize("make", BOTH)
def test_a_dead_port_fails_in_a_set_time(make, impatient):
    hint = "250000" if make == "marlin" else "pseudo-terminal"
    with impatient(), pytest.raises(DeviceError, match=hint), printer(make, faults=["silence"]):
        pass


@pytest.mark.parametrize("make", BOTH)
@pytest.mark.parametrize("fault", [Fault.DROP_BYTES, Fault.NOISE])
def test_a_bad_cable_gives_the_right_position_or_an_error(make, fault, impatient):
    with printer(make) as bench:
        for x_mm in range(1, 4):
            bench.emulator.inject(fault)
            with impatient(), suppress(DeviceError):
                assert in_mm(bench.rig.move(at_mm(x_mm, 0))) == pytest.approx([x_mm, 0])
                assert bench.head_mm == pytest.approx([x_mm, 0])
            bench.emulator.mend()
            bench.rig.home()


def test_without_homing_a_halt_keeps_the_zero_and_a_restart_loses_it():
    with printer(homing=False) as bench:
        with pytest.raises(HaltedError):
            bench.rig.move(at_mm(100, 0), lambda _: bench.rig.halt())
        x_mm, _ = in_mm(bench.rig.home())
        assert 0 < x_mm == pytest.approx(bench.head_mm[0] - bench.trail[0]["X"]) != 100
        bench.emulator.inject(Fault.RESTART)
        with pytest.raises(DeviceError, match="restarted"):
            bench.rig.move(at_mm(100, 0))
        with pytest.raises(DeviceError, match="Park the carriage by hand"):
            bench.rig.home()
        assert not [line for line in bench.obeyed if line.startswith(("G28", "M410"))]
