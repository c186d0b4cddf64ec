"""The loop on benches of every kind, judged by the simulator's truth."""

import itertools
import json

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from hil.bench.load import load_bench
from hil.bench.scene import paper_problem, with_scene
from hil.errors import RunError
from hil.files.problem import design_json
from hil.loop.events import Captured, CycleFinished, Estimated, MoveStarted, Moving, Notice
from hil.loop.replay import replay_events
from hil.station.session import Session
from solver.evaluation import nominal_sinr, violations, worst_case_rate
from solver.methods import solve
from tests.hil.loop.truth import ONE_CHANNEL, trial
from tests.support import load_referee

FIXED = {"at_mm": [-250, 0]}
BOX = {"rig": "stage", "box_mm": [[-100, -100], [100, 100]]}


@pytest.mark.parametrize("seed", range(3))
def test_stepper_ends_near_the_best_position_and_knows_its_sinr(seed):
    done = trial("stepper", seed=seed)
    (result,) = done.results
    assert done.true_sinr_db() > done.best_position_db() - 1
    assert result.sinr_after_db == pytest.approx(done.true_sinr_db(), abs=0.3)
    assert result.predicted_sinr_db == pytest.approx(result.sinr_after_db, abs=1)
    assert result.ber_after <= result.ber_before
    assert result.layouts <= len(done.measurements) <= 40


def test_the_strongest_paths_point_at_the_sources():
    done = trial("stepper", seed=4)
    belief, sources_m = (
        done.of(Estimated)[-1].belief,
        done.session.devices.world.now().scene.sources_m,
    )
    for marks, role in ((belief.wanted, "transmitter"), (belief.interferers, "interferer")):
        truth = sources_m[role][:2] / np.linalg.norm(sources_m[role])
        np.testing.assert_allclose(marks[0].direction, truth, atol=0.06)
    assert belief.uncertainty_deg == 0  # a margin would steer the plan off the peak


def test_a_near_source_in_a_rich_room_is_interpolated_and_said_to_be():
    room = {"distance_m": [0.6, 0.8], "reflection": 0.7, "scatterers": 10}
    done = trial(
        "stepper",
        {"simulation.room": room, "transmitter.power_dbm": -58, "interferer.power_dbm": -43},
    )
    assert any("interpolated" in notice.text for notice in done.of(Notice))
    assert done.true_sinr_db() > done.best_position_db() - 1.5


@pytest.mark.parametrize("seed", range(3))
def test_pixel_picks_its_best_state(seed):
    done = trial("pixel", seed=seed)
    assert done.true_sinr_db() > done.best_state_db() - 0.3


def test_one_channel_gains_by_measured_sinr():
    done = trial("stepper", ONE_CHANNEL, seed=1)
    assert done.results[0].gain_db > 3
    assert done.results[0].sinr_after_db == pytest.approx(done.true_sinr_db(), abs=0.5)


BENCHES = {
    "rail": {"receiver.antennas": [FIXED, {"rig": "stage", "rail_mm": [[-150, -100], [150, 100]]}]},
    "tone": {"interferer.waveform": "tone"},
    "no interferer": {"interferer": None},
    "one radio": {"transmitter.radio": "receiver", "interferer.radio": "receiver"},
    "two stages": {
        "rigs.other.driver": "simulated",
        "receiver.antennas": [FIXED, BOX, {"rig": "other", "box_mm": [[0, -100], [200, 100]]}],
    },
    "shared region, uncalibrated": {"receiver.antennas": [BOX | {"count": 2}]},
    "moving transmitter": {
        "receiver.antennas": [FIXED, {"at_mm": [0, 0]}],
        "transmitter.antennas": [BOX],
    },
    "two transmit antennas": {
        "receiver.antennas": [FIXED, {"at_mm": [0, 0]}],
        "transmitter.antennas": [FIXED, BOX],
    },
    "many ports": {
        "receiver.antennas": [
            FIXED,
            {
                "rig": "stage",
                "states": [
                    {"elements": [n + 1], "at_mm": [n % 8 * 25, n // 8 * 25]} for n in range(64)
                ],
            },
        ]
    },
}


@pytest.mark.parametrize("name", BENCHES)
def test_any_mix_of_rigs_gains_as_predicted(name):
    (result,) = trial("stepper", BENCHES[name] | {"loop.max_layouts": 26}, seed=1).results
    assert result.gain_db > 1
    assert result.predicted_sinr_db == pytest.approx(result.sinr_after_db, abs=1)


def test_with_nothing_to_move_it_just_measures():
    (result,) = trial(
        "stepper", {"rigs": {}, "receiver.antennas": [FIXED, {"at_mm": [0, 0]}]}
    ).results
    assert (result.layouts, result.travel_m) == (1, 0)
    assert result.gain_db == pytest.approx(0, abs=0.3)


@pytest.mark.parametrize("preset", ["stepper", "pixel", "paper"])
@pytest.mark.parametrize("budget", [1, 2, 3, 5])
def test_a_tiny_budget_is_kept_and_never_ends_worse(preset, budget):
    done = trial(preset, {"loop.max_layouts": budget, "signal.samples": 4096}, seed=2)
    (finished,) = done.of(CycleFinished)
    assert finished.result.layouts <= budget
    assert finished.result.gain_db >= 0
    np.testing.assert_allclose(
        done.of(Moving)[-1].layout.receiver.positions_m,
        finished.after.layout.receiver.positions_m,
        atol=1e-6,
    )


def test_a_cycle_after_a_jump_does_not_report_the_last_cycles_prediction():
    changes = {"simulation.changes.jump_every_cycles": 2, "loop.max_layouts": 9}
    weak = {"interferer.power_dbm": -30, "signal.samples": 2048}
    done = trial("stepper", {"receiver.antennas": [BOX]} | changes | weak, seed=1, cycles=3)
    finished = done.of(CycleFinished)[-1]
    assert finished.result.predicted_sinr_db == pytest.approx(finished.result.sinr_after_db, abs=1)
    assert list(replay_events(done.session.setup, done.events, {})) == done.results


def test_paper_learns_a_design_as_good_as_knowing_the_channels_and_never_collides():
    done = trial("paper", seed=5)
    problem, (finished,) = paper_problem(done.session.bench, 5), done.of(CycleFinished)
    design = finished.plan.design
    assert not violations(problem, design)
    assert worst_case_rate(problem, design) > 0.95 * solve(problem).worst_case_rate
    assert finished.result.sinr_after_db == pytest.approx(
        10 * np.log10(nominal_sinr(problem, design)), abs=0.4
    )
    for end in ("receiver", "transmitter"):
        stops = [event.layout.pose(end).positions_m for event in done.of(Moving)]
        on_the_way = (
            a + (b - a) * t for a, b in itertools.pairwise(stops) for t in (0.25, 0.5, 0.75)
        )
        assert min(pdist(points).min() for points in on_the_way) >= 0.03


@pytest.mark.parametrize("name", ["rich/07", "capped/03"])
def test_a_scene_passes_the_referee(shared, name):
    path = shared / "problems" / f"{name}.json"
    done = trial(with_scene(load_bench("paper"), path))
    design = design_json(done.of(CycleFinished)[-1].plan.design)
    verdict = load_referee(shared).judge(json.loads(path.read_text()), design)
    best = json.loads((path.parent / "rates.json").read_text())[path.stem]["best_known"]
    assert not verdict.violations
    assert verdict.worst_case_rate > 0.9 * best
    assert len(done.measurements) <= 24


def test_when_nothing_is_heard_it_says_so_and_moves_nothing_further():
    events = []
    with Session(
        load_bench("stepper", {"transmitter.power_dbm": -140, "interferer": None}),
        subscribers=[events.append],
    ) as session:
        with pytest.raises(RunError, match="No pilot"):
            session.run()
        assert not session.devices.world.on_air()
    assert sum(isinstance(event, MoveStarted) for event in events) == 1
    assert sum(isinstance(event, Captured) for event in events) == 1


def test_the_gain_is_set_for_a_strong_signal_and_a_fixed_gain_that_clips_is_reported():
    loud = {
        "transmitter.power_dbm": -25,
        "interferer.power_dbm": -14,
        "radios.receiver.rx_full_scale_dbm": -40,
        "loop.max_layouts": 2,
    }
    assert not any(measurement.clipped for measurement in trial("stepper", loud).measurements)
    done = trial("stepper", loud | {"radios.receiver.rx_gain_db": 24})
    assert any("clipped" in notice.text for notice in done.of(Notice))


@pytest.mark.parametrize("preset", ["stepper", "pixel", "paper"])
def test_replaying_the_events_gives_the_same_figures(preset):
    changes = {
        "simulation.changes.drift_deg_per_cycle": 6,
        "loop.max_layouts": 14,
        "signal.samples": 4096,
    }
    done = trial(preset, changes, cycles=3)
    assert list(replay_events(done.session.setup, done.events, {})) == done.results
