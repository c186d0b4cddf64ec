"""The link: SINR and rate by cycle, the test frames as received, and the ground users."""

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QGridLayout, QLabel

from gui import theme
from gui.plot import Plot
from gui.views.view import View
from gui.widgets import column, label, row
from hil.loop.values import Measurement, Plan
from hil.pictures.views.link import headline, history, rate, sinr_for_rate_db
from hil.pictures.views.state import RunState

MOST_MARKED_CYCLES = 40
FIGURES = ("Cycle", "SINR (dB)", "bit/s/Hz", "EVM (%)", "BER", "Bits")


class History(Plot):
    def __init__(self) -> None:
        key = [("◇ before", theme.ORANGE), ("● after", theme.SKY), ("┅ predicted", theme.WHITE)]
        key.append(("─ typical", theme.GREEN))
        super().__init__("SINR and rate", "Cycle", "SINR (dB)", key=key)
        self._rate_axis = self.label_axis("right", "Rate (bit/s/Hz)")
        self._rate_axis.setWidth(34)
        self.getAxis("left").setWidth(38)
        self._series = {
            "sinr_before_db": (self.curve(theme.ORANGE), self.dots("d", 8, None, theme.ORANGE)),
            "sinr_after_db": (self.curve(theme.SKY), self.dots("o", 6, theme.SKY)),
            "sinr_typical_db": (self.curve(theme.GREEN), self.dots("s", 5, theme.GREEN)),
            "predicted_sinr_db": (
                self.curve(theme.WHITE, Qt.PenStyle.DashLine),
                self.dots("+", 7, theme.WHITE),
            ),
        }

    def draw(self, state: RunState) -> None:
        columns = history(state.results)
        self.columns = lambda: columns
        cycles = columns["cycle"]
        marked = slice(None if len(cycles) <= MOST_MARKED_CYCLES else 0)
        for name, (curve, dots) in self._series.items():
            curve.setData(cycles, columns[name], antialias=len(cycles) < 200)
            dots.setData(cycles[marked], columns[name][marked])
        values = np.concatenate([columns[name] for name in self._series])
        values = values[np.isfinite(values)]
        low, high = (values.min() - 1, values.max() + 1) if len(values) else (0, 20)
        first, last = (cycles[0], max(cycles[-1], cycles[0] + 4)) if len(cycles) else (1, 5)
        self.setRange(xRange=(first, last), yRange=(low, high), padding=0.05)
        step = 10 ** np.floor(np.log10(last - first))
        step *= 2 if (last - first) / step > 5 else 1
        self.getAxis("bottom").setTickSpacing(levels=[(step, 0)])
        rates = pg.AxisItem.tickValues(self.getAxis("left"), *rate([low, high]), 100)[0][1]
        self._rate_axis.setTicks([[(sinr_for_rate_db(r), f"{r:g}") for r in rates if r > 0]])
        self.set_note("" if len(cycles) else "No cycle has ended yet.")
        self.set_caption(headline(state.results[-1]) if state.results else self.title)


class GroundUsers(Plot):
    def __init__(self) -> None:
        key = [("■ computed", theme.SKY), ("━ min.", theme.ORANGE)]
        super().__init__("Ground users", "User", "Rate (bit/s/Hz)", key=key)
        self.bars = pg.BarGraphItem(x=[], height=[], width=0.6, brush=theme.SKY, pen=pg.mkPen(None))
        self.addItem(self.bars)
        self._minima = self.curve(theme.ORANGE)
        self._minima.setPen(self.pen(theme.ORANGE, width=2))

    def draw(self, plan: Plan | None) -> None:
        rates, minima = (plan.user_rates, plan.user_min_rates) if plan else ((), ())
        users = np.arange(len(rates))
        self.bars.setOpts(x=users, height=np.array(rates))
        ends = np.add.outer(users, [-0.45, 0.45]).ravel()
        self._minima.setData(ends, np.repeat(minima, 2), connect="pairs")
        top = 1.2 * max(*rates, *minima, 1, 0)
        self.setRange(xRange=(-0.6, max(len(users), 1) - 0.4), yRange=(0, top), padding=0)
        self.getAxis("bottom").setTicks([[(n, str(n)) for n in users]])
        self.columns = lambda: {"user": users, "rate": rates, "min_rate": minima}


class LinkView(View):
    def __init__(self) -> None:
        super().__init__()
        self.history, self.users = History(), GroundUsers()
        key = [("◆ before", theme.ORANGE), ("● after", theme.SKY)]
        plot = self.constellation = Plot("Constellation", "I (symbol RMS)", "Q", key=key)
        plot.setAspectLocked(True)
        plot.setRange(xRange=(-1.6, 1.6), yRange=(-1.6, 1.6), padding=0)
        plot.getAxis("left").setWidth(30)
        self.symbols = {
            "before": plot.dots("d", 4, theme.ORANGE + "a0"),
            "after": plot.dots("o", 3, theme.SKY),
        }
        plot.columns = lambda: {
            f"{when}_{part}": values
            for when, dots in self.symbols.items()
            for part, values in zip("iq", dots.getData(), strict=True)
        }
        self.figures: dict[tuple[str, str], QLabel] = {}
        table = QGridLayout()
        table.setSpacing(5)
        for line, name in enumerate(FIGURES, 1):
            table.addWidget(label(name, muted=True), line, 0)
        for place, (when, colour) in enumerate((("before", theme.ORANGE), ("after", theme.SKY)), 1):
            for line, name in enumerate(("", *FIGURES)):
                cell = self.figures[when, name] = label("" if name else when)
                cell.setStyleSheet("" if name else f"color: {colour}")
                cell.setAlignment(Qt.AlignmentFlag.AlignRight)
                cell.setFixedWidth(48)
                table.addWidget(cell, line, place)
        figures = column(None, table, None, margin=4)
        self.setLayout(row((self.history, 7), (plot, 4), figures, (self.users, 4), spacing=2))

    def draw(self, state: RunState) -> None:
        if self.changed("history", state.results):
            self.history.draw(state)
        for when, measurement in (("before", state.before), ("after", state.after)):
            if self.changed(when, measurement):
                self._draw_frames(when, measurement)
        self.users.setVisible(state.bench.tbs is not None)
        if self.changed("users", state.plan):
            self.users.draw(state.plan)

    def _draw_frames(self, when: str, measurement: Measurement | None) -> None:
        quality = measurement and measurement.reading and measurement.reading.quality
        texts = ["–"] * len(FIGURES)
        points = quality.constellation if quality else np.zeros(0)
        self.symbols[when].setData(points.real, points.imag)
        if measurement and quality:
            texts = [
                str(measurement.cycle),
                f"{quality.sinr_db:.1f}",
                f"{rate(quality.sinr_db):.2f}",
                f"{100 * quality.evm:.1f}",
                f"{quality.ber:.1e}".replace("e-0", "e-") if quality.bit_errors else "0",
                str(quality.bits),
            ]
        for name, text in zip(FIGURES, texts, strict=True):
            self.figures[when, name].setText(text)
