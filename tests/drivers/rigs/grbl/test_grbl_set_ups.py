"""Settings, inputs and states that a controller has before we connect, on each firmware."""

from contextlib import closing

import pytest

from drivers.errors import DeviceError, HaltedError
from drivers.rigs.grbl import codes, session
from drivers.rigs.grbl.fit import moves
from drivers.rigs.grbl.rig import GrblRig
from drivers.serial_link import SerialLink
from sim_backend.serial.faults import Fault
from sim_backend.serial.grbl import GrblEmulator
from tests.drivers.rigs.grbl.bench import FLAVOURS, at_mm, in_mm, plane, stage, wait_until


def refusal(**options):
    """The message with which a stage fails to connect or home."""
    with pytest.raises(DeviceError) as error, stage(**options):
        pass
    return str(error.value)


def advice(**options):
    with stage(homed=False, **options) as bench:
        return " ".join(f"{each.detail} {each.remedy}" for each in bench.rig.findings())


@pytest.mark.parametrize(
    ("flavour", "name"), [("grbl", "$N1"), ("grblhal", "$N1"), ("fluidnc", "after_reset")]
)
def test_a_stored_line_that_moves_is_refused_without_being_run(flavour, name):
    trail = []
    with GrblEmulator(trail.append, flavour=flavour, settings={22: 0}) as emulator:
        emulator.inject(Fault.PARKING_LINE)
        emulator.inject(Fault.SILENT_START)
        with pytest.raises(DeviceError, match="moves the stage") as error:
            GrblRig("stage", emulator.port, [plane((0.0, 9.0), 0.0)], speed_m_s=1, homing=False)
    assert name in error.value.cause
    assert len(trail) == 1


def test_a_line_stored_since_connecting_is_stopped_again_after_a_halt():
    with stage(speed_m_s=0.00002, speedup=30.0) as bench:
        bench.emulator._firmware.settings.store_reset_line("G53G1X-190F1")
        with pytest.raises(HaltedError):
            bench.rig.move(at_mm(0, 0), lambda _: bench.rig.halt())
        wait_until(lambda: not any(bench.emulator.velocity_mm_s().values()))
        assert bench.motors_mm[0] > -5


@pytest.mark.parametrize(
    "line", ["G53 G0 X-3", "y.5", "G28", "G30", "G21|G0Z1", "G90&$H", "$J=G91X1F9", "M6T1", "G2I5"]
)
def test_lines_that_may_move(line):
    assert moves(line)


@pytest.mark.parametrize(
    "line", ["", "G20 G91", "G54 (go to X0)", "G10L2P1X5", "G92X0", "G28.1", "M5|G21", "$X"]
)
def test_lines_that_do_not_move(line):
    assert not moves(line)


@pytest.mark.parametrize("flavour", ["grblhal", "fluidnc"])
@pytest.mark.parametrize(
    ("fault", "name"), [(Fault.EMERGENCY_STOP, "emergency stop"), (Fault.DOOR_OPEN, "door")]
)
class TestAnActiveInput:
    def test_is_named_on_connecting(self, flavour, fault, name):
        message = refusal(flavour=flavour, faults=[fault], homed=False)
        assert name in message
        assert "cable" not in message

    def test_is_named_in_a_move_and_homing_works_once_it_is_clear(self, flavour, fault, name):
        with stage(flavour=flavour) as bench:
            bench.emulator.inject(fault)
            with pytest.raises(DeviceError, match=name):
                bench.rig.move(at_mm(0, 0))
            bench.emulator.mend()
            bench.rig.home()
            assert in_mm(bench.rig.move(at_mm(1, 2))) == pytest.approx([1, 2])


def test_an_emergency_stop_is_named_where_reports_hide_the_inputs():
    options = {"flavour": "grblhal", "settings": {10: 1}, "faults": [Fault.EMERGENCY_STOP]}
    assert "emergency stop" in refusal(**options)


@pytest.mark.parametrize(
    ("flavour", "cure"),
    [("grbl", "HOMING_CYCLE_0"), ("grblhal", "$44=3"), ("fluidnc", "Z's homing cycle to 0")],
)
def test_a_missing_z_switch_is_foreseen_and_then_named(flavour, cure):
    assert cure in advice(flavour=flavour)
    message = refusal(flavour=flavour, faults=[Fault.NO_Z_SWITCH])
    assert "ALARM:9" in message
    assert cure in message


@pytest.mark.parametrize("flavour", ["grblhal", "fluidnc"])
def test_the_homing_cycles_are_read(flavour):
    without_z = {"flavour": flavour, "settings": {1: 255, 44: 3, 45: 0}}
    assert advice(**without_z) == ""
    with stage(faults=[Fault.NO_Z_SWITCH], **without_z) as bench:
        assert bench.motors_mm[0] == bench.motors_mm[1]
    assert "leaves axis Y out" in refusal(flavour=flavour, settings={44: 1, 45: 0}, homed=False)


@pytest.mark.parametrize("mask", [0, 2])
def test_a_report_mask_that_hides_the_position_is_named(mask):
    message = refusal(flavour="grblhal", settings={10: mask}, homed=False)
    assert "$10=511" in message
    assert "cable" not in message


@pytest.mark.parametrize("mask", [1, 32, 511, 2049])
def test_other_report_masks_work(mask):
    with stage(flavour="grblhal", settings={10: mask}, speedup=300.0) as bench:
        assert in_mm(bench.rig.move(at_mm(-80, -80))) == pytest.approx([-80, -80])


@pytest.mark.parametrize(
    ("model", "code", "meaning"),
    [
        ("GRBL", 10, "dual axis"),
        ("grblHAL", 10, "emergency stop"),
        ("grblHAL", 11, "needs homing"),
        ("FluidNC", 10, "spindle"),
        ("FluidNC", 11, "input pin"),
        ("FluidNC", 12, "limit switch"),
        ("FluidNC", 13, "emergency stop"),
        (None, 10, "see its manual"),
    ],
)
def test_an_alarm_has_its_own_firmwares_meaning(model, code, meaning):
    assert meaning in codes.explain_alarm(model, code)[0]


def test_fluidnc_is_never_told_to_set_a_numbered_setting():
    remedies = [codes.explain_alarm("FluidNC", code)[1] for code in range(20)]
    remedies += [codes.explain_error("FluidNC", code, "")[1] for code in range(200)]
    remedies.append(advice(flavour="fluidnc", settings={1: 25}))
    for settings in ({22: 0}, {130: 50}):
        with pytest.raises(DeviceError) as error, stage(flavour="fluidnc", settings=settings):
            pass
        assert "config.yaml" in error.value.remedy
        remedies.append(error.value.remedy)
    assert not [text for text in remedies if any(f"${digit}" in text for digit in "123456789")]


@pytest.mark.parametrize(
    ("flavour", "fault"),
    [*((each, Fault.ASLEEP) for each in FLAVOURS), ("grblhal", Fault.HALF_COMMAND)],
)
def test_what_another_program_left_is_cleared_without_a_move(flavour, fault):
    trail = []
    with GrblEmulator(trail.append, flavour=flavour, settings={22: 0}) as emulator:
        emulator.inject(Fault.SILENT_START)
        emulator.inject(fault)
        carriages = [plane((0.0, 9.0), 0.0)]
        with closing(GrblRig("stage", emulator.port, carriages, speed_m_s=1, homing=False)) as rig:
            rig.home()
            assert len(trail) == 1
            assert in_mm(rig.move(at_mm(1, 2))) == pytest.approx([1, 2])


def test_a_reply_that_is_not_understood_is_not_blamed_on_the_cable(monkeypatch):
    with stage() as bench:
        read_lines = SerialLink.read_lines
        monkeypatch.setattr(
            SerialLink,
            "read_lines",
            lambda link, **how: [line.replace("Idle", "Nap") for line in read_lines(link, **how)],
        )
        monkeypatch.setattr(session, "REPLY_S", 0.3)
        with pytest.raises(DeviceError, match=r"`<Nap.* was not understood") as error:
            bench.rig.pose()
    assert "cable" not in str(error.value)
