"""The loop through the real pyadi-iio, libiio and pyserial, on every kind of bench."""

import itertools

import numpy as np
import pytest

from hil.bench.load import load_bench, override
from hil.errors import RunError
from hil.loop.events import Captured
from hil.procedures.calibrate import calibrate
from hil.station.session import Session
from tests.hil.procedures.benches import (
    BOX,
    FOUR_CHANNELS,
    SIMULATED,
    STAGE,
    assert_silent,
    one_cycle,
    served,
    small,
    true_positions_m,
)


def assert_gains_as_simulated(bench, seed, emulation, least_db):
    emulated, simulated = (one_cycle(each, seed).result for each in (emulation.bench, bench))
    assert emulated.sinr_before_db == pytest.approx(simulated.sinr_before_db, abs=0.5)
    assert emulated.gain_db == pytest.approx(simulated.gain_db, abs=1)
    assert emulated.gain_db > least_db
    assert_silent(emulation)


@pytest.mark.parametrize(("preset", "seed"), [("stepper", 1), ("pixel", 2)])
def test_a_preset_gains_within_a_decibel_of_its_simulation(preset, seed):
    bench = load_bench(preset)
    with served(bench, seed) as emulation:
        assert_gains_as_simulated(bench, seed, emulation, least_db=2)


def test_a_stock_pluto_chooses_by_measured_sinr():
    one_antenna = {"receiver.antennas": [{"rig": "stage", "box_mm": BOX}]}
    bench = small("stepper", one_antenna, {"loop.max_layouts": 16})
    with served(bench) as emulation:
        assert len(emulation.emulators["receiver"].state.rx_gains_db) == 1
        assert_gains_as_simulated(bench, 1, emulation, least_db=1)


def test_one_pluto_receives_and_sends_both_signals():
    alone = {"transmitter.radio": "receiver", "interferer.radio": "receiver"}
    bench = small("pixel", alone, {"radios": {"receiver": SIMULATED}, "loop.max_layouts": 16})
    with served(bench, 2) as emulation:
        assert_gains_as_simulated(bench, 2, emulation, least_db=2)


def test_an_fmcomms5_runs_on_a_calibration_from_an_earlier_connection(tmp_path):
    path = tmp_path / "calibration.json"
    with served(small("stepper", FOUR_CHANNELS, {"loop.max_layouts": 16})) as emulation:
        with Session(emulation.bench) as session:
            calibrate(session, path)
        bench = override(emulation.bench, {"receiver.calibration": str(path)})
        finished = one_cycle(bench)
        truth = emulation.world.now().transfer("transmitter")[:, 0]
        assert_silent(emulation)
    measured = finished.after.reading.channel[:, 0]
    assert abs(np.vdot(truth, measured)) > 0.99 * np.linalg.norm(truth) * np.linalg.norm(measured)
    assert finished.result.gain_db > 0.5


def test_antennas_on_two_controllers_keep_their_clearance(tmp_path):
    sharing = {
        "rigs": {"left": STAGE, "right": STAGE | {"speed_mm_s": 20}},
        "receiver.antennas": [{"rig": rig, "box_mm": BOX} for rig in ("left", "right")],
    }
    with served(small("stepper", sharing), speedup=100) as emulation:
        world, trail = emulation.world, []
        drive = world.drive

        def watch(*where):
            drive(*where)
            trail.append(true_positions_m(world))

        world.drive = watch
        finished = one_cycle(emulation.bench)
    assert finished.result.layouts > 4
    assert np.ptp(trail, axis=0).min() > 0.15  # both roamed the region
    gaps_m = [np.linalg.norm(one - other) for one, other in trail]
    play_m = 0.0005  # the carriages lag their motors
    assert min(gaps_m) >= emulation.bench.clearance_m("receiver") - play_m
    np.testing.assert_allclose(trail[-1], finished.after.layout.receiver.positions_m, atol=play_m)


def test_a_moving_transmitter_gains_too():
    moving = {
        "receiver.antennas": [{"at_mm": [-31, 0]}, {"at_mm": [31, 0]}],
        "transmitter.antennas": [{"rig": "stage", "rail_mm": [[-150, -60], [150, 60]]}],
    }
    bench = small("stepper", moving)
    with served(bench, 2) as emulation:
        assert_gains_as_simulated(bench, 2, emulation, least_db=0.5)


@pytest.mark.parametrize(
    "mounting",
    [
        {"axes": ["-Y", "X"], "machine_mm": [-130, -400]},
        {"axes": ["A", "-Z"], "machine_mm": [130, -130]},
        {"axes": ["W", "X"], "machine_mm": [200, 200]},
    ],
    ids=["GRBL", "grblHAL", "FluidNC"],
)
def test_the_antenna_goes_where_it_is_sent_however_it_is_mounted(mounting, request):
    bench = small("stepper", {"receiver.antennas.1": {"rig": "stage", "box_mm": BOX, **mounting}})
    with served(bench) as emulation, Session(emulation.bench) as session:
        assert session.devices_described["stage"]["model"] == request.node.callspec.id
        errors_m = []
        for target_m in itertools.product((0.12, -0.12), (-0.12, 0.05)):
            session.jog("receiver", 1, target_m)
            errors_m.append(true_positions_m(emulation.world)[1] - target_m)
    assert np.abs(errors_m).max() < 0.0002
    assert np.ptp(errors_m, axis=0).max() < 0.00002  # the play is always on the same side


def test_an_open_bench_never_transmits():
    with served(small()) as emulation:
        emulation.inject("jammer", "tone-left-on")
        events, sent = [], []
        bench = override(emulation.bench, {"enclosure": "open"})
        with Session(bench, subscribers=[events.append]) as session:
            assert_silent(emulation)
            emulation.world.emit = lambda radio, emission: sent.append(emission)
            with pytest.raises(RunError, match='while `enclosure` is "open"'):
                session.run()
        assert_silent(emulation)
    assert not any(sent)
    assert sum(isinstance(event, Captured) for event in events) == 1
