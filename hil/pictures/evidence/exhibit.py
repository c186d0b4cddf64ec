"""How a figure looks in a journal's column, and how it says where its numbers came from."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hil.pictures.figures import output
from hil.pictures.figures.lettering import lettering
from hil.pictures.figures.output import Drawing, blank_figure

COLUMN_IN = 3.5
LETTERS_IN_A_LINE = 66
# Each differs from the others in its marker and line too, for print in grey.
COLOURS = (
    *(output.BLACK, output.VERMILION, output.BLUE, output.GREEN),
    *(output.PURPLE, output.GREY, output.ORANGE, output.SKY),
)
MARKERS = "os^DP*h>p"
LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_STYLE: dict[Any, Any] = {
    "font.size": 8,
    "axes.titlesize": 8,
    "legend.fontsize": 7,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "lines.linewidth": 1,
    "lines.markersize": 4,
    "lines.markerfacecolor": "white",
    "figure.constrained_layout.w_pad": 0.05,
    "axes.linewidth": 0.6,
    "grid.color": "#dddddd",
    "grid.linewidth": 0.5,
    "errorbar.capsize": 2,
}


@dataclass(frozen=True)
class Exhibit:
    name: str  # of its files
    caption: str
    drawing: Drawing


@dataclass(frozen=True)
class Origin:
    """Nothing simulated or predicted may pass for a measurement."""

    simulated: bool
    predicted: bool = False

    @property
    def title(self) -> str:
        return "Predicted" if self.predicted else "Simulated" if self.simulated else "Measured"

    @property
    def banner(self) -> str:
        if not self.predicted:
            return self.title
        return f"Predicted from {'simulated' if self.simulated else 'measured'} soundings"

    def column(self, name: str) -> str:
        words = ["simulated"] * self.simulated + ["predicted"] * self.predicted
        return "_".join([*(words or ["measured"]), name])


def journal_style() -> AbstractContextManager[None]:
    """Around drawing and saving alike, whatever style a notebook has chosen."""
    usual = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    return matplotlib.rc_context(usual | _STYLE)


def column_figure(height_in: float, origin: Origin, *notes: str) -> Figure:
    """The notes say what a reader must know not to be misled."""
    figure = blank_figure(COLUMN_IN, height_in)
    text = ". ".join(filter(None, (origin.banner, *notes)))
    heading = lettering(textwrap.fill(text, LETTERS_IN_A_LINE))
    figure.suptitle(heading.pop("text"), x=0.01, ha="left", fontsize=7, **heading)
    return figure


def graph(origin: Origin, x_label: str, y_label: str, *notes: str, height_in: float = 2.7) -> Axes:
    axes = column_figure(height_in, origin, *notes).subplots()
    axes.xaxis.label.set(**lettering(x_label))
    axes.set_ylabel(y_label)
    axes.grid()
    axes.set_axisbelow(True)
    return axes


def series_style(number: int, *, joined: bool = True) -> dict[str, Any]:
    return {
        "color": COLOURS[number % len(COLOURS)],
        "marker": MARKERS[number % len(MARKERS)],
        "linestyle": LINES[number % len(LINES)] if joined else "none",
    }


def legend_below(axes: Axes, entries: Mapping[str, Artist], columns: int = 3) -> None:
    """Where it hides no point. The names may be a user's own."""
    longest = max(map(len, entries), default=1)
    columns = max(1, min(columns, LETTERS_IN_A_LINE // (longest + 11)))
    columns = -(-len(entries) // -(-len(entries) // columns))  # rows that are as even as can be
    blanks = [" "] * len(entries)
    legend = figure_of(axes).legend(
        list(entries.values()), blanks, loc="outside lower center", ncols=columns, handlelength=2.6
    )
    for text, name in zip(legend.get_texts(), entries, strict=True):
        text.set(**lettering(name))


def name_ticks(axis: Any, names: Sequence[str]) -> None:
    written = [lettering(name) for name in names]
    axis.set_ticks(range(len(names)), [each["text"] for each in written])
    for label, each in zip(axis.get_ticklabels(), written, strict=True):
        label.set(**each)


def figure_of(axes: Axes) -> Figure:
    assert isinstance(axes.figure, Figure)
    return axes.figure


def drawing(figure: Figure, columns: Mapping[str, Iterable[Any]]) -> Drawing:
    cells = ([_cell(value) for value in column] for column in columns.values())
    return Drawing(figure, list(columns), list(zip(*cells, strict=True)))


def _cell(value: Any) -> object:
    if isinstance(value, float | np.floating):
        return float(f"{value:.6g}") if np.isfinite(value) else None
    return int(value) if isinstance(value, bool | np.bool_) else value


def counted(count: int, what: str) -> str:
    """A note such as "No pilot at 3 points", or none for none."""
    return what.format(count, "" if count == 1 else "s") if count else ""
