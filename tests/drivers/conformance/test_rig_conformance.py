"""Every serial rig passes the conformance checks, and each check catches a broken rig."""

from contextlib import closing

import numpy as np
import pytest

from drivers.conformance import rig as checks
from drivers.errors import DeviceError, HaltedError
from drivers.protocols import Pose
from drivers.rigs.switch.rig import SwitchRig
from sim_backend.serial.switch import SwitchEmulator
from tests.drivers.rigs.grbl.bench import FLAVOURS, at_mm, plane, stage
from tests.drivers.rigs.switch.pixels import PIXELS, in_states
from tests.drivers.rigs.switch.sketch import simulated_arduino

PLACES = [at_mm(10.001, 20), at_mm(45, 5.5), at_mm(0, 60)]
STATES = [in_states(1), in_states(3), in_states(2)]

every_check = pytest.mark.parametrize("check", checks.RIG_CHECKS)


@every_check
@pytest.mark.parametrize("flavour", FLAVOURS)
def test_a_stage_conforms(flavour, check):
    with stage(flavour=flavour, homed=False) as bench:
        check(bench.rig, PLACES)


@every_check
def test_a_stage_without_switches_conforms_and_is_left_parked(check):
    with stage([plane((0.0, 150.0), 0.0)], homing=False, homed=False, settings={22: 0}) as bench:
        check(bench.rig, PLACES)
        assert bench.motors_mm == [0, 0]


@every_check
def test_the_emulated_switch_conforms(check):
    with (
        SwitchEmulator(lambda _: None) as emulator,
        closing(SwitchRig("pixels", emulator.port, [PIXELS])) as rig,
    ):
        check(rig, STATES)


@every_check
def test_the_sketch_conforms(check, tmp_path):
    with (
        simulated_arduino(tmp_path) as arduino,
        closing(SwitchRig("pixels", arduino.port, [PIXELS])) as rig,
    ):
        check(rig, STATES)


class FlawedRig:
    """A sound stage, but for the one flaw named."""

    name = "flawed"

    def __init__(self, flaw):
        self.flaw, self.at = flaw, at_mm(0, 0)
        self.homed, self.halted, self.closed = flaw == "needs no homing", False, False

    def describe(self):
        return {"steps": 250 if self.flaw == "describes in numbers" else "250"}

    def home(self):
        self.homed, self.at = True, at_mm(0, 0)
        self.halted &= self.flaw == "stays halted"
        return at_mm(1, 1) if self.flaw == "invents its home" else self.at

    def pose(self):
        return self.at

    def move(self, target, on_motion=None):
        self.refuse(target)
        start, end = self.at.positions_m, target.positions_m
        halfway = (start + end) / 2 + (0.005 if self.flaw == "swerves" else 0)
        self.at = Pose(halfway, target.states)
        if on_motion and self.flaw != "travels unseen":
            on_motion(self.at)
        if self.halted and self.flaw != "ignores halt":
            raise HaltedError(self.name)
        if self.flaw != "returns early":
            self.at = target
        return target

    def refuse(self, target):
        if self.closed or not self.homed:
            raise DeviceError(self.name, "Not ready.", "Home.")
        if target.positions_m.shape != (1, 2) and self.flaw == "raises its own errors":
            raise ValueError
        limit_m = np.inf if self.flaw == "has no limits" else 1
        if target.positions_m.shape != (1, 2) or not np.abs(target.positions_m).max() < limit_m:
            raise DeviceError(self.name, "Out of reach.", "Come closer.")

    def halt(self):
        self.halted = True

    def close(self):
        if self.closed and self.flaw == "closes only once":
            raise DeviceError(self.name, "Closed.", "Open.")
        self.closed = True


FLAWS = {
    "describes in numbers": checks.check_describes_itself,
    "needs no homing": checks.check_refuses_to_move_before_homing,
    "invents its home": checks.check_home_returns_the_read_back,
    "returns early": checks.check_arrives_before_it_returns,
    "swerves": checks.check_reports_its_way_along_straight_lines,
    "travels unseen": checks.check_reports_its_way_along_straight_lines,
    "ignores halt": checks.check_halts_in_mid_move,
    "stays halted": checks.check_works_again_after_a_halt_at_rest,
    "has no limits": checks.check_refuses_impossible_targets,
    "raises its own errors": checks.check_refuses_impossible_targets,
    "closes only once": checks.check_closes_for_good,
}


@pytest.mark.parametrize(("flaw", "check"), FLAWS.items())
def test_a_flaw_is_caught(flaw, check):
    check(FlawedRig(None), PLACES)
    with pytest.raises(AssertionError, match=r"\w+ \w+"):
        check(FlawedRig(flaw), PLACES)


def test_every_check_is_shown_to_fail():
    assert set(FLAWS.values()) == set(checks.RIG_CHECKS)
