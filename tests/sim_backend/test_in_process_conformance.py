import numpy as np
import pytest

from drivers.conformance.radio import CLOSING_CHECKS, RADIO_CHECKS, TRANSMIT_CHECKS
from drivers.conformance.rig import RIG_CHECKS
from drivers.protocols import Pose
from hil.bench.load import load_bench
from hil.station.simulation import build_world, simulated_radio, simulated_rig
from sim_backend.clock import Clock

STAGE_POSES = [Pose(np.array([at_m]), (None,)) for at_m in ([0.1, -0.05], [-0.12, 0.15])]
SWITCH_POSES = [Pose(np.zeros((1, 2)), (state,)) for state in (3, 7)]
ONE_RADIO = {"transmitter.radio": "receiver", "interferer.radio": "receiver"}


@pytest.mark.parametrize("check", RADIO_CHECKS + TRANSMIT_CHECKS + CLOSING_CHECKS)
@pytest.mark.parametrize(
    ("name", "changes"), [("receiver", {}), ("source", {}), ("receiver", ONE_RADIO)]
)
def test_radio(check, name, changes):
    bench = load_bench("stepper", changes)
    check(simulated_radio(build_world(bench, 0), bench, name, Clock()))


@pytest.mark.parametrize("check", RIG_CHECKS)
@pytest.mark.parametrize(
    ("preset", "name", "poses"),
    [("stepper", "stage", STAGE_POSES), ("pixel", "switch", SWITCH_POSES)],
)
def test_rig(check, preset, name, poses):
    bench = load_bench(preset)
    check(simulated_rig(build_world(bench, 0), bench, name, Clock(speedup=100)), poses)
