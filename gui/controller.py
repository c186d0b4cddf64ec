"""Everything that the app can be asked to do. No method here waits, and none touches Qt.

The window reads the attributes on its timer, so no thread ever calls into it.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from gui.faults import devices_named, explained
from gui.feed import Feed
from gui.pacing import Pacer
from gui.recording import recording
from gui.sources import Opened, open_bench, open_source
from gui.worker import Worker
from hil import SilenceError
from hil.bench.load import override
from hil.bench.model import Bench, End
from hil.errors import InputError
from hil.loop import events
from hil.loop.compilation import ensure_compiled
from hil.pictures.views.link import measured_sinr_db
from hil.pictures.views.state import RunState
from hil.pictures.views.timeline import Timeline
from hil.procedures.calibrate import calibrate, require_calibratable, uncalibrated
from hil.records.folder import new_run_folder
from hil.station.session import Session, adjusted

POLL_S = 0.05
SPLITTER_REQUEST = (
    "Feed every receive channel from the first transmit channel, through an attenuator, a "
    "splitter and cables of equal length."
)
ABOUT_TO_ACT = (events.CycleStarted, events.Progress, events.MoveStarted)


@dataclass(frozen=True, eq=False)
class Fault:
    text: str


class Controller:
    def __init__(self, opened: Opened, *, seed: int = 0, runs: Path = Path("runs")) -> None:
        self.opened, self.settings = opened, opened.start.settings
        self.cycles: int | None = None
        self.fault: Fault | None = None
        self.failed_devices: frozenset[str] = frozenset()
        self.unsilenced: dict[str, str] = {}  # each radio's error, until it is acknowledged
        self.request: str | None = None  # what a job is waiting for the user to do
        self.homed = self.paused = False
        self.run_folder: Path | None = None
        self._seed, self._runs = seed, runs
        self._feed = Feed(opened.start)
        self._worker = Worker(self.report, self._tidy)
        self.pacer = Pacer(self._worker.stop_asked)
        self._session: Session | None = None
        self._interferer: tuple[float, float] | None = None
        self._compiler: threading.Thread | None = None
        self._shutting_down = False

    @property
    def state(self) -> RunState:
        return self._feed.state

    @property
    def timeline(self) -> Timeline | None:
        return self.opened.timeline

    @property
    def task(self) -> str | None:
        return "Stopping" if self._worker.stopping else self._worker.task

    @property
    def running(self) -> bool:
        return self.task == "Running"

    @property
    def ready(self) -> bool:
        """Whether the devices can be given a job."""
        return self._worker.idle and self.timeline is None

    @property
    def compiling(self) -> bool:
        return self._compiler is not None and self._compiler.is_alive()

    @property
    def connected(self) -> bool:
        return self._session is not None

    @property
    def can_place_interferer(self) -> bool:
        bench = self.state.bench
        has_one = bench.interferer is not None or bench.simulation.world == "paper"
        return bench.simulated and has_one and self.timeline is None

    def open(self, source: str | Path) -> None:
        self._begin("Opening", lambda: self._adopt(open_source(source, self._seed)))

    def use_bench(self, bench: Bench, path: Path | None) -> bool:
        """False while a job is under way."""
        if self.task:
            return False
        opened = partial(open_bench, bench, path or self.opened.path, self._seed)
        self._begin("Opening", lambda: self._adopt(opened()))
        return True

    def seek(self, step: int) -> None:
        if self.timeline and not self.task:
            self._feed.reset(self.timeline.state_at(step))

    def toggle_connection(self) -> None:
        if self.connected:
            self._begin("Disconnecting", self._disconnect)
        else:
            self._drive("Connecting", lambda _: None)

    def home(self) -> None:
        self._drive("Homing", Session.home)

    def jog(self, end: End, antenna: int, **target: Any) -> None:
        self._drive("Moving", lambda session: session.jog(end, antenna, **target))

    def measure(self) -> None:
        self._drive("Measuring", self._measure)

    def calibrate(self, path: Path) -> None:
        if self.ready:
            self._begin("Calibrating", partial(self._calibrate, path))

    def answer(self) -> None:
        """The user has done what `request` asked."""
        self.request = None

    def start(self) -> None:
        if self.ready or self.running:
            self.paused = False
            self._tell_run(Session.resume)

    def pause(self) -> None:
        if self.running:
            self.paused = True
            self._tell_run(Session.pause)

    def step(self) -> None:
        if self.ready or self.running:
            self.paused = True
            self._tell_run(Session.step)

    def stop(self) -> None:
        self._worker.stop(self._halt)

    def adjust(self, **changes: Any) -> None:
        """Change the `Settings` of the next cycle, or else say why not and keep the old ones."""
        wanted = replace(self.settings, **changes)
        try:
            adjusted(self.opened.start.bench, wanted, self.opened.name)
        except InputError as error:
            self.report(error)
            return
        self.settings = wanted
        if session := self._session:
            session.settings = wanted

    def adjusted_bench(self) -> Bench:
        return adjusted(self.opened.start.bench, self.settings, self.opened.name)

    def place_interferer(self, u: float, v: float) -> None:
        self._interferer = u, v
        if session := self._session:
            session.devices.place_interferer(self._interferer)
        self._feed.say(f"Interferer placed at u = {u:.2f}, v = {v:.2f}.")

    def prepare_solver(self) -> threading.Thread:
        """Apart from the worker, so that neither a stop nor a quit waits for the compiler."""
        if self._compiler is None:
            compile_ = partial(ensure_compiled, self._feed.say)
            self._compiler = threading.Thread(target=compile_, name="Compiling", daemon=True)
            self._compiler.start()
        return self._compiler

    def report(self, error: BaseException) -> None:
        self.fault = Fault(explained(error))
        self._feed.say(self.fault.text, "error")
        self.failed_devices |= devices_named(error, self.state.bench)
        if isinstance(error, SilenceError):
            self.unsilenced = self.unsilenced | {error.device: str(error)}

    def acknowledge_unsilenced(self) -> None:
        self.unsilenced = {}

    def dismiss_fault(self) -> None:
        self.fault = None

    def shut_down(self) -> bool:
        """Call this until it is true: the devices are then released, and the run is on disk."""
        if not self._shutting_down:
            self._shutting_down = True
            self.stop()
        if self.connected:
            self._worker.begin("Disconnecting", self._disconnect)
        return self._worker.idle and not self.connected

    def _begin(self, task: str, job: Callable[[], object]) -> None:
        if self._worker.idle and not self._shutting_down:
            self.fault = None
            self._worker.begin(task, job)

    def _drive(self, task: str, job: Callable[[Session], object]) -> None:
        if self.ready:
            self._begin(task, lambda: job(self._connect()))

    def _tell_run(self, order: Callable[[Session], None]) -> None:
        if not self.running:
            self._drive("Running", self._run)
        elif session := self._session:
            order(session)

    # What follows runs on the worker's threads.

    def _halt(self) -> None:
        self.homed = False
        if session := self._session:
            session.stop()

    def _adopt(self, opened: Opened) -> None:
        self._disconnect()
        self.settings, self._interferer = opened.start.settings, None
        self.failed_devices = frozenset()
        self._feed.reset(opened.timeline.state_at(-1) if opened.timeline else opened.start)
        self.opened = opened

    def _connect(self, bench: Bench | None = None) -> Session:
        if bench or self.failed_devices:
            self._disconnect()
        session = self._session
        if session is None:
            self.failed_devices = frozenset()
            bench = bench or self.adjusted_bench()
            session = Session(bench, seed=self._seed, subscribers=[self._hear])
            session.open()
            self._session = session
            self._feed.amend(devices=session.devices_described, transmitting=False)
            self._feed.say("Connected.")
            for warning in session.devices.warnings:
                self._feed.say(warning, "warning")
            if self._interferer:
                session.devices.place_interferer(self._interferer)
        session.speedup, session.settings = self.pacer.speedup, self.settings
        self._worker.check()
        return session

    def _disconnect(self) -> None:
        session, self._session, self.homed = self._session, None, False
        self._worker.await_halt()
        if session:
            session.close()

    def _run(self, session: Session) -> None:
        compiler = self.prepare_solver()
        while compiler.is_alive():
            compiler.join(POLL_S)
            self._worker.check()
        (session.step if self.paused else session.resume)()
        self.run_folder = new_run_folder(self._runs)
        bench = self.adjusted_bench()
        with recording(session, bench, self.run_folder, self.cycles) as summary:
            self._feed.say(summary)
            session.run(self.cycles)

    def _measure(self, session: Session) -> None:
        measurement = session.measure()
        sinr_db = measured_sinr_db([measurement])[0]
        if measurement.reading is None:
            self._feed.say("No pilot was found. Check the cables and the power.", "warning")
        else:
            self._feed.say(f"SINR {sinr_db:.1f} dB." if sinr_db == sinr_db else "Pilots found.")

    def _calibrate(self, path: Path) -> None:
        require_calibratable(self.state.bench)
        try:
            session = self._connect(uncalibrated(self.adjusted_bench()))
            calibrate(session, path, self._await_splitter)
        finally:
            self._disconnect()  # the next connection loads the calibration
        bench = override(self.adjusted_bench(), {"receiver.calibration": str(path)})
        self._adopt(open_bench(bench, self.opened.path, self._seed))
        self._feed.say(f"Calibrated: {path}. Reconnect the antennas, and save the bench.")

    def _await_splitter(self) -> None:
        self.request = SPLITTER_REQUEST
        while self.request:
            self._worker.stop_asked.wait(POLL_S)
            self._worker.check()

    def _hear(self, event: events.Event) -> None:
        if isinstance(event, ABOUT_TO_ACT):
            self._worker.check()  # a job forgets a stop that came just before it began
        if isinstance(event, events.Moving):
            self.homed = True
        self._feed.take(event)
        if session := self._session:
            self.pacer.follow(session, event)

    def _tidy(self) -> None:
        self.paused, self.request = False, None
        self._feed.amend(progress=None, target=None)
        if self.failed_devices:
            self._disconnect()
        elif session := self._session:
            session.resume()
            self.homed = self.homed and not self._worker.stop_asked.is_set()
