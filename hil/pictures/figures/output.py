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


def save(drawing: Drawing, stem: Path) -> list[Path]:
    """Write the PNG, the PDF and the CSV. The same drawing gives the same bytes."""
    png, pdf, table = (stem.with_suffix(suffix) for suffix in (".png", ".pdf", ".csv"))
    for path, metadata in ((png, None), (pdf, {"CreationDate": None})):
        image = io.BytesIO()
        with matplotlib.rc_context({"pdf.fonttype": 42}):  # IEEE refuses Type 3 fonts
            drawing.figure.savefig(image, format=path.suffix[1:], dpi=150, metadata=metadata)
        write_atomically(path, image.getvalue())
    write_csv(table, drawing.header, drawing.rows)
    return [png, pdf, table]
