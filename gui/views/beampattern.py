"""The centre of the window: the receive pattern, with the fixed array's beside it."""

from functools import partial

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import Qt, pyqtSignal

from gui import theme
from gui.colour_bar import ColourBar, with_colour_bar
from gui.plot import Floats, Plot
from gui.views.sky import CACHED, NOWHERE, Sky, direction_text
from gui.views.view import View
from gui.widgets import column, label, yielding
from hil.loop.values import Layout
from hil.pictures.views import patterns
from hil.pictures.views.patterns import Cut, Pattern
from hil.pictures.views.state import RunState

SKY_RANGE_DB = 30.0
CUT_RANGE_DB = 45
CONVENTION = "θ is measured from the array's normal, φ from its x axis."


class NullCut(Plot):
    def __init__(self) -> None:
        key = [
            ("━ fluid", theme.SKY),
            ("┅ fixed", theme.MUTED),
            ("┆ interferer", theme.ORANGE),
            ("┆ wanted", theme.WHITE),
        ]
        super().__init__(
            "Cut through the null", "Angle from the interferer (°)", "Gain (dB)", key=key
        )
        self.fixed = self.curve(theme.MUTED, Qt.PenStyle.DashLine)
        self.fixed.setCacheMode(CACHED)
        self.fluid = self.curve(theme.SKY)
        self._null, self._wanted = (
            pg.InfiniteLine(0, pen=self.pen(colour, Qt.PenStyle.DotLine))
            for colour in (theme.ORANGE, theme.WHITE)
        )
        self.addItem(self._null)
        self.addItem(self._wanted)
        self.cut: Cut | None = None
        self._figures = dict.fromkeys((self.fluid, self.fixed), np.full(2, np.nan))
        self.columns = lambda: {
            "angle_deg": self.fluid.getData()[0],
            "fluid_gain_db": self.fluid.getData()[1],
            "fixed_gain_db": self.fixed.getData()[1],
        }

    def set_cut(self, cut: Cut | None, top_db: float) -> None:
        self.cut = cut
        self._null.setVisible(cut is not None)
        self._wanted.setVisible(cut is not None and cut.wanted_deg is not None)
        span = (-90, 90) if cut is None else np.round(cut.angles_deg[[0, -1]] / 5) * 5
        self.setRange(xRange=span, yRange=(top_db - CUT_RANGE_DB, top_db + 2), padding=0)
        self.set_note("No interferer has been found." if cut is None else "")
        if cut is None:
            self.set_caption(self.title)
            self.fluid.clear()
            self.fixed.clear()
        else:
            self._wanted.setValue(cut.wanted_deg or 0)

    def trace(self, curve: pg.PlotCurveItem, pattern: Pattern) -> None:
        if self.cut is None:
            return
        gains_db = pattern.at_db(self.cut.directions)
        curve.setData(self.cut.angles_deg, gains_db)
        marked_deg = [0, self.cut.wanted_deg or 0]
        self._figures[curve] = np.interp(marked_deg, self.cut.angles_deg, gains_db)
        (null, wanted), (fixed_null, fixed_wanted) = self._figures.values()
        caption = f"{self.title}: interferer {null:+.0f} dB (fixed {fixed_null:+.0f})"
        if self.cut.wanted_deg is not None:
            caption += f", wanted {wanted:+.0f} dB (fixed {fixed_wanted:+.0f})"
        self.set_caption(caption)


class BeampatternView(View):
    period_s, travel_period_s = 0.12, 0.0
    interferer_placed = pyqtSignal(float, float)

    def __init__(self) -> None:
        super().__init__()
        self.preview: Layout | None = None  # shown instead of the real layout
        self.can_place = False
        self.fluid, self.fixed = Sky("Receive pattern"), Sky("Fixed array")
        self.transmit = Sky("Transmit pattern")
        self.cut = NullCut()
        self.readout = yielding(label(muted=True))
        self._bar = ColourBar("Gain over one antenna (dB)", top=40)
        self._patterns: dict[Sky, Pattern] = {}
        self._cursor: tuple[Sky, Floats] | None = None
        self._placed = self.fluid.dots("s", 17, None, theme.ORANGE)
        self._placed_at = NOWHERE
        self._levels = (-SKY_RANGE_DB, 0.0)
        skies = with_colour_bar(self._bar, self.fluid, self.fixed, self.transmit)
        self.setLayout(column((skies, 13), self.readout, (self.cut, 7), spacing=2))
        for sky in (self.fluid, self.fixed, self.transmit):
            sky.hovered.connect(partial(self._hover, sky))
        self.fluid.dragged.connect(self._drag)
        self.fluid.dropped.connect(self._drop)

    def draw(self, state: RunState) -> None:
        layout = self.preview or state.layout
        if self.changed("bench", state.bench):
            self._placed_at = NOWHERE
            self._arrange(state)
        if self.changed("marks", state.bench, state.belief, state.plan, self.can_place):
            self._draw_marks(state)
            self._draw_pattern(self.fixed, state, state.fixed)
        if self.changed("fluid", state.bench, state.belief, state.plan, layout):
            self._draw_pattern(self.fluid, state, layout)
            if not self.transmit.isHidden():
                self._draw_pattern(self.transmit, state, layout)
            self._write_readout()

    def _arrange(self, state: RunState) -> None:
        sends = not all(antenna.fixed for antenna in state.bench.transmitter.antennas)
        self.transmit.setVisible(sends)
        poses = (state.fixed.receiver, state.fixed.transmitter)[: 1 + sends]
        top_db = max(patterns.even_pattern(pose.positions_m, 1).peak_db for pose in poses)
        self._levels = (top_db - SKY_RANGE_DB, top_db)
        self._bar.set_scale(self._levels)

    def _draw_marks(self, state: RunState) -> None:
        found = patterns.marks(state.scene) if state.scene else None
        for sky in (self.fluid, self.fixed, self.transmit):
            if found is None:
                sky.show_marks()
            elif sky is self.transmit:
                sky.show_marks(found.departures)
            else:
                sky.show_marks(found.wanted, found.interferers, found.tbs, found.uncertainty)
        self.cut.set_cut(patterns.null_cut(found) if found else None, self._levels[1])
        if state.scene is None:
            self.cut.set_note("Nothing has been estimated yet.")

        # With no estimate to take hold of, the handle waits in a corner, outside the sky.
        estimated = found.interferers[:1] if found else NOWHERE
        parked = NOWHERE if len(estimated) or len(self._placed_at) else np.array([[0.9, -0.9]])
        squares = np.vstack([self._placed_at, parked]) if self.can_place else NOWHERE
        self.fluid.handles = np.vstack([estimated, squares]) if self.can_place else NOWHERE
        if self.fluid.held is None:
            self._placed.setData(pos=squares)
        self._write_readout()

    def _draw_pattern(self, sky: Sky, state: RunState, layout: Layout) -> None:
        sending = sky is self.transmit
        name = "Transmit" if sending else "Fixed array" if sky is self.fixed else "Fluid array"
        if state.scene is None:
            pose = layout.transmitter if sending else layout.receiver
            pattern = patterns.even_pattern(pose.positions_m, state.bench.wavelength_m)
            detail = "equal weights"
        elif sending:
            pattern = patterns.transmit_pattern(state.scene, layout)
            detail = f"{len(pattern.weights)} antennas"
        else:
            pattern = patterns.receive_pattern(state.scene, layout)
            detail = f"predicts {pattern.sinr_db:.1f} dB"
            self.cut.trace(self.cut.fixed if sky is self.fixed else self.cut.fluid, pattern)
        if self.preview and sky is self.fluid:
            name = "If moved there"
        self._patterns[sky] = pattern
        sky.show_values(pattern.sky_db(), self._levels)
        sky.set_caption(f"{name}: {detail}")

    def _hover(self, sky: Sky, point: Floats | None) -> None:
        self._cursor = (sky, point) if point is not None and np.hypot(*point) <= 1 else None
        self._write_readout()

    def _write_readout(self) -> None:
        if self._cursor is None:
            mark = "✖" if len(self.fluid.interferers.data) else "□"
            hint = f" Drag {mark} to move the simulated interferer." if self.can_place else ""
            self.readout.setText(f" {CONVENTION}{hint}")
            return
        sky, point = self._cursor
        pattern = self._patterns.get(sky)
        gain = f"   gain {pattern.at_db(point[None])[0]:.1f} dB" if pattern else ""
        self.readout.setText(f" {direction_text(point)}{gain}")

    def _drag(self, _handle: int, point: Floats) -> None:
        self._placed_at = point[None] / max(1.0, float(np.hypot(*point)))
        self._placed.setData(pos=self._placed_at)

    def _drop(self, handle: int, point: Floats) -> None:
        self._drag(handle, point)
        self.fluid.handles = np.vstack([self.fluid.handles, self._placed_at])
        self.interferer_placed.emit(*self._placed_at[0])
