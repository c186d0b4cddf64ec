"""Where the antennas could go, where they went, and what was expected or measured there."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hil.bench.model import End
from hil.pictures.figures.output import BLACK, BLUE, GREY, ORANGE, VERMILION, blank_figure
from hil.pictures.report.story import Shown
from hil.pictures.views.link import measured_sinr_db, state_sinr_db
from hil.pictures.views.maps import FieldMap, Quantity, field_map
from hil.pictures.views.regions import outlines_m

RANGE_DB = 30
MOST_PIXEL_ANTENNAS = 4
TITLES: dict[Quantity, str] = {
    "wanted": "Wanted signal over noise (dB)",
    "interferer": "Interferer over noise (dB)",
    "sinr": "SINR (dB)",
}


def first_movable(shown: Shown, end: End) -> int | None:
    """The antenna that the maps are drawn for."""
    antennas = shown.state.bench.end(end).each_antenna
    placed = (n for n, a in enumerate(antennas) if not a.fixed and not a.has_pattern_states)
    return next(placed, None)


def expected_field(shown: Shown, end: End) -> Figure | None:
    scene, antenna = shown.state.scene, first_movable(shown, end)
    if scene is None or antenna is None:
        return None
    region, layout = shown.state.bench.array(end).regions[antenna], shown.finished.after.layout
    found = {TITLES[q]: field_map(scene, layout, end, antenna, region, q) for q in TITLES}
    maps = {title: values for title, values in found.items() if values}
    if not maps:
        return None
    figure = blank_figure(9.6, 4.3 if len(maps) == 3 else 5.2)
    panels = figure.subplots(1, len(maps), squeeze=False, sharey=True)[0]
    for axes, (title, values) in zip(panels, maps.items(), strict=True):
        _draw_map(figure, axes, values, title)
        _draw_antennas(axes, shown, end, antenna)
    _finish(figure, panels[0])
    return figure


def measured_field(shown: Shown, end: End) -> Figure | None:
    """For a loop that chose among positions by measurement."""
    antenna, sounded = first_movable(shown, end), shown.state.sounded
    sinrs_db = measured_sinr_db(sounded)
    if antenna is None or np.isnan(sinrs_db).all():
        return None
    points_m = np.array([m.layout.pose(end).positions_m[antenna] for m in sounded])
    figure = blank_figure(9.6, 5.2)
    axes = figure.subplots()
    _draw_map(figure, axes, FieldMap(points_m, sinrs_db), "Measured SINR (dB)")
    _draw_antennas(axes, shown, end, antenna)
    _finish(figure, axes)
    return figure


def pixel_states(shown: Shown, end: End) -> Figure | None:
    antennas = shown.state.bench.end(end).each_antenna
    pixels = [(n, len(a.states)) for n, a in enumerate(antennas) if a.states][:MOST_PIXEL_ANTENNAS]
    if not pixels or np.isnan(measured_sinr_db(shown.state.sounded)).all():
        return None
    figure = blank_figure(9.6, 0.5 + 2.5 * len(pixels))
    panels = figure.subplots(len(pixels), squeeze=False)[:, 0]
    for axes, (antenna, states) in zip(panels, pixels, strict=True):
        sinrs_db = state_sinr_db(shown.state.sounded, end, antenna, states)
        axes.bar(range(states), sinrs_db, color=GREY)
        for label, taken, colour, hatch in (
            ("Before", shown.finished.before, ORANGE, "//"),
            ("After", shown.finished.after, BLUE, ""),
        ):
            state = taken.layout.pose(end).states[antenna] or 0
            axes.bar(state, sinrs_db[state], color=colour, hatch=hatch, label=label)
        axes.set(xlabel=f"State of antenna {antenna}", ylabel="Measured SINR (dB)")
        axes.locator_params(axis="x", integer=True, nbins=24)
        axes.set_xlim(-0.6, states - 0.4)
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False
    )
    return figure


def _draw_map(figure: Figure, axes: Axes, field: FieldMap, title: str) -> None:
    x_mm, y_mm = np.moveaxis(field.points_m * 1000, -1, 0)
    least_db = max(np.nanmin(field.values_db), np.nanmax(field.values_db) - RANGE_DB)
    drawn = (
        axes.pcolormesh(x_mm, y_mm, field.values_db, vmin=least_db, shading="gouraud")
        if field.values_db.ndim == 2
        else axes.scatter(x_mm, y_mm, 160, field.values_db, vmin=least_db)
    )
    figure.colorbar(drawn, ax=axes, label=title, location="bottom", shrink=0.9)


def _draw_antennas(axes: Axes, shown: Shown, end: End, antenna: int) -> None:
    sounded_mm = np.array([m.layout.pose(end).positions_m[antenna] for m in shown.state.sounded])
    before_mm = shown.finished.before.layout.pose(end).positions_m * 1000
    after_mm = shown.finished.after.layout.pose(end).positions_m * 1000
    axes.plot(*outlines_m(shown.state.bench, end).T * 1000, color=GREY, linewidth=1)
    for label, points_mm, marker, size, colour in (
        ("Sounded", sounded_mm * 1000, ".", 7, "white"),
        ("Other antennas, after", np.delete(after_mm, antenna, axis=0), "o", 7, GREY),
        (f"Antenna {antenna} before", before_mm[[antenna]], "s", 8, ORANGE),
        (f"Antenna {antenna} after", after_mm[[antenna]], "*", 15, VERMILION),
    ):
        if len(points_mm):
            axes.plot(*points_mm.T, marker, ms=size, color=colour, mec=BLACK, mew=0.7, label=label)
    axes.use_sticky_edges = False
    axes.margins(0.06)
    axes.set_xlabel("x (mm)")
    width_mm, height_mm = axes.dataLim.size
    if 0.2 * width_mm < height_mm < 5 * width_mm:  # to scale, a rail would leave no room to draw
        axes.set_aspect("equal")


def _finish(figure: Figure, first: Axes) -> None:
    first.set_ylabel("y (mm)")
    handles, labels = first.get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside upper center", ncols=4, frameon=False)
