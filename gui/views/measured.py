"""Measured figures as bars, for benches that choose by trying."""

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import Qt

from gui import theme
from gui.plot import Floats, Picture, Plot
from gui.views.view import View
from gui.widgets import choice, column, row, set_options
from hil.bench.model import ENDS, End
from hil.loop.jobs import ScanJob
from hil.loop.territory import same_layout
from hil.pictures.views.link import best_by_state, measured_sinr_db, scan_point
from hil.pictures.views.state import RunState


class SinrBars(Plot):
    def __init__(self, name: str, x_label: str) -> None:
        key = [("■ measured", theme.SKY), ("▼ in use", theme.ORANGE), ("┅ typical", theme.WHITE)]
        super().__init__(name, x_label, "SINR (dB)", key=key)
        self.bars = pg.BarGraphItem(x=[], height=[], width=0.7, brush=theme.SKY, pen=pg.mkPen(None))
        self.addItem(self.bars)
        self._in_use = self.dots("t", 11, theme.ORANGE, "k")
        self._typical = self.curve(theme.WHITE, Qt.PenStyle.DashLine)

    def show_bars(self, sinr_db: Floats, in_use: int | None, typical_db: float | None) -> None:
        """NaN has no bar. `in_use` is an index."""
        x, known = np.arange(len(sinr_db)), np.isfinite(sinr_db)
        low, high = (sinr_db[known].min() - 3, sinr_db[known].max()) if known.any() else (0, 10)
        self.bars.setOpts(x=x[known], y0=low, height=sinr_db[known] - low)
        headroom = 0.08 * (high - low)
        marked = [] if in_use is None or not len(x) else [in_use]
        self._in_use.setData(x[marked], np.where(known, sinr_db, low)[marked] + headroom)
        self._typical.setData([-1, len(x)], np.full(2, typical_db, float))
        self.setYRange(low, high + 2 * headroom, padding=0)
        _number_along_x(self, len(x))
        self.set_note("" if known.any() else "Nothing has been measured yet.")
        self.columns = lambda: {"number": x, "sinr_db": sinr_db}


class TriedView(View):
    """The centre of the window for a stage with one receive channel, which learns no directions."""

    period_s = 0.12

    def __init__(self) -> None:
        super().__init__()
        self.tried = SinrBars("Measured SINR of each layout tried", "Layout, in the order tried")
        self.setLayout(column(self.tried))

    def draw(self, state: RunState) -> None:
        if self.changed("tried", state.bench, state.sounded, state.results):
            here = (n for n, m in enumerate(state.sounded) if same_layout(m.layout, state.layout))
            sinr_db = measured_sinr_db(state.sounded)
            self.tried.show_bars(sinr_db, next(here, None), state.sinr_typical_db)


class PixelView(View):
    """The centre of the window for a pixel antenna: how good each state is, and why."""

    period_s = 0.12

    def __init__(self) -> None:
        super().__init__()
        self.antenna = choice("The pixel antenna")
        self.sinr = SinrBars("SINR of each state", "State")
        key = [("● wanted", theme.SKY), ("✖ interference and noise", theme.ORANGE)]
        self.powers = Plot("Power that each state receives", "State", "Power (dBm)", key=key)
        self._marks = {
            "wanted_dbm": self.powers.dots("o", 9, theme.SKY),
            "interference_dbm": self.powers.dots("x", 10, theme.ORANGE),
        }
        self.switches = Plot("Switches that each state turns on", "State", "Switch")
        self._lit = Picture(smooth=False)
        self.switches.addItem(self._lit)
        self._in_use = self.switches.curve(theme.ORANGE)
        lower = row(self.powers, self.switches, spacing=0)
        self.setLayout(column(self.antenna, (self.sinr, 1), (lower, 1), spacing=0))

    def draw(self, state: RunState) -> None:
        if self.changed("bench", state.bench):
            self._list_antennas(state)
        job = state.job
        end, number = (job.end, job.antenna) if isinstance(job, ScanJob) else self._chosen
        states = state.bench.end(end).each_antenna[number].states
        in_use = state.layout.pose(end).states[number]
        seen = state.sounded, state.scanned, state.results
        if not (states and self.changed("states", state.bench, end, number, in_use, *seen)):
            return
        points = state.scanned or [scan_point(m, end, number) for m in state.sounded]
        x, found = np.arange(len(states)), best_by_state(points, len(states))
        self.sinr.show_bars(found["sinr_db"], in_use, state.sinr_typical_db)
        for name, marks in self._marks.items():
            known = np.isfinite(found[name])
            marks.setData(x[known], found[name][known])
        self.powers.columns = lambda: {"state": x} | {name: found[name] for name in self._marks}
        _number_along_x(self.powers, len(states))
        self._draw_switches([each.elements for each in states], in_use or 0)

    @property
    def _chosen(self) -> tuple[End, int]:
        return self.antenna.currentData() or ("receiver", 0)

    def _list_antennas(self, state: RunState) -> None:
        pixels = {
            f"{end.capitalize()} antenna {number}": (end, number)
            for end in ENDS
            for number, antenna in enumerate(state.bench.end(end).each_antenna)
            if antenna.states
        }
        set_options(self.antenna, pixels)
        self.antenna.setVisible(len(pixels) > 1)

    def _draw_switches(self, elements: list[tuple[int, ...]], in_use: int) -> None:
        switches = max(2, *(switch for on in elements for switch in on), 0)
        lit = np.array([[n in on for on in elements] for n in range(1, switches + 1)], float)
        self._lit.show_grid(lit, (0, 1.1), ((0, 1), (len(elements) - 1, switches)))
        sides, ends = in_use + np.array([-0.5, 0.5]), np.array([0.52, switches + 0.48])
        self._in_use.setData(sides[[0, 1, 1, 0, 0]], ends[[0, 0, 1, 1, 0]])
        self.switches.setYRange(0.5, switches + 0.5, padding=0)
        self.switches.getAxis("left").setTickSpacing(levels=[(switches // 8 + 1, 0)])
        _number_along_x(self.switches, len(elements))
        self.switches.columns = lambda: (
            {"state": np.arange(len(elements))} | {f"switch_{n}": on for n, on in enumerate(lit, 1)}
        )


def _number_along_x(plot: Plot, count: int) -> None:
    plot.setXRange(-0.6, max(count, 2) - 0.4, padding=0)
    plot.getAxis("bottom").setTicks([[(n, str(n)) for n in range(0, count, count // 17 + 1)]])
