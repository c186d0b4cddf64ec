"""One end's antennas in their regions, over a map of what the loop expects there."""

from typing import NamedTuple

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import pyqtSignal

from gui import theme
from gui.colour_bar import ColourBar, with_colour_bar
from gui.plot import Columns, DragPlot, Floats, Picture
from gui.views.measured import SinrBars
from gui.views.view import View
from gui.widgets import choice, column, row
from hil.bench.model import End
from hil.loop.values import Layout
from hil.pictures.views import regions
from hil.pictures.views.link import measured_sinr_db, state_sinr_db
from hil.pictures.views.maps import field_map
from hil.pictures.views.state import RunState

MM = 1000
MAP_RANGE_DB = 30
TRAIL_LEGS = 48  # over all antennas, or a crowded region turns into a scribble
RING = np.column_stack([f(np.linspace(0, 2 * np.pi, 25)) for f in (np.cos, np.sin)])
KEY = (
    ("● antenna", theme.WHITE),
    ("✚ target", theme.ORANGE),
    ("▪ sounded", theme.MUTED),
    ("─ trail", theme.PINK),
    ("◯ spacing", theme.WHITE),
)


class Shading(NamedTuple):
    """What colours the region: a grid over a box, or else single points."""

    points_mm: Floats
    values_db: Floats
    label: str


class AntennasView(View):
    period_s, travel_period_s = 0.25, 0.075
    previewed = pyqtSignal(object)  # the layout under the cursor, or None
    aimed = pyqtSignal(str, int, float, float)  # where an antenna was dropped, in mm

    def __init__(self) -> None:
        super().__init__()
        self.end_choice = choice(
            "End of the link", {"Receiver": "receiver", "Transmitter": "transmitter"}
        )
        self.map_choice = choice(
            "What the map shows",
            {"SINR": "sinr", "Wanted gain": "wanted", "Interferer gain": "interferer"},
        )
        self.antenna = 0  # the one that the map and the states are for
        self.shading: Shading | None = None
        self._state: RunState | None = None
        self._preview: Layout | None = None
        self._bar = ColourBar("", top=70)
        self.states = SinrBars("Pixel states", "State")
        plot = self.plot = DragPlot("Antennas", "x (mm)", "y (mm)", key=KEY)
        self._wavelength_axes = plot.label_axis("top", "x (λ)"), plot.label_axis("right", "y (λ)")
        self._wavelength_axes[1].setWidth(42)
        plot.plotItem.layout.setContentsMargins(2, 37, 2, 2)
        self._picture = Picture()
        plot.addItem(self._picture)
        self._outlines = plot.curve(theme.MUTED)
        self._ports = plot.dots("o", 7, None, theme.MUTED)
        self._shaded = plot.dots("s", 9, theme.MUTED)
        self.trails = plot.curve(theme.PINK)
        self.sounded = plot.dots("s", 4, theme.MUTED, "#00000080")
        self._rings = plot.curve("#ffffffb0")
        self.targets = plot.dots("+", 12, theme.ORANGE, "k")
        self.positions = plot.dots("o", 9, theme.WHITE, "k")
        self._chosen = plot.dots("o", 15, None, theme.WHITE)
        plot.columns = self._columns
        plot.picked.connect(self._pick)
        plot.dragged.connect(self._drag)
        plot.dropped.connect(self._drop)
        figure = with_colour_bar(self._bar, plot)
        choices = row((self.end_choice, 1), (self.map_choice, 1), margin=2)
        self.setLayout(column(choices, (figure, 5), (self.states, 4), spacing=0))

    @property
    def end(self) -> End:
        return self.end_choice.currentData()

    def draw(self, state: RunState) -> None:
        self._state, end = state, self.end
        if self.changed("regions", state.bench, end):
            self._draw_regions(state)
        antenna, layout = self.antenna, self._preview or state.layout
        basis = state.bench, end, antenna
        if self.changed("positions", *basis, layout, state.target, state.trail):
            self._draw_positions(state, layout)
        if self.changed("sounded", *basis, state.sounded):
            points = [m.layout.pose(end).positions_m for m in state.sounded]
            self.sounded.setData(pos=MM * np.vstack([np.zeros((0, 2)), *points]))
        resting = state.layout if state.target is None else state.target
        measured = state.sounded if state.by_measurement else None
        quantity = self.map_choice.currentData()
        if self.changed("map", *basis, quantity, state.belief, state.plan, resting, measured):
            self._draw_shading(self._shading(state, resting))
        if self.changed("states", *basis, state.sounded, state.layout):
            self._draw_states(state)

    def _draw_regions(self, state: RunState) -> None:
        bench, end = state.bench, self.end
        antennas = bench.end(end).each_antenna
        self.antenna = next((n for n, antenna in enumerate(antennas) if not antenna.fixed), 0)
        outlines_mm, ports_mm = (
            MM * regions.outlines_m(bench, end),
            MM * regions.ports_m(bench, end),
        )
        self._outlines.setData(*outlines_mm.T, connect="finite")
        self._ports.setData(pos=ports_mm)
        for axis in self._wavelength_axes:
            axis.setScale(1 / (MM * bench.wavelength_m))
        extent = np.vstack([outlines_mm, ports_mm, MM * state.fixed.pose(end).positions_m])
        margin = MM * max(bench.array(end).min_spacing_m, bench.wavelength_m / 4) * 0.55
        low, high = np.nanmin(extent, axis=0) - margin, np.nanmax(extent, axis=0) + margin
        self.plot.setRange(xRange=(low[0], high[0]), yRange=(low[1], high[1]), padding=0)

    def _draw_positions(self, state: RunState, layout: Layout) -> None:
        end, antennas = self.end, state.bench.end(self.end).each_antenna
        at_mm = MM * layout.pose(end).positions_m
        self.positions.setData(pos=at_mm)
        self._chosen.setData(pos=at_mm[self.antenna][None])
        self.plot.handles = np.where([[antenna.fixed] for antenna in antennas], np.nan, at_mm)
        radius_mm = MM * state.bench.array(end).min_spacing_m / 2  # touching rings are the limit
        _draw_lines(self._rings, at_mm[:, None] + radius_mm * RING)
        self.targets.setData(pos=MM * state.target.pose(end).positions_m if state.target else [])
        stops = (*state.trail[-max(TRAIL_LEGS // len(antennas) ** 2, 1) :], state.layout)
        _draw_lines(self.trails, MM * np.stack([at.pose(end).positions_m for at in stops], axis=1))
        x, y = at_mm[self.antenna]
        wavelength_mm = MM * state.bench.wavelength_m
        self.plot.set_caption(
            f"Antenna {self.antenna}: ({x:.1f}, {y:.1f}) mm, "
            f"({x / wavelength_mm:.2f}, {y / wavelength_mm:.2f}) λ"
        )

    def _shading(self, state: RunState, layout: Layout) -> Shading | None:
        end, quantity = self.end, self.map_choice.currentData()
        self.map_choice.setEnabled(not state.by_measurement)
        if state.by_measurement:
            if state.bench.end(end).each_antenna[self.antenna].has_pattern_states:
                return None
            points_m = [m.layout.pose(end).positions_m[self.antenna] for m in state.sounded]
            sinr_db = measured_sinr_db(state.sounded)
            known = np.isfinite(sinr_db)
            points_mm = MM * np.reshape(points_m, (-1, 2))[known]
            return Shading(points_mm, sinr_db[known], "Measured SINR (dB)") if any(known) else None
        region = state.bench.array(end).regions[self.antenna]
        found = state.scene and field_map(state.scene, layout, end, self.antenna, region, quantity)
        if not found:
            return None
        name = "Predicted SINR" if quantity == "sinr" else f"{quantity.capitalize()} over noise"
        return Shading(MM * found.points_m, found.values_db, f"{name} (dB)")

    def _draw_shading(self, shading: Shading | None) -> None:
        self.shading = shading
        self._bar.setVisible(shading is not None)
        self._picture.setVisible(shading is not None and shading.values_db.ndim == 2)
        self._shaded.setVisible(shading is not None and shading.values_db.ndim == 1)
        if shading is None:
            return
        points_mm, values_db, label = shading
        high = float(np.floor(values_db.max()) + 1)
        low = float(np.clip(np.floor(values_db.min()), high - MAP_RANGE_DB, high - 2))
        self._bar.set_scale((low, high), label)
        if values_db.ndim == 2:
            self._picture.show_grid(values_db, (low, high), (points_mm[0, 0], points_mm[-1, -1]))
        else:
            colours = pg.colormap.get(theme.COLOUR_MAP).mapToQColor(
                (values_db - low) / (high - low)
            )
            self._shaded.setData(pos=points_mm, brush=colours)

    def _draw_states(self, state: RunState) -> None:
        states = state.bench.end(self.end).each_antenna[self.antenna].states
        self.states.setVisible(bool(states) and not state.by_measurement)  # or it has the centre
        if states and not state.by_measurement:
            sinr_db = state_sinr_db(state.sounded, self.end, self.antenna, len(states))
            in_use = state.layout.pose(self.end).states[self.antenna]
            self.states.show_bars(sinr_db, in_use, state.sinr_typical_db)
            self.states.set_caption(f"States of antenna {self.antenna}")

    def _columns(self) -> Columns:
        x_mm, y_mm = self.positions.getData()
        columns = {"antenna_x_mm": x_mm, "antenna_y_mm": y_mm}
        if self.shading:
            points_mm, values_db, _ = self.shading
            columns |= {"x_mm": points_mm[..., 0], "y_mm": points_mm[..., 1], "map_db": values_db}
        return columns

    def _pick(self, antenna: int) -> None:
        self.antenna = antenna

    def _drag(self, antenna: int, point_mm: Floats) -> None:
        if self._state:
            bench, layout = self._state.bench, self._state.layout
            self._preview = regions.with_antenna_at(bench, layout, self.end, antenna, point_mm / MM)
            self.previewed.emit(self._preview)

    def _drop(self, antenna: int, _point_mm: Floats) -> None:
        if self._preview:
            at_mm = MM * self._preview.pose(self.end).positions_m[antenna]
            self.aimed.emit(self.end, antenna, *at_mm)
        self._preview = None
        self.previewed.emit(None)


def _draw_lines(curve: pg.PlotCurveItem, lines: Floats) -> None:
    """(lines, points, 2) as one curve."""
    joined = np.ones(lines.shape[:2], bool)
    joined[:, -1] = False
    curve.setData(*lines.reshape(-1, 2).T, connect=joined.ravel())
