"""How the last solve converged, and how long the solves take."""

import numpy as np

from gui import theme
from gui.plot import Floats, Plot
from gui.views.view import View
from gui.widgets import row
from hil.pictures.views.state import RunState


class Series(Plot):
    """Values counted from 1."""

    def __init__(self, name: str, x_label: str, y_label: str, headers: tuple[str, str]) -> None:
        super().__init__(name, x_label, y_label)
        self.line, self._dots = self.curve(theme.SKY), self.dots("o", 4, theme.SKY)
        self.columns = lambda: dict(zip(headers, self.line.getData(), strict=True))

    def show_values(self, values: Floats, summary: str) -> None:
        numbers = np.arange(1, len(values) + 1)
        self.line.setData(numbers, values)
        self._dots.setData(numbers, values)
        top = 1.1 * values.max(initial=0) or 1
        self.setRange(xRange=(0.5, max(len(values), 2) + 0.5), yRange=(0, top), padding=0)
        self.getAxis("bottom").setTicks([[(n, str(n)) for n in numbers[:: len(values) // 5 + 1]]])
        self.set_caption(summary.format(values[-1]) if len(values) else self.title)
        self.set_note("" if len(values) else "Nothing solved yet.")


class SolverView(View):
    def __init__(self) -> None:
        super().__init__()
        self.convergence = Series(
            "Convergence", "Iteration", "Worst case (bit/s/Hz)", ("iteration", "rate")
        )
        self.times = Series("Solve time", "Recent solves", "Time (ms)", ("solve", "time_ms"))
        self.setLayout(row(self.convergence, self.times, spacing=0))

    def draw(self, state: RunState) -> None:
        if self.changed("solves", state.solved):
            rates = np.array(state.solved.design.history if state.solved else ())
            self.convergence.show_values(rates, "Reached {:.2f} bit/s/Hz")
            self.times.show_values(1000 * np.array(state.solve_seconds), "Solved in {:.1f} ms")
