"""The page itself. Users' text reaches it only through the template, which escapes all of it."""

import base64
import io
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import jinja2
from matplotlib.figure import Figure

from hil.bench.antennas import AntennaConfig
from hil.bench.model import ENDS
from hil.errors import InputError
from hil.files.atomic import write_atomically
from hil.files.documents import MAX_TOML_BYTES
from hil.files.text import read_text
from hil.pictures.report import field, link, sky
from hil.pictures.report.story import Shown, read_story
from hil.records.folder import BENCH

MOST_ROWS = 40
DOTS_PER_INCH = 130


@dataclass(frozen=True)
class Picture:
    address: str  # the image itself, as a data: URL
    caption: str


def write_page(folder: Path, out: Path | None, cycle: int) -> Path:
    out = out or folder
    if out.is_dir():
        out /= "report.html"
    story = read_story(folder, cycle)
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(out, "A report is an HTML page.", "End the name in .html.")
    shown, results = story.shown, story.results
    templates = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    page = templates.get_template("page.html").render(
        **vars(story),
        antennas={end: list(_antennas(story.bench.end(end).antennas)) for end in ENDS},
        bench_text=read_text(folder / BENCH, MAX_TOML_BYTES),
        most_rows=MOST_ROWS,
        patterns=list(_patterns(shown)) if shown else [],
        fields=list(_fields(shown)) if shown else [],
        symbols=list(_picture(link.constellations(shown), _SYMBOLS)) if shown else [],
        history=list(_picture(link.sinr_history(results), "SINR at each cycle's start and end.")),
    )
    out.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(out, page)
    return out


def _picture(figure: Figure | None, caption: str) -> Iterator[Picture]:
    if figure is not None:
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=DOTS_PER_INCH, metadata={"Software": None})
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
            yield from _picture(expected, caption)
        else:
            yield from _picture(field.measured_field(shown, end), f"Measured where {antenna} went.")
        yield from _picture(
            field.pixel_states(shown, end), f"The best SINR measured in each state, at the {end}."
        )


def _antennas(antennas: tuple[AntennaConfig, ...]) -> Iterator[str]:
    for antenna in antennas:
        if antenna.states:
            kind = f"pixel antenna of {len(antenna.states)} states"
        elif corners := antenna.box_mm or antenna.rail_mm:
            region = "in a box" if antenna.box_mm else "on a rail"
            kind = f"{region} from {_point(corners[0])} to {_point(corners[1])} mm"
        else:
            assert antenna.at_mm
            kind = f"fixed at {_point(antenna.at_mm)} mm"
        yield f"{antenna.count} {kind}"


def _point(point_mm: tuple[float, float]) -> str:
    return f"({point_mm[0]:g}, {point_mm[1]:g})"


_SYMBOLS = "Received QPSK test symbols, each capture with its own best combiner. + marks the ideal."
