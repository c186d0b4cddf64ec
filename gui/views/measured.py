"""Measured SINRs as bars, for benches that choose by trying."""

import numpy as np
import pyqtgraph as pg

from gui import theme
from gui.plot import Floats, Plot


class SinrBars(Plot):
    def __init__(self, name: str, x_label: str) -> None:
        key = [("■ measured", theme.SKY), ("▼ in use", theme.ORANGE)]
        super().__init__(name, x_label, "SINR (dB)", key=key)
        self.bars = pg.BarGraphItem(x=[], height=[], width=0.7, brush=theme.SKY, pen=pg.mkPen(None))
        self.addItem(self.bars)
        self._in_use = self.dots("t", 11, theme.ORANGE, "k")

    def show_bars(self, sinr_db: Floats, in_use: int | None) -> None:
        """NaN has no bar. `in_use` is an index."""
        x, known = np.arange(len(sinr_db)), np.isfinite(sinr_db)
        low, high = (sinr_db[known].min() - 3, sinr_db[known].max()) if known.any() else (0, 10)
        self.bars.setOpts(x=x[known], y0=low, height=sinr_db[known] - low)
        headroom = 0.08 * (high - low)
        marked = [] if in_use is None or not len(x) else [in_use]
        self._in_use.setData(x[marked], np.where(known, sinr_db, low)[marked] + headroom)
        last = max(len(x), 2) - 1
        self.setRange(xRange=(-0.6, last + 0.6), yRange=(low, high + 2 * headroom), padding=0)
        self.getAxis("bottom").setTicks([[(n, str(n)) for n in x[:: len(x) // 17 + 1]]])
        self.set_note("" if known.any() else "Nothing has been measured yet.")
        self.columns = lambda: {"number": x, "sinr_db": sinr_db}
