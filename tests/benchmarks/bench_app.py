"""The app on `paper`, in a process of its own whose solver has yet to be compiled."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from tests.benchmarks.figure import Figure

CYCLES, WARM_CYCLES = 1000, 100
TRAVEL_S = 4.0  # of antennas on the move, behind each frame rate
PLACES = [(-0.5, 0.3), (0.4, -0.5), (0.1, 0.6), (-0.3, -0.4)]


def figures():
    with tempfile.TemporaryDirectory() as folder:
        variables = {"NUMBA_CACHE_DIR": folder, "QT_QPA_PLATFORM": "offscreen"}
        finished = subprocess.run(
            [sys.executable, "-m", __name__, folder],
            env=os.environ | variables,
            stdout=subprocess.PIPE,
            check=True,
        )
    found = json.loads(finished.stdout)
    yield Figure("beampattern repaints while antennas move", found["early_fps"], "/s", (">=", 50))
    yield Figure(f"the same after {CYCLES} cycles", found["late_fps"], "/s", (">=", 50))
    yield Figure(
        "longest stall of the event loop, compiling included", found["stall_ms"], "ms", ("<", 100)
    )
    yield Figure(
        f"memory growth from cycle {WARM_CYCLES} to {CYCLES}", found["growth"], "%", ("<", 10)
    )
    yield Figure(f"memory at cycle {CYCLES}", found["memory_mb"], "MB")
    yield Figure("the first cycle, compiling included", found["first_gain_s"], "s")


class Watch:
    """Times the event loop with a fast timer, and counts paints that show a new pattern."""

    def __init__(self, window):
        from PyQt5.QtCore import Qt, QTimer

        self.controller, sky = window.controller, window.beampattern.fluid
        self.stall_s = self.travel_s = 0.0
        self.frames, self._painted, self._last_s = 0, None, time.perf_counter()
        self._timer = QTimer(timeout=self._tick, timerType=Qt.PreciseTimer)
        self._timer.start(4)
        paint = sky.paintEvent

        def counted(event):
            paint(event)
            self.frames += self.moving and sky.values_db is not self._painted
            self._painted = sky.values_db

        sky.paintEvent = counted

    @property
    def moving(self):
        """Only once there is a belief, which makes a pattern dearer."""
        state = self.controller.state
        return bool(state.target and state.belief)

    def until(self, condition):
        from PyQt5.QtCore import QEventLoop
        from PyQt5.QtWidgets import QApplication

        while not condition():
            assert self.controller.fault is None, self.controller.fault.text
            QApplication.processEvents(QEventLoop.WaitForMoreEvents)

    def frame_rate(self):
        """At the app's own pace. The interferer jumps whenever the antennas have come to rest."""
        from gui.backstage.pacing import DEFAULT_SPEEDUP

        self.controller.set_speedup(DEFAULT_SPEEDUP)
        self.frames, self.travel_s = 0, 0.0
        while self.travel_s < TRAVEL_S:
            PLACES.append(PLACES.pop(0))
            self.controller.place_interferer(*PLACES[0])
            cycle = self.controller.state.cycle
            self.until(lambda: self.controller.state.cycle > cycle + 1)  # noqa: B023
        return self.frames / self.travel_s

    def memory_mb_at(self, cycle):
        self.controller.set_speedup(None)
        self.until(lambda: self.controller.state.cycle > cycle)
        window = psutil.Process()
        return sum(p.memory_info().rss for p in (window, *window.children())) / 1e6

    def _tick(self):
        now_s = time.perf_counter()
        gap_s, self._last_s = now_s - self._last_s, now_s
        self.stall_s = max(self.stall_s, gap_s)
        self.travel_s += gap_s * self.moving


def measure(folder):
    from PyQt5.QtCore import QSettings

    from gui.controller import Controller
    from gui.main import application, spare_the_event_loop
    from gui.sources import open_source
    from gui.window import MainWindow

    app = application()
    controller = Controller(open_source("paper", 0), runs=folder / "runs")
    window = MainWindow(controller, QSettings(str(folder / "app.ini"), QSettings.IniFormat))
    window.resize(1366, 738)
    window.show()
    spare_the_event_loop()
    app.processEvents()
    watch = Watch(window)
    try:
        controller.start()
        watch.until(lambda: controller.state.cycle)
        started_s = time.perf_counter()
        watch.until(lambda: controller.state.results)
        found = {"first_gain_s": time.perf_counter() - started_s, "early_fps": watch.frame_rate()}
        warm_mb, found["memory_mb"] = map(watch.memory_mb_at, (WARM_CYCLES, CYCLES))
        found["growth"] = 100 * (found["memory_mb"] / warm_mb - 1)
        found["late_fps"] = watch.frame_rate()
        return found | {"stall_ms": 1000 * watch.stall_s}
    finally:
        while not window.close():
            app.processEvents()


if __name__ == "__main__":
    print(json.dumps(measure(Path(sys.argv[1]))))
