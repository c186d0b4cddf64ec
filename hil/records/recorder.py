"""The subscriber that writes a run folder."""

import json
import logging
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Self

from hil.bench.model import Bench
from hil.errors import RunError
from hil.files.atomic import write_atomically
from hil.files.problem import design_json
from hil.files.tables import write_csv
from hil.loop.events import (
    Captured,
    Capturing,
    CycleFinished,
    CycleStarted,
    Event,
    Notice,
    RunEnded,
    RunStarted,
    TransmitChanged,
)
from hil.loop.jobs import Job
from hil.loop.values import Plan
from hil.records import schema, space
from hil.records.captures import capture_bytes, capture_paths, write_capture
from hil.records.continuity import changed_devices, prepare_to_resume
from hil.records.folder import (
    CYCLES,
    DESIGN,
    EVENTS,
    claimed,
    locked,
    note_method,
    read_header,
    software_versions,
    write_setup,
)
from hil.records.log import LogWriter
from hil.records.reader import read_results
from hil.records.resumption import Resumption
from hil.records.tables import cycle_columns, cycle_row

log = logging.getLogger(__name__)


class Recorder:
    """Records one run, from `RunStarted` to `RunEnded`, and passes over any event outside it.

    Enter it first. A capture survives a kill once its `Captured` returns. If no run starts,
    no folder is left. `bench_file` is the user's own, to be kept as it is.
    """

    def __init__(
        self, folder: str | Path, *, bench_file: Path | None = None, resume: bool = False
    ) -> None:
        self.folder, self._bench_file, self._resume = Path(folder), bench_file, resume
        self.resumption: Resumption | None = None
        self._stack, self._lock = ExitStack(), threading.RLock()
        self._log: LogWriter | None = None
        self._prepared, self._started = resume, False
        self._captures_with_iq = self._iq_lengths = 0
        self._methods: set[str] = set()  # those that the header has been checked for
        self._plan: Plan | None = None  # of the last finished cycle
        self._failure: RunError | None = None  # from a moment when raising was not safe

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            if self._resume:
                read_header(self.folder)
                stack.enter_context(locked(self.folder))
                prepare_to_resume(self.folder)
                self.resumption = Resumption(self.folder)
            else:
                stack.enter_context(claimed(self.folder))
            self._stack = stack.pop_all()
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        with self._lock:
            self._log = None
            self._stack.close()
        if self._failure and kind is None:
            raise self._failure

    def prepare(self, bench: Bench, seed: int, cycles: int | None, job: Job | None = None) -> None:
        """Store the set-up ahead of the run, so that even a kill while it connects is resumable."""
        space.require_room_for_run(self.folder, bench, cycles)
        write_setup(self.folder, bench, seed, cycles, self._bench_file, job)
        self._prepared = True

    def __call__(self, event: Event) -> None:
        if type(event) not in schema.NAMES:
            return
        # Nothing may get in the way of silencing, or hide why a run ended.
        may_raise = not isinstance(event, TransmitChanged | RunEnded)
        with self._lock, self._writing(may_raise):
            if isinstance(event, RunStarted):
                self._start(event)
            elif self._log:
                if isinstance(event, CycleFinished):
                    self._plan = event.plan
                if self.resumption is None or self.resumption.is_new(event):
                    self._record(event)

    @contextmanager
    def _writing(self, may_raise: bool) -> Iterator[None]:
        if self._failure and may_raise and self._log:
            raise self._failure
        try:
            yield
        except OSError as error:
            self._failure = RunError(
                error.filename or self.folder,
                f"The run could not be written: {error.strerror or error}.",
                "Free some space or reconnect the disk, then use `fluidhil run --resume`.",
            )
            if may_raise:
                raise self._failure from None

    def _start(self, event: RunStarted) -> None:
        if self._started:
            raise RunError(self.folder, "It already holds a run.", "Record to another folder.")
        self._started, self._bench, self._job = True, event.bench, event.job
        if not self._prepared:
            self.prepare(event.bench, event.seed, event.cycles, event.job)
        entry, intact_bytes, warning = schema.encode(event), 0, None
        if self.resumption:
            recorded = self.resumption.summary.devices
            warning = changed_devices(self.folder, event.bench, recorded, event.devices)
            intact_bytes = self.resumption.summary.intact_bytes
            self._captures_with_iq = self.resumption.summary.captures_with_iq
            self._iq_lengths = self.resumption.summary.iq_lengths
        if intact_bytes:
            entry |= {"event": "run_resumed", "software": software_versions()}
        self._log = LogWriter(self.folder / EVENTS, intact_bytes)
        self._stack.callback(self._log.close)
        self._append(entry)
        if warning:
            log.warning("%s", warning)
            self._append(schema.encode(Notice("warning", warning)))

    def _record(self, event: Event) -> None:
        entry = schema.encode(event)
        files: Sequence[Path] = ()
        match event:
            case CycleStarted(settings=settings):
                entry["loop"] = schema.LOOP_REVISION
                if settings.method not in self._methods:
                    self._methods.add(settings.method)
                    note_method(self.folder, self._bench, settings.method)
            case Capturing():
                iq_bytes = capture_bytes(self._bench) if self._may_keep_iq() else 0
                space.require_room_for_capture(self.folder, iq_bytes)
            case Captured():
                lengths = 0 if event.iq is None else event.iq.shape[1] // self._bench.signal.samples
                files = self._keep_iq(event, lengths)
                entry["iq"] = bool(files)
                if files and lengths > 1:
                    entry["lengths"] = lengths
            case RunEnded():
                self._end(event)
                return
        self._append(entry, files)

    def _may_keep_iq(self, lengths: int = 1) -> bool:
        needed_bytes = (self._iq_lengths + lengths) * capture_bytes(self._bench)
        return needed_bytes <= space.iq_limit_bytes(self._bench)

    def _keep_iq(self, event: Captured, lengths: int) -> Sequence[Path]:
        if event.iq is not None and self._may_keep_iq(lengths):
            write_capture(self.folder, self._bench, event.measurement, event.iq)
            self._captures_with_iq += 1
            self._iq_lengths += lengths
            return capture_paths(self.folder, event.measurement.index)
        if self._bench.record.max_iq_mb and event.measurement.index == self._captures_with_iq:
            text = (
                f"The limit of {self._bench.record.max_iq_mb:g} MB of IQ is reached. From capture "
                f"{event.measurement.index} on, only what was read from the samples is kept."
            )
            log.warning(text)
            self._append(schema.encode(Notice("warning", text)))
        return ()

    def _end(self, event: RunEnded) -> None:
        """A run counts as finished only once its results are written."""
        assert self._log
        try:
            if event.outcome == "finished":
                self._write_results()
            self._append(schema.encode(event))
            self._log.wait()
            if event.outcome != "finished":
                with suppress(OSError):
                    self._write_results()
        finally:
            self._log = None

    def _write_results(self) -> None:
        if self._job:
            return  # a scan or a comparison has no cycles' figures and no design
        # While a resume still repeats old cycles, the plan at hand is not the newest.
        if self._plan and (self.resumption is None or self.resumption.has_repeated_all):
            write_atomically(
                self.folder / DESIGN, json.dumps(design_json(self._plan.design)) + "\n"
            )
        receive = len(self._bench.receiver.each_antenna)
        rows = (cycle_row(result, receive) for result in read_results(self.folder))
        write_csv(self.folder / CYCLES, cycle_columns(receive), rows)

    def _append(self, entry: schema.Entry, files: Sequence[Path] = ()) -> None:
        assert self._log
        self._log.append({"event": entry["event"], "time": round(time.time(), 3)} | entry, files)
