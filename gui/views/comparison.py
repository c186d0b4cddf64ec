"""The centre of the window during a comparison: each visit, and at the end the verdicts."""

import numpy as np

from gui import theme
from gui.plot import Plot
from gui.views.view import View
from gui.widgets import column, label
from hil.loop.jobs import ComparisonJob, MethodResult
from hil.pictures.views.state import RunState

WHISKER = 0.06


class ComparisonView(View):
    period_s = 0.12

    def __init__(self) -> None:
        super().__init__()
        key = [("● visit", theme.SKY), ("┼ mean, with its 95 % interval", theme.ORANGE)]
        plot = self.plot = Plot("SINR at each method's layout", "Method", "SINR (dB)", key=key)
        self.visits, self._intervals = plot.dots("o", 6, theme.SKY), plot.curve(theme.ORANGE)
        self.verdicts = label(wrap=True)
        self.setLayout(column((plot, 1), self.verdicts))

    def draw(self, state: RunState) -> None:
        job, plot = state.job, self.plot
        if not isinstance(job, ComparisonJob):
            return
        if not self.changed("visits", job, state.visits, state.compared):
            return
        rows = [(visit.entry, visit.round, visit.sinr_db) for visit in state.visits]
        entries, rounds, sinr_db = np.array(rows, float).reshape(-1, 3).T
        self.visits.setData(entries - 0.1 - 0.2 * (1 - rounds / job.repeats), sinr_db)
        strokes = [point for n, r in enumerate(state.compared) for point in _strokes(n, r)]
        ends = np.array(strokes, float).reshape(-1, 2)
        self._intervals.setData(*ends.T, connect="pairs")
        shown_db = np.r_[sinr_db, ends[:, 1]] if rows else np.array([0, 20])
        y_range = shown_db.min() - 1, shown_db.max() + 1
        plot.setRange(xRange=(-0.6, len(job.methods) - 0.4), yRange=y_range, padding=0)
        plot.getAxis("bottom").setTicks([list(enumerate(job.methods))])
        plot.set_note("" if rows else "The methods are choosing their layouts.")
        plot.columns = lambda: {"method_number": entries, "round": rounds, "sinr_db": sinr_db}
        self.verdicts.setText("\n".join(map(_verdict, state.compared[1:])))


def _strokes(x: int, result: MethodResult) -> list[tuple[float, float]]:
    low, high = result.sinr_interval_db
    bars = (low, WHISKER / 2), (result.sinr_db, WHISKER), (high, WHISKER / 2)
    return [(x, low), (x, high), *((x + side * half, y) for y, half in bars for side in (-1, 1))]


def _verdict(result: MethodResult) -> str:
    paired = result.differences[0]
    low, high = paired.interval_db
    return (
        f" {result.method} against {paired.against}: {paired.difference_db:+.2f} dB "
        f"({low:+.2f} to {high:+.2f}), {paired.verdict}. Moves: {result.moves}, in "
        f"{result.bench_seconds:.0f} s."
    )
