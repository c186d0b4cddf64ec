"""The page itself. Users' text reaches it only through the template, which escapes all of it."""

import base64
import io
import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure

from hil.bench.model import ENDS
from hil.errors import InputError
from hil.files.atomic import write_atomically
from hil.files.documents import MAX_TOML_BYTES
from hil.files.text import read_text
from hil.loop.results import chooser_text
from hil.pictures.evidence.curves import curve_exhibits
from hil.pictures.evidence.exhibit import Exhibit, journal_style
from hil.pictures.evidence.levels import fair_spread
from hil.pictures.evidence.plot import record_exhibits
from hil.pictures.evidence.record import read_record
from hil.pictures.report import field, link, sky
from hil.pictures.report.method import antennas_text, record_method, sweep_method
from hil.pictures.report.story import Shown, Story, read_story
from hil.records.folder import BENCH
from hil.studies.description import is_sweep_folder
from hil.studies.stored import read_trials, require_results

MOST_ROWS = 40
DOTS_PER_INCH = 130


@dataclass(frozen=True)
class Picture:
    address: str  # the image itself, as a data: URL
    caption: str


def write_page(folder: Path, out: Path | None, cycle: int) -> Path:
    require_results(folder)
    out = out or folder
    if out.is_dir():
        out /= "report.html"
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(out, "A report is an HTML page.", "End the name in .html.")
    template, values = _of_sweep(folder) if is_sweep_folder(folder) else _of_record(folder, cycle)
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = templates.get_template(template).render(values)
    out.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(out, page)
    return out


def _of_record(folder: Path, cycle: int) -> tuple[str, dict[str, Any]]:
    story, record = read_story(folder, cycle), read_record(folder)
    bench = story.bench
    values = vars(story) | {
        "kind": "comparison" if record.kind == "compare" else record.kind,
        "name": bench.name,
        "notes": bench.notes,
        "simulated": story.header.simulated,
        "emulated": bench.emulated,
        "method": record_method(record),
        "antennas": {end: list(antennas_text(bench.end(end).antennas)) for end in ENDS},
        "bench_text": read_text(folder / BENCH, MAX_TOML_BYTES),
    }
    if record.kind == "run":
        return "page.html", values | _of_cycles(story)
    values |= {"exhibits": _exhibited(record_exhibits(record)), "compared": record.compared}
    spread = fair_spread(record)
    values |= {"points": len(record.soundings), "spread": None}
    if spread and np.isfinite(median_db := np.nanmedian(spread.sinr_db)):
        values["spread"] = {"median_db": median_db, "best_db": np.nanmax(spread.sinr_db)}
    return f"{record.kind}.html", values


def _of_cycles(story: Story) -> dict[str, Any]:
    shown, history = story.shown, link.sinr_history(story.results)
    return {
        "most_rows": MOST_ROWS,
        "patterns": list(_patterns(shown)) if shown else [],
        "fields": list(_fields(shown)) if shown else [],
        "band": list(_picture(link.over_the_band(shown), _BAND)) if shown else [],
        "chooser": chooser_text(shown.finished.result) if shown else "",
        "symbols": list(_picture(link.constellations(shown), _SYMBOLS)) if shown else [],
        "history": list(_picture(history, "SINR at each cycle's start and end.")),
    }


def _of_sweep(folder: Path) -> tuple[str, dict[str, Any]]:
    trials = read_trials(folder)
    settings = trials.description["settings"]
    return "sweep.html", {
        "kind": "sweep",
        "name": folder.resolve().name,
        "notes": settings.get("notes"),
        "simulated": trials.simulated,
        "emulated": settings.get("emulated"),
        "method": sweep_method(trials),
        "done": len(trials.rows),
        "total": trials.planned_rows,
        "statuses": Counter(row["status"] for row in trials.rows),
        "exhibits": _exhibited(curve_exhibits(trials)),
        "settings_text": json.dumps(trials.description, indent=2, ensure_ascii=False),
    }


def _exhibited(exhibits: Iterator[Exhibit]) -> list[Picture]:
    with journal_style():
        return [
            picture
            for each in exhibits
            for picture in _picture(each.drawing.figure, each.caption, 2 * DOTS_PER_INCH)
        ]


def _picture(figure: Figure | None, caption: str, dpi: int = DOTS_PER_INCH) -> Iterator[Picture]:
    if figure is not None:
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=dpi, metadata={"Software": None})
        yield Picture(
            f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}", caption
        )


def _patterns(shown: Shown) -> Iterator[Picture]:
    for end in ENDS:
        yield from _picture(
            sky.beampatterns(shown, end),
            f"The {end}'s pattern at the two layouts, computed from the estimated channel. θ is "
            "measured from the array's normal and φ from its x axis. The largest mark of each kind "
            f"is the strongest path, and at most {sky.MOST_MARKS} are drawn.",
        )


def _fields(shown: Shown) -> Iterator[Picture]:
    for end in ENDS:
        antenna = f"antenna {field.first_movable(shown, end)} of the {end}"
        if expected := field.expected_field(shown, end):
            caption = f"Expected from the estimated channel, as {antenna} moves and the rest stay."
            if shown.state.belief and shown.state.belief.sinr_map:
                caption += " The SINR is over the whole band, and the two fields are in its middle."
            yield from _picture(expected, caption)
        else:
            yield from _picture(field.measured_field(shown, end), f"Measured where {antenna} went.")
        yield from _picture(
            field.pixel_states(shown, end), f"The best SINR measured in each state, at the {end}."
        )


_BAND = (
    "The wanted link over the signal's band, as measured at the chosen layout, for up to four "
    "antennas. Delays count from the receiver's own timing, and echoes closer than the peak's "
    "width merge."
)
_SYMBOLS = "Received QPSK test symbols, each capture with its own best combiner. + marks the ideal."
