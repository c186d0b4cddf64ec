import threading
from multiprocessing import Pipe

import pytest
from PyQt5.QtCore import QSettings
from PyQt5.QtWidgets import QApplication

from gui.backstage import host
from gui.backstage.operator import Operator
from gui.controller import Controller
from gui.sources import Opened, open_bench
from gui.theme import apply_theme
from gui.window import MainWindow
from hil.bench.load import load_bench, preset_path
from tests.gui.user import PATIENCE_MS, User

SMALL = {"loop.max_layouts": 10, "signal.samples": 4096}


@pytest.fixture(scope="session")
def themed(qapp):
    apply_theme(qapp)


@pytest.fixture
def operators(monkeypatch):
    """Hosts the bench's half of the app on a thread, where a test can look at it and patch it."""
    made, make = [], Operator.__init__

    def on_a_thread(_plugin_files):
        near, far = Pipe()
        threading.Thread(target=host.serve, args=[far, threading.Event()]).start()
        return near

    monkeypatch.setattr(host, "launch", on_a_thread)
    monkeypatch.setattr(Operator, "__init__", lambda self, *a: made.append(self) or make(self, *a))
    return made


@pytest.fixture
def launch(qtbot, themed, operators, tmp_path, monkeypatch):
    """Opens the app on a small preset or on a bench, with its settings and runs in `tmp_path`."""
    monkeypatch.chdir(tmp_path)
    windows = []

    def launch(bench="stepper", *, speedup=None):
        path = preset_path(bench) if isinstance(bench, str) else None
        if not isinstance(bench, Opened):
            bench = open_bench(load_bench(bench, SMALL) if path else bench, path, 0)
        controller = Controller(bench)
        controller.set_speedup(speedup)
        window = MainWindow(controller, QSettings(str(tmp_path / "app.ini"), QSettings.IniFormat))
        windows.append(window)
        window.resize(1366, 738)
        window.show()
        window.activateWindow()
        qtbot.waitUntil(lambda: bool(QApplication.activeWindow()), timeout=PATIENCE_MS)
        return User(qtbot, window, operators)

    yield launch
    for window in windows:
        qtbot.waitUntil(window.close, timeout=PATIENCE_MS)
        window.deleteLater()
