"""The link as measured: its symbols, and its SINR from cycle to cycle."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from hil.loop.results import quality
from hil.loop.values import CycleResult
from hil.pictures.figures.output import BLACK, BLUE, GREEN, ORANGE, blank_figure
from hil.pictures.report.story import Shown
from hil.pictures.views.link import history

QPSK = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / np.sqrt(2)
MOST_MARKED_CYCLES = 60


def constellations(shown: Shown) -> Figure:
    first, last = quality(shown.finished.before), quality(shown.finished.after)
    assert first and last
    symbols = np.concatenate([first.constellation, last.constellation])
    reach = max(1.6, 1.1 * float(np.percentile(np.abs([symbols.real, symbols.imag]), 99.5)))
    figure = blank_figure(9.6, 4.0)
    for axes, title, link, colour in zip(
        figure.subplots(1, 2), ("Before", "After"), (first, last), (ORANGE, BLUE), strict=True
    ):
        axes.plot(link.constellation.real, link.constellation.imag, ".", color=colour, alpha=0.6)
        axes.plot(QPSK.real, QPSK.imag, "+", color=BLACK, markersize=12)
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
        axes.set(title=f"{title}: EVM {link.evm:.1%}", xlabel="In phase", ylabel="Quadrature")
        axes.grid(alpha=0.3)
    return figure


def sinr_history(results: Sequence[CycleResult]) -> Figure | None:
    if len(results) < 2:
        return None
    columns, figure = history(results), blank_figure(9.6, 3.2)
    axes = figure.subplots()
    for key, label, colour, line, marker in (
        ("sinr_before_db", "Measured before", ORANGE, "--", "s"),
        ("sinr_after_db", "Measured after", BLUE, "-", "o"),
        ("predicted_sinr_db", "Predicted", GREEN, ":", "x"),
    ):
        style = line + (marker if len(results) <= MOST_MARKED_CYCLES else "")
        axes.plot(columns["cycle"], columns[key], style, color=colour, label=label)
    axes.set(xlabel="Cycle", ylabel="SINR (dB)")
    axes.locator_params(axis="x", integer=True)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure
