"""Everything that the app can be asked to do. No method here waits, and none touches Qt.

The bench is driven from a process of its own, so that nothing there can hold up the window. Orders
go down a pipe, and a thread folds the news into attributes that the window reads on its timer.
"""

import threading
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from gui.backstage import host
from gui.backstage.news import (
    COMPARING,
    RECORDED_TASKS,
    RUNNING,
    SCANNING,
    Amendment,
    News,
    Standing,
)
from gui.backstage.pacing import DEFAULT_SPEEDUP
from gui.faults import Fault, fault_of
from gui.sources import Opened
from hil.bench.model import Bench, End
from hil.errors import InputError
from hil.pictures.views.state import LogLine, fold
from hil.pictures.views.timeline import Timeline
from hil.station.session import adjusted

LOST = "The process that drives the bench ended without warning."


class Controller(Standing):
    _pipe: host.Pipe
    _listener: threading.Thread
    _expected: tuple[int, str | None]  # an order's number, and the task that it begins

    def __init__(
        self,
        opened: Opened,
        *,
        seed: int = 0,
        runs: Path = Path("runs"),
        plugin_files: Sequence[Path] = (),
    ) -> None:
        super().__init__(opened.start.settings, run_folder=opened.folder)
        self.opened, self.state = opened, opened.start
        self.cycles: int | None = None
        self.speedup: float | None = DEFAULT_SPEEDUP
        self.fault: Fault | None = None
        self.unsilenced: dict[str, str] = {}  # each radio's error, until it is acknowledged
        self._seed, self._runs, self._plugin_files = seed, runs, plugin_files
        self._state_lock = threading.Lock()
        self._shutting_down = False
        self._launch()

    @property
    def timeline(self) -> Timeline | None:
        return self.opened.timeline

    @property
    def task(self) -> str | None:
        """What is under way, from the moment that it is asked for."""
        order, task = self._expected
        return task if self.orders_heard < order else self.job

    @property
    def running(self) -> bool:
        return self.task in RECORDED_TASKS

    @property
    def ready(self) -> bool:
        """Whether the devices can be given a job."""
        return self.task is None and self.opened.usable

    @property
    def can_place_interferer(self) -> bool:
        bench = self.state.bench
        has_one = bench.interferer is not None or bench.simulation.world == "paper"
        return bench.simulated and has_one and self.opened.usable and not bench.simulation.field

    def open(self, source: str | Path) -> None:
        self._begin("Opening", "open", source)

    def use_bench(self, bench: Bench, path: Path | None) -> bool:
        """False while a job is under way, as for `scan` and `compare`."""
        return self._begin("Opening", "use_bench", bench, path)

    def use_field(self, path: Path) -> None:
        self._drive("Opening", "use_field", path)

    def seek(self, step: int) -> None:
        if self.timeline and not self.task:
            self.state = self.timeline.state_at(step)

    def toggle_connection(self) -> None:
        self._drive("Disconnecting" if self.connected else "Connecting", "toggle_connection")

    def home(self) -> None:
        self._drive("Homing", "home")

    def jog(self, end: End, antenna: int, **target: Any) -> None:
        self._drive("Moving", "jog", end, antenna, target)

    def measure(self) -> None:
        self._drive("Measuring", "measure")

    def calibrate(self, path: Path) -> None:
        self._drive("Calibrating", "calibrate", path)

    def scan(self, step_mm: float | None = None) -> bool:
        return self._drive(SCANNING, "scan", step_mm)

    def compare(self, methods: Sequence[str], repeats: int) -> bool:
        return self._drive(COMPARING, "compare", methods, repeats)

    def export_figures(self, out: Path) -> None:
        self._begin("Drawing", "export_figures", out)

    def answer(self) -> None:
        """The user has done what `request` asked."""
        self._order("answer")

    def start(self) -> None:
        self._proceed("resume")

    def pause(self) -> None:
        if self.running:
            self._proceed("pause")

    def step(self) -> None:
        self._proceed("step")

    def stop(self) -> None:
        self._order("stop", task="Stopping")

    def adjust(self, **changes: Any) -> None:
        """Change the `Settings` of the next cycle, or else say why not and keep the old ones."""
        wanted = replace(self.settings, **changes)
        try:
            adjusted(self.opened.start.bench, wanted, self.opened.name)
        except InputError as error:
            self.report(error)
        else:
            self._order("adjust", changes)

    def adjusted_bench(self) -> Bench:
        return adjusted(self.opened.start.bench, self.settings, self.opened.name)

    def set_speedup(self, speedup: float | None) -> None:
        self.speedup = speedup
        self._order("set_speedup", speedup)

    def place_interferer(self, u: float, v: float) -> None:
        self._order("place_interferer", u, v)

    def report(self, error: BaseException) -> None:
        self._take(fault_of(error))

    def acknowledge_unsilenced(self) -> None:
        self.unsilenced = {}

    def dismiss_fault(self) -> None:
        self.fault = None

    def shut_down(self) -> bool:
        """Call this until it is true: the devices are then released, and the run is on disk."""
        if not self._shutting_down and self._listener.is_alive():
            self._order(host.QUIT, task="Stopping")
        self._shutting_down = True
        return not self._listener.is_alive()

    def _proceed(self, how: Literal["resume", "pause", "step"]) -> None:
        if self.running:
            self._order("proceed", how, self.cycles, False)
        else:
            self._drive(RUNNING, "proceed", how, self.cycles, True)

    def _drive(self, task: str, order: str, *arguments: object) -> bool:
        return self.opened.usable and self._begin(task, order, *arguments)

    def _begin(self, task: str, order: str, *arguments: object) -> bool:
        if self.task:
            return False
        self.fault = None
        self._order(order, *arguments, task=task)
        return True

    def _order(self, name: str, *arguments: object, task: str | None = None) -> None:
        if self._shutting_down:
            return
        if not self._listener.is_alive():
            self._launch()
        self._orders_sent += 1
        if task:
            self._expected = self._orders_sent, task
        with suppress(OSError):  # the listener reports it
            self._pipe.send((name, arguments))

    def _launch(self) -> None:
        self.orders_heard = self._orders_sent = 0
        self._expected = 0, None
        self._pipe = host.launch(self._plugin_files)
        start = replace(self.opened.start, settings=self.settings)
        opened = replace(self.opened, start=start, timeline=None)
        self._pipe.send((opened, self._seed, self._runs, self.speedup))
        self._listener = threading.Thread(target=self._listen, args=[self._pipe], daemon=True)
        self._listener.start()

    def _listen(self, pipe: host.Pipe) -> None:
        try:
            while (message := pipe.recv()) != host.QUIT:
                news, changes = message
                for item in news:
                    self._take(item)
                vars(self).update(changes)
        except Exception:
            self._mourn()
        finally:
            pipe.close()  # if the process still lives, this makes it release the devices
            self._expected = 0, None
            vars(self).update(vars(Standing(self.settings, run_folder=self.run_folder)))

    def _mourn(self) -> None:
        on_air = (self.connected or self.task) and not self.state.bench.simulated
        remedy = "What it recorded is kept, and `fluidhil run --resume` carries it on."
        self._take(Fault(f"{LOST} {remedy}", "the bench" if on_air else None))
        self._take(Amendment({"progress": None, "target": None, "transmitting": bool(on_air)}))

    def _take(self, news: News) -> None:
        with self._state_lock:
            match news:
                case Opened(start=start, timeline=timeline):
                    self.state = timeline.state_at(-1) if timeline else start
                    self.opened = news
                case Amendment(changes):
                    self.state = replace(self.state, **changes)
                case Fault(text, unsilenced):
                    self.fault, self.state = news, fold(self.state, LogLine("error", text))
                    if unsilenced:
                        self.unsilenced = self.unsilenced | {unsilenced: text}
                case _:
                    self.state = fold(self.state, news)
