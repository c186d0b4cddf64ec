"""Each channel's spectrum, and one channel's waterfall."""

import numpy as np
import pyqtgraph as pg

from gui import theme
from gui.colour_bar import ColourBar, with_colour_bar
from gui.plot import Picture, Plot, grid_columns
from gui.views.view import View
from gui.widgets import choice, column, label, row, set_options, yielding
from hil.pictures.views.spectrum import Spectrum
from hil.pictures.views.state import KEPT_SPECTRA, RunState

OFFSET_LABEL = "Offset (MHz)"
WARNED_CAPTURES = 8  # a warning outlasts its capture, which may be on show for one frame only
DEEPEST_DB = 80


class SpectrumView(View):
    def __init__(self) -> None:
        super().__init__()
        self.channel = choice("The channel of the waterfall, drawn on top in the spectrum")
        self.warning = yielding(label())
        self.spectrum = Plot("Spectrum", OFFSET_LABEL, "dBFS per bin")
        self.waterfall = Plot("Waterfall", OFFSET_LABEL, "Captures ago")
        self.waterfall.getAxis("left").setWidth(38)
        self.waterfall.invertY(True)
        self.curves: list[pg.PlotCurveItem] = []
        self._picture = Picture(smooth=False)
        self.waterfall.addItem(self._picture)
        self._bar = ColourBar("dBFS per bin")
        plots = row((self.spectrum, 5), (with_colour_bar(self._bar, self.waterfall), 6), spacing=0)
        header = row(self.channel, (self.warning, 1), margin=2)
        self.setLayout(column(header, (plots, 1), spacing=0))

    def draw(self, state: RunState) -> None:
        if self.changed("bench", state.bench):
            self._arrange(state)
        channel = self.channel.currentIndex()
        if not self.changed("spectra", state.bench, state.spectra, channel):
            return
        self._warn(state.spectra[-WARNED_CAPTURES:])
        self._picture.setVisible(bool(state.spectra))
        self.spectrum.set_note("" if state.spectra else "No samples.")
        for number, curve in enumerate(self.curves):
            curve.setVisible(bool(state.spectra))
            curve.setZValue(number == channel)
            curve.setOpacity(1 if number == channel else 0.55)
        if state.spectra:
            self._draw_spectra(state.spectra, channel)
        else:
            self.spectrum.columns = self.waterfall.columns = dict

    def _arrange(self, state: RunState) -> None:
        for curve in self.curves:
            self.spectrum.removeItem(curve)
        channels = range(len(state.bench.receiver.each_antenna))
        self.curves = [self.spectrum.curve(theme.SERIES[n % len(theme.SERIES)]) for n in channels]
        set_options(self.channel, {f"Channel {n}": n for n in channels})
        for n in channels:
            swatch = pg.QtGui.QPixmap(10, 10)
            swatch.fill(pg.mkColor(theme.SERIES[n % len(theme.SERIES)]))
            self.channel.setItemIcon(n, pg.QtGui.QIcon(swatch))
        edge_mhz = state.bench.signal.sample_rate_hz / 2e6
        self.spectrum.setRange(xRange=(-edge_mhz, edge_mhz), yRange=(-80, 0), padding=0)
        self.waterfall.setRange(xRange=(-edge_mhz, edge_mhz), yRange=(0, KEPT_SPECTRA), padding=0)

    def _warn(self, recent: tuple[Spectrum, ...]) -> None:
        clipped = any(spectrum.clipped for spectrum in recent)
        text = " ⚠ CLIPPING: lower the gain or power" if clipped else " No clipping" * bool(recent)
        if text != self.warning.text():
            self.warning.setText(text)
            alarm = f"background: {theme.ORANGE}; color: black; font-weight: bold"
            self.warning.setStyleSheet(alarm if clipped else f"color: {theme.MUTED}")

    def _draw_spectra(self, spectra: tuple[Spectrum, ...], channel: int) -> None:
        newest = spectra[-1]
        offsets_mhz = newest.offsets_hz / 1e6
        for curve, levels_dbfs in zip(self.curves, newest.levels_dbfs, strict=True):
            curve.setData(offsets_mhz, levels_dbfs)
        rows = np.array([spectrum.levels_dbfs[channel] for spectrum in reversed(spectra)])
        high = 10 * np.ceil(max(rows.max(), newest.levels_dbfs.max()) / 10)
        low = 10 * np.floor(min(rows.min(), newest.levels_dbfs.min()) / 10)
        levels = float(np.clip(low, high - DEEPEST_DB, high - 10)), float(high)
        self.spectrum.setYRange(*levels, padding=0.03)
        self._bar.set_scale(levels)
        corners = (offsets_mhz[0], 0), (offsets_mhz[-1], max(len(rows) - 1, 1))
        self._picture.show_grid(rows, levels, corners)
        self.spectrum.columns = lambda: (
            {"offset_hz": newest.offsets_hz}
            | {f"channel_{n}_dbfs": levels_dbfs for n, levels_dbfs in enumerate(newest.levels_dbfs)}
        )
        self.waterfall.columns = lambda: grid_columns(
            ("offset_hz", "captures_ago", "level_dbfs"),
            newest.offsets_hz,
            np.arange(len(rows), dtype=float),
            rows,
        )
