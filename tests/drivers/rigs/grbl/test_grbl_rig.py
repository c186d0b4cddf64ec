"""The stage driver on a healthy emulated controller."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import DeviceError, HaltedError
from drivers.rigs.carriages import Kinematics
from drivers.rigs.grbl import session
from drivers.rigs.grbl.rig import Axis, Carriage, GrblRig
from sim_backend.serial.faults import Fault
from tests.drivers.rigs.grbl.bench import FLAVOURS, at_mm, in_mm, plane, stage, wait_until
from tests.drivers.serial_spy import record_writes

NO_SWITCHES = {"carriages": [plane((0.0, 150.0), 0.0)], "homing": False, "settings": {22: 0}}
# Homing takes a moment, but a move at this speed would take minutes of real time.
CRAWLING = {"speed_m_s": 0.00002, "speedup": 30.0}


@pytest.mark.parametrize(
    ("flavour", "model"), [("grbl", "GRBL"), ("grblhal", "grblHAL"), ("fluidnc", "FluidNC")]
)
def test_the_motors_are_at_the_target_when_move_returns(flavour, model):
    with stage(flavour=flavour) as bench:
        assert in_mm(bench.rig.move(at_mm(20, -30))) == pytest.approx([20, -30])
        assert bench.motors_mm == [-80, -130]
        assert bench.rig.describe()["model"] == model


def test_the_dwell_ends_the_wait_with_no_poll(monkeypatch):
    with stage() as bench:
        monkeypatch.setattr(session, "POLL_S", 1e6)
        writes = record_writes(monkeypatch)
        bench.rig.move(at_mm(1, 2))
        lines = [b"G21 G90 G94 G53 G1 X-99.0000 Y-98.0000 F3000.0\n", b"G4 P0.01\n"]
        assert writes == [b"?", *lines, b"?", b"?"]


def test_antennas_on_one_controller_move_together_at_the_speed_of_the_farthest(monkeypatch):
    rail = Carriage((0.5, 0.1), (Axis("B", (0.6, -0.8), -50.0, (-100.0, 0.0)),))
    with stage([plane(), rail], flavour="grblhal", axes="XYZAB") as bench:
        bench.rig.move(at_mm(0, 0, 500, 100))
        writes = record_writes(monkeypatch)
        assert in_mm(bench.rig.move(at_mm(0, 30, 524, 68))) == pytest.approx([0, 30, 524, 68])
        assert bench.trail[-1] == {"X": -100, "Y": -70, "Z": -1, "A": -1, "B": -10}
        # 40 mm at 50 mm/s is 0.8 s, in which the axes as one vector cover 50 mm.
        assert b"G21 G90 G94 G53 G1 X-100.0000 Y-70.0000 B-10.0000 F3750.0\n" in writes
        with pytest.raises(DeviceError, match=r"0\.600 mm off the rail of antenna 2"):
            bench.rig.move(at_mm(0, 0, 500, 101))


@given(st.floats(0, 6.3), st.floats(0.2, 2.9), st.floats(-200, 0), st.floats(-200, 0))
def test_skewed_axes_map_both_ways(angle, skew, x_mm, y_mm):
    u, v = (np.cos(angle), np.sin(angle)), (np.cos(angle + skew), np.sin(angle + skew))
    axes = (Axis("Y", u, -30.0, (-200.0, 0.0)), Axis("X", v, -70.0, (-200.0, 0.0)))
    kinematics = Kinematics("stage", [Carriage((0.1, -0.2), axes)])
    expected_mm = np.array([100, -200]) + np.multiply(u, y_mm + 30) + np.multiply(v, x_mm + 70)
    assert in_mm(kinematics.pose(np.array([y_mm, x_mm]))) == pytest.approx(expected_mm)
    assert kinematics.machine_mm(at_mm(*expected_mm)) == pytest.approx([y_mm, x_mm], abs=1e-9)


@pytest.mark.parametrize(
    ("carriages", "cause"),
    [
        ([], "at least one antenna"),
        ([plane(letters="XX")], "used twice"),
        ([plane(), plane()], "used twice"),
        ([plane(letters=["X0\n$RST=*\nY"])], "not one of"),
        ([plane(letters=["XY"])], "not one of"),
        ([plane(letters=[""])], "not one of"),
        ([plane((0.0, -10.0))], "from low to high"),
        ([plane(at_origin_mm=np.nan)], "finite origin"),
        ([Carriage((0, 0), (Axis("X", (1, 1), 0, (0, 1)),))], "unit vector"),
        ([Carriage((0, 0), tuple(Axis(c, (1, 0), 0, (0, 1)) for c in "XY"))], "parallel"),
    ],
)
def test_impossible_axes_are_refused_before_the_port_is_opened(carriages, cause, tmp_path):
    with pytest.raises(DeviceError, match=cause):
        GrblRig("stage", str(tmp_path / "absent"), carriages, speed_m_s=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"settings": {131: 150}}, r"axis Y, -190 to -10 mm.* -150 to 0 mm.*\$131=150"),
        ({"carriages": [plane((0.0, 100.0))]}, r"axis X, 0 to 100 mm.* -200 to 0 mm.*axis Y"),
        ({"carriages": [plane((-100.0, 0.0))], "settings": {21: 1}}, "-199 to -1 mm"),
        ({"flavour": "fluidnc", "settings": {23: 1}}, "axis X.* 0 to 200 mm"),
        ({**NO_SWITCHES, "settings": {22: 0, 130: 100}}, r"longer than.*\$130=100"),
        ({**NO_SWITCHES, "settings": {20: 1}}, "-200 to 0 mm"),
        ({"settings": {22: 0}}, r"\$22=0"),
        ({"carriages": [plane(letters="XA")]}, "no axis A.*XYZ"),
        (
            {
                "carriages": [plane(letters="XA")],
                "flavour": "grblhal",
                "axes": "XA",
                "faults": ["inches"],
            },
            r"\$13=1",
        ),
    ],
)
def test_a_controller_that_does_not_fit_the_bench_is_reported(options, message):
    with pytest.raises(DeviceError, match=message), stage(**options):
        pass


@pytest.mark.parametrize(
    ("flavour", "settings", "travel_mm"),
    [
        ("grbl", {23: 3}, (-190.0, -10.0)),
        ("grblhal", {22: 9, 23: 3}, (10.0, 190.0)),
        ("fluidnc", {23: 3}, (10.0, 190.0)),
    ],
)
def test_switches_at_the_low_end(flavour, settings, travel_mm):
    carriages = [plane(travel_mm, travel_mm[0])]
    with stage(carriages, flavour=flavour, settings={20: 1, 21: 1, **settings}) as bench:
        bench.rig.move(at_mm(0, 180))
        assert bench.motors_mm == list(travel_mm)


def test_read_backs_are_valid_targets_even_just_outside_the_travel():
    with stage([plane((-150.003, -10.0))]) as bench:
        home = bench.rig.pose()
        edge = bench.rig.move(at_mm(-50.003, 99))  # Y stays at its home, outside the travel
        assert bench.motors_mm == [-150.004, -1]
        assert in_mm(bench.rig.move(edge)) == in_mm(edge)
        assert in_mm(bench.rig.move(home)) == in_mm(home)


@pytest.mark.parametrize("flavour", FLAVOURS)
def test_halt_brakes_a_move_and_keeps_the_position(flavour):
    with stage(flavour=flavour, **CRAWLING) as bench, ThreadPoolExecutor() as pool:
        seen = []
        move = pool.submit(bench.rig.move, at_mm(0, 0), seen.append)
        wait_until(lambda: seen and in_mm(seen[-1])[0] < in_mm(seen[0])[0] - 0.01)
        on_the_way = bench.rig.pose()  # answered while the other thread has the port
        bench.rig.halt()
        assert isinstance(move.exception(30), HaltedError)
        assert in_mm(bench.rig.pose()) == pytest.approx(np.add(bench.motors_mm, 100))
        assert 0 < bench.motors_mm[0] + 100 <= in_mm(on_the_way)[0] + 1e-9 < in_mm(seen[0])[0]
        with pytest.raises(HaltedError):
            bench.rig.move(at_mm(0, 0))


@pytest.mark.parametrize("flavour", FLAVOURS)
def test_halt_ends_a_homing(flavour):
    options = {"flavour": flavour, "homed": False, "speedup": 30.0, "settings": {26: 60_000}}
    with stage(**options) as bench, ThreadPoolExecutor() as pool:
        homing = pool.submit(bench.rig.home)
        wait_until(lambda: len(bench.trail) > 1)
        bench.rig.halt()
        assert isinstance(homing.exception(30), HaltedError)
        bench.emulator._speedup = 1e4  # its pauses would take 16 s
        bench.rig.home()
        bench.rig.move(at_mm(0, 0))
        assert bench.motors_mm == [-100, -100]


def test_close_from_another_thread_stops_the_motors():
    with stage(**CRAWLING) as bench, ThreadPoolExecutor() as pool:
        seen = []
        move = pool.submit(bench.rig.move, at_mm(0, 0), seen.append)
        wait_until(lambda: seen)
        bench.rig.close()
        assert isinstance(move.exception(30), HaltedError)
        assert not bench.emulator._firmware.stage.moving


def test_ctrl_c_in_mid_move_stops_the_motors():
    def interrupt(_):
        raise KeyboardInterrupt

    with stage(**CRAWLING) as bench:
        with pytest.raises(KeyboardInterrupt):
            bench.rig.move(at_mm(0, 0), interrupt)
        assert not bench.emulator._firmware.stage.moving
        assert in_mm(bench.rig.pose())[0] > 0


def test_a_move_may_outlast_the_reply_time_out_and_a_slow_observer(monkeypatch):
    with stage(speedup=30.0, speed_m_s=0.003) as bench:  # 1.6 s of real time
        monkeypatch.setattr(session, "REPLY_S", 1.0)
        pauses = iter([0, 1.1])
        bench.rig.move(at_mm(0, 0), lambda _: time.sleep(next(pauses, 0)))
        assert bench.motors_mm == [-100, -100]


def test_without_switches_the_parked_position_is_zero_whatever_the_count():
    with stage(**NO_SWITCHES, flavour="grblhal") as bench:
        assert len(bench.trail) == 1
        bench.rig.move(at_mm(10, 20))
        bench.rig.close()
        again = GrblRig(
            "stage", bench.emulator.port, NO_SWITCHES["carriages"], speed_m_s=0.05, homing=False
        )
        assert in_mm(again.home()) == [0, 0]
        assert in_mm(again.move(at_mm(1, 2))) == pytest.approx([1, 2])
        again.close()
        assert bench.motors_mm == [11, 22]


def test_without_switches_a_halt_does_not_shift_the_zero():
    with stage(**NO_SWITCHES, **CRAWLING) as bench:
        with pytest.raises(HaltedError):
            bench.rig.move(at_mm(100, 0), lambda pose: in_mm(pose)[0] and bench.rig.halt())
        assert in_mm(bench.rig.home()) == pytest.approx(bench.motors_mm)
        assert 0 < bench.motors_mm[0] < 100


@pytest.mark.parametrize("fault", [Fault.RESTART, Fault.RESET_BUTTON])
def test_without_switches_a_lost_count_needs_parking_again(fault):
    with stage(**NO_SWITCHES) as bench:
        bench.emulator.inject(fault)
        with pytest.raises(DeviceError, match=r"restarted|ALARM:3"):
            bench.rig.move(at_mm(100, 0))
        with pytest.raises(DeviceError, match="Park the carriage by hand"):
            bench.rig.home()
