"""The fitted paths drawn over the Bartlett, Capon and MUSIC spectra of the same data."""

import io
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from drivers.estimation.spectra import bartlett, capon, music
from hil.errors import InputError
from hil.files.atomic import write_atomically
from hil.files.quantities import SPEED_OF_LIGHT_M_S
from hil.measurements.estimate import Estimate
from hil.pictures.figures.lettering import lettering
from hil.pictures.figures.output import BLUE, VERMILION, blank_figure
from solver.arrays import Complexes, Floats

FORMATS = (".png", ".pdf", ".svg")
MOST_FILES = 16
MOST_POSITIONS = 512  # a larger array is drawn from a sample of its positions
RANGE_DB = 30.0


def check_request(target: Path, files: int) -> None:
    """Refuse a plot that cannot be made, before any work is done."""
    if target.suffix.lower() not in FORMATS:
        raise InputError(target, "This is no format for a plot.", f"Use {', '.join(FORMATS)}.")
    if not target.parent.is_dir():
        raise InputError(target, "Its folder does not exist.", "Make it, or choose another.")
    if files > MOST_FILES:
        raise InputError(
            "--plot", f"{files} files do not fit one plot.", f"Give {MOST_FILES} at most."
        )


def save_spectra(target: Path, estimates: Sequence[tuple[str, Estimate]]) -> None:
    """One row of three spectra for each named estimate."""
    figure = blank_figure(12.5, 3.9 * len(estimates))
    rows = figure.subfigures(len(estimates), 1, squeeze=False)[:, 0]
    for row, (name, estimate) in zip(rows, estimates, strict=True):
        row.suptitle("").set(**lettering(name))
        if estimate.rail is None:
            _draw_maps(row, estimate)
        else:
            _draw_cuts(row, estimate, estimate.rail)
    image = io.BytesIO()
    figure.savefig(image, format=target.suffix[1:].lower(), dpi=120)
    write_atomically(target, image.getvalue())


def _draw_maps(row: SubFigure, estimate: Estimate) -> None:
    positions_wl, covariance = _array(estimate)
    pixels = int(np.clip(16 * np.ptp(positions_wl, axis=0).max(), 150, 400))
    axis = (np.arange(pixels) + 0.5) * 2 / pixels - 1
    sky = np.stack(np.meshgrid(axis, axis), axis=-1)
    spectra = _spectra_db(positions_wl, covariance, sky, len(estimate.paths))
    for axes, (title, levels) in zip(row.subplots(1, 3), spectra.items(), strict=True):
        levels = np.where(np.linalg.norm(sky, axis=-1) <= 1, levels, np.nan)
        levels = np.maximum(levels - np.nanmax(levels), -RANGE_DB)
        image = axes.imshow(levels, origin="lower", extent=(-1, 1, -1, 1), cmap="viridis")
        row.colorbar(image, ax=axes, label="dB below the peak")
        axes.set(title=title, xlabel="u", ylabel="v", xticks=[-1, 0, 1], yticks=[-1, 0, 1])
        for number, path in enumerate(estimate.paths, 1):
            axes.plot(*path.direction, "o", ms=11, mfc="none", mec=VERMILION, mew=1.6)
            _label(axes, number, path.direction)


def _draw_cuts(row: SubFigure, estimate: Estimate, rail: Floats) -> None:
    positions_wl, covariance = _array(estimate)
    along_wl = np.outer(positions_wl @ rail[: positions_wl.shape[1]], [1, 0])
    cosines = np.linspace(-1, 1, int(np.clip(40 * np.ptp(along_wl), 800, 20_000)))
    spectra = _spectra_db(along_wl, covariance, np.outer(cosines, [1, 0]), len(estimate.paths))
    for axes, (title, levels) in zip(row.subplots(1, 3), spectra.items(), strict=True):
        axes.plot(cosines, np.maximum(levels - levels.max(), -2 * RANGE_DB), color=BLUE)
        axes.set(title=title, xlabel="Cosine along the rail", ylabel="dB below the peak")
        axes.margins(x=0, y=0.12)
        for number, path in enumerate(estimate.paths, 1):
            cosine = float(rail @ (*path.direction, path.direction_z or 0))
            axes.axvline(cosine, color=VERMILION, linestyle=":")
            _label(axes, number, (cosine, 0))


def _label(axes: Axes, number: int, at: tuple[float, float]) -> None:
    box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "linewidth": 0}
    axes.annotate(str(number), at, (8, 6), textcoords="offset points", fontsize=8, bbox=box)


def _array(estimate: Estimate) -> tuple[Floats, Complexes]:
    """Positions in wavelengths, and their covariance."""
    measured = estimate.measurement
    used = np.random.default_rng(0).permutation(len(measured.positions_m))[:MOST_POSITIONS]
    positions_wl = measured.positions_m[used] * measured.frequency_hz / SPEED_OF_LIGHT_M_S
    if measured.snapshots is None:
        return positions_wl, np.asarray(measured.covariance)[np.ix_(used, used)]
    snapshots = measured.snapshots[used]
    return positions_wl, snapshots @ snapshots.conj().T / snapshots.shape[1]


def _spectra_db(
    positions_wl: Floats, covariance: Complexes, directions: Floats, sources: int
) -> dict[str, Floats]:
    # Beyond the covariance's rank, MUSIC would take arbitrary vectors for signals.
    sources = max(min(sources, int(np.linalg.matrix_rank(covariance, hermitian=True))), 1)
    spectra = {
        "Bartlett": bartlett(positions_wl, covariance, directions),
        "Capon": capon(positions_wl, covariance, directions),
        f"MUSIC, order {sources}": music(positions_wl, covariance, directions, sources),
    }
    return {name: 10 * np.log10(np.maximum(power, 1e-300)) for name, power in spectra.items()}
