"""The centre of the window during a scan: the measured maps, as they fill in."""

from functools import partial

import numpy as np

from gui import theme
from gui.colour_bar import ColourBar, with_colour_bar
from gui.plot import Floats, Picture, Plot, grid_columns
from gui.views.view import View
from gui.widgets import column, row
from hil.loop.jobs import ScanJob
from hil.pictures.views.link import cell_means
from hil.pictures.views.maps import FAR_CORNERS_M
from hil.pictures.views.state import RunState
from hil.procedures.scan.plan import step_m

MM = 1000
RANGE_DB = 30


class MeasuredMap(Plot):
    def __init__(self, name: str, quantity: str, unit: str) -> None:
        super().__init__(name, "x (mm)", "y (mm)")
        self.setAspectLocked(True)
        self.values: Floats = np.zeros((0, 0))
        self._quantity, self._picture = quantity, Picture(smooth=False)
        self.addItem(self._picture)
        self.antenna = self.dots("o", 9, theme.WHITE, "k")
        self._bar = ColourBar(unit)
        with_colour_bar(self._bar, self)

    def show_values(self, values: Floats, corners_mm: Floats, step_mm: float) -> None:
        self.values, known = values, np.isfinite(values)
        self._picture.setVisible(bool(known.any()))
        low_mm, high_mm = corners_mm + step_mm * np.array([[-0.5], [0.5]])
        self.setRange(xRange=(low_mm[0], high_mm[0]), yRange=(low_mm[1], high_mm[1]), padding=0.01)
        (left, bottom), (right, top), (rows, columns) = *corners_mm, values.shape
        x_mm, y_mm = np.linspace(left, right, columns), np.linspace(bottom, top, rows)
        self.columns = partial(grid_columns, ("x_mm", "y_mm", self._quantity), x_mm, y_mm, values)
        if known.any():
            high = float(np.floor(values[known].max()) + 1)
            low = float(np.clip(np.floor(values[known].min()), high - RANGE_DB, high - 2))
            self._bar.set_scale((low, high))
            self._picture.show_grid(values, (low, high), corners_mm, lone_cell=step_mm)


class ScanView(View):
    period_s, travel_period_s = 0.12, 0.04

    def __init__(self) -> None:
        super().__init__()
        self.maps = (
            MeasuredMap("Measured SINR", "sinr_db", "dB"),
            MeasuredMap("Wanted signal", "wanted_dbm", "dBm"),
            MeasuredMap("Interference and noise", "interference_dbm", "dBm"),
        )
        sinr, *powers = (each.figure for each in self.maps)
        self.setLayout(row((sinr, 3), (column(*powers, spacing=0), 2), spacing=0))

    def draw(self, state: RunState) -> None:
        job = state.job
        if not isinstance(job, ScanJob):
            return
        self.maps[0].antenna.setData(pos=MM * state.layout.pose(job.end).positions_m[[job.antenna]])
        if not self.changed("maps", job, state.scanned):
            return
        reached_m = state.bench.array(job.end).regions[job.antenna].nearest(FAR_CORNERS_M)
        corners_m = np.array([reached_m.min(axis=0), reached_m.max(axis=0)])
        pitch_m = step_m(state.bench, job)
        means = cell_means(state.scanned, corners_m[0], corners_m[1], pitch_m)
        for plot, values in zip(self.maps, means, strict=True):
            plot.show_values(values, MM * corners_m, MM * pitch_m)
        heard_db = means[0][np.isfinite(means[0])]
        figures = (
            len(heard_db) and f": best {heard_db.max():.1f}, median {np.median(heard_db):.1f} dB"
        )
        self.maps[0].set_caption(f"{self.maps[0].title}{figures or ''}")
