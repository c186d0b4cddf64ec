"""What the gain cost in time on the bench."""

from collections.abc import Iterator

import numpy as np
from matplotlib.artist import Artist

from hil.pictures.evidence.exhibit import (
    Exhibit,
    drawing,
    figure_of,
    graph,
    legend_below,
    series_style,
)
from hil.pictures.evidence.levels import Spread
from hil.pictures.evidence.record import Record
from hil.pictures.figures.output import BLACK, GREY
from hil.procedures.scan.table import point_sinr_db

TIME_LABEL, GAIN_LABEL = "Bench time (s)", "Gain over typical (dB)"
MOST_MARKED_CYCLES = 60


def pace_exhibits(record: Record, spread: Spread | None) -> Iterator[Exhibit]:
    """None for a record with no typical SINR or no bench times, as the first release wrote."""
    results = record.compared or record.cycles
    typical_db = results[0].sinr_typical_db if results else None
    if typical_db is None and spread and not spread.origin.predicted:
        typical_db = float(np.nanmedian(spread.sinr_db))
    if typical_db is None or not np.isfinite(typical_db):
        return
    if record.compared:
        yield _of_methods(record, typical_db)
    elif record.kind != "compare" and all(each.time_s is not None for each in record.soundings):
        yield _as_it_went(record, typical_db)


def _of_methods(record: Record, typical_db: float) -> Exhibit:
    lines, column = record.compared, record.origin.column
    bounds = [bool(line.visits_without_pilot) for line in lines]
    axes = graph(record.origin, TIME_LABEL, GAIN_LABEL)
    gains_db = np.array([(line.sinr_db, *line.sinr_interval_db) for line in lines]) - typical_db
    entries: dict[str, Artist] = {}
    for number, (line, (gain_db, _, high_db)) in enumerate(zip(lines, gains_db, strict=True)):
        style = series_style(number, joined=False)
        bars = axes.errorbar(line.bench_seconds, gain_db, high_db - gain_db, **style)
        entries[line.method + " (at most)" * bounds[number]] = bars.lines[0]
    axes.axhline(0, color=GREY, zorder=1)
    legend_below(axes, entries)
    columns = {
        "method": [line.method for line in lines],
        column("bench_seconds"): [line.bench_seconds for line in lines],
        "moves": [line.moves for line in lines],
        column("gain_db"): gains_db[:, 0],
        column("gain_low_db"): gains_db[:, 1],
        column("gain_high_db"): gains_db[:, 2],
        "is_bound": bounds,
    }
    caption = (
        "Each method's gain against the time that it took to find its layout and go there. The "
        "95 % intervals are those of the SINR, and leave out the error of the typical SINR."
    )
    return Exhibit("gain-time", caption, drawing(figure_of(axes), columns))


def _as_it_went(record: Record, typical_db: float) -> Exhibit:
    axes, column = graph(record.origin, TIME_LABEL, GAIN_LABEL), record.origin.column
    heard = [each for each in record.soundings if each.reading]
    times_s = np.array([each.time_s for each in heard], float)
    best_db = np.maximum.accumulate([point_sinr_db(each) for each in heard]) - typical_db
    ends_s = np.cumsum(np.array([each.bench_seconds for each in record.cycles], float))
    gains_db = np.array([each.gain_over_typical_db for each in record.cycles], float)
    entries: dict[str, Artist] = {}
    (entries["Best sounding so far"],) = axes.step(times_s, best_db, where="post", color=BLACK)
    caption = "The best SINR so far, less the median over the region, against time on the bench."
    if record.cycles:
        style = series_style(1)
        style["markevery"] = -(-len(ends_s) // MOST_MARKED_CYCLES)
        (entries["End of a cycle"],) = axes.plot(ends_s, gains_db, **style)
        legend_below(axes, entries)
        caption += " The line is the first cycle's search, and the marks are each cycle's result."
    axes.axhline(0, color=GREY, zorder=1)
    axes.set_xlim(left=0)
    columns = {
        "series": ["best sounding"] * len(heard) + ["cycle"] * len(ends_s),
        column("bench_seconds"): np.r_[times_s, ends_s],
        column("gain_db"): np.r_[best_db, gains_db],
    }
    return Exhibit("gain-time", caption, drawing(figure_of(axes), columns))
