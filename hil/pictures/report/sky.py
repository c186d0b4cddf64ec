"""The beampatterns before and after, on one scale."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hil.bench.model import End
from hil.pictures.figures.output import BLACK, BLUE, GREY, ORANGE, SKY, VERMILION, blank_figure
from hil.pictures.report.story import Shown
from hil.pictures.views.patterns import (
    Cut,
    Marks,
    Pattern,
    marks,
    null_cut,
    receive_pattern,
    transmit_pattern,
)

RANGE_DB = 40
MOST_MARKS = 6
SKY_POINTS = 301


def beampatterns(shown: Shown, end: End) -> Figure | None:
    """None without a model of directions, and for a lone antenna, which has no pattern to form."""
    scene, finished = shown.state.scene, shown.finished
    if not scene or not scene.has_directions or len(shown.state.bench.end(end).each_antenna) < 2:
        return None
    pattern_at = receive_pattern if end == "receiver" else transmit_pattern
    patterns = {
        "Before": pattern_at(scene, finished.before.layout),
        "After": pattern_at(scene, finished.after.layout),
    }
    found = marks(scene)
    cut = null_cut(found) if end == "receiver" else None
    figure = blank_figure(9.6, 7.0 if cut else 4.6)
    grid = figure.add_gridspec(2 if cut else 1, 2, height_ratios=[2.1, 1] if cut else [1])
    skies = [figure.add_subplot(grid[0, column]) for column in (0, 1)]
    top_db = patterns["After"].peak_db
    for axes, (title, pattern) in zip(skies, patterns.items(), strict=True):
        image = axes.imshow(
            pattern.sky_db(SKY_POINTS),
            origin="lower",
            extent=(-1, 1, -1, 1),
            vmin=top_db - RANGE_DB,
            vmax=top_db,
        )
        axes.set(title=title, xlabel="u = sin θ cos φ", ylabel="v = sin θ sin φ")
        axes.set(xlim=(-1.05, 1.05), ylim=(-1.05, 1.05))
        _mark(axes, found, end)
    figure.colorbar(image, ax=skies, label="Gain over one antenna (dB)", shrink=0.85, extend="min")
    handles, labels = skies[0].get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside upper center", ncols=3, frameon=False)
    if cut:
        _draw_cut(figure.add_subplot(grid[1, :]), cut, patterns, top_db)
    return figure


def _mark(axes: Axes, found: Marks, end: End) -> None:
    kinds = [("Wanted path", found.wanted if end == "receiver" else found.departures, "o", "white")]
    if end == "receiver":
        kinds += [("Interferer", found.interferers, "X", VERMILION), ("TBS", found.tbs, "s", SKY)]
        for outline in found.uncertainty[:MOST_MARKS]:
            axes.plot(*outline.T, color=VERMILION, linewidth=1)
    for label, directions, marker, colour in kinds:
        if len(directions):
            u, v = directions[:MOST_MARKS].T
            sizes = np.where(np.arange(len(u)) == 0, 110, 36)
            axes.scatter(u, v, sizes, colour, marker=marker, edgecolors=BLACK, label=label)


def _draw_cut(axes: Axes, cut: Cut, patterns: dict[str, Pattern], top_db: float) -> None:
    for (label, pattern), colour, style in zip(
        patterns.items(), (ORANGE, BLUE), ("--", "-"), strict=True
    ):
        axes.plot(cut.angles_deg, pattern.at_db(cut.directions), style, color=colour, label=label)
    axes.axvline(0, color=VERMILION, linewidth=1, label="Interferer")
    if cut.wanted_deg is not None:
        axes.axvline(cut.wanted_deg, color=GREY, linestyle=":", label="Wanted path")
    axes.set(xlabel="Angle from the strongest interferer path (°)", ylabel="Gain (dB)")
    axes.set_ylim(top_db - RANGE_DB - 10, top_db + 3)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=4, frameon=False)
    axes.grid(alpha=0.3)
