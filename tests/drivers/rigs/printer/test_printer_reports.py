"""The printer drivers against six faults that users of Marlin have reported."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from drivers.errors import DeviceError, HaltedError
from sim_backend.serial.faults import Fault
from sim_backend.serial.printer.makes import MAKES
from tests.drivers.rigs.grbl.bench import at_mm, in_mm, wait_until
from tests.drivers.rigs.printer.printers import bed, connect, printer

MARLINS = [name for name in MAKES if name != "klipper"]


@pytest.mark.parametrize("make", MAKES)
def test_the_head_has_arrived_though_m114_tells_the_target_early(make):
    with printer(make) as bench:
        bench.pace(100.0)
        seen = []
        arrived = bench.rig.move(
            at_mm(120, 45.5), lambda pose: seen.append((in_mm(pose), bench.head_mm))
        )
        assert bench.head_mm == pytest.approx([120, 45.5])
        assert not bench.moving
    assert in_mm(arrived) == pytest.approx([120, 45.5])
    assert seen[0][0] != seen[-1][0] == pytest.approx(seen[-1][1])


@pytest.mark.parametrize("make", ["marlin", "ender-3", "ender-3-s1"])
def test_a_region_beyond_the_soft_endstops_is_found_before_any_move(make):
    with printer(make, [bed(travel_mm=(100.0, 240.0))], homed=False) as bench:
        faults = [each.detail for each in bench.rig.findings() if each.status == "fault"]
        assert len(faults) == 2
        with pytest.raises(DeviceError, match=r"axis X, 100 to 240 mm, goes beyond .* to 23[05]"):
            bench.rig.home()
        assert not [line for line in bench.obeyed if line.startswith("G1")]
    with pytest.raises(DeviceError, match="longer"), printer(make, [bed(travel_mm=(0.0, 300.0))]):
        pass


@pytest.mark.parametrize(
    ("make", "y_mm", "message"),
    [
        ("mk3s", 230, r"stopped at X10\.000 Y212\.500, not X10\.000 Y230"),
        ("mk3s", 212.55, r"stopped at X10\.000 Y212\.500"),
        ("klipper", 240, "Move out of range.*position_max"),
    ],
)
def test_a_move_past_limits_that_cannot_be_read_is_no_arrival(make, y_mm, message):
    with printer(make, [bed(travel_mm=(0.0, 240.0))]) as bench:
        assert "Y 0 to 240 mm" in list(bench.rig.findings())[-1].remedy
        with pytest.raises(DeviceError, match=message):
            bench.rig.move(at_mm(10, y_mm))
        assert "M112" not in bench.obeyed


@pytest.mark.parametrize("make", MAKES)
def test_tiny_moves_return_where_the_motors_are(make):
    with printer(make) as bench:
        errors_mm = []
        for step in range(13):
            arrived = bench.rig.move(at_mm(50 + 0.02 * step, 50))
            assert in_mm(arrived) == pytest.approx(bench.head_mm, abs=0.0063)
            assert in_mm(bench.rig.pose()) == in_mm(arrived)
            errors_mm.append(50 + 0.02 * step - bench.head_mm[0])
    assert (max(errors_mm) > 0.03) == (make in MARLINS)


@pytest.mark.parametrize("make", MAKES)
def test_the_motors_hold_through_a_quarter_of_an_hour(make):
    with printer(make) as bench:
        bench.rig.move(at_mm(50, 50))
        bench.pass_time(900)
        assert bench.emulator.firmware.motors.held
        bench.rig.move(at_mm(60, 60))
        assert bench.head_mm == pytest.approx([60, 60])


@pytest.mark.parametrize("fault", [Fault.SLOW_BOOT, Fault.SILENT_START])
def test_a_board_may_be_deaf_at_first_or_never_greet_but_must_not_greet_later(fault):
    with printer("ender-3", faults=[fault]) as bench:
        bench.rig.move(at_mm(50, 50))
        bench.emulator.inject(Fault.RESTART)
        with pytest.raises(DeviceError, match="restarted, so its position is lost"):
            bench.rig.move(at_mm(90, 90))


@pytest.mark.parametrize("make", MAKES)
def test_the_ok_after_a_halt_is_no_arrival_and_homing_is_needed_again(make):
    with printer(make, speed_m_s=0.002) as bench, ThreadPoolExecutor() as pool:
        bench.pace(30.0)  # the move would take 3 s
        move = pool.submit(bench.rig.move, at_mm(190, 0))
        wait_until(lambda: bench.head_mm[0] > 1)
        assert len(bench.emulator.firmware.motors.queue) <= 1
        bench.rig.halt()
        assert isinstance(move.exception(30), HaltedError)
        assert not bench.moving
        assert bench.head_mm[0] < 190
        with pytest.raises(HaltedError):
            bench.rig.move(at_mm(5, 5))
        bench.pace(1000.0)
        bench.rig.home()
        bench.rig.move(at_mm(5, 5))
        assert bench.head_mm == pytest.approx([5, 5])


def test_homing_waits_out_the_second_in_which_marlin_drops_moves(monkeypatch):
    monkeypatch.setattr("drivers.rigs.marlin.rig.REFUSES_MOVES_S", 1.2 / 5)
    with printer("corexy") as bench:
        bench.pace(5.0)
        with pytest.raises(HaltedError):
            bench.rig.move(at_mm(190, 0), lambda _: bench.rig.halt())
        assert in_mm(bench.rig.home()) == [0, 0]


@pytest.mark.parametrize("make", ["marlin", "ender-3", "klipper"])
def test_a_halt_ends_a_homing(make, impatient):
    options = {"homed": False, "frame": "bed-slinger"}
    with printer(make, [bed("XZ")], **options) as bench, ThreadPoolExecutor() as pool:
        bench.pace(5.0)  # Z would take 2 s to come down
        homing = pool.submit(bench.rig.home)
        wait_until(lambda: bench.trail[-1]["Z"] < 50)
        bench.rig.halt()
        assert isinstance(homing.exception(30), HaltedError)
        wait_until(lambda: not bench.moving)
        assert bench.trail[-1]["Z"] > 0
        bench.pace(1000.0)
        if make == "marlin":  # a 32-bit board, which the port does not restart
            with impatient(), pytest.raises(DeviceError, match="off and on"):
                bench.rig.home()
        else:
            assert in_mm(bench.rig.home()) == [0, 0]


def test_klipper_is_left_ready_for_the_next_connection_after_ctrl_c():
    def interrupt(_):
        raise KeyboardInterrupt

    with printer("klipper", speed_m_s=1e-5) as bench:
        with pytest.raises(KeyboardInterrupt):
            bench.rig.move(at_mm(190, 0), interrupt)
        wait_until(lambda: not bench.moving)  # at this speed, only a stop ends the move
        with pytest.raises(DeviceError, match="not established"):
            bench.rig.pose()
        bench.rig.close()
        with closing(connect(bench.emulator)) as again:
            assert "warning" not in [each.status for each in again.findings()]
            assert in_mm(again.home()) == [0, 0]
