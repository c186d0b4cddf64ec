"""Each method against what a sweep or a campaign varied, with 95 % intervals."""

import itertools
import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from hil.pictures.evidence.exhibit import (
    Exhibit,
    Origin,
    counted,
    drawing,
    figure_of,
    graph,
    legend_below,
    name_ticks,
    series_style,
)
from hil.pictures.evidence.pace import GAIN_LABEL, TIME_LABEL
from hil.pictures.figures.output import RATE_LABEL
from hil.procedures.compare.statistics import ber_interval, mean_interval
from hil.studies.stored import Row, Trials
from hil.studies.summary import bound

INTERFERER_POWER = "interferer.power_dbm"
MOST_SETS = 12  # of figures, one for each combination of the other parameters
AXIS_LABELS = {
    INTERFERER_POWER: "Interferer power (dBm)",
    "transmitter.power_dbm": "Wanted power (dBm)",
    "lbs_power_dbm": "LBS power (dBm)",
    "jammer_power_dbm": "Jammer power (dBm)",
    "signal.carrier_hz": "Carrier (Hz)",
    "region_wavelengths": "Side of the region (λ)",
    "by_hand": "Set-up",
    "method": "Method",
}


@dataclass(frozen=True)
class Metric:
    name: str
    label: str
    columns: tuple[str, ...]  # as comparisons, the loop and the solver call it
    scale: float = 1


METRICS = (
    Metric("sinr_db", "SINR (dB)", ("sinr_db", "sinr_after_db")),
    Metric("sinr_nominal_db", "Nominal SINR (dB)", ("nominal_sinr_db",)),
    Metric("ber", "Bit error ratio", ("ber", "ber_after")),
    Metric("evm_percent", "EVM (%)", ("evm", "evm_after"), 100),
    Metric("rate", RATE_LABEL, ("worst_case_rate",)),
)
GAIN = Metric("gain_db", GAIN_LABEL, ("gain_over_typical_db",))


@dataclass(frozen=True)
class Estimate:
    mean: float
    low: float
    high: float
    trials: int
    left_out: int  # those that failed, or had no such figure
    is_bound: bool  # the pilot was not always found, so the truth is worse


def curve_exhibits(trials: Trials) -> Iterator[Exhibit]:
    """Of the last cycle. With several parameters, a set for each combination of the others."""
    numeric = [key for key in trials.grid if all(map(_is_number, trials.values(key)))]
    axis = (
        INTERFERER_POWER if INTERFERER_POWER in numeric else ["method", *trials.grid, *numeric][-1]
    )
    others = [key for key in trials.grid if key != axis]
    combinations = list(itertools.product(*map(trials.values, others)))
    for number, values in enumerate(combinations[:MOST_SETS], 1):
        fixed = dict(zip(others, values, strict=True))
        rows = [row for row in trials.last_steps if fixed.items() <= row.items()]
        note = ", ".join(f"{key} = {value}" for key, value in fixed.items())
        if len(combinations) > MOST_SETS:
            note += f" (one of the first {MOST_SETS} of {len(combinations)} combinations)"
        drawn = [_against(trials, rows, axis, metric, note) for metric in METRICS]
        for exhibit in filter(None, [*drawn, _gain_time(trials, rows, axis, note)]):
            name = exhibit.name + (f"-{number}" if len(combinations) > 1 else "")
            yield Exhibit(name, exhibit.caption, exhibit.drawing)


def estimate(rows: Sequence[Row], metric: Metric) -> Estimate:
    """Over the trials. A lone comparison has the interval of its own visits, a lone run none."""
    column = next((name for name in metric.columns if rows and name in rows[0]), "")
    kept = [row for row in rows if row["status"] == "ok" and _is_number(row.get(column))]
    values, interval = [row[column] for row in kept], (np.nan, np.nan)
    mean = float(np.mean(values)) if kept else np.nan
    own = [[row.get(bound(column, side), np.nan) for side in ("low", "high")] for row in kept]
    if len(kept) == 1:
        interval = tuple(own[0])
        if metric is GAIN and "sinr_high_db" in kept[0]:
            half_db = kept[0]["sinr_high_db"] - kept[0]["sinr_db"]
            interval = (mean - half_db, mean + half_db)
    elif metric.name == "ber" and (bits := sum(row.get("bits_after", 0) for row in kept)):
        interval = ber_interval(values, bits)[1]
    elif kept:
        interval = mean_interval(values)[1]
        if metric.name == "ber":  # no errors in any trial is not a BER of 0
            high = np.fmax(interval[1], min(high for _, high in own))
            interval = (interval[0], high or np.nan)
    low, high = np.array(interval, float)
    if not metric.name.endswith("_db"):
        low = np.maximum(low, 0.0)
    unheard = any(row.get("visits_without_pilot") or row.get("pilot_found") == 0 for row in kept)
    mean, low, high = (metric.scale * value for value in (mean, low, high))
    return Estimate(mean, low, high, len(kept), len(rows) - len(kept), unheard)


def _against(
    trials: Trials, rows: list[Row], axis: str, metric: Metric, note: str
) -> Exhibit | None:
    groups = _grouped(trials, rows, axis)
    found = {key: estimate(own, metric) for key, own in groups.items()}
    logarithmic = metric.name == "ber"
    if not any(e.trials and (e.mean > 0 or e.high > 0 or not logarithmic) for e in found.values()):
        return None
    origin, values = Origin(trials.simulated), trials.values(axis)
    errorless = logarithmic and any(each.mean == 0 < each.high for each in found.values())
    notes = [
        note,
        *_notes(list(found.values())),
        "▽ is a 95 % bound, with no error seen" * errorless,
    ]
    axes = graph(origin, AXIS_LABELS.get(axis, axis), metric.label, *notes, height_in=2.9)
    axes.set_yscale("log" if logarithmic else "linear")
    numeric, entries = all(map(_is_number, values)), dict[str, Artist]()
    for number, method in enumerate(trials.methods):
        own = {value: each for (name, value), each in found.items() if name == method}
        shift = 0.6 * ((number + 0.5) / len(trials.methods) - 0.5) * (axis != "method")
        x = [value if numeric else values.index(value) + shift for value in own]
        style = series_style(number, joined=numeric)
        entries[method] = _draw(axes, x, list(own.values()), style, logarithmic, number)
    if logarithmic:
        low, high = np.log10(axes.get_ylim())
        axes.set_ylim(10 ** np.floor(low - 0.1), min(10 ** np.ceil(high + 0.1), 1))
    if numeric:
        axes.locator_params(axis="x", nbins=6)
    else:
        name_ticks(axes.xaxis, [_shortened(str(value), len(values)) for value in values])
        axes.set_xlim(-0.5, len(values) - 0.5)
    if axis != "method":
        legend_below(axes, entries)
    caption = f"{metric.label} for each method.{_spread_of(found)}"
    name = f"{metric.name.partition('_')[0]}-vs-{re.sub(r'[^a-z0-9]+', '-', axis.lower())}"
    columns = _columns(origin, axis, found, metric)
    return Exhibit(name.removesuffix("-dbm"), caption, drawing(figure_of(axes), columns))


def _gain_time(trials: Trials, rows: list[Row], axis: str, note: str) -> Exhibit | None:
    groups, origin = _grouped(trials, rows, axis), Origin(trials.simulated)
    found = {key: estimate(own, GAIN) for key, own in groups.items()}
    if not any(each.trials for each in found.values()):
        return None
    spent = Metric("seconds", TIME_LABEL, ("bench_seconds",))
    seconds = {key: estimate(own, spent).mean for key, own in groups.items()}
    axes = graph(origin, TIME_LABEL, GAIN_LABEL, note, *_notes(list(found.values())), height_in=2.9)
    entries: dict[str, Artist] = {}
    for number, method in enumerate(trials.methods):
        keys, style = [key for key in found if key[0] == method], series_style(number, joined=False)
        x, own = [seconds[key] for key in keys], [found[key] for key in keys]
        entries[method] = _draw(axes, x, own, style, False, number)
    legend_below(axes, entries)
    columns = _columns(origin, axis, found, GAIN)
    columns[origin.column("bench_seconds")] = list(seconds.values())
    caption = (
        "Each method's gain against the time that it took, with a mark for each point of the "
        f"sweep.{_spread_of(found)}"
    )
    return Exhibit("gain-time", caption, drawing(figure_of(axes), columns))


def _grouped(trials: Trials, rows: list[Row], axis: str) -> dict[tuple[str, Any], list[Row]]:
    groups: dict[tuple[str, Any], list[Row]] = {}
    for row in rows:
        groups.setdefault((row["method"], row[axis]), []).append(row)
    return groups


def _draw(
    axes: Axes,
    x: Sequence[float],
    found: list[Estimate],
    style: dict[str, Any],
    logarithmic: bool,
    number: int,
) -> Artist:
    order = np.argsort(x)
    at, bounds = np.array(x, float)[order], np.array([each.is_bound for each in found], bool)[order]
    mean, low, high = np.array([(e.mean, e.low, e.high) for e in found]).reshape(-1, 3)[order].T
    if logarithmic:
        size = max(9 - 1.5 * number, 3)  # methods with no errors have the same bound
        axes.plot(at[mean == 0], high[mean == 0], "v", color=style["color"], ms=size)
        mean = np.where(mean > 0, mean, np.nan)
    reach = np.maximum([mean - low, high - mean], 0)
    axes.errorbar(at, mean, reach, fmt="none", color=style["color"], elinewidth=0.6)
    axes.plot(at[bounds], mean[bounds], "x", color=style["color"], ms=9, mew=0.6, zorder=3)
    return axes.plot(at, mean, **style)[0]


def _notes(found: list[Estimate]) -> list[str]:
    return [
        counted(sum(each.left_out for each in found), "{} trial{} with no result left out"),
        "× is only a bound, as the pilot was not always found" * any(e.is_bound for e in found),
        "One trial gives no interval" * any(e.trials == 1 and np.isnan(e.high) for e in found),
    ]


def _spread_of(found: dict[tuple[str, Any], Estimate]) -> str:
    most = max(each.trials for each in found.values())
    if most > 1:
        return f" The bars are 95 % intervals over up to {most} trials."
    visited = any(np.isfinite(each.high) for each in found.values())
    return " The bars are 95 % intervals over the visits to one layout." * visited


def _columns(
    origin: Origin, axis: str, found: dict[tuple[str, Any], Estimate], metric: Metric
) -> dict[str, list[Any]]:
    columns = {"method": [method for method, _ in found], axis: [value for _, value in found]}
    names = {"mean": metric.name} | {side: bound(metric.name, side) for side in ("low", "high")}
    for part in ("mean", "low", "high", "trials", "left_out", "is_bound"):
        name = origin.column(names[part]) if part in names else part
        columns[name] = [getattr(each, part) for each in found.values()]
    return columns


def _shortened(text: str, among: int) -> str:
    return textwrap.fill(text, max(48 // among, 8), max_lines=3, placeholder="…")


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and bool(np.isfinite(value))
