"""The wanted link over frequency and over delay, from the latest capture."""

import numpy as np
import pyqtgraph as pg

from gui import theme
from gui.plot import Floats, Plot
from gui.views.spectrum import OFFSET_LABEL
from gui.views.view import View
from gui.widgets import row
from hil.pictures.views.link import frequency_response
from hil.pictures.views.state import RunState

PROFILE_RANGE_DB = 30


class ChannelView(View):
    """Each receive channel has the colour that it has in the spectrum."""

    def __init__(self) -> None:
        super().__init__()
        self.response = Plot("Frequency response", OFFSET_LABEL, "Gain (dB)")
        self.profile = Plot("Delay profile", "Delay (µs)", "Power (dB)")
        self._curves: dict[Plot, list[pg.PlotCurveItem]] = {self.response: [], self.profile: []}
        self.setLayout(row(self.response, self.profile, spacing=0))

    def draw(self, state: RunState) -> None:
        if not self.changed("latest", state.latest):
            return
        band = state.latest and state.latest.reading and state.latest.reading.band
        for plot in self._curves:
            plot.set_note("" if band else "Nothing measured.")
        if not (band and state.latest):
            for plot in self._curves:
                self._trace(plot, "", np.zeros(0), "", np.zeros((0, 0)), 1)
            self.profile.set_caption(self.profile.title)
            return
        offsets_hz, gains_db = frequency_response(state.latest)
        self._trace(self.response, "offset_hz", offsets_hz, "gain_db", gains_db, 1e-6)
        self.response.setYRange(gains_db.min() - 2, gains_db.max() + 2, padding=0)
        delays_s, power_db = band.delay_profile()
        self._trace(self.profile, "delay_s", delays_s, "power_db", power_db, 1e6)
        self.profile.setYRange(-PROFILE_RANGE_DB, 1, padding=0)
        spread = f"{1e9 * band.delay_spread_s:.0f} ns RMS" if band.delay_spread_s else "flat"
        self.profile.set_caption(f"Delays: {spread}")

    def _trace(
        self, plot: Plot, x_name: str, x: Floats, y_name: str, y: Floats, x_scale: float
    ) -> None:
        """`y` is (points, channels)."""
        curves = self._curves[plot]
        while len(curves) < y.shape[1]:
            curves.append(plot.curve(theme.SERIES[len(curves) % len(theme.SERIES)]))
        for number, curve in enumerate(curves):
            curve.setData(x_scale * x, y[:, number]) if number < y.shape[1] else curve.clear()
        named = {f"channel_{number}_{y_name}": values for number, values in enumerate(y.T)}
        plot.columns = lambda: {x_name: x} | named if named else {}
