import numpy as np
import pytest

from hil.loop.events import Estimated
from tests.hil.loop.truth import trial


def actions(done):
    return [result.action for result in done.results]


def changing(preset, cycles, seed=0, **changes):
    return trial(preset, {"simulation.changes": changes}, seed=seed, cycles=cycles)


@pytest.mark.parametrize("preset", ["stepper", "pixel"])
def test_a_still_scene_is_held_with_one_capture_a_cycle(preset):
    done = changing(preset, 4)
    assert actions(done) == ["sounded", "held", "held", "held"]
    assert [m.cycle for m in done.measurements if m.cycle > 1] == [2, 3, 4]


def test_without_tracking_every_cycle_sounds():
    assert actions(trial("pixel", {"loop.tracking": False}, cycles=2)) == ["sounded"] * 2


def test_a_drifting_interferer_is_followed_by_small_moves():
    done = changing("paper", 8, seed=1, drift_deg_per_cycle=3)
    first, *later = done.results
    assert "tracked" in actions(done)
    assert "sounded" not in actions(done)[1:]
    assert sum(result.travel_m for result in later) < first.travel_m / 5
    beliefs = [event.belief for event in done.of(Estimated)]
    directions = [complex(*belief.interferers[0].direction) for belief in beliefs]
    settled = directions[[event.fit for event in done.of(Estimated)].index("drift") - 1]
    assert np.angle(directions[-1] / settled, deg=True) == pytest.approx(21, abs=4)


def test_a_jump_is_sounded_again_and_the_link_regained():
    done = changing("stepper", 3, jump_every_cycles=2)
    assert actions(done) == ["sounded", "held", "sounded"]
    assert done.true_sinr_db() > done.best_position_db() - 1


def test_an_interferer_that_goes_off_and_on_moves_nothing():
    assert actions(changing("stepper", 4, toggle_every_cycles=1))[1:] == ["held"] * 3


def test_a_second_interferer_is_sounded_and_much_of_the_loss_regained():
    changes = {"simulation.changes.second_from_cycle": 2, "loop.sounding": "stops"}
    first, second = trial("stepper", changes, cycles=2).results
    assert second.action == "sounded"
    assert second.sinr_before_db < first.sinr_after_db - 6
    assert second.gain_db > 4
    assert abs(second.predicted_sinr_db - second.sinr_after_db) < min(
        2 * second.predicted_std_db, 2
    )


def test_the_link_stays_up_in_flight():
    results = changing("stepper", 8, flight_m=[[1, 0.3, 0]]).results
    assert min(result.sinr_after_db for result in results) > results[0].sinr_after_db - 3
    assert all(result.gain_db >= -3 * result.gain_std_db for result in results)
