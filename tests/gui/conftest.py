import pytest
from PyQt5.QtCore import QSettings

from gui.controller import Controller
from gui.sources import open_bench
from gui.theme import apply_theme
from gui.window import MainWindow
from hil.bench.load import load_bench, preset_path
from tests.gui.user import PATIENCE_MS, User

SMALL = {"loop.max_layouts": 10, "signal.samples": 4096}


@pytest.fixture(scope="session")
def themed(qapp):
    apply_theme(qapp)


@pytest.fixture
def launch(qtbot, themed, tmp_path, monkeypatch):
    """Opens the app on a small preset or on a bench, with its settings and runs in `tmp_path`."""
    monkeypatch.chdir(tmp_path)
    windows = []

    def launch(bench="stepper", *, speedup=None):
        path = preset_path(bench) if isinstance(bench, str) else None
        controller = Controller(open_bench(load_bench(bench, SMALL) if path else bench, path, 0))
        controller.pacer.speedup = speedup
        window = MainWindow(controller, QSettings(str(tmp_path / "app.ini"), QSettings.IniFormat))
        windows.append(window)
        window.resize(1366, 738)
        window.show()
        window.activateWindow()
        qtbot.waitUntil(window.isActiveWindow, timeout=PATIENCE_MS)
        return User(qtbot, window)

    yield launch
    for window in windows:
        qtbot.waitUntil(window.close, timeout=PATIENCE_MS)
        window.deleteLater()
