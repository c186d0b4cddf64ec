"""Every figure that some folders have the numbers for."""

import hashlib
import math
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from hil.bench.load import PATH_FIELDS, bench_data
from hil.errors import InputError
from hil.pictures.evidence.comparison import comparison_exhibits
from hil.pictures.evidence.correlation import correlation_exhibits
from hil.pictures.evidence.curves import INTERFERER_POWER, curve_exhibits
from hil.pictures.evidence.exhibit import Exhibit, journal_style
from hil.pictures.evidence.levels import fair_spread
from hil.pictures.evidence.maps import map_exhibits
from hil.pictures.evidence.outage import outage_exhibits
from hil.pictures.evidence.pace import pace_exhibits
from hil.pictures.evidence.record import Record, read_record
from hil.pictures.figures.output import save
from hil.records.folder import is_run_folder
from hil.studies.benches import comparison_row, cycle_row
from hil.studies.description import ADDRESSES, dotted, is_sweep_folder
from hil.studies.stored import Trials, read_trials, require_results

FORMATS = ("pdf", "svg")
MAY_DIFFER = (INTERFERER_POWER, "loop.method", "name", "notes")  # between the folders of one curve


def plot(
    folders: Sequence[Path],
    out: Path | None,
    thresholds_db: Sequence[float] = (),
    on_figure: Callable[[Exhibit, list[Path]], object] = lambda exhibit, files: None,
) -> list[Path]:
    """Write each figure as PDF, SVG and CSV into `out`, and return the files."""
    if not folders:
        raise InputError(
            "folders", "None is given.", "Name a run, a scan, a comparison or a sweep."
        )
    for folder in folders:
        require_results(folder)
    out = out or folders[0] / "figures"
    if out.is_file() or is_run_folder(out) or is_sweep_folder(out):
        raise InputError(out, "It is a file, or holds results.", "Name a folder for figures alone.")
    if not all(map(math.isfinite, thresholds_db)):
        raise InputError("threshold", "It is not a number of dB.", "Give one, such as 10.")
    written: list[Path] = []
    with journal_style():
        for prefix, exhibit in _exhibits(list(dict.fromkeys(folders)), thresholds_db):
            out.mkdir(parents=True, exist_ok=True)
            files = save(exhibit.drawing, out / f"{prefix}{exhibit.name}", FORMATS)
            on_figure(exhibit, files)
            written += files
    if not written:
        cause = "There is nothing to draw, as too little was measured before it stopped."
        raise InputError(", ".join(map(str, folders)), cause, "Carry it on first.")
    return written


def record_exhibits(record: Record, thresholds_db: Sequence[float] = ()) -> Iterator[Exhibit]:
    yield from comparison_exhibits(record)
    yield from map_exhibits(record)
    if spread := fair_spread(record):
        yield from outage_exhibits(spread, record.bench.wavelength_m, thresholds_db)
    yield from correlation_exhibits(record)
    yield from pace_exhibits(record, spread)


def _exhibits(folders: list[Path], thresholds_db: Sequence[float]) -> Iterator[tuple[str, Exhibit]]:
    """With several folders, a figure's name begins with its folder's."""
    names = [re.sub(r"[^\w-]+", "-", folder.resolve().name) for folder in folders]
    if len({name.casefold() for name in names}) < len(names):
        names = [f"{number}-{name}" for number, name in enumerate(names, 1)]
    alike: dict[str, list[Record]] = {}
    for folder, name in zip(folders, names, strict=True):
        if is_sweep_folder(folder):
            exhibits = curve_exhibits(read_trials(folder))
        else:
            record = read_record(folder)
            exhibits = record_exhibits(record, thresholds_db)
            alike.setdefault(_likeness(record), []).append(record)
        yield from ((f"{name}-" * (len(folders) > 1), exhibit) for exhibit in exhibits)
    pools = [
        pool for pool in map(_pooled, alike.values()) if len(pool.values(INTERFERER_POWER)) > 1
    ]
    for number, pool in enumerate(pools, 1):
        yield from ((f"set-{number}-" * (len(pools) > 1), each) for each in curve_exhibits(pool))


def _likeness(record: Record) -> str:
    """Equal for the same job on the same bench, but for the interferer's power and the method."""
    settings: dict[str, Any] = dict(dotted(bench_data(record.bench, defaults=True)))
    for key in map(".".join, PATH_FIELDS):
        if settings.get(key) and (file := Path(settings[key])).is_file():  # each run has a copy
            settings[key] = hashlib.sha256(file.read_bytes()).hexdigest()
    kept = {k: v for k, v in settings.items() if k not in MAY_DIFFER and not k.endswith(ADDRESSES)}
    return repr((record.kind, record.header.simulated, sorted(kept.items())))


def _pooled(records: list[Record]) -> Trials:
    rows = []
    for record in records:
        if not (record.bench.interferer and record.settings):
            continue
        settings = record.settings[-1].settings
        lines = [comparison_row(line) for line in record.compared]
        if record.last_cycle and record.last_cycle.result.cycle >= record.settings[-1].cycle:
            seconds = sum(each.bench_seconds or 0 for each in record.cycles)
            lines = [
                cycle_row(record.last_cycle) | {"method": settings.method, "bench_seconds": seconds}
            ]
        power_dbm = settings.interferer_power_dbm
        power_dbm = record.bench.interferer.power_dbm if power_dbm is None else power_dbm
        rows += [line | {INTERFERER_POWER: power_dbm, "status": "ok"} for line in lines]
    return Trials((INTERFERER_POWER,), rows, records[0].header.simulated)
