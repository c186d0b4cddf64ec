"""The figures of one draw: channel gain over the receive region, and the beampatterns."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hil.pictures.figures import output
from hil.pictures.figures.output import Drawing, blank_figure
from solver.arrays import Complexes, Floats
from solver.channel import arrival_cosines, channel, jammer_channel, steering
from solver.evaluation import aerial_rates
from solver.links import watts
from solver.methods import solve
from solver.problem import AerialUser, Design, Problem
from solver.scenarios import Scenario, draw_problem

REGION_POINTS = 91
SKY_POINTS = 161
PATTERN_FLOOR_DB = -50.0
SHOWN_AERIAL_USERS = 3
ARRAYS = {"fpa": "Fixed arrays", "fp-bcd": "Fluid arrays (FP-BCD)"}

_ANTENNA_MARKERS = {"fpa": ("s", "white"), "fp-bcd": ("o", output.VERMILION)}
_SOURCE_MARKERS = {"LBS": ("*", "white"), "TBS": ("s", output.ORANGE), "jammer": ("X", "red")}
_USER_MARKERS = {"its user": ("^", "white"), "other users": ("v", output.ORANGE)}
_GAIN_LABEL = "Gain against all antennas in phase (dB)"
_PATHS_TITLE = "Direct paths (large) and scattered ones (small)"

Pattern = Callable[[Floats], Floats]  # from (P, 2) direction cosines to gains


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
    at = design.aerial_positions_m / draw.problem.wavelength_m
    return array_gain(at, design.combiner.conj(), directions)


def array_gain(positions_wl: Floats, weights: Complexes, directions: Floats) -> Floats:
    """|weights·a|², as a fraction of the most that so many antennas can give."""
    most = len(weights) * np.vdot(weights, weights).real
    return np.abs(weights @ steering(positions_wl, directions, 1.0)) ** 2 / most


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
        title = f"{ARRAYS[method]}: {draw.designs[method].worst_case_rate:.2f} bit/s/Hz"
        sources = _arrivals(draw.problem.aerials[0], draw.problem.tbs is not None)
        rows += _pattern_panel(axes, method, partial(pattern_gain, draw, method), sources, title)
    figure.colorbar(axes.images[0], ax=panels, label=_GAIN_LABEL)
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, title=_PATHS_TITLE
    )
    figure.suptitle(caption, fontsize="medium")
    return Drawing(figure, ("method", "point", "u", "v", "gain_db"), rows)


def user_beams_drawing(scenario: Scenario, seed: int, caption: str) -> Drawing:
    """A column for each aerial user: the LBS's beam for it, and below that its own pattern."""
    problem = draw_problem(replace(scenario, aerial_users=SHOWN_AERIAL_USERS), seed)
    design, figure = solve(problem, seed=seed), blank_figure(11, 8.2)
    panels, rates = figure.subplots(2, SHOWN_AERIAL_USERS), aerial_rates(problem, design)
    rows: list[tuple[object, ...]] = []
    for u, (user, part) in enumerate(zip(problem.aerials, design.aerials, strict=True)):
        (above, below), name = panels[:, u], f"user {u + 1}"
        beam = partial(array_gain, design.lbs_positions_m / problem.wavelength_m, part.lbs_precoder)
        others = [one.link.departures[:1] for one in problem.aerials if one is not user]
        toward = {"its user": user.link.departures[:1], "other users": np.concatenate(others)}
        rows += _sky_map(above, f"LBS to {name}", beam)
        for kind, directions in toward.items():
            _mark(above, directions, *_USER_MARKERS[kind], size=90, label=kind)
            rows += _rows(f"LBS to {name}", kind, directions, _decibels(beam(directions)))
        share = np.vdot(part.lbs_precoder, part.lbs_precoder).real / problem.lbs_power_w
        above.set_title(
            f"The LBS's beam for {name}\n{100 * share:.0f} % of its power", fontsize="medium"
        )
        above.set(xlabel="cos(elevation) cos(azimuth)", ylabel="sin(elevation)")
        at = part.aerial_positions_m / problem.wavelength_m
        pattern = partial(array_gain, at, part.combiner.conj())
        title = f"User {u + 1}: {rates[u]:.2f} bit/s/Hz"
        rows += _pattern_panel(below, name, pattern, _arrivals(user, False), title)
    figure.colorbar(below.images[0], ax=panels, shrink=0.6, label=_GAIN_LABEL)
    (first, names), (more, more_names) = (a.get_legend_handles_labels() for a in (above, below))
    figure.legend(
        first + more, names + more_names, loc="outside lower center", ncols=4, title=_PATHS_TITLE
    )
    figure.suptitle(f"{caption}, by multistart", fontsize="medium")
    return Drawing(figure, ("panel", "point", "u", "v", "gain_db"), rows)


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


def _sky_map(axes: Axes, panel: str, gain: Pattern) -> Iterator[tuple[object, ...]]:
    sky = _square(1, SKY_POINTS)
    visible = np.linalg.norm(sky, axis=1) <= 1
    sky_db = np.where(visible, _decibels(gain(sky)), np.nan)
    _show(axes, sky_db, 1, vmin=PATTERN_FLOOR_DB, vmax=0)
    yield from _rows(panel, "map", sky[visible], sky_db[visible])


def _pattern_panel(
    axes: Axes, panel: str, gain: Pattern, sources: dict[str, Floats], title: str
) -> Iterator[tuple[object, ...]]:
    yield from _sky_map(axes, panel, gain)
    direct = []
    for source, arrivals in sources.items():
        gains_db = _decibels(gain(arrivals))
        _mark(axes, arrivals[1:], *_SOURCE_MARKERS[source], size=25)
        _mark(axes, arrivals[:1], *_SOURCE_MARKERS[source], size=110, label=source)
        direct.append(f"{source} {gains_db[0]:.1f}".replace("-", "−"))
        yield from _rows(panel, source, arrivals, gains_db)
    axes.set_title(f"{title}\n{', '.join(direct)} dB", fontsize="medium")
    axes.set(xlabel="u = cos(elevation) cos(azimuth)", ylabel="v = cos(elevation) sin(azimuth)")


def _arrivals(user: AerialUser, with_tbs: bool) -> dict[str, Floats]:
    """Each source's paths, the direct one first."""
    arrivals = {"LBS": user.link.arrivals}
    if with_tbs:
        arrivals["TBS"] = user.from_tbs.arrivals
    if user.jammer:
        arrivals["jammer"] = arrival_cosines(user.jammer.arrivals_deg)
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
