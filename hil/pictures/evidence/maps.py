"""SINR and power over position: measured, predicted, and the difference."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from hil.pictures.evidence import levels
from hil.pictures.evidence.exhibit import (
    Exhibit,
    Origin,
    column_figure,
    counted,
    drawing,
    figure_of,
    graph,
    legend_below,
)
from hil.pictures.evidence.record import Record
from hil.pictures.figures.output import BLACK, BLUE, GREY
from solver.arrays import Floats, Ints

RANGE_DB = 30
MOST_CELLS = 2500  # beyond this a map is drawn by its contours, to keep the file small
QUANTITIES = {
    levels.SINR: ("sinr", "SINR", "dB"),
    levels.WANTED: ("wanted", "Wanted power", "dBm"),
    levels.INTERFERENCE: ("interference", "Interference + noise", "dBm"),
}


@dataclass(frozen=True, eq=False)
class _Layer:
    """Values at scattered points (P, 2), or over a raster (rows, columns, 2)."""

    points_mm: Floats
    values: Floats
    smooth: bool = False


def map_exhibits(record: Record) -> Iterator[Exhibit]:
    if record.mapped is None or not any(each.reading for each in record.soundings):
        return
    raster_m, found, covered = levels.sounded_raster(record)
    measured = levels.measured_levels(record)
    measured[np.isinf(measured)] = np.nan
    notes = (
        counted(sum(not each.reading for each in record.soundings), "No pilot at {} point{}"),
        counted(sum(each.clipped for each in record.soundings), "{} point{} clipped"),
    )
    for index in QUANTITIES if raster_m is None else ():
        yield _state_exhibit(record, index, found[0], measured[:, index], notes)
    if raster_m is None:
        return
    cells = found if covered or record.kind == "scan" else None
    model: _Layer | None = None
    if record.kind == "scan":
        predicted = levels.twin_levels(record)
    else:
        predicted, dense_m = (
            levels.model_levels(record, record.positions_m),
            levels.model_raster_m(record),
        )
        model = _Layer(1000 * dense_m, levels.model_levels(record, dense_m), smooth=True)

    def layer(values: Floats) -> _Layer:
        if cells is None:
            return _Layer(1000 * record.positions_m, values)
        return _Layer(1000 * raster_m, np.where(cells >= 0, values[cells], np.nan))

    for index in QUANTITIES:
        seen, expected = measured[:, index], predicted[:, index]
        layers = [layer(seen)]
        dense = model and _Layer(model.points_mm, model.values[..., index], smooth=True)
        if np.isfinite(seen - expected).any():
            layers += [dense or layer(expected), layer(seen - expected)]
        draw = _profiles if len(raster_m) == 1 else _panels
        figure = draw(
            record, "{1} ({2})".format(*QUANTITIES[index]), 1000 * raster_m, layers, notes
        )
        yield _map_exhibit(record, index, figure, seen, expected, dense)


def _map_exhibit(
    record: Record, index: int, figure: Figure, seen: Floats, expected: Floats, dense: _Layer | None
) -> Exhibit:
    name, title, unit = QUANTITIES[index]
    key, origin = f"{name}_{unit.lower()}", record.origin
    caption, points_mm = f"{title} against the antenna's position.", 1000 * record.positions_m
    clipped: list[Any] = [each.clipped for each in record.soundings]
    missed = seen - expected
    predicts = bool(np.isfinite(missed).any())
    if predicts:
        caption += (
            " The prediction is by the model that the loop fitted to its own soundings."
            if dense
            else " Each point is predicted by a fit from which it was held out."
        )
        caption += f" The two differ by {np.sqrt(np.nanmean(missed**2)):.2f} dB RMS."
    if dense and predicts:  # the model's own points follow the soundings
        points_mm = np.vstack([points_mm, dense.points_mm.reshape(-1, 2)])
        seen = np.r_[seen, np.full(dense.values.size, np.nan)]
        expected, clipped = (
            np.r_[expected, dense.values.ravel()],
            clipped + [None] * dense.values.size,
        )
    columns = {"x_mm": points_mm[:, 0], "y_mm": points_mm[:, 1], origin.column(key): seen}
    if predicts:
        columns[Origin(origin.simulated, predicted=True).column(key)] = expected
        columns[origin.column("less_predicted_db")] = seen - expected
    return Exhibit(f"{name}-map", caption, drawing(figure, {**columns, "clipped": clipped}))


def _panels(
    record: Record, label: str, raster_mm: Floats, layers: list[_Layer], notes: tuple[str, ...]
) -> Figure:
    half_mm = levels.pitches_m(raster_mm)[::-1] / 2
    low_mm, high_mm = raster_mm[0, 0] - half_mm, raster_mm[-1, -1] + half_mm
    width_mm, height_mm = high_mm - low_mm
    shape, lone = float(np.clip(height_mm / width_mm, 0.3, 2)), len(layers) == 1
    height_in = 0.75 + 2.3 * min(shape, 1.3) if lone else 1.3 + 0.93 * shape
    figure = column_figure(height_in, record.origin, *notes)
    panels = figure.subplots(1, len(layers), sharex=True, sharey=True, squeeze=False)[0]
    values = np.concatenate([each.values.ravel() for each in layers[:2]])
    top = float(np.nanmax(values))
    scales = [_scale("viridis", max(float(np.nanmin(values)), top - RANGE_DB), top)] * 2
    if not lone:
        reach_db = max(float(np.nanpercentile(np.abs(layers[2].values), 98)), 0.1)
        scales.append(_scale("cividis", -reach_db, reach_db))
    titles = (record.origin.title, "Predicted", "Difference")
    for axes, layer, scale, title in zip(panels, layers, scales, titles, strict=False):
        _paint(axes, layer, scale)
        axes.set(xlim=(low_mm[0], high_mm[0]), ylim=(low_mm[1], high_mm[1]), xlabel="x (mm)")
        axes.set(box_aspect=shape, title="" if lone else title)
        axes.locator_params(nbins=5 if lone else 3)
    panels[0].set_ylabel("y (mm)")
    if lone:
        bars = [figure.colorbar(scales[0], ax=panels[0], label=label, extend="min")]
    else:
        below: dict[str, Any] = {"location": "bottom", "fraction": 0.08}
        bars = [
            figure.colorbar(
                scales[0], ax=panels[:2], label=label, extend="min", aspect=26, **below
            ),
            figure.colorbar(scales[2], ax=panels[2], label="dB", extend="both", aspect=12, **below),
        ]
    for bar, most in zip(bars, (6 if lone else 4, 2), strict=False):
        bar.locator = MaxNLocator(most, steps=[1, 2, 5, 10], symmetric=most == 2)
        bar.minorticks_off()
    return figure


def _scale(colours: str, low: float, high: float) -> ScalarMappable:
    """Steps of steadily rising lightness, which read in grey too."""
    edges = MaxNLocator(20, steps=[1, 2, 5, 10]).tick_values(low - 0.01, high + 0.01)
    return ScalarMappable(BoundaryNorm(edges, 256), matplotlib.colormaps[colours])


def _paint(axes: Axes, layer: _Layer, scale: ScalarMappable) -> None:
    x_mm, y_mm = np.moveaxis(layer.points_mm, -1, 0)
    colours: dict[str, Any] = {"cmap": scale.cmap, "norm": scale.norm}
    if layer.values.ndim == 1:
        axes.scatter(x_mm, y_mm, 18, layer.values, edgecolors=BLACK, linewidths=0.3, **colours)
    elif layer.smooth or layer.values.size > MOST_CELLS:
        edges = colours["norm"].boundaries
        axes.contourf(x_mm, y_mm, layer.values, edges, extend="both", **colours)
    else:
        axes.pcolormesh(x_mm, y_mm, layer.values, edgecolors="face", linewidth=0.1, **colours)


def _profiles(
    record: Record, label: str, raster_mm: Floats, layers: list[_Layer], notes: tuple[str, ...]
) -> Figure:
    """Along a rail."""
    start_mm, along = raster_mm[0, 0], raster_mm[0, -1] - raster_mm[0, 0]
    figure = column_figure(2.4 if len(layers) == 1 else 3.4, record.origin, *notes)
    ratios = [2.2, 1][: len(layers)]
    panels = figure.subplots(len(ratios), sharex=True, squeeze=False, height_ratios=ratios)[:, 0]
    lines = []
    for layer, row, style, colour in zip(
        layers, (0, 0, 1), ("o", "-", "o"), (BLACK, BLUE, BLACK), strict=False
    ):
        distances_mm = (layer.points_mm - start_mm) @ along / (np.linalg.norm(along) or 1)
        lines += panels[row].plot(distances_mm.ravel(), layer.values.ravel(), style, color=colour)
    for axes, text in zip(panels, (label, "Difference (dB)"), strict=False):
        axes.set_ylabel(text)
        axes.grid()
    panels[-1].set_xlabel("Distance along the rail (mm)")
    if len(lines) > 1:
        legend_below(panels[0], {record.origin.title: lines[0], "Predicted": lines[1]})
    return figure


def _state_exhibit(
    record: Record, index: int, found: Ints, measured: Floats, notes: tuple[str, ...]
) -> Exhibit:
    name, title, unit = QUANTITIES[index]
    values, states = np.where(found >= 0, measured[found], np.nan), np.arange(len(found))
    axes = graph(record.origin, "State of the antenna", f"{title} ({unit})", *notes, height_in=2.2)
    floor = np.min(values, initial=np.nanmax(measured), where=np.isfinite(values)) - 3
    axes.bar(states, values - floor, bottom=floor, color=GREY)
    axes.locator_params(axis="x", integer=True)
    columns = {"state": states, record.origin.column(f"{name}_{unit.lower()}"): values}
    caption = f"{title} in each state of the pixel antenna, at its first sounding."
    return Exhibit(f"{name}-map", caption, drawing(figure_of(axes), columns))
