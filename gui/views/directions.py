"""The Bartlett, Capon and MUSIC spectra of the sounding, under the paths that the loop fitted."""

from functools import partial

import numpy as np

from gui.background import Latest
from gui.colour_bar import ColourBar, with_colour_bar
from gui.plot import Floats
from gui.views.sky import Sky, direction_text
from gui.views.view import View
from gui.widgets import choice, column, label, row, yielding
from hil.pictures.views.patterns import marks
from hil.pictures.views.spectrum import Estimator, Source, spatial_spectrum_db
from hil.pictures.views.state import RunState

RANGE_DB = 30


class DirectionsView(View):
    period_s = 0.5

    def __init__(self) -> None:
        super().__init__()
        self.estimator = choice(
            "Estimator", {name: name for name in ("Bartlett", "Capon", "MUSIC")}
        )
        self.source = choice("Of what", {"Interference": "interference", "Wanted link": "wanted"})
        self.sky = Sky("Spatial spectrum", "level_db")
        self._bar = ColourBar("Against the peak (dB)", top=40)
        self._readout = yielding(label(muted=True))
        self._scan = Latest(self)
        self._scan.done.connect(self._show)
        self.sky.hovered.connect(self._hover)
        choices = row((self.estimator, 1), (self.source, 1), margin=2)
        figure = with_colour_bar(self._bar, self.sky)
        self.setLayout(column(choices, (figure, 1), self._readout, spacing=0))

    def draw(self, state: RunState) -> None:
        chosen = self.estimator.currentData(), self.source.currentData()
        if not self.changed("scan", state.bench, state.belief, *chosen):
            return
        if state.scene and not state.by_measurement:
            found = marks(state.scene)
            self.sky.show_marks(found.wanted, found.interferers, found.tbs)
        else:
            self.sky.show_marks()
        self._scan.ask(partial(_scan, state, *chosen))

    def _show(self, result: tuple[Floats | None, str]) -> None:
        levels_db, caption = result
        low = -RANGE_DB if levels_db is None else np.clip(np.nanmin(levels_db), -RANGE_DB, -1)
        levels = float(np.floor(low)), 0.0
        self._bar.set_scale(levels)
        self.sky.show_values(levels_db, levels)
        self.sky.set_caption(caption)

    def _hover(self, point: Floats | None) -> None:
        inside = point is not None and np.hypot(*point) <= 1
        self._readout.setText(f" {direction_text(point)}" if point is not None and inside else "")


def _scan(state: RunState, estimator: Estimator, source: Source) -> tuple[Floats | None, str]:
    if state.scene is None:
        return None, "Nothing has been sounded yet"
    levels_db = spatial_spectrum_db(state.scene, state.sounded, estimator, source)
    if levels_db is None:
        return None, "This bench measures no directions"
    return levels_db, f"{estimator} spectrum, under the fitted paths"
