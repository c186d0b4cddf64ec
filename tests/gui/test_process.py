"""The window and the bench's process each outlive the other."""

import multiprocessing
import subprocess
import sys
import time

import psutil

from gui.controller import LOST, Controller
from gui.sources import open_source
from hil.loop.events import RunEnded
from hil.records.reader import read_events
from tests.gui.user import PATIENCE_MS


def test_a_lost_bench_process_is_reported_and_replaced(qtbot, tmp_path):
    def wait(condition):
        qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)

    others = set(multiprocessing.active_children())
    controller = Controller(open_source("pixel", 0), runs=tmp_path)
    try:
        controller.step()
        wait(lambda: controller.state.spectra)
        (process,) = set(multiprocessing.active_children()) - others
        process.kill()
        wait(lambda: not controller._listener.is_alive())
        assert LOST in controller.fault.text
        assert controller.ready
        assert not controller.connected
        controller.measure()
        wait(lambda: "SINR" in controller.state.log[-1].text)
    finally:
        wait(controller.shut_down)


def test_a_killed_window_leaves_the_bench_stopped_and_the_run_whole(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    arguments = ["-m", "gui.main", "pixel", "--start", "--set", "signal.samples=4096"]
    with subprocess.Popen([sys.executable, *arguments], cwd=tmp_path) as app:
        try:
            while not list(tmp_path.glob("runs/*/**/*.sigmf-data")):
                assert app.poll() is None
                time.sleep(0.1)
            children = psutil.Process(app.pid).children()
        finally:
            app.kill()
    while any(map(alive, children)):
        time.sleep(0.1)
    events = list(read_events(next((tmp_path / "runs").iterdir())))
    assert events[0].bench.signal.samples == 4096
    assert events[-1] == RunEnded("stopped")


def alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
