"""`python -m gui.screenshot FILE`: a picture of the real app after a few simulated cycles."""

import argparse
import contextlib
import os
import sys
import tempfile
from pathlib import Path

from PyQt5.QtCore import QEventLoop, QSettings, QTimer

from gui.controller import Controller
from gui.export import png_bytes
from gui.main import application
from gui.sources import open_source
from gui.window import MainWindow
from hil.bench.load import PRESETS
from hil.files.atomic import write_atomically

CYCLES = 6
SIZE = 1366, 768


def take(path: Path, source: str, seed: int) -> None:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    os.environ["QT_SCALE_FACTOR"] = "2"
    _app = application()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        controller = Controller(open_source(source, seed), seed=seed)
        window = MainWindow(controller, QSettings("app.ini", QSettings.Format.IniFormat))
        window.resize(*SIZE)
        window.reset_layout()
        window.show()
        controller.start()
        while controller.task and len(controller.state.results) < CYCLES:
            _wait_ms(20)
        controller.pause()
        _wait_ms(600)
        picture, fault = png_bytes(window), controller.fault
        while not window.close():
            _wait_ms(20)
    if fault:
        sys.exit(f"Error: {fault.text}")
    write_atomically(path, picture)


def _wait_ms(milliseconds: int) -> None:
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("--preset", choices=PRESETS, default="paper")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    take(options.file, options.preset, options.seed)
