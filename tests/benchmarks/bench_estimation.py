"""The estimators against the Cramér–Rao bound, and against doa_py's MUSIC.

`python -m tests.benchmarks.bench_estimation` redraws docs/images/error-vs-snr.png.
"""

import time
from pathlib import Path

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.stats import qmc

from drivers.estimation.link import fit_link
from drivers.estimation.paths import fit_paths
from tests.benchmarks.figure import Figure, shared_folder
from tests.drivers.estimation.bound import accuracy
from tests.drivers.estimation.recordings import errors_deg, recording
from tests.drivers.estimation.scenes import noise, room

IMAGE = Path(__file__).parents[2] / "docs" / "images" / "error-vs-snr.png"
RACES = 25


def figures():
    yield from against_the_bound()
    yield from in_pure_noise()
    yield from in_rooms()
    yield from against_music(shared_folder())


def against_the_bound():
    found = accuracy(snr_db=20, trials=400)
    case = "3 coherent paths, 1 snapshot, 20 dB"
    yield Figure(f"{case}: RMS error over the bound", found.error / found.bound, "×", ("<=", 1.25))
    off = 100 * abs(found.error_bar / found.error - 1)
    yield Figure(f"{case}: error bars off the real error by", off, "%", ("<=", 33.3))
    yield Figure(f"{case}: count right", 100 * found.count_right, "%", (">=", 95))


def in_pure_noise(trials=300):
    rng = np.random.default_rng(0)
    fits = (
        fit_paths(rng.uniform(-1.5, 1.5, (48, 2)), snapshots=noise(rng, 48, 1))
        for _ in range(trials)
    )
    yield Figure(
        "Pure noise: trials with a path", 100 * np.mean([bool(f.paths) for f in fits]), "%"
    )


def in_rooms(rooms=40):
    for count in (20, 30, 40):
        errors_db = []
        for seed in range(rooms):
            rng = np.random.default_rng(seed)
            field = room(rng)
            at = 3 * qmc.Halton(2, seed=seed).random(count)[:, None] - 1.5
            measured = field(at) + 0.02 * noise(rng, count, 1)
            fit = fit_link(at, 0 * at, measured[..., None], np.full((count, 1, 1), 0.02**2))
            elsewhere = rng.uniform(-1.5, 1.5, (300, 2))
            error = fit.predict(elsewhere, np.zeros((1, 2)))[:, 0] - field(elsewhere)
            errors_db.append(
                20 * np.log10(np.linalg.norm(error) / np.linalg.norm(field(elsewhere)))
            )
        what = f"A room's field over 3 λ × 3 λ from {count} points: median error"
        yield Figure(what, np.median(errors_db), "dB")


def against_music(shared):
    positions_wl, data, truth = recording(shared, "lofar.npz")
    racers = [
        lambda: [path.direction for path in fit_paths(positions_wl, **data).paths[:3]],
        music_racer(positions_wl, data["covariance"]),
    ]
    seconds = np.array([[cpu_seconds(racer) for racer in racers] for _ in range(RACES)])
    ours, theirs = np.median(seconds, axis=0)
    yield Figure("LOFAR: time of our fit", 1e3 * ours, "ms")
    yield Figure("LOFAR: speed over doa_py's MUSIC on a 1° grid", theirs / ours, "×", (">=", 10))
    ours, theirs = (errors_deg(racer(), truth).mean() for racer in racers)
    yield Figure("LOFAR: mean error of doa_py's MUSIC, told the count", theirs, "deg")
    yield Figure("LOFAR: mean error of our fit", ours, "deg", ("<", round(theirs, 3)))


def music_racer(positions_wl, covariance):
    """doa_py takes only snapshots, so it gets the fewest that have exactly this covariance."""
    from doa_py.algorithm import music
    from doa_py.arrays import Array, C

    size = len(covariance)
    zero_mean_rows = np.fft.fft(np.eye(size + 1))[1:] * np.sqrt(size / (size + 1))
    snapshots = np.linalg.cholesky(covariance) @ zero_mean_rows
    np.testing.assert_allclose(np.cov(snapshots), covariance, atol=1e-9)
    array = Array(*-positions_wl.T)  # its waves have the opposite sign; at C hertz λ is 1 m
    azimuth, elevation = np.deg2rad(np.meshgrid(np.arange(360), np.arange(91)))
    grid = np.array([azimuth.ravel(), elevation.ravel()])
    cosines = (np.cos(grid[1]) * [np.cos(grid[0]), np.sin(grid[0])]).T

    def race():
        spectrum = music(snapshots, 3, array, C, grid, unit="rad").reshape(azimuth.shape)
        peaks = np.flatnonzero(spectrum == maximum_filter(spectrum, 3, mode=("nearest", "wrap")))
        return cosines[peaks[np.argsort(-spectrum.ravel()[peaks])[:3]]]

    return race


def cpu_seconds(work):
    start = time.process_time()
    work()
    return time.process_time() - start


def draw_error_against_snr(trials=200):
    from hil.pictures.figures.output import BLACK, BLUE, ORANGE, blank_figure

    snrs_db = [0, 5, 10, 15, 20, 30, 40]
    found = [accuracy(snr_db, trials) for snr_db in snrs_db]
    figure = blank_figure(6.4, 5.2)
    errors, counts = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    errors.semilogy(snrs_db, [f.bound for f in found], color=BLACK, label="Cramér–Rao bound")
    errors.semilogy(snrs_db, [f.error for f in found], "o", color=BLUE, label="Real error")
    errors.semilogy(snrs_db, [f.error_bar for f in found], "x", color=ORANGE, label="Error bars")
    errors.set(ylabel="RMS error of a direction cosine")
    errors.set_title(
        f"Three coherent paths, one snapshot, 48 positions; {trials} trials a point", size=10
    )
    errors.legend()
    counts.plot(snrs_db, [100 * f.count_right for f in found], "o-", color=BLUE)
    counts.set(xlabel="SNR at one position (dB)", ylabel="Count right (%)", ylim=(-8, 108))
    for axes in (errors, counts):
        axes.grid(alpha=0.3)
    figure.savefig(IMAGE, dpi=130)


if __name__ == "__main__":
    draw_error_against_snr()
