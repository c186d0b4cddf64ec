"""Every run that the app makes is recorded."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from hil.bench.load import override
from hil.bench.model import Bench
from hil.loop.events import Event, RunStarted
from hil.records.recorder import Recorder
from hil.station.session import Session

ENDLESS_IQ_MB = 200.0  # kept of a run with no end, unless the bench file sets a limit


@contextmanager
def recording(session: Session, bench: Bench, folder: Path, cycles: int | None) -> Iterator[str]:
    """Record the next run, and yield a line for the log. `bench` has the settings now chosen."""
    if cycles is None and bench.record.max_iq_mb is None:
        bench = override(bench, {"record.max_iq_mb": ENDLESS_IQ_MB})
    limit_mb = bench.record.max_iq_mb
    limit = "" if limit_mb is None else f", with up to {limit_mb:g} MB of IQ"
    with Recorder(folder) as recorder:

        def record(event: Event) -> None:
            recorder(replace(event, bench=bench) if isinstance(event, RunStarted) else event)

        session.subscribe(record)
        try:
            yield f"Recording to {folder}{limit}."
        finally:
            session.unsubscribe(record)
