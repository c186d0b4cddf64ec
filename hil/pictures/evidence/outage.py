"""The CDF of the SINR over positions, and the outage that is left when the best one is taken."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from numpy.lib.stride_tricks import sliding_window_view
from scipy.stats import hypergeom

from hil.pictures.evidence.exhibit import (
    Exhibit,
    counted,
    drawing,
    figure_of,
    graph,
    legend_below,
    series_style,
)
from hil.pictures.evidence.levels import Spread, pitches_m
from hil.pictures.figures.output import BLACK, GREY
from solver.arrays import Floats

USUAL_PERCENTILES = (50, 75, 90)
LINE_WAVELENGTHS = 2.0
MOST_PORTS = 16
MOST_SIZES = 12
LARGEST_SHARE = 0.7  # of the region's side, which leaves a part of it room to lie in many places


def outage_exhibits(
    spread: Spread, wavelength_m: float, thresholds_db: Sequence[float]
) -> Iterator[Exhibit]:
    values_db = np.sort(spread.sinr_db[~np.isnan(spread.sinr_db)])
    heard_db = values_db[np.isfinite(values_db)]
    if len(heard_db) < 2:
        return
    note = counted(len(values_db) - len(heard_db), "No pilot at {} point{}, counted as outage")
    yield _cdf(spread, values_db, note)
    usual_db = np.percentile(heard_db, USUAL_PERCENTILES).round() + 0.0
    chosen_db = np.unique(thresholds_db if len(thresholds_db) else usual_db)
    if spread.points_m is None:
        yield _among_states(spread, values_db, chosen_db, note)
    elif max(spread.sinr_db.shape) > 2:
        pitches_wl = pitches_m(spread.points_m) / wavelength_m
        yield _along_a_line(spread, pitches_wl, chosen_db, note)
        yield _within_a_part(spread, pitches_wl, chosen_db, note)


def best_of_ports_db(sinr_db: Floats, steps: int, ports: int) -> Floats:
    """For each place along a row of a line `steps` long, the best of its evenly spread ports."""
    chosen = np.linspace(0, steps, ports).round().astype(int) if ports > 1 else [steps // 2]
    best_db = sliding_window_view(sinr_db, steps + 1, axis=1)[..., chosen].max(axis=-1)
    return np.asarray(best_db[~np.isnan(best_db)])


def best_of_part_db(sinr_db: Floats, rows: int, columns: int) -> Floats:
    """For each place of a part of that size, the best of the points that the antenna can reach."""
    for axis, size in enumerate((rows, columns)):
        sinr_db = np.fmax.reduce(sliding_window_view(sinr_db, size, axis=axis), axis=-1)
    return sinr_db[~np.isnan(sinr_db)]


def _cdf(spread: Spread, values_db: Floats, note: str) -> Exhibit:
    what = "states" if spread.points_m is None else "positions"
    shares = np.arange(1, len(values_db) + 1) / len(values_db)
    axes = graph(spread.origin, "SINR (dB)", f"Share of {what} at or below", note, height_in=2.3)
    heard = np.isfinite(values_db)
    lowest_db, unheard = values_db[heard][0], 1 - heard.mean()
    steps = np.r_[lowest_db, values_db[heard]], np.r_[unheard, shares[heard]]
    axes.step(*steps, where="post", color=BLACK)
    axes.set_ylim(0, 1.02)
    median_db = float(np.median(values_db))
    caption = f"The CDF of the SINR over {len(values_db):,} {what}."
    if np.isfinite(median_db):
        caption += f" The median is {median_db:.1f} dB, and the best {values_db[-1]:.1f} dB."
    columns = {spread.origin.column("sinr_db"): values_db, spread.origin.column("cdf"): shares}
    return Exhibit("sinr-cdf", caption, drawing(figure_of(axes), columns))


def _among_states(spread: Spread, values_db: Floats, thresholds_db: Floats, note: str) -> Exhibit:
    counts, total = np.arange(1, min(len(values_db), MOST_PORTS) + 1), len(values_db)
    below = np.sum(values_db < thresholds_db[:, None], axis=1)
    outage = hypergeom.pmf(counts, total, below[:, None], counts)
    axes = graph(spread.origin, "Number of states to choose from", "Outage probability", note)
    axes.locator_params(axis="x", integer=True)
    caption = f"The chance that the best of that many of the {total} states is under a threshold."
    columns = _curves(spread, axes, "ports", counts, thresholds_db, outage)
    return Exhibit("outage-ports", caption, drawing(figure_of(axes), columns))


def _along_a_line(spread: Spread, pitches_wl: Floats, thresholds_db: Floats, note: str) -> Exhibit:
    """The line lies along the rows, and along the columns too if they have the same steps."""
    grids = [spread.sinr_db, spread.sinr_db.T]
    longer = int(np.argmax([grid.shape[1] for grid in grids]))
    pitch_wl, most = pitches_wl[1 - longer], LARGEST_SHARE * (grids[longer].shape[1] - 1)
    steps = max(min(round(LINE_WAVELENGTHS / pitch_wl), int(most)), 1)
    grids = [
        grid
        for grid, own_wl in zip(grids, pitches_wl[::-1], strict=True)
        if grid.shape[1] > steps and abs(own_wl / pitch_wl - 1) < 0.05
    ]

    def best_db(ports: int) -> Floats:
        return np.concatenate([best_of_ports_db(grid, steps, ports) for grid in grids])

    counts = np.arange(1, min(steps + 1, MOST_PORTS) + 1)
    outage, places = _shares_below(best_db, counts, thresholds_db)
    length = f"{steps * pitch_wl:.2g} λ"
    axes = graph(spread.origin, f"Number of ports along {length}", "Outage probability", note)
    axes.locator_params(axis="x", integer=True)
    independent = outage[:, :1] ** counts
    columns = _curves(spread, axes, "ports", counts, thresholds_db, outage, independent)
    caption = (
        f"The share of the places of a line {length} long where the best of its evenly spread "
        "ports is under a threshold. The thin lines are for ports that fade independently."
    )
    columns["places"] = np.tile(places, len(thresholds_db))
    return Exhibit("outage-ports", caption, drawing(figure_of(axes), columns))


def _within_a_part(spread: Spread, pitches_wl: Floats, thresholds_db: Floats, note: str) -> Exhibit:
    shape = np.array(spread.sinr_db.shape)
    longer, rail = int(np.argmax(pitches_wl * (shape - 1))), shape[0] == 1
    most = max(int(LARGEST_SHARE * (shape[longer] - 1)), 1)
    sides_wl = np.arange(0, most + 1, -(-most // MOST_SIZES)) * pitches_wl[longer]

    def best_db(side_wl: float) -> Floats:
        sizes = np.round(side_wl / np.where(pitches_wl > 0, pitches_wl, np.inf)).astype(int) + 1
        return best_of_part_db(spread.sinr_db, *np.minimum(sizes, shape))

    outage, places = _shares_below(best_db, sides_wl, thresholds_db)
    label = "Length of the rail (λ)" if rail else "Side of the region (λ)"
    axes = graph(spread.origin, label, "Outage probability", note)
    columns = _curves(spread, axes, "side_wavelengths", sides_wl, thresholds_db, outage)
    columns["places"] = np.tile(places, len(thresholds_db))
    caption = (
        f"The share of the places of a smaller {'rail' if rail else 'region'}, within the whole "
        "one, where its best position is under a threshold."
    )
    return Exhibit("outage-region", caption, drawing(figure_of(axes), columns))


def _shares_below(
    best_db: Callable[..., Floats], sizes: np.ndarray, thresholds_db: Floats
) -> tuple[Floats, Floats]:
    """(thresholds, sizes), and how many places each size has."""
    found_db = [np.sort(best_db(size)) for size in sizes]
    places = np.array([len(each) for each in found_db])
    below = np.array(list(map(partial(np.searchsorted, v=thresholds_db), found_db))).T
    return below / np.where(places > 0, places, np.nan), places


def _curves(
    spread: Spread,
    axes: Axes,
    name: str,
    sizes: np.ndarray,
    thresholds_db: Floats,
    outage: Floats,
    independent: Floats | None = None,
) -> dict[str, np.ndarray]:
    """On a linear scale, as a few hundred places cannot show a rare outage, and often show none."""
    entries: dict[str, Artist] = {}
    for number, threshold_db in enumerate(thresholds_db):
        (line,) = axes.plot(sizes, outage[number], clip_on=False, **series_style(number))
        entries[f"Under {threshold_db:g} dB".replace("-", "−")] = line
    columns = {
        name: np.tile(sizes, len(thresholds_db)),
        "threshold_db": np.repeat(thresholds_db, len(sizes)),
        spread.origin.column("outage"): outage.ravel(),
    }
    if independent is not None:
        entries["Independent ports"] = axes.plot(sizes, independent.T, c=GREY, lw=0.5, zorder=1)[0]
        columns["theory_independent_outage"] = independent.ravel()
    axes.set_ylim(0, 1)
    legend_below(axes, entries)
    return columns
