"""The link as measured: its symbols, its band, and its SINR from cycle to cycle."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from hil.loop.results import quality
from hil.loop.values import CycleResult
from hil.pictures.figures.output import BLACK, BLUE, GREEN, GREY, ORANGE, VERMILION, blank_figure
from hil.pictures.report.story import Shown
from hil.pictures.views.link import history

QPSK = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / np.sqrt(2)
MOST_MARKED_CYCLES = 60
ANTENNA_STYLES = ((BLACK, "--"), (GREEN, "-"), (VERMILION, ":"), (GREY, "-."))


def constellations(shown: Shown) -> Figure | None:
    links = quality(shown.finished.before), quality(shown.finished.after)
    if not any(links):
        return None
    symbols = np.concatenate([link.constellation for link in links if link])
    reach = max(1.6, 1.1 * float(np.percentile(np.abs([symbols.real, symbols.imag]), 99.5)))
    figure = blank_figure(9.6, 4.0)
    for axes, title, link, colour in zip(
        figure.subplots(1, 2), ("Before", "After"), links, (ORANGE, BLUE), strict=True
    ):
        if link is None:
            axes.set(title=f"{title}: no pilot was found", xticks=[], yticks=[], aspect="equal")
            continue
        axes.plot(link.constellation.real, link.constellation.imag, ".", color=colour, alpha=0.6)
        axes.plot(QPSK.real, QPSK.imag, "+", color=BLACK, markersize=12)
        axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
        axes.set(title=f"{title}: EVM {link.evm:.1%}", xlabel="In phase", ylabel="Quadrature")
        axes.grid(alpha=0.3)
    return figure


def over_the_band(shown: Shown) -> Figure | None:
    """The frequency response and the delay profile at the last layout, and the SINR at both."""
    before, after = (
        m.reading.band if m.reading else None for m in (shown.finished.before, shown.finished.after)
    )
    if after is None:
        return None
    figure = blank_figure(9.6, 3.4)
    response, sinr, profile = figure.subplots(1, 3)
    edges_mhz = np.linspace(-0.5, 0.5, len(after.channel) + 1) * after.width_hz / 1e6
    gains_db = 10 * np.log10(np.maximum(np.sum(np.abs(after.channel) ** 2, axis=2), 1e-30))
    delays_s, powers_db = after.delay_profile()
    for antenna, (colour, line) in zip(range(gains_db.shape[1]), ANTENNA_STYLES, strict=False):
        style = {"color": colour, "linestyle": line, "label": f"Antenna {antenna}"}
        response.stairs(gains_db[:, antenna], edges_mhz, baseline=None, linewidth=1.5, **style)
        profile.plot(delays_s * 1e6, powers_db[:, antenna], **style)
    for band, label, colour, line in (
        (before, "Before", ORANGE, "--"),
        (after, "After", BLUE, "-"),
    ):
        if band:
            edges_mhz = np.linspace(-0.5, 0.5, len(band.channel) + 1) * band.width_hz / 1e6
            style = {"color": colour, "linestyle": line, "label": label}
            sinr.stairs(band.sinr_db, edges_mhz, baseline=None, linewidth=1.5, **style)
    response.set(title="Frequency response", xlabel="From the carrier (MHz)", ylabel="Gain (dB)")
    sinr.set(title="SINR", xlabel="From the carrier (MHz)", ylabel="SINR (dB)")
    profile.set(title="Delay profile", xlabel="Delay (µs)", ylabel="Power (dB)", ylim=(-40, 2))
    for axes in (response, sinr, profile):
        axes.grid(alpha=0.3)
        axes.margins(y=0.25)
        axes.legend(frameon=False, fontsize="small")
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
