"""Carries out the window's orders. None of them waits: jobs go to the worker's threads."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

from gui.backstage import jobs
from gui.backstage.news import (
    COMPARING,
    RECORDED_TASKS,
    RUNNING,
    SCANNING,
    Amendment,
    News,
    Standing,
)
from gui.backstage.pacing import Pacer
from gui.backstage.recording import recording
from gui.backstage.worker import Worker
from gui.faults import devices_named, fault_of
from gui.sources import Opened, open_bench, open_source
from hil.bench.load import override
from hil.bench.model import Bench, End
from hil.bench.options import with_options
from hil.loop import events
from hil.pictures.views.state import LogLine, digested
from hil.procedures.calibrate import calibrate, require_calibratable, uncalibrated
from hil.records.folder import new_run_folder
from hil.station.session import Session, adjusted

POLL_S = 0.05
SPLITTER_REQUEST = (
    "Feed every receive channel from the first transmit channel, through an attenuator, a "
    "splitter and cables of equal length."
)
ABOUT_TO_ACT = (events.CycleStarted, events.Progress, events.MoveStarted)


class Operator:
    """The public methods, but for the first three, are the orders."""

    def __init__(
        self,
        opened: Opened,
        seed: int,
        runs: Path,
        speedup: float | None,
        tell: Callable[[News], None],
    ) -> None:
        self._opened, self._seed, self._runs, self._tell = opened, seed, runs, tell
        self._now = Standing(opened.start.settings, run_folder=opened.folder)
        self._worker = Worker(self._report, self._tidy)
        self._pacer = Pacer(speedup, self._worker.stop_asked)
        self._session: Session | None = None
        self._interferer: tuple[float, float] | None = None
        self._shutting_down = False

    def obey(self, order: str, arguments: Sequence[Any]) -> None:
        try:
            getattr(self, order)(*arguments)
        except Exception as error:
            self._report(error)
        self._now.orders_heard += 1

    def standing(self) -> Standing:
        worker = self._worker
        idle, job = worker.idle, "Stopping" if worker.stopping else worker.task
        return replace(
            self._now,  # read after `idle`, so that it has all that the job did
            job=None if idle else job or "Stopping",
            idle=idle,
            connected=self._session is not None,
        )

    def shut_down(self) -> bool:
        """Call this until it is true: the devices are then released, and the run is on disk."""
        if not self._shutting_down:
            self._shutting_down = True
            self.stop()
        if self._session:
            self._worker.begin("Disconnecting", self._disconnect)
        return self._worker.idle and not self._session

    def open(self, source: str | Path) -> None:
        self._begin("Opening", lambda: self._adopt(open_source(source, self._seed)))

    def use_bench(self, bench: Bench, path: Path | None) -> None:
        self._begin("Opening", lambda: self._adopt_bench(bench, path))

    def use_field(self, path: Path) -> None:
        self._begin("Opening", lambda: self._adopt_bench(with_options(self._bench, path)))

    def toggle_connection(self) -> None:
        if self._session:
            self._begin("Disconnecting", self._disconnect)
        else:
            self._drive("Connecting", lambda _: None)

    def home(self) -> None:
        self._drive("Homing", Session.home)

    def jog(self, end: End, antenna: int, target: dict[str, Any]) -> None:
        self._drive("Moving", lambda session: session.jog(end, antenna, **target))

    def measure(self) -> None:
        self._drive("Measuring", partial(jobs.measure, say=self._say))

    def calibrate(self, path: Path) -> None:
        self._begin("Calibrating", partial(self._calibrate, path))

    def answer(self) -> None:
        self._now.request = None

    def proceed(
        self, how: Literal["resume", "pause", "step"], cycles: int | None, anew: bool
    ) -> None:
        """Start the loop, or steer the recorded job that is under way, if it still is."""
        if anew and self._worker.idle:
            self._now.paused = how != "resume"
            self._record(RUNNING, lambda *_: lambda session: session.run(cycles), cycles)
        elif self._worker.task in RECORDED_TASKS:
            self._now.paused = how != "resume"
            if session := self._session:
                getattr(session, how)()

    def scan(self, step_mm: float | None) -> None:
        self._record(SCANNING, partial(jobs.scanning, step_mm=step_mm, say=self._say))

    def compare(self, methods: Sequence[str], repeats: int) -> None:
        self._record(COMPARING, partial(jobs.comparing, methods=methods, repeats=repeats))

    def export_figures(self, out: Path) -> None:
        if folder := self._now.run_folder:
            self._begin("Drawing", partial(jobs.export_figures, folder, out, self._say))

    def stop(self) -> None:
        self._worker.stop(self._halt)

    def adjust(self, changes: dict[str, Any]) -> None:
        wanted = replace(self._now.settings, **changes)
        adjusted(self._opened.start.bench, wanted, self._opened.name)
        self._now.settings = wanted
        if session := self._session:
            session.settings = wanted

    def set_speedup(self, speedup: float | None) -> None:
        self._pacer.speedup = speedup

    def place_interferer(self, u: float, v: float) -> None:
        self._interferer = u, v
        if session := self._session:
            session.devices.place_interferer(self._interferer)
        self._say(f"Interferer placed at u = {u:.2f}, v = {v:.2f}.")

    @property
    def _bench(self) -> Bench:
        return adjusted(self._opened.start.bench, self._now.settings, self._opened.name)

    def _say(self, text: str, level: Literal["info", "warning", "error"] = "info") -> None:
        self._tell(LogLine(level, text))

    def _report(self, error: BaseException) -> None:
        self._now.failed_devices |= devices_named(error, self._opened.start.bench)
        self._tell(fault_of(error))

    def _begin(self, task: str, job: Callable[[], object]) -> None:
        if not self._shutting_down:
            self._worker.begin(task, job)

    def _drive(self, task: str, job: Callable[[Session], object]) -> None:
        self._begin(task, lambda: job(self._connect()))

    def _record(self, task: str, plan: jobs.Planner, cycles: int | None = 1) -> None:
        def job() -> None:
            bench, folder = self._bench, new_run_folder(self._runs)
            perform = plan(bench, folder)
            session = self._connect()
            (session.step if self._now.paused else session.resume)()
            with recording(session, bench, folder, cycles) as summary:
                self._now.run_folder = folder
                self._say(summary)
                perform(session)

        self._begin(task, job)

    # What follows runs on the worker's threads.

    def _halt(self) -> None:
        self._now.homed = False
        if session := self._session:
            session.stop()

    def _adopt_bench(self, bench: Bench, path: Path | None = None) -> None:
        self._adopt(open_bench(bench, path or self._opened.path, self._seed))

    def _adopt(self, opened: Opened) -> None:
        self._disconnect()
        now, self._interferer = self._now, None
        now.settings, now.run_folder = opened.start.settings, opened.folder
        now.failed_devices = frozenset()
        self._opened = replace(opened, timeline=None)  # only the window needs it
        self._tell(opened)

    def _connect(self, bench: Bench | None = None) -> Session:
        if bench or self._now.failed_devices:
            self._disconnect()
        session = self._session
        if session is None:
            self._now.failed_devices = frozenset()
            session = Session(bench or self._bench, seed=self._seed, subscribers=[self._hear])
            session.open()
            self._session = session
            self._tell(Amendment({"devices": session.devices_described, "transmitting": False}))
            self._say("Connected.")
            for warning in session.devices.warnings:
                self._say(warning, "warning")
            if self._interferer:
                session.devices.place_interferer(self._interferer)
        session.speedup, session.settings = self._pacer.speedup, self._now.settings
        self._worker.check()
        return session

    def _disconnect(self) -> None:
        session, self._session, self._now.homed = self._session, None, False
        self._worker.await_halt()
        if session:
            session.close()

    def _calibrate(self, path: Path) -> None:
        require_calibratable(self._bench)
        try:
            calibrate(self._connect(uncalibrated(self._bench)), path, self._await_splitter)
        finally:
            self._disconnect()  # the next connection loads the calibration
        self._adopt_bench(override(self._bench, {"receiver.calibration": str(path)}))
        self._say(f"Calibrated: {path}. Reconnect the antennas, and save the bench.")

    def _await_splitter(self) -> None:
        self._now.request = SPLITTER_REQUEST
        while self._now.request:
            self._worker.stop_asked.wait(POLL_S)
            self._worker.check()

    def _hear(self, event: events.Event) -> None:
        if isinstance(event, ABOUT_TO_ACT):
            self._worker.check()  # a job forgets a stop that came just before it began
        if isinstance(event, events.Moving):
            self._now.homed = True
        for update in digested(event, self._opened.start.bench):
            self._tell(update)
        if session := self._session:
            self._pacer.follow(session, event)

    def _tidy(self) -> None:
        now = self._now
        now.paused, now.request = False, None
        self._tell(Amendment({"progress": None, "target": None}))
        if now.failed_devices:
            self._disconnect()
        elif session := self._session:
            session.resume()
            now.homed = now.homed and not self._worker.stop_asked.is_set()
