"""The file that a scan leaves beside its record: a table, or with a .npz name a twin."""

import itertools
from pathlib import Path

from hil.bench.model import Bench
from hil.errors import InputError
from hil.loop.events import Captured, Event
from hil.loop.jobs import ScanJob
from hil.loop.values import Measurement
from hil.procedures.scan.table import TableWriter, is_start_of_table
from hil.procedures.scan.twin import DOUBTFUL_DB, Likeness, require_twin, write_twin
from hil.records.reader import read_events


class ScanFile:
    """A subscriber to a scan's events. Call `finish` once the scan has ended well.

    No file is overwritten, but for the table that the scan in `resumed` had begun.
    """

    def __init__(self, path: Path, bench: Bench, job: ScanJob, resumed: Path | None = None) -> None:
        self.path, self._bench, self._job = path, bench, job
        self._taken: list[Measurement] = []
        self._table: TableWriter | None = None
        if path.suffix.lower() == ".npz":
            require_twin(bench, job, path)
        else:
            self._table = TableWriter(path, bench, job)
        self._begun = False
        if resumed and self._table and path.exists():
            recorded = (e.measurement for e in read_events(resumed) if isinstance(e, Captured))
            self._begun = is_start_of_table(path, recorded, bench, job)
        if (path.exists() or path.is_symlink()) and not self._begun:
            raise InputError(path, "This file exists.", "Give another name, or remove the file.")
        if not path.parent.is_dir():
            raise InputError(path, "Its folder does not exist.", "Make it, or choose another.")

    def __call__(self, event: Event) -> None:
        if not isinstance(event, Captured):
            return
        self._taken.append(event.measurement)
        if self._begun:
            self._begun = False
            self.path.unlink()
        if self._table:
            self._table(event)

    @property
    def points(self) -> int:
        return sum(measurement.reading is not None for measurement in self._taken)

    def finish(self) -> Likeness | None:
        """For a twin, how well it predicts."""
        return None if self._table else write_twin(self.path, self._bench, self._job, self._taken)


def record_beside(path: Path) -> Path:
    """`field-scan` for `field.npz`, or the first of `field-scan-2` and so on that is free."""
    names = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
    return next(
        f for name in names if not (f := path.with_name(f"{path.stem}-scan{name}")).exists()
    )


def likeness_text(likeness: Likeness) -> str:
    text = (
        f"The twin predicts the SINR at {likeness.held_out_points} held-out points to "
        f"{likeness.held_out_rms_db:.2f} dB RMS, and {likeness.held_out_worst_db:.1f} dB at worst."
    )
    if likeness.held_out_rms_db > DOUBTFUL_DB:
        text += (
            " Warning: That is a poor likeness. The room changed during the scan, it has a second "
            "interferer, the wanted signal is too faint, or the steps are too long."
        )
    return text
