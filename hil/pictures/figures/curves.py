"""The figures that average over draws: convergence, and rate against a parameter."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hil.pictures.figures import output
from hil.pictures.figures.output import RATE_LABEL, Drawing, blank_figure
from hil.studies.plan import Sweep
from hil.studies.studies import Point, SolverStudy, Values
from solver.scenarios import Scenario

Line = dict[str, Any]  # of a sweep's summary

ITERATIONS_SHOWN = 30
CONVERGENCE_POWERS_DBM = {8.0: output.GREEN, 10.0: output.BLUE, 12.0: output.VERMILION}
CONVERGENCE_UNCERTAINTIES_DEG = {0.0: "o--", 4.0: "s-"}
METHOD_STYLES = {
    "multistart": (output.BLACK, "*-"),
    "fp-bcd": (output.VERMILION, "o-"),
    "fas-ao": (output.BLUE, "s--"),
    "fas-pgd": (output.SKY, "D--"),
    "fas-as": (output.PURPLE, "P--"),
    "rx-fas": (output.GREEN, "v-."),
    "tx-fas": (output.ORANGE, "^-."),
    "fpa": (output.GREY, "x:"),
}


@dataclass(frozen=True)
class RateAxis:
    parameter: str
    label: str
    values: tuple[float, ...]
    quick_values: tuple[float, ...]


RATE_AXES = {
    "rate-power": RateAxis(
        "lbs_power_dbm", "LBS power (dBm)", (0, 2.5, 5, 7.5, 10, 12.5, 15, 17.5, 20), (0, 10, 20)
    ),
    "rate-region": RateAxis(
        "region_wavelengths", "Side of the region (λ)", (2, 2.5, 3, 4, 5, 6, 7), (2, 3, 5)
    ),
    "rate-uncertainty": RateAxis(
        "uncertainty_deg", "Uncertainty of the jammer's angles, Δ (°)", (0, 2, 4, 6, 8), (0, 4, 8)
    ),
    "rate-users": RateAxis(
        "aerial_users", "Aerial users; the rate is the lowest of theirs", (1, 2, 3, 4, 6), (1, 2, 3)
    ),
}


@dataclass(frozen=True)
class ConvergenceStudy(SolverStudy):
    """A row for each iteration. A solver that has stopped keeps its last rate."""

    columns: ClassVar[tuple[str, ...]] = ("worst_case_rate",)
    averaged: ClassVar[tuple[str, ...]] = columns
    step_column: ClassVar[str | None] = "iteration"

    def run(self, point: Point, method: str, seed: int) -> Iterable[Values]:
        history = self.solved(point, method, seed)[1].history
        return [(history[min(step, len(history) - 1)],) for step in range(self.steps)]


def convergence_sweep(scenario: Scenario, seeds: range) -> Sweep:
    grid = {
        "lbs_power_dbm": list(CONVERGENCE_POWERS_DBM),
        "uncertainty_deg": list(CONVERGENCE_UNCERTAINTIES_DEG),
    }
    return Sweep(ConvergenceStudy(scenario, ITERATIONS_SHOWN), grid, ("fp-bcd",), seeds)


def convergence_drawing(lines: Sequence[Line], caption: str) -> Drawing:
    figure = blank_figure(6.4, 4.6)
    axes = figure.subplots()
    for power_dbm, colour in reversed(CONVERGENCE_POWERS_DBM.items()):
        for uncertainty_deg, style in CONVERGENCE_UNCERTAINTIES_DEG.items():
            point = {"lbs_power_dbm": power_dbm, "uncertainty_deg": uncertainty_deg}
            curve = [line for line in lines if point.items() <= line.items()]
            label = f"{power_dbm:g} dBm, Δ = {uncertainty_deg:g}°"
            _plot(axes, curve, "iteration", label, colour, style)
    axes.set(xlabel="Iteration of FP-BCD", xticks=[1, *range(5, ITERATIONS_SHOWN + 1, 5)])
    return _finished(figure, lines, caption, legend_columns=3)


def rate_drawing(axis: RateAxis, lines: Sequence[Line], caption: str) -> Drawing:
    figure = blank_figure(6.4, 4.6)
    axes = figure.subplots()
    for method, (colour, style) in METHOD_STYLES.items():
        if curve := [line for line in lines if line["method"] == method]:
            _plot(axes, curve, axis.parameter, method, colour, style)
    axes.set(xlabel=axis.label, xticks=sorted({line[axis.parameter] for line in lines}))
    return _finished(figure, lines, caption, legend_columns=4)


def _plot(axes: Axes, curve: list[Line], along: str, label: str, colour: str, style: str) -> None:
    x, mean, ci95 = (
        np.array([line[key] for line in curve], float)
        for key in (along, "worst_case_rate_mean", "worst_case_rate_ci95")
    )
    axes.errorbar(x, mean, ci95, fmt="none", color=colour, elinewidth=0.6, capsize=3, alpha=0.5)
    axes.plot(x, mean, style, color=colour, label=label, markersize=5, markerfacecolor="none")


def _finished(figure: Figure, lines: Sequence[Line], caption: str, legend_columns: int) -> Drawing:
    (axes,) = figure.axes
    axes.set_ylabel(RATE_LABEL)
    axes.set_title(caption, fontsize="medium")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=legend_columns, frameon=False)
    return Drawing(figure, list(lines[0]), [line.values() for line in lines])
