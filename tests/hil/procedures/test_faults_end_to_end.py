"""What `fluidhil run` does when a device fails, and on every way out."""

import json
import signal
import threading
import time

import numpy as np
import pytest

from drivers.errors import DeviceError, SilenceError
from hil.bench.load import override
from hil.loop.events import Captured, MoveStarted
from hil.records.reader import read_events
from hil.station.session import Session
from tests.hil.procedures.benches import (
    PATIENCE_S,
    assert_silent,
    one_cycle,
    saved,
    served,
    small,
    started,
    true_positions_m,
    wait_until,
)
from tests.sim_backend.iiod.fakes import require_libiio
from tests.support import fluidhil, json_lines

STRIKES_AFTER = 4  # captures, of which the search for the gain takes up to three
QUICK_TO_GIVE_UP = {"radios.receiver.timeout_s": 2}


@pytest.fixture
def strike(monkeypatch):
    """Have a fault strike inside a run, just before the move that follows its third capture."""

    def arm(emulation, device, fault):
        emit, captured, struck_at = Session.emit, [], []

        def watch(session, event):
            captured.extend([event] * isinstance(event, Captured))
            if isinstance(event, MoveStarted) and len(captured) == 3 and not struck_at:
                emulation.inject(device, fault)
                struck_at.append(time.monotonic())
            emit(session, event)

        monkeypatch.setattr(Session, "emit", watch)
        return struck_at

    return arm


def kept_captures(folder):
    events = read_events(folder, iq=True)
    return sum(isinstance(event, Captured) and event.iq is not None for event in events)


def assert_at_rest(emulation):
    before_m = true_positions_m(emulation.world)
    time.sleep(0.1)
    np.testing.assert_array_equal(true_positions_m(emulation.world), before_m)


@pytest.mark.parametrize(
    ("device", "fault", "cause", "remedy"),
    [
        ("stage", "unplug", "connection was lost", "Check the cable"),
        ("stage", "restart", "restarted", "power supply"),
        ("stage", "hard-limit", "ALARM:1", "Clear the way"),
        ("stage", "reject", "error:20", "cable for noise"),
        ("switch", "restart", "restarted", "power supply"),
        ("switch", "trickle", "no sound answer", "the cable"),
        ("receiver", "unplug", "does not answer", "cable and power"),
        ("receiver", "rx-stall", "does not answer", "cable and power"),
        ("receiver", "short-read", "2048 samples of the 4096", "its cable"),
        ("jammer", "unplug", "does not answer", "disconnect its power"),
    ],
)
def test_a_fault_ends_the_run_safely(device, fault, cause, remedy, command, strike, tmp_path):
    with served(small("pixel" if device == "switch" else "stepper")) as emulation:
        path = saved(emulation.bench, tmp_path, QUICK_TO_GIVE_UP if "stall" in fault else None)
        struck_at = strike(emulation, device, fault)
        finished = command("run", path, "--out", tmp_path / "run", "--json")
        assert time.monotonic() - struck_at[0] < 60
        assert_silent(emulation, but=[device])
        assert_at_rest(emulation)
    assert (finished.returncode, finished.stdout) == (1, "")
    error = finished.stderr.splitlines()[-1]
    assert error.startswith(f"Error: {device}")
    assert cause in error
    assert remedy in error
    assert kept_captures(tmp_path / "run") == 3


def test_a_run_resumes_after_an_alarm(command, strike, tmp_path):
    with served(small()) as emulation:
        strike(emulation, "stage", "hard-limit")
        failed = command("run", saved(emulation.bench, tmp_path), "--out", tmp_path / "run")
        assert failed.returncode == 1
        (line,) = json_lines(command("run", "--resume", tmp_path / "run", "--json"))
    assert line["sinr_after_db"] >= line["sinr_before_db"]


@pytest.mark.parametrize(
    ("device", "fault"),
    [
        ("receiver", "rx-timeout"),
        ("receiver", "damaged-reply"),
        ("receiver", "reset"),
        ("jammer", "reset"),
        ("source", "drop"),
    ],
)
def test_a_passing_radio_fault_leaves_no_trace_in_the_figures(device, fault):
    """With the interferer gone, the measured interference would fall by some 20 dB."""
    with served(small("pixel")) as emulation, Session(emulation.bench) as session:
        with session.working() as instrument:
            beams = session.setup.plain_beams(-48)
            before = instrument.measure(instrument.start, beams, -48, 0, "sounding").reading
            emulation.inject(device, fault)
            after = instrument.measure(None, beams, -48, 0, "sounding").reading
        assert_silent(emulation)
    assert after.quality.sinr_db == pytest.approx(before.quality.sinr_db, abs=0.7)
    assert np.trace(after.covariance_w) == pytest.approx(np.trace(before.covariance_w), 0.2, 0)


def test_a_radio_left_on_comes_before_the_first_failure_but_does_not_hide_it():
    with served(small()) as emulation:

        def break_both(event):
            if isinstance(event, Captured):
                emulation.inject("jammer", "tx-gain-stuck")
                emulation.inject("stage", "hard-limit")

        with pytest.raises(SilenceError, match=r"^jammer: It could not be silenced.*ALARM:1"):
            one_cycle(emulation.bench, subscribers=[break_both])
        assert_silent(emulation, but=["jammer"])


def test_a_dead_receiver_does_not_keep_the_others_from_being_silenced():
    with served(small()) as emulation:
        emulation.inject("receiver", "unplug")
        emulation.inject("jammer", "tone-left-on")
        with pytest.raises(DeviceError, match=r"^receiver"):
            Session(emulation.bench).open()
        assert_silent(emulation, but=["receiver"])


def test_a_stop_halts_the_stage_in_mid_move():
    with served(small(), speedup=2) as emulation, Session(emulation.bench) as session:
        session.home()

        def stop_on_the_way():
            wait_until(lambda: true_positions_m(emulation.world)[1][0] < 0.18)
            session.stop()

        threading.Thread(target=stop_on_the_way).start()
        with pytest.raises(RuntimeError, match="Stopped on request"):
            session.jog("receiver", 1, (-0.18, -0.18))
        assert_at_rest(emulation)
        assert true_positions_m(emulation.world)[1][0] > -0.17


def test_two_runs_cannot_share_a_radio_or_a_port(command, tmp_path):
    with served(small()) as first, served(small()) as second, Session(first.bench) as session:
        same_port = override(second.bench, {"rigs.stage.port": first.bench.rigs["stage"].port})
        for bench, cause in ((first.bench, "in use by another run"), (same_port, "port is in use")):
            refused = command("run", saved(bench, tmp_path), "--out", tmp_path / "run")
            assert refused.returncode == 1
            assert cause in refused.stderr
        session.jog("receiver", 1, (0, 0))
        assert session.measure().reading


def test_the_radios_are_silent_after_a_normal_end(tmp_path):
    with served(small("pixel")) as emulation:
        path = saved(emulation.bench, tmp_path)
        assert json_lines(fluidhil("run", path, "--out", tmp_path / "run", "--json"))
        assert_silent(emulation)


def test_the_radios_are_silent_after_an_exception(tmp_path):
    with_a_bug = (
        "import hil.cli, hil.loop.setup; hil.loop.setup.Setup.read = lambda *_: 1 / 0; "
        "hil.cli.main()"
    )
    with served(small("pixel")) as emulation:
        arguments = "run", saved(emulation.bench, tmp_path), "--out", tmp_path / "run"
        with started(*arguments, program=("-c", with_a_bug)) as process:
            _, errors = process.communicate(timeout=PATIENCE_S)
        assert process.returncode == 1
        assert "ZeroDivisionError" in errors
        assert emulation.receiver.captures
        assert_silent(emulation)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_in_mid_move_halts_the_stage_and_silences_the_radios(number, tmp_path):
    slow = {"rigs.stage.speed_mm_s": 10, "receiver.antennas.1.start_mm": [185, 185]}
    with served(small("stepper", slow), speedup=10) as emulation:
        world, out = emulation.world, tmp_path / "run"
        with started("run", saved(emulation.bench, tmp_path), "--out", out) as process:
            wait_until(lambda: true_positions_m(world)[1].min() < 0.18, process)
            assert world.on_air() == ["jammer", "source"]
            process.send_signal(number)
            _, errors = process.communicate(timeout=PATIENCE_S)
        assert process.returncode == 128 + number
        assert "Traceback" not in errors
        assert_silent(emulation)
        assert_at_rest(emulation)
    assert kept_captures(out) >= 1


def test_emulate_serves_a_run_and_injects_a_fault_on_cue(command, tmp_path):
    require_libiio()
    path, bench = tmp_path / "emulated.toml", small()
    options = "--bench", path, "--seed", 3, "--fault", f"stage:hard-limit@{STRIKES_AFTER}"
    with started("emulate", saved(bench, tmp_path), *options) as process:
        wait_until(path.exists, process)
        failed = command("run", path, "--out", tmp_path / "first")
        again = command("run", path, "--out", tmp_path / "second", "--json")
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=PATIENCE_S)
    assert process.returncode == 0
    assert failed.returncode == 1
    assert "ALARM:1" in failed.stderr
    same_room_db = one_cycle(bench, seed=3).result.sinr_before_db
    assert json.loads(again.stdout)["sinr_before_db"] == pytest.approx(same_room_db, abs=0.7)
