"""A comparison's methods side by side, and their paired differences."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from hil.loop.jobs import Interval
from hil.pictures.evidence.exhibit import Exhibit, drawing, figure_of, graph, name_ticks
from hil.pictures.evidence.record import Record
from hil.pictures.figures.output import BLACK, GREY

BOUND_NOTE = "◄ is an upper bound, as the pilot was not always found"


def comparison_exhibits(record: Record) -> Iterator[Exhibit]:
    if record.compared:
        yield _methods(record)
    if len(record.compared) > 1:
        yield _differences(record)


def _methods(record: Record) -> Exhibit:
    lines, column = record.compared, record.origin.column
    bounds = [bool(line.visits_without_pilot) for line in lines]
    axes = _rows(record, "SINR (dB)", [line.method for line in lines], BOUND_NOTE * any(bounds))
    sinrs_db, intervals_db = zip(*((m.sinr_db, m.sinr_interval_db) for m in lines), strict=True)
    _intervals(axes, sinrs_db, intervals_db, ["<" if bound else "o" for bound in bounds])
    caption = (
        f"The SINR at each method's layout: the mean of {lines[0].visits} fresh visits, with its "
        "95 % interval."
    )
    if (typical_db := lines[0].sinr_typical_db) is not None:
        axes.axvline(typical_db, color=GREY, linestyle="--", zorder=1)
        axes.annotate(" typical", (typical_db, 0.98), xycoords=("data", "axes fraction"), va="top")
        caption += " The dashed line is the median over the region."
    columns = {
        "method": [line.method for line in lines],
        column("sinr_db"): sinrs_db,
        column("sinr_low_db"): [low for low, _ in intervals_db],
        column("sinr_high_db"): [high for _, high in intervals_db],
        column("sinr_typical_db"): [typical_db] * len(lines),
        "visits": [line.visits for line in lines],
        "visits_without_pilot": [line.visits_without_pilot for line in lines],
    }
    return Exhibit("methods", caption, drawing(figure_of(axes), columns))


def _differences(record: Record) -> Exhibit:
    first, *others = record.compared
    paired, column = first.differences, record.origin.column
    unsure = [bool(first.visits_without_pilot or line.visits_without_pilot) for line in others]
    note = "× does not hold, as the pilot was not always found" * any(unsure)
    names = [each.against for each in paired]
    axes = _rows(record, f"Lead of {first.method} (dB)", names, note)
    differences_db = [each.difference_db for each in paired]
    intervals_db = [each.interval_db for each in paired]
    _intervals(axes, differences_db, intervals_db, ["x" if each else "o" for each in unsure])
    axes.axvline(0, color=GREY, zorder=1)
    columns: dict[str, list[Any]] = {
        "method": [first.method] * len(paired),
        "against": names,
        column("difference_db"): differences_db,
        column("difference_low_db"): [low for low, _ in intervals_db],
        column("difference_high_db"): [high for _, high in intervals_db],
        "verdict": [each.verdict for each in paired],
        "is_bound": unsure,
    }
    caption = (
        f"How much better {first.method} is than each other method, paired round by round, with "
        "95 % intervals. An interval that includes 0 decides nothing."
    )
    return Exhibit("differences", caption, drawing(figure_of(axes), columns))


def _rows(record: Record, label: str, names: Sequence[str], note: str) -> Axes:
    axes = graph(record.origin, label, "", note, height_in=0.95 + 0.24 * len(names))
    name_ticks(axes.yaxis, names)
    axes.set_ylim(len(names) - 0.4, -0.6)
    return axes


def _intervals(
    axes: Axes, means: Sequence[float], intervals: Sequence[Interval], markers: Sequence[str]
) -> None:
    for row, (mean, interval, marker) in enumerate(zip(means, intervals, markers, strict=True)):
        reach = np.abs(np.subtract(interval, mean))[:, None]
        axes.errorbar(mean, row, xerr=reach, fmt=marker, color=BLACK, ms=3, capsize=3.5)
    figures = axes.secondary_yaxis("right")  # an interval is often narrower than its mark
    texts = (f"{m:.2f} ± {high - m:.2f}" for m, (_, high) in zip(means, intervals, strict=True))
    figures.set_ticks(range(len(means)), [text.replace("-", "−") for text in texts])
    figures.tick_params(length=0)
