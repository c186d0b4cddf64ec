import sys
import threading

import numpy as np
import pytest

from hil.bench.load import load_bench
from hil.errors import InputError, RunError, StoppedError
from hil.loop.events import (
    Captured,
    CycleFinished,
    CycleStarted,
    Moving,
    Progress,
    RunEnded,
    TransmitChanged,
)
from hil.station.session import Session
from sim_backend.rigs import SimulatedStage

QUICK = {"loop.max_layouts": 8, "signal.samples": 4096}


@pytest.fixture
def events():
    return []


@pytest.fixture
def session(events):
    with Session(load_bench("stepper", QUICK), subscribers=[events.append]) as opened:
        yield opened


def of(events, kind):
    return [event for event in events if isinstance(event, kind)]


@pytest.mark.parametrize(
    "phase", ["homing", "verifying", "sounding", "estimating", "solving", "moving"]
)
def test_a_stop_in_any_phase_silences_at_once_and_the_bench_runs_again(session, events, phase):
    on_air = []

    def stop(event):
        if isinstance(event, Progress) and event.phase == phase:
            session.stop()
            on_air.extend(session.devices.world.on_air())

    session.subscribe(stop)
    with pytest.raises(StoppedError):
        session.run()
    assert not on_air
    assert not session.devices.world.on_air()
    assert events[-1] == RunEnded("stopped")
    session.unsubscribe(stop)
    session.run()
    assert events[-1] == RunEnded("finished")
    assert of(events, TransmitChanged)[-1] == TransmitChanged(False)


def test_a_stop_as_homing_is_announced_homes_nothing(session, monkeypatch):
    homed = []
    monkeypatch.setattr(SimulatedStage, "home", homed.append)
    session.subscribe(lambda event: event == Progress("homing") and session.stop())
    with pytest.raises(StoppedError):
        session.home()
    assert not homed


def test_a_method_without_its_library_is_refused_before_anything_moves(events, monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    bench = load_bench("stepper", QUICK | {"loop.method": "fas-ao"})
    with (
        Session(bench, subscribers=[events.append]) as session,
        pytest.raises(InputError, match="CVXPY"),
    ):
        session.run()
    assert not of(events, Moving)


def test_a_stop_halts_the_stage_in_mid_move(session, events):
    session.home()
    session.speedup = 1
    session.subscribe(
        lambda e: (
            isinstance(e, Moving) and e.layout.receiver.positions_m[1, 0] > 0 and session.stop()
        )
    )
    with pytest.raises(StoppedError):
        session.jog("receiver", 1, (0.18, 0))
    assert 0 < of(events, Moving)[-1].layout.receiver.positions_m[1, 0] < 0.17


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_any_exception_silences_the_transmitters(session, error):
    def fail(event):
        if isinstance(event, Captured):
            assert session.devices.world.on_air() == ["jammer", "source"]
            raise error

    session.subscribe(fail)
    with pytest.raises(error):
        session.run()
    assert not session.devices.world.on_air()


def test_a_paused_run_takes_one_capture_a_step(session, events):
    captured = threading.Semaphore(0)
    session.subscribe(lambda event: isinstance(event, Captured) and captured.release())
    session.pause()
    worker = threading.Thread(target=session.run)
    worker.start()
    try:
        for _ in range(2):
            assert not captured.acquire(timeout=0.3)
            session.step()
            assert captured.acquire(timeout=200)
    finally:
        session.resume()
        worker.join()
    assert len(of(events, CycleFinished)) == 1


def test_adjusted_power_shows_in_the_next_cycle(session, events):
    session.subscribe(
        lambda e: isinstance(e, CycleFinished) and session.adjust(power_dbm=-42, method="fp-bcd")
    )
    session.run(2)
    first, second = (event.result for event in of(events, CycleFinished))
    assert second.sinr_before_db - first.sinr_after_db == pytest.approx(6, abs=0.6)
    assert of(events, CycleStarted)[1].settings.method == "fp-bcd"


def test_the_interferers_power_changes_with_the_next_cycle(session, events):
    quieter_dbm = session.bench.interferer.power_dbm - 10
    session.subscribe(
        lambda e: isinstance(e, CycleFinished) and session.adjust(interferer_power_dbm=quieter_dbm)
    )
    session.run(2)
    first, second = of(events, CycleFinished)
    loud_w, quiet_w = (m.reading.covariance_w.trace().real for m in (first.after, second.before))
    assert 10 * np.log10(loud_w / quiet_w) == pytest.approx(10, abs=0.7)


def test_a_prediction_made_at_another_power_is_not_reported(events):
    bench = load_bench("pixel", QUICK | {"loop.max_layouts": 1})
    with Session(bench, subscribers=[events.append]) as session:
        session.subscribe(lambda e: isinstance(e, CycleFinished) and session.adjust(power_dbm=-42))
        session.run(2)
    second = of(events, CycleFinished)[1].result
    assert second.predicted_sinr_db == pytest.approx(second.sinr_after_db, abs=1)


def test_a_journal_is_used_up_before_any_new_capture(session, events):
    session.run(2)
    again = []
    journal = iter([event.measurement for event in of(events, Captured)][:5])
    with Session(session.bench, subscribers=[again.append]) as resumed:
        resumed.run(2, journal=journal)
    assert [e.result for e in of(again, CycleFinished)] == [
        e.result for e in of(events, CycleFinished)
    ]
    assert [event.iq is None for event in of(again, Captured)][:6] == [True] * 5 + [False]


def test_a_crowded_array_resumes_from_home_to_wherever_each_antenna_had_got(events):
    bench = load_bench(
        "paper", {"loop.max_layouts": 10, "signal.samples": 4096, "loop.tracking": False}
    )
    with Session(bench, subscribers=[events.append]) as first:
        first.run(2)
    again = []
    with Session(bench, subscribers=[again.append]) as resumed:
        resumed.run(2, journal=iter([event.measurement for event in of(events, Captured)][:10]))
    assert [e.result for e in of(again, CycleFinished)] == [
        e.result for e in of(events, CycleFinished)
    ]


def test_jog_then_measure_reports_the_read_back(session):
    session.jog("receiver", 1, (0.05001, -0.1))
    measurement = session.measure()
    np.testing.assert_allclose(measurement.layout.receiver.positions_m[1], (0.0500125, -0.1))
    assert measurement.reading.quality.bits > 0
    assert not session.devices.world.on_air()


@pytest.mark.parametrize(
    ("act", "message"),
    [
        (lambda s: s.jog("receiver", 0, (0, 0)), "fixed"),
        (lambda s: s.jog("receiver", 1, (0.5, 0)), "outside its region"),
        (lambda s: s.jog("receiver", 1, state=2), "Give a position"),
        (lambda s: s.adjust(method="multistar"), "multistart"),
        (lambda s: s.adjust(power_dbm=20), "cannot send"),
        (lambda s: s.adjust(interferer_power_dbm=20), "cannot send"),
    ],
)
def test_a_bad_request_is_refused(session, act, message):
    with pytest.raises(InputError, match=message):
        act(session)


def test_a_closed_session_says_so(session):
    session.close()
    with pytest.raises(RunError, match="not connected"):
        session.home()


@pytest.mark.parametrize(("homing", "x_m"), [(True, 0.1), (False, 0.0)])
def test_only_a_stage_without_switches_goes_back_to_its_zero(homing, x_m):
    with Session(load_bench("stepper", {"rigs.stage.homing": homing})) as session:
        session.jog("receiver", 1, (0.1, 0))
    stands_m = session.devices.world.now().elements["receiver"][1].points_m[0]
    np.testing.assert_allclose(stands_m, (x_m, 0), atol=2e-4)
