"""The figures of one draw: channel gain over the receive region, and the beampatterns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hil.pictures.figures import output
from hil.pictures.figures.output import Drawing, blank_figure
from solver.arrays import Floats
from solver.channel import arrival_cosines, channel, jammer_channel, steering
from solver.links import watts
from solver.methods import solve
from solver.problem import Design, Problem
from solver.scenarios import Scenario, draw_problem

REGION_POINTS = 91
SKY_POINTS = 161
PATTERN_FLOOR_DB = -50.0
ARRAYS = {"fpa": "Fixed arrays", "fp-bcd": "Fluid arrays (FP-BCD)"}

_ANTENNA_MARKERS = {"fpa": ("s", "white"), "fp-bcd": ("o", output.VERMILION)}
_SOURCE_MARKERS = {"LBS": ("*", "white"), "TBS": ("s", output.ORANGE), "jammer": ("X", "red")}


@dataclass(frozen=True, eq=False)
class Draw:
    scenario: Scenario
    problem: Problem
    designs: dict[str, Design]  # by method


def solved_draw(scenario: Scenario, seed: int) -> Draw:
    problem = draw_problem(scenario, seed)
    return Draw(scenario, problem, {method: solve(problem, method, seed=seed) for method in ARRAYS})


def link_gain(draw: Draw, method: str, rx_m: Floats) -> Floats:
    """‖h‖² from all the LBS's antennas, where the method put them, to an antenna at each point."""
    problem, lbs_m = draw.problem, draw.designs[method].lbs_positions_m
    return (np.abs(channel(problem.link, rx_m, lbs_m, problem.wavelength_m)) ** 2).sum(axis=1)


def jammer_gain(draw: Draw, _method: str, rx_m: Floats) -> Floats:
    assert draw.problem.jammer is not None
    streams = jammer_channel(draw.problem.jammer, rx_m, draw.problem.wavelength_m)
    return (np.abs(streams) ** 2).sum(axis=1) / watts(draw.scenario.jammer_power_dbm)


def pattern_gain(draw: Draw, method: str, directions: Floats) -> Floats:
    """|vᴴa|², as a fraction of the most that so many antennas can give."""
    design = draw.designs[method]
    responses = steering(design.aerial_positions_m, directions, draw.problem.wavelength_m)
    return np.abs(design.combiner.conj() @ responses) ** 2 / len(design.combiner)


def channel_gain_drawing(draw: Draw, caption: str) -> Drawing:
    figure = blank_figure(10, 4.4)
    gains = {"LBS": link_gain, "jammer": jammer_gain}
    rows: list[tuple[object, ...]] = []
    for axes, (source, gain) in zip(figure.subplots(1, 2), gains.items(), strict=True):
        rows += _gain_panel(axes, draw, source, gain)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    figure.suptitle(caption, fontsize="medium")
    return Drawing(figure, ("source", "point", "x_wavelengths", "y_wavelengths", "gain_db"), rows)


def beampattern_drawing(draw: Draw, caption: str) -> Drawing:
    figure = blank_figure(10, 5.2)
    panels = figure.subplots(1, 2)
    rows: list[tuple[object, ...]] = []
    for axes, method in zip(panels, ARRAYS, strict=True):
        rows += _pattern_panel(axes, draw, method)
    figure.colorbar(axes.images[0], ax=panels, label="Gain against all antennas in phase (dB)")
    title = "Direct paths (large) and scattered ones (small)"
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, title=title
    )
    figure.suptitle(caption, fontsize="medium")
    return Drawing(figure, ("method", "point", "u", "v", "gain_db"), rows)


def _gain_panel(
    axes: Axes, draw: Draw, source: str, gain: Callable[[Draw, str, Floats], Floats]
) -> Iterator[tuple[object, ...]]:
    wavelength_m = draw.problem.wavelength_m
    half = draw.scenario.region_wavelengths / 2
    points = _square(half, REGION_POINTS)
    map_db = _decibels(gain(draw, "fp-bcd", points * wavelength_m))
    image = _show(axes, map_db, half)
    axes.figure.colorbar(image, ax=axes, label="Channel power gain (dB)")
    yield from _rows(source, "map", points, map_db)
    means_db = []
    for method, name in ARRAYS.items():
        rx_m = draw.designs[method].aerial_positions_m
        at_antennas = gain(draw, method, rx_m)
        _mark(axes, rx_m / wavelength_m, *_ANTENNA_MARKERS[method], size=60, label=name)
        means_db.append(float(_decibels(at_antennas.mean())))
        yield from _rows(source, method, rx_m / wavelength_m, _decibels(at_antennas))
    title = "From the {}: {:.1f} dB fixed, {:.1f} dB fluid".format(source, *means_db)
    axes.set_title(title.replace("-", "−"), fontsize="medium")
    axes.set(xlabel="x (λ)", ylabel="y (λ)")


def _pattern_panel(axes: Axes, draw: Draw, method: str) -> Iterator[tuple[object, ...]]:
    sky = _square(1, SKY_POINTS)
    visible = np.linalg.norm(sky, axis=1) <= 1
    sky_db = np.where(visible, _decibels(pattern_gain(draw, method, sky)), np.nan)
    _show(axes, sky_db, 1, vmin=PATTERN_FLOOR_DB, vmax=0)
    yield from _rows(method, "map", sky[visible], sky_db[visible])
    direct = []
    for source, arrivals in _arrivals(draw.problem).items():
        gains_db = _decibels(pattern_gain(draw, method, arrivals))
        _mark(axes, arrivals[1:], *_SOURCE_MARKERS[source], size=25)
        _mark(axes, arrivals[:1], *_SOURCE_MARKERS[source], size=110, label=source)
        direct.append(f"{source} {gains_db[0]:.1f}".replace("-", "−"))
        yield from _rows(method, source, arrivals, gains_db)
    rate = draw.designs[method].worst_case_rate
    title = f"{ARRAYS[method]}: {rate:.2f} bit/s/Hz\n{', '.join(direct)} dB"
    axes.set_title(title, fontsize="medium")
    axes.set(xlabel="u = cos(elevation) cos(azimuth)", ylabel="v = cos(elevation) sin(azimuth)")


def _arrivals(problem: Problem) -> dict[str, Floats]:
    """Each source's paths, the direct one first."""
    arrivals = {"LBS": problem.link.arrivals}
    if problem.tbs:
        arrivals["TBS"] = problem.tbs.to_aerial.arrivals
    if problem.jammer:
        arrivals["jammer"] = arrival_cosines(problem.jammer.arrivals_deg)
    return arrivals


def _square(half_side: float, per_side: int) -> Floats:
    """(per_side², 2) points, with x changing fastest."""
    axis = np.linspace(-half_side, half_side, per_side)
    return np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)


def _show(axes: Axes, values: Floats, half_side: float, **scale: Any) -> Any:
    per_side = round(np.sqrt(len(values)))
    edge = half_side * per_side / (per_side - 1)  # the points are the pixels' centres
    image = values.reshape(per_side, per_side)
    return axes.imshow(image, origin="lower", extent=(-edge, edge, -edge, edge), **scale)


def _mark(
    axes: Axes, points: Floats, marker: str, colour: str, size: float, label: str | None = None
) -> None:
    x, y = points.T
    axes.scatter(
        x,
        y,
        size,
        colour,
        marker=marker,
        label=label,
        edgecolors="black",
        linewidths=0.7,
        clip_on=False,
    )


def _rows(panel: str, kind: str, points: Floats, values_db: Floats) -> Iterator[tuple[object, ...]]:
    for (x, y), value_db in zip(points.round(6), values_db.round(3), strict=True):
        yield panel, kind, x, y, value_db


def _decibels(power: Floats) -> Floats:
    return 10 * np.log10(np.maximum(power, 1e-30))
