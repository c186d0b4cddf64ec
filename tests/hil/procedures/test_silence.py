"""What the user is told when a radio is, or may be, left on."""

import signal

import pytest

import hil
from hil.loop.events import Captured
from hil.station.session import Session
from tests.hil.procedures.benches import assert_silent, saved, served, small, started, wait_until


def test_a_stop_that_cannot_reach_a_sender_raises_on_both_threads():
    with served(small("pixel")) as emulation:
        stops = []

        def stop(event):
            if isinstance(event, Captured):
                emulation.inject("jammer", "unplug")
                with pytest.raises(hil.SilenceError, match=r"^jammer") as raised:
                    session.stop()
                stops.append(raised.value)

        session = Session(emulation.bench, subscribers=[stop])
        with pytest.raises(hil.SilenceError, match=r"^jammer.*disconnect its power\.$"), session:
            session.run()
        assert len(stops) == 1
        assert_silent(emulation, but=["jammer"])


def test_ctrl_c_that_cannot_reach_the_senders_is_an_alarm(command, tmp_path, monkeypatch):
    with served(small("pixel")) as emulation:
        emit = Session.emit

        def interrupt(session, event):
            emit(session, event)
            if isinstance(event, Captured):
                emulation.inject("jammer", "unplug")
                emulation.inject("source", "unplug")
                raise KeyboardInterrupt

        monkeypatch.setattr(Session, "emit", interrupt)
        finished = command("run", saved(emulation.bench, tmp_path), "--out", tmp_path / "run")
    assert finished.returncode == 1
    assert "A RADIO MAY STILL BE TRANSMITTING" in finished.stderr
    error = finished.stderr.splitlines()[-1]
    assert all(f"{name}: It could not be silenced" in error for name in ("jammer", "source"))


def test_after_a_hard_kill_the_next_command_silences_the_radios_and_says_so(tmp_path):
    with served(small("pixel")) as emulation:
        path = saved(emulation.bench, tmp_path)
        with started("run", path, "--cycles", 10_000, "--out", tmp_path / "run") as process:
            wait_until(lambda: emulation.receiver.captures, process)
            process.send_signal(signal.SIGKILL)
        assert emulation.world.on_air() == ["jammer", "source"]
        with started("move", path) as process:
            _, told = process.communicate()
        assert process.returncode == 0
        assert_silent(emulation)
        with Session(emulation.bench) as session:
            assert not session.devices.warnings
    for name in ("jammer", "source"):
        assert f"{name}: An earlier command was killed" in told
    assert told.count("It has now been silenced") == 2
