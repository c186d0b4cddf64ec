"""Room on the disk: checked before a run, and again before each capture."""

import math
import shutil
from pathlib import Path

from hil.bench.model import Bench
from hil.errors import RunError
from hil.files.text import MEGABYTE
from hil.records.captures import capture_bytes

RESERVE_BYTES = 16 * MEGABYTE  # so that a run that must stop can still say why
EVENT_BYTES_PER_CAPTURE = 20_000


def iq_limit_bytes(bench: Bench) -> float:
    limit_mb = bench.record.max_iq_mb
    return math.inf if limit_mb is None else limit_mb * MEGABYTE


def require_room_for_run(folder: Path, bench: Bench, cycles: int | None) -> None:
    """A tracked cycle may need just one capture, so only the first is counted in full."""
    later = bench.loop.max_layouts if not bench.loop.tracking else 1
    captures = bench.loop.max_layouts + later * ((cycles or 1) - 1)
    iq_bytes = min(captures * capture_bytes(bench), iq_limit_bytes(bench))
    remedy = "Free some space, choose another folder, or keep less IQ with --max-iq-mb."
    _require(folder, iq_bytes + captures * EVENT_BYTES_PER_CAPTURE, "The run", remedy)


def require_room_for_capture(folder: Path, iq_bytes: int) -> None:
    remedy = "Free some space, then carry on with `fluidhil run --resume`."
    _require(folder, iq_bytes + EVENT_BYTES_PER_CAPTURE, "The next capture", remedy)


def _require(folder: Path, needed_bytes: float, what: str, remedy: str) -> None:
    free_bytes = shutil.disk_usage(folder).free
    if free_bytes < needed_bytes + RESERVE_BYTES:
        raise RunError(
            folder,
            f"The disk is too full. {what} needs {(needed_bytes + RESERVE_BYTES) / MEGABYTE:,.0f} "
            f"MB of space, and {free_bytes / MEGABYTE:,.0f} MB are free.",
            remedy,
        )
