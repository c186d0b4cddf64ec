"""How the printed figures look, and the files that each one becomes."""

import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from hil.files.atomic import write_atomically
from hil.files.tables import write_csv

# Okabe and Ito's palette, which colour-blind readers can tell apart.
BLACK, ORANGE, SKY, GREEN = "#000000", "#E69F00", "#56B4E9", "#009E73"
GREY, BLUE, VERMILION, PURPLE = "#777777", "#0072B2", "#D55E00", "#CC79A7"
RATE_LABEL = "Worst-case rate (bit/s/Hz)"


@dataclass(frozen=True, eq=False)
class Drawing:
    figure: Figure
    header: Sequence[str]
    rows: Iterable[Iterable[object]]  # every number that the figure shows


def blank_figure(width_in: float, height_in: float) -> Figure:
    """Made without pyplot, so that it needs no display and leaves no global state."""
    return Figure(figsize=(width_in, height_in), layout="constrained")


def save(drawing: Drawing, stem: Path, formats: Sequence[str] = ("png", "pdf")) -> list[Path]:
    """Write the figure in each format, and then the CSV."""
    *images, table = (stem.with_suffix(f".{suffix}") for suffix in (*formats, "csv"))
    for path in images:
        write_atomically(path, rendered(drawing.figure, path.suffix[1:]))
    write_csv(table, drawing.header, drawing.rows)
    return [*images, table]


def rendered(figure: Figure, kind: str) -> bytes:
    """The same figure gives the same bytes, and its text stays text."""
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    image = io.BytesIO()
    # IEEE refuses Type 3 fonts.
    with matplotlib.rc_context({"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "hil"}):
        figure.savefig(image, format=kind, dpi=150, metadata=undated)
    return image.getvalue()
