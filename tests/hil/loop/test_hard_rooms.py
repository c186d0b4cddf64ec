"""Echoes, fades, bursts and jamming, judged by the simulator's truth."""

import json

import numpy as np
import pytest

import hil
from hil import api
from hil.bench.load import load_bench
from hil.bench.scene import with_scene
from hil.errors import RunError
from hil.loop.events import Captured, CycleFinished, Estimated, Notice
from hil.station.session import Session
from tests.hil.loop.fields import BURSTS
from tests.hil.loop.truth import Trial, trial
from tests.hil.records.runs import interrupt_at

SMALL = {"receiver.antennas.1.box_mm": [[-90, -90], [90, 90]], "signal.samples": 8192}
ECHOING = {"simulation.room": {"diffuse": 10, "delay_spread_s": 400e-9}}
RAIL = {
    "receiver.antennas": [{"at_mm": [-250, 0]}, {"rig": "stage", "rail_mm": [[-185, 0], [185, 0]]}]
}


def said(done, words):
    return any(words in notice.text for notice in done.of(Notice))


def assert_holds(done, short_db=0.6):
    (result,), map_db, true_db = done.results, done.map_db(16), done.true_sinr_db()
    assert true_db > map_db.max() - short_db
    assert result.sinr_after_db == pytest.approx(true_db, abs=0.6)
    assert result.predicted_sinr_db == pytest.approx(true_db, abs=1)
    assert result.sinr_typical_db == pytest.approx(np.median(map_db), abs=1.5)
    assert (result.chosen_by, result.model_failed) == ("multistart", False)


def test_in_a_room_that_rings_it_finds_the_best_rate_over_the_band():
    done = trial("stepper", SMALL | ECHOING | {"interferer.power_dbm": -43}, seed=1)
    assert_holds(done)
    belief = done.of(Estimated)[-1].belief
    assert belief.sinr_map.sinr_db.max() == pytest.approx(done.true_sinr_db(), abs=1)
    assert belief.wanted[0].delay_s is not None
    assert 150e-9 < done.results[0].delay_spread_s < 900e-9


def test_a_pause_of_the_interferer_never_counts_as_a_gain():
    done = trial("stepper", SMALL | BURSTS, seed=2)
    assert_holds(done)
    assert done.results[0].interferer_duty == pytest.approx(1 / 3, abs=0.2)


def test_a_start_in_a_long_pause_is_measured_again_once_the_interferer_is_heard():
    slow = {"simulation.changes.interferer_duty": 0.3, "simulation.changes.burst_s": 0.5}
    few = {"loop.max_layouts": 8, "loop.sounding": "stops"}
    done, steady = (trial("stepper", few | changes, seed=11) for changes in (slow, {}))
    assert done.measurements[0].presence.duty is None
    before_db = steady.results[0].sinr_before_db
    assert done.results[0].sinr_before_db == pytest.approx(before_db, abs=0.7)


def test_a_room_that_changes_within_the_cycle_is_noticed():
    changing = {"simulation.room.diffuse": 3, "simulation.changes.coherence_s": 150}
    assert said(trial("stepper", changing), "room changed")


def test_a_rail_uses_the_model_and_spares_moves():
    done = trial("stepper", RAIL | {"signal.samples": 8192}, seed=3)
    assert_holds(done)
    assert done.results[0].layouts <= 21


def test_a_jammed_start_is_left_and_its_long_captures_replay_and_resume(tmp_path):
    jammed = {"signal.samples": 1024, "loop.max_layouts": 8, "transmitter.power_dbm": -77}
    bench, events = load_bench("stepper", SMALL | jammed), []
    results = api.run(bench, out=tmp_path / "whole", on_event=events.append)
    lengths = {event.iq.shape[1] for event in events if isinstance(event, Captured)}
    assert max(lengths) == 16 * 1024
    assert api.replay(tmp_path / "whole") == results
    with pytest.raises(KeyboardInterrupt):
        api.run(bench, out=tmp_path / "cut", on_event=interrupt_at(Captured, 3))
    assert api.resume(tmp_path / "cut") == results


def test_a_jammed_scene_finds_its_pilot_from_the_interference_alone(shared, tmp_path):
    path = shared / "problems" / "jammed.json"
    (result,) = api.run(with_scene(load_bench("paper"), path), out=tmp_path)
    assert not result.pilot_found_before
    design = json.loads((tmp_path / "design.json").read_text())
    assert design["worst_case_rate"] > 0.9 * hil.solve(hil.load_problem(path)).worst_case_rate
    assert "no pilot" in api.write_report(tmp_path).read_text(encoding="utf-8")


def test_it_gives_up_when_no_layout_is_quiet_enough():
    lost = {"signal.samples": 1024, "loop.max_layouts": 6, "transmitter.power_dbm": -140}
    with pytest.raises(RunError, match=r"No pilot was found at \d layouts"):
        trial("stepper", lost)


def test_an_interferer_that_jumps_into_the_present_null_is_noticed():
    events = []
    bench = load_bench("stepper")
    with Session(bench, seed=1, subscribers=[events.append]) as session:
        done, world = Trial(session, events), session.devices.world

        def jump(event):
            """To the direction, far from the old one, that the two antennas hear most alike."""
            if isinstance(event, CycleFinished) and event.result.cycle == 1:
                old = np.array(done.of(Estimated)[-1].belief.interferers[0].direction)
                heard = world.now().transfer("interferer")[:, 0]

                def likeness(direction):
                    world.place_interferer(direction)
                    now = world.now().transfer("interferer")[:, 0]
                    return abs(np.vdot(heard, now)) / np.linalg.norm(now)

                ring = 0.7 * np.exp(2j * np.pi * np.arange(360) / 360)
                far = [(u.real, u.imag) for u in ring if abs(u - complex(*old)) > 0.7]
                world.place_interferer(new := max(far, key=likeness))
                jumped.append(new)

        jumped = []
        session.subscribe(jump)
        session.run(2)
    assert done.results[1].action == "sounded"
    seen = done.of(Estimated)[-1].belief.interferers[0].direction
    np.testing.assert_allclose(seen, jumped[0], atol=0.08)
