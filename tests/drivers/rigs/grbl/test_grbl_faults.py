"""The stage driver against each fault that users of GRBL and pyserial have reported."""

import re
import time
from contextlib import closing, contextmanager, suppress
from dataclasses import replace

import numpy as np
import pytest
import serial

from drivers import serial_link
from drivers.errors import DeviceError
from drivers.rigs.grbl import session
from drivers.rigs.grbl.rig import GrblRig
from drivers.serial_link import SerialLink
from sim_backend.serial.faults import Fault
from sim_backend.serial.grbl import GrblEmulator
from sim_backend.serial.grbl_firmware.flavours import FLAVOURS as FIRMWARES
from tests.drivers.rigs.grbl.bench import FLAVOURS, at_mm, in_mm, plane, stage, wait_until
from tests.drivers.serial_spy import record_writes


@pytest.fixture
def impatient(monkeypatch):
    """Short time-outs, for the part of a test that can only end in one."""

    @contextmanager
    def shortened():
        with monkeypatch.context() as patch:
            for name in ("POLL_S", "REPLY_S", "BANNER_S", "SILENT_START_S", "NOISY_START_S"):
                patch.setattr(session, name, getattr(session, name) / 20)
            yield

    return shortened


def damage_once(monkeypatch, pattern, replacement, skip=0):
    """Rewrite one matching line from the controller, after letting `skip` of them pass."""
    read_lines, matches = SerialLink.read_lines, []

    def rewrite(line):
        if re.search(pattern, line):
            matches.append(line)
            if len(matches) == skip + 1:
                return re.sub(pattern, replacement, line)
        return line

    monkeypatch.setattr(
        SerialLink, "read_lines", lambda link, **how: list(map(rewrite, read_lines(link, **how)))
    )
    return matches


def assert_works_after_homing(bench):
    with pytest.raises(DeviceError, match="not established"):
        bench.rig.move(at_mm(5, 5))
    bench.rig.home()
    bench.rig.move(at_mm(7, 8))
    assert bench.motors_mm == [-93, -92]


def test_a_stale_idle_does_not_end_the_wait():
    with stage(speedup=100.0, faults=[Fault.STALE_IDLE]) as bench:
        bench.rig.move(at_mm(0, 0))
        assert bench.motors_mm == [-100, -100]


def test_an_acknowledged_move_that_went_elsewhere_is_no_arrival(monkeypatch):
    with stage() as bench:
        write = SerialLink.write
        monkeypatch.setattr(
            SerialLink, "write", lambda link, data: write(link, data.replace(b"X-100", b"X-10"))
        )
        with pytest.raises(DeviceError, match=r"stopped at X-10\.000 Y-100\.000, not X-100"):
            bench.rig.move(at_mm(0, 0))


def test_a_board_that_restarts_on_opening_keeps_no_position(monkeypatch):
    monkeypatch.setattr("sim_backend.serial.grbl.SLOW_BOOT_S", 0.3)
    with stage() as bench:
        bench.rig.move(at_mm(0, 0))
        bench.rig.close()
        wait_until(lambda: not bench.emulator.connected)
        bench.emulator.inject(Fault.SLOW_BOOT)
        with closing(GrblRig("stage", bench.emulator.port, [plane()], speed_m_s=0.05)) as bench.rig:
            assert in_mm(bench.rig.pose()) == [100, 100]  # the count is zero again
            assert bench.motors_mm == [-100, -100]
            assert_works_after_homing(bench)


@pytest.mark.parametrize(
    ("flavour", "fault"),
    [("grbl", Fault.SILENT_START), ("grbl", Fault.BLANK_EEPROM), ("fluidnc", Fault.BOOT_LOG)],
)
def test_connecting_needs_no_prompt_banner(flavour, fault, monkeypatch):
    monkeypatch.setattr("sim_backend.serial.grbl.BOOT_LOG_S", 1.0)
    monkeypatch.setattr(session, "SILENT_START_S", 0.8 if fault == Fault.BOOT_LOG else 5)
    with stage(flavour=flavour, faults=[fault], homed=False) as bench:
        assert_works_after_homing(bench)


def test_nothing_is_sent_to_a_bootloader_behind_a_real_port(monkeypatch):
    monkeypatch.setattr(serial.Serial, "cts", True)  # a pty has no modem lines
    monkeypatch.setattr(serial_link, "BOOTLOADER_S", 30.0)
    write, heard_first = SerialLink.write, []
    monkeypatch.setattr(
        SerialLink,
        "write",
        lambda link, data: (heard_first.append(link.last_line), write(link, data)),
    )
    monkeypatch.setattr("sim_backend.serial.grbl.SLOW_BOOT_S", 0.3)
    with stage(faults=[Fault.SLOW_BOOT]):
        assert heard_first[0]


def test_a_reworded_banner_hides_no_restart(monkeypatch):
    reworded = replace(FIRMWARES["fluidnc"], banner="Our stage", unhomed_alarm=None)
    monkeypatch.setitem(FIRMWARES, "fluidnc", reworded)
    monkeypatch.setattr(session, "BANNER_S", 0.2)
    with stage(flavour="fluidnc") as bench:
        bench.rig.move(at_mm(0, 0))
        with bench.emulator._lock:
            bench.emulator._firmware.power_on()
        with pytest.raises(DeviceError, match=r"jumped from X-100\.000 Y-100\.000 to X0\.000"):
            bench.rig.pose()


@pytest.mark.parametrize("fault", [Fault.SILENCE, Fault.TRICKLE])
def test_a_dead_port_fails_in_a_set_time_and_is_released(fault, impatient):
    with GrblEmulator(lambda _: None) as emulator:
        emulator.inject(fault)
        with impatient(), pytest.raises(DeviceError, match=r"No GRBL 1\.1 status.*baud") as error:
            GrblRig("stage", emulator.port, [plane()], speed_m_s=0.05)
        assert emulator.port in str(error.value)
        SerialLink("next", emulator.port, 115200).close()


def test_connecting_to_a_controller_left_blocked_by_an_alarm():
    with stage(flavour="grblhal", faults=[Fault.HARD_LIMIT]) as bench:
        with pytest.raises(DeviceError, match="ALARM:1"):
            bench.rig.move(at_mm(0, 0))
        bench.rig.close()
        with closing(GrblRig("stage", bench.emulator.port, [plane()], speed_m_s=0.05)) as bench.rig:
            assert_works_after_homing(bench)


@pytest.mark.parametrize("flavour", FLAVOURS)
def test_only_bare_real_time_bytes_and_known_lines_are_sent(flavour, monkeypatch):
    writes = record_writes(monkeypatch)
    with stage([plane((-100.0, 0.0), 0.0)], flavour=flavour) as bench:
        bench.rig.move(at_mm(-1e-7, -1e-4))
        assert bench.motors_mm == [0, 0]
    assert bench.emulator.eeprom_writes == 0
    move = rb"G21 G90 G94 G53 G1( [XY]-?\d+\.\d{4})+ F\d+\.\d"
    allowed = re.compile(rb"[?!\x18]|(\$[$GIHN]|\$/[\w/]+|G4 P0\.01|" + move + rb")\n")
    assert [data for data in writes if not allowed.fullmatch(data)] == []


def test_one_line_is_in_flight(monkeypatch):
    writes, read_lines, answers = record_writes(monkeypatch), SerialLink.read_lines, []

    def count(link, **how):
        assert b"".join(writes).count(b"\n") <= answers.count("ok") + 1
        lines = read_lines(link, **how)
        answers.extend(lines)
        return lines

    with GrblEmulator(lambda _: None) as emulator:
        monkeypatch.setattr(SerialLink, "read_lines", count)
        with closing(GrblRig("stage", emulator.port, [plane()], speed_m_s=0.05)) as rig:
            rig.home()
            rig.move(at_mm(0, 0))
    assert answers.count("ok") >= 8


@pytest.mark.parametrize("x_mm", [90.01, -90.01, 1e30, np.nan, np.inf])
def test_a_bad_target_is_refused_before_anything_is_written(x_mm, monkeypatch):
    with stage() as bench:
        writes = record_writes(monkeypatch)
        with pytest.raises(DeviceError, match=r"outside its travel of -190 to -10|not a finite"):
            bench.rig.move(at_mm(x_mm, 0))
        assert writes == []


@pytest.mark.parametrize("flavour", FLAVOURS)
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (Fault.REJECT, r"`G21 .*X-100\.0000.*` with error:20"),
        (Fault.SOFT_LIMIT, "ALARM:2"),
        (Fault.HARD_LIMIT, "ALARM:1"),
        (Fault.RESET_BUTTON, "ALARM:3"),
        (Fault.RESTART, "restarted"),
        (Fault.FEED_HOLD, "state Hold"),
    ],
)
def test_a_failed_move_names_its_cause_and_needs_homing(flavour, fault, message):
    with stage(flavour=flavour) as bench:
        bench.emulator.inject(fault)
        with pytest.raises(DeviceError, match=message):
            bench.rig.move(at_mm(0, 0))
        assert bench.motors_mm[0] > -100
        assert_works_after_homing(bench)


def test_an_alarm_is_cleared_only_on_request_and_by_a_reset_first(monkeypatch):
    with stage(faults=[Fault.SOFT_LIMIT], speedup=20.0, settings={26: 0, 24: 500}) as bench:
        writes = record_writes(monkeypatch)
        for call in (lambda: bench.rig.move(at_mm(0, 0)), bench.rig.pose):
            with pytest.raises(DeviceError, match="ALARM:2"):
                call()
        assert b"\x18" not in writes
        writes.clear()
        bench.rig.home()  # so soon that the controller forgets the first reset
        assert writes[0] == b"\x18"
        assert bench.motors_mm == [-1, -1]


def test_homing_may_outlast_the_reply_time_out_in_silence(monkeypatch):
    with stage(homed=False, speedup=7.0) as bench:  # 1.5 s of real time
        monkeypatch.setattr(session, "REPLY_S", 1.0)
        assert in_mm(bench.rig.home()) == pytest.approx(np.add(bench.motors_mm, 100))


def test_a_failed_homing_is_no_success_for_its_ok():
    with stage(homed=False, faults=[Fault.HOMING_FAILS]) as bench:
        with pytest.raises(DeviceError, match=r"ALARM:9.*switch was not found"):
            bench.rig.home()
        assert_works_after_homing(bench)


@pytest.mark.parametrize("inches", [0, 1])
@pytest.mark.parametrize("report_mask", [0, 1, 2, 3])
def test_the_position_is_the_same_however_it_is_reported(report_mask, inches):
    with stage(faults=[Fault.WORK_OFFSET], settings={13: inches}, homed=False) as bench:
        bench.emulator._firmware.settings.values[10] = report_mask
        bench.rig.home()
        for x_mm in np.arange(12) * 1.004:
            arrived = bench.rig.move(at_mm(x_mm, -40))
            assert in_mm(arrived) == pytest.approx([x_mm, -40], abs=0.0026 if inches else 1e-9)
            assert bench.motors_mm == pytest.approx([x_mm - 100, -140])


@pytest.mark.parametrize(("steps_per_mm", "reported_mm"), [(250, 1.552), (5, 1.6)])
def test_the_read_back_is_the_nearest_step(steps_per_mm, reported_mm):
    with stage(settings={100: steps_per_mm}) as bench:
        assert in_mm(bench.rig.move(at_mm(1.5501, 0))) == pytest.approx([reported_mm, 0])


def test_replies_split_at_every_byte_are_reassembled():
    with stage(faults=[Fault.SPLIT]) as bench:
        assert in_mm(bench.rig.move(at_mm(3, 4))) == pytest.approx([3, 4])


@pytest.mark.parametrize(
    ("pattern", "replacement", "skip"),
    [
        (r"^\$13=1", "$1=1", 0),
        (r"^\$130=200", "$130=20", 1),
        *(("WCO:-", "WCO:", skip) for skip in range(4)),
        (r"(<Idle.*WPos:[^,]*,)-", r"\1", 0),
    ],
)
def test_a_reply_that_lost_a_byte_and_still_looks_sound_is_outvoted(
    pattern, replacement, skip, monkeypatch
):
    matches = damage_once(monkeypatch, pattern, replacement, skip)
    with stage(faults=[Fault.INCHES, Fault.WORK_OFFSET]) as bench:
        assert in_mm(bench.rig.pose()) == pytest.approx([99, 99], abs=0.003)
    assert len(matches) > skip


@pytest.mark.parametrize("damaged", ["o", "k", "okok", "o\ufffd"])
def test_a_damaged_ok_is_no_success(damaged, monkeypatch, impatient):
    with stage() as bench:
        damage_once(monkeypatch, "^ok$", damaged)
        with impatient(), pytest.raises(DeviceError, match=r"not acknowledged|No steady"):
            bench.rig.move(at_mm(0, 0))


@pytest.mark.parametrize("fault", [Fault.DROP_BYTES, Fault.NOISE])
def test_a_bad_cable_gives_the_right_position_or_an_error(fault, impatient):
    with stage() as bench:
        for x_mm in range(4):
            bench.emulator.inject(fault)
            with impatient(), suppress(DeviceError):
                assert in_mm(bench.rig.move(at_mm(x_mm, 0))) == pytest.approx([x_mm, 0])
                assert bench.motors_mm == [x_mm - 100, -100]
                assert in_mm(bench.rig.pose()) == pytest.approx([x_mm, 0])
            bench.emulator.mend()
            bench.rig.home()


@pytest.mark.parametrize("fault", [Fault.SILENCE, Fault.TRICKLE])
def test_a_link_that_dies_in_a_long_move_ends_it_early_with_the_stage_stopped(fault, impatient):
    with stage(speed_m_s=0.00002, speedup=30.0) as bench:
        began = time.monotonic()
        with impatient(), pytest.raises(DeviceError, match=r"not acknowledged|No steady"):
            bench.rig.move(at_mm(0, 0), lambda _: bench.emulator.inject(fault))
        assert time.monotonic() - began < 100  # the move would take 230 s
        wait_until(lambda: not bench.emulator._firmware.stage.moving)
        assert bench.motors_mm[0] > -100


def test_unplugging_is_one_error_that_names_the_port():
    with stage(speed_m_s=0.00002, speedup=30.0) as bench:
        calls = [lambda: bench.rig.move(at_mm(0, 0), lambda _: bench.emulator.inject(Fault.UNPLUG))]
        messages = set()
        for call in (*calls, bench.rig.pose, bench.rig.home, *calls):
            with pytest.raises(DeviceError, match="connection was lost") as error:
                call()
            messages.add(str(error.value))
        (message,) = messages
        assert message.startswith(f"stage on {bench.emulator.port}: ")
        assert not bench.rig._link._wire.is_open


def test_two_runs_cannot_share_a_port():
    with stage() as bench:
        with pytest.raises(DeviceError, match="in use"):
            GrblRig("second", bench.emulator.port, [plane()], speed_m_s=0.05)
        assert in_mm(bench.rig.move(at_mm(1, 1))) == pytest.approx([1, 1])


@pytest.mark.parametrize("name", ["absent", "plain-file"])
def test_a_wrong_port_is_named(name, tmp_path):
    (tmp_path / "plain-file").touch()
    with pytest.raises(DeviceError, match=f"{name}: The port cannot be opened"):
        GrblRig("stage", str(tmp_path / name), [plane()], speed_m_s=0.05)
