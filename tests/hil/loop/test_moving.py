"""Sounding on the move: the positions against the world's, each way back to stops, and records."""

from pathlib import Path

import numpy as np
import pytest

from hil import api
from hil.bench.load import load_bench
from hil.errors import StoppedError
from hil.loop.events import Captured, Notice
from hil.loop.jobs import ScanJob
from hil.loop.results import sinr_db
from hil.procedures.scan.run import scan
from hil.station.session import Session
from sim_backend.journey import SimulatedJourney
from sim_backend.rigs import SimulatedStage
from sim_backend.world import World
from tests.hil.loop.fields import faded
from tests.hil.loop.truth import trial
from tests.hil.procedures.benches import served
from tests.hil.records.runs import entries, samples, steps
from tests.hil.records.test_resume import cut
from tests.sim_backend.truth import sinr_in_db

QUICK = {"signal.samples": 2048}
SMALL = QUICK | {"receiver.antennas.1.box_mm": [[-45, -45], [45, 45]]}
RASTER = ScanJob(end="receiver", antenna=1)  # 16 points in that box
DELAY = "simulation.impairments.read_back_delay_s"


def scanned(changes=None, subscriber=None, bench=None):
    """The measurements, and the notices' texts."""
    events = []
    with Session(bench or load_bench("stepper", SMALL | (changes or {})), seed=1) as session:
        session.subscribe(events.append)
        if subscriber:
            session.subscribe(lambda event: subscriber(session, event))
        taken = scan(session, RASTER)
    return taken, [event.text for event in events if isinstance(event, Notice)]


def in_motion(taken):
    return [each for each in taken if each.velocities_m_s is not None]


@pytest.fixture
def true_places_m(monkeypatch):
    """By the bytes of each capture's samples: where the moving antenna really was."""
    places_m, render = {}, World.render

    def spied(world, now, *arguments):
        iq = render(world, now, *arguments)
        places_m[iq.tobytes()] = now.elements["receiver"][1].points_m[0]
        return iq

    monkeypatch.setattr(World, "render", spied)
    return places_m


@pytest.mark.parametrize("delay_s", [0.0, 0.25])
def test_each_capture_gets_its_true_place_however_late_the_read_backs(true_places_m, delay_s):
    errors_m = []

    def compare(_, event):
        if isinstance(event, Captured):
            true_m = true_places_m[event.iq.tobytes()]
            errors_m.append(
                np.linalg.norm(event.measurement.layout.receiver.positions_m[1] - true_m)
            )

    taken, notices = scanned({DELAY: delay_s}, compare)
    assert (len(in_motion(taken)), notices) == (14, [])
    assert taken[1].trial.lag_s == pytest.approx(delay_s, abs=0.02)
    assert max(errors_m) < 0.001  # a lag of 0.25 s is 12.5 mm


def test_a_scan_on_the_move_is_quicker_and_reads_as_one_with_stops():
    moving, (stopping, _) = scanned()[0], scanned({"loop.sounding": "stops"})
    assert not in_motion(stopping)
    assert moving[-1].time_s < 0.85 * stopping[-1].time_s
    sinrs_db = [[m.reading.quality.sinr_db for m in taken] for taken in (moving, stopping)]
    assert sinrs_db[0] == pytest.approx(sinrs_db[1], abs=1.0)


def sway(monkeypatch):
    """The antenna hangs 28 mm askew while it moves."""
    stand = SimulatedStage.stand

    def swaying(stage, at_m, velocities_m_s=None):
        stand(stage, at_m, velocities_m_s)
        if velocities_m_s is not None and velocities_m_s.any():
            stage._drive(at_m - 0.02, velocities_m_s)

    monkeypatch.setattr(SimulatedStage, "stand", swaying)


def mute(monkeypatch):
    """Read-backs on the way give only the start."""
    tell = SimulatedJourney._tell

    def telling(journey, at_m, *, arrived):
        tell(journey, at_m if arrived else journey._stroke.start_m, arrived=arrived)

    monkeypatch.setattr(SimulatedJourney, "_tell", telling)


def unable(monkeypatch):
    monkeypatch.setattr(SimulatedStage, "reports_in_motion", False)


@pytest.mark.parametrize(
    ("flaw", "changes", "said"),
    [
        (unable, {}, "cannot say where it is"),
        (mute, {}, "did not say where it was"),
        (sway, {}, "differ from the check at rest"),
        (None, {"rigs.stage.speed_mm_s": 400}, "too fast"),
        (
            None,
            {"interferer.power_dbm": -20, "signal.samples": 65536, "rigs.stage.speed_mm_s": 100},
            "smear",
        ),
    ],
)
def test_it_falls_back_on_stops_and_says_why(monkeypatch, flaw, changes, said):
    if flaw:
        flaw(monkeypatch)
    taken, (notice,) = scanned(changes)
    assert (len(taken), in_motion(taken)) == (16, [])
    assert said in notice
    assert "stops for each capture" in notice


def test_the_bench_file_can_insist(monkeypatch):
    sway(monkeypatch)
    taken, (notice,) = scanned({"loop.sounding": "moving"})
    assert len(in_motion(taken)) == 14
    assert "all the same" in notice


def test_a_place_that_was_overrun_is_taken_at_rest_and_three_end_the_moving():
    def dawdle(session, event):
        if isinstance(event, Captured) and event.measurement.index in (4, 8, 12):
            session.devices.clock.wait(3.0)

    (taken, (notice,)), (planned, _) = (
        scanned(subscriber=dawdle),
        scanned({"loop.sounding": "stops"}),
    )
    assert [m.index for m in in_motion(taken)] == [2, 3, 4, 6, 7, 8, 10, 11, 12]
    assert "taken again at rest" in notice
    places_m = [
        np.array([m.layout.receiver.positions_m for m in each]) for each in (taken, planned)
    ]
    assert places_m[0] == pytest.approx(places_m[1], abs=0.001)


def test_a_capture_is_not_placed_by_guess_when_the_read_backs_break_off(monkeypatch):
    def break_off(_, event):
        if isinstance(event, Captured) and event.measurement.index == 4:
            mute(monkeypatch)

    taken, notices = scanned(subscriber=break_off)
    assert [m.index for m in in_motion(taken)] == [2, 3, 4]
    assert "taken again at rest" in notices[0]


def test_no_capture_on_the_move_falls_between_bursts():
    bursts = {"simulation.changes.interferer_duty": 0.33, "simulation.changes.burst_s": 0.03}
    taken, _ = scanned(bursts)
    steady, _ = scanned()
    assert len(in_motion(taken)) > 8
    powers_w = [[m.covariance_w[0, 0].real for m in each] for each in (taken, steady)]
    assert powers_w[0] == pytest.approx(powers_w[1], rel=0.4)


def test_a_stop_on_the_way_halts_the_stage_and_silences_the_radios():
    def stop(session, event):
        if isinstance(event, Captured) and event.measurement.index == 5:
            sessions.append(session)
            session.stop()

    sessions = []
    with pytest.raises(StoppedError):
        scanned(subscriber=stop)
    devices = sessions[0].devices
    assert not devices.clock.followers
    assert not devices.world.on_air()
    assert not devices.world.now().elements["receiver"][1].velocity_m_s.any()


def test_the_real_drivers_scan_on_the_move_at_the_real_speed():
    tiny = {"receiver.antennas.1.box_mm": [[-15, -30], [15, 30]], "loop.sounding": "moving"}
    with served(load_bench("stepper", QUICK | tiny), speedup=1) as emulation:
        taken, _ = scanned(bench=emulation.bench)
        now = emulation.world.now()
    assert len(taken) == 6
    assert in_motion(taken)
    places_m = np.array([each.layout.receiver.positions_m[1] for each in taken])
    errors_db = sinr_in_db(emulation.bench, now, places_m) - list(map(sinr_db, taken))
    assert np.median(np.abs(errors_db)) < 1


@pytest.mark.parametrize(
    "region",
    [{}, {"box_mm": None, "axes": ["X"], "machine_mm": [-200], "rail_mm": [[-185, 0], [185, 0]]}],
)
def test_a_cycle_stops_only_to_check(region):
    done = trial("stepper", QUICK | {f"receiver.antennas.1.{k}": v for k, v in region.items()})
    at_rest = [m.purpose for m in done.measurements if m.velocities_m_s is None]
    assert at_rest[:2] == ["before", "sounding"]
    assert set(at_rest[2:]) == {"check"}
    assert len(done.measurements) <= (16 if region else 40)
    assert done.best_position_db() - done.true_sinr_db() < 0.6


def test_a_fade_at_the_fixed_antenna_is_sounded_with_stops_from_the_start(tmp_path):
    field = faded(Path(__file__).parents[3] / "examples" / "field.npz", tmp_path)
    done = trial("stepper", {"simulation.field": str(field), "loop.max_layouts": 26})
    assert not in_motion(done.measurements)
    assert any(
        "stops for each capture" in notice.text and "longer" in notice.text
        for notice in done.of(Notice)
    )


def test_a_narrow_peak_between_two_interferers_is_climbed():
    done = trial("stepper", QUICK | {"simulation.changes.second_from_cycle": 1}, seed=3)
    sweep_db = max(map(sinr_db, done.measurements[:22]))
    assert done.results[0].sinr_after_db > sweep_db + 2


@pytest.fixture(scope="module")
def recorded_on_the_move(tmp_path_factory):
    folder = tmp_path_factory.mktemp("moving")
    bench = load_bench("stepper", QUICK | {"simulation.changes.coherence_s": 3000})
    return folder, api.run(bench, seed=2, out=folder, on_event=lambda event: None)


@pytest.mark.parametrize("captures", [1, 10, 21])
def test_a_run_cut_on_the_way_resumes_to_the_same_record(recorded_on_the_move, tmp_path, captures):
    source, results = recorded_on_the_move
    lines = [n for n, entry in enumerate(entries(source), 1) if entry["event"] == "captured"]
    folder = cut(source, tmp_path / "run", lines[captures - 1])
    assert api.resume(folder, on_event=lambda event: None) == results
    assert steps(folder) == steps(source)
    assert samples(folder) == samples(source)


def test_a_run_on_the_move_replays(recorded_on_the_move):
    folder, results = recorded_on_the_move
    assert any(entry.get("measurement", {}).get("velocities_m_s") for entry in entries(folder))
    assert list(api.replay(folder)) == results
