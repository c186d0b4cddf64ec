"""The app's jobs besides the loop. Those that are recorded are checked before anything moves."""

from collections.abc import Callable, Sequence
from pathlib import Path

from hil.bench.model import Bench
from hil.errors import InputError
from hil.pictures.views.link import measured_sinr_db
from hil.procedures.compare.methods import comparison_job
from hil.procedures.compare.run import compare
from hil.procedures.scan.output import ScanFile, likeness_text
from hil.procedures.scan.plan import scan_job
from hil.procedures.scan.run import scan
from hil.station.session import Session

Say = Callable[..., None]
Perform = Callable[[Session], object]
Planner = Callable[[Bench, Path], Perform]  # for that bench, and the folder of its record


def measure(session: Session, say: Say) -> None:
    measurement = session.measure()
    sinr_db = measured_sinr_db([measurement])[0]
    if measurement.reading is None:
        say("No pilot was found. Check the cables and the power.", "warning")
    else:
        say(f"SINR {sinr_db:.1f} dB." if sinr_db == sinr_db else "Pilots found.")


def scanning(bench: Bench, folder: Path, step_mm: float | None, say: Say) -> Perform:
    """It leaves a field file beside its record, or a table where the bench cannot make one."""
    job = scan_job(bench, step_mm=step_mm, twin=True)
    folder.parent.mkdir(parents=True, exist_ok=True)
    try:
        file = ScanFile(folder.with_suffix(".npz"), bench, job)
    except InputError as error:
        say(f"The scan is kept as a table. {error.cause}")
        file = ScanFile(folder.with_suffix(".csv"), bench, job)

    def perform(session: Session) -> None:
        session.subscribe(file)
        try:
            scan(session, job)
        finally:
            session.unsubscribe(file)
        likeness = file.finish()
        say(f"Wrote {file.path}. {likeness_text(likeness) if likeness else ''}".strip())

    return perform


def comparing(bench: Bench, _folder: Path, methods: Sequence[str], repeats: int) -> Perform:
    job = comparison_job(bench, methods, repeats)
    return lambda session: compare(session, job)


def export_figures(folder: Path, out: Path, say: Say) -> None:
    from hil.pictures.evidence.plot import plot  # Matplotlib is slow to load

    written = plot([folder], out)
    say(f"Wrote {len({path.stem for path in written})} figures to {out}, as PDF, SVG and CSV.")
