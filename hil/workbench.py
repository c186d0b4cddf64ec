"""An open bench, driven by hand from a script or a notebook."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from drivers.protocols import Samples
from hil.api import as_bench, notice_logger, whole
from hil.bench.choose import choose_antenna
from hil.bench.model import Bench, has_no_real_radio
from hil.errors import InputError
from hil.loop.events import Captured, Event, Notice, Subscriber
from hil.loop.jobs import Job, MethodResult
from hil.loop.results import quality
from hil.procedures.compare.methods import DEFAULT_REPEATS, comparison_job
from hil.procedures.compare.run import compare
from hil.procedures.scan.output import ScanFile, likeness_text
from hil.procedures.scan.plan import scan_job
from hil.procedures.scan.run import scan
from hil.procedures.scan.table import Row, rows_of
from hil.procedures.scan.twin import DOUBTFUL_DB
from hil.records.frames import Results
from hil.records.recorder import Recorder
from hil.station.session import Session
from solver.arrays import Complexes, Floats


@dataclass(frozen=True, eq=False)
class Capture:
    """One measurement of the link. Its figures are NaN if no pilot was found."""

    receiver_positions_m: Floats  # (antennas, 2), as read back
    sinr_db: float
    sinr_std_db: float
    ber: float
    evm: float
    clipped: bool  # the figures are then too low
    simulated: bool
    channel: Complexes = field(repr=False)  # (receive, transmit), up to one phase
    covariance_w: Complexes = field(repr=False)  # (receive, receive): interference and noise
    iq: Samples = field(repr=False)  # (receive, samples); 1.0 is the converter's full scale


class Workbench:
    """What `open_bench` gives. The transmitters are silent between calls."""

    def __init__(self, session: Session) -> None:
        self._session = session

    @property
    def bench(self) -> Bench:
        return self._session.bench

    def home(self) -> None:
        """Send every rig to its reference position."""
        self._session.home()

    def move(
        self,
        position_m: Sequence[float] | None = None,
        *,
        state: int | None = None,
        antenna: int | None = None,
        end: str | None = None,
    ) -> Floats:
        """Move or switch one antenna, the first movable one unless told. Returns the read-back."""
        at_end, number = choose_antenna(self.bench, end, antenna)
        self._session.jog(at_end, number, None if position_m is None else _point(position_m), state)
        with self._session.working() as instrument:
            return np.array(instrument.layout.pose(at_end).positions_m[number])

    def measure(self) -> Capture:
        """Transmit, and capture where the antennas stand. Rigs that need it are homed first."""
        with self._session.working() as instrument:
            if not instrument.homed:  # or the positions would be a guess
                instrument.go(instrument.start)
        heard: list[Event] = []
        self._session.subscribe(heard.append)
        try:
            taken = self._session.measure()
        finally:
            self._session.unsubscribe(heard.append)
        iq = next(event.iq for event in reversed(heard) if isinstance(event, Captured))
        assert iq is not None
        link, reading = quality(taken), taken.reading
        figures = (link.sinr_db, link.sinr_std_db, link.ber, link.evm) if link else (np.nan,) * 4
        receive, transmit = len(iq), len(taken.layout.transmitter.states)
        return Capture(
            taken.layout.receiver.positions_m,
            *figures,
            clipped=taken.clipped,
            simulated=self._simulated,
            channel=reading.channel if reading else np.full((receive, transmit), np.nan + 0j),
            covariance_w=reading.covariance_w if reading else np.full((receive,) * 2, np.nan + 0j),
            iq=iq,
        )

    def scan(
        self,
        out: str | Path | None = None,
        *,
        step_mm: float | None = None,
        antenna: int | None = None,
        end: str | None = None,
        record: str | Path | None = None,
    ) -> Results[Row]:
        """Measure over one antenna's region, or its states, and return a row for each point.

        `out` is a CSV table, or with a `.npz` name a twin of the room. `record` is a run folder.
        """
        twin = out is not None and Path(out).suffix.lower() == ".npz"
        job = scan_job(self.bench, end, antenna, step_mm, twin=twin)
        file = None if out is None else ScanFile(Path(out), self.bench, job)
        with self._recording(record, job, *[file] if file else []):
            seen = scan(self._session, job)
        if file and (likeness := file.finish()):
            doubtful = likeness.held_out_rms_db > DOUBTFUL_DB
            notice_logger(Notice("warning" if doubtful else "info", likeness_text(likeness)))
        return Results(rows_of(seen, self.bench, job), simulated=self._simulated)

    def compare(
        self,
        methods: Sequence[str] | None = None,
        *,
        repeats: int = DEFAULT_REPEATS,
        record: str | Path | None = None,
    ) -> Results[MethodResult]:
        """Let each method choose a layout, then visit each afresh, as `fluidhil compare` does.

        By default it is the bench's method against every baseline. `record` is a run folder.
        """
        job = comparison_job(self.bench, methods, repeats)
        with self._recording(record, job):
            return Results(compare(self._session, job), simulated=self._simulated)

    @property
    def _simulated(self) -> bool:
        return has_no_real_radio(self.bench)

    @contextmanager
    def _recording(
        self, folder: str | Path | None, job: Job, *subscribers: Subscriber
    ) -> Iterator[None]:
        session = self._session
        with ExitStack() as stack:
            if folder is not None:
                recorder = stack.enter_context(Recorder(folder))
                recorder.prepare(self.bench, session.seed, 1, job)
                subscribers = (recorder, *subscribers)
            for subscriber in subscribers:
                session.subscribe(subscriber)
                stack.callback(session.unsubscribe, subscriber)
            session.control.rearm()
            yield


@contextmanager
def open_bench(bench: Bench | str | Path = "stepper", *, seed: int = 0) -> Iterator[Workbench]:
    """Connect to a bench's devices. However the block ends, they are left silent and at rest."""
    session = Session(as_bench(bench), seed=whole("seed", seed, 0), subscribers=[notice_logger])
    with session:
        yield Workbench(session)


def _point(position_m: Sequence[float]) -> list[float]:
    try:
        x_m, y_m = (float(value) for value in position_m)
        if np.isfinite([x_m, y_m]).all():
            return [x_m, y_m]
    except (TypeError, ValueError):
        pass
    raise InputError("position_m", f"It is {position_m!r}.", "Give (x, y) in metres.")
