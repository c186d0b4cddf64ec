"""Directions on real arrays, beside a plain beamformer.

Never choose a threshold by the held-out figures, or they stop saying what a new array will get.
"""

import numpy as np

from drivers.estimation.geometry import disc_grid
from drivers.estimation.paths import fit_paths
from drivers.estimation.spectra import bartlett
from tests.benchmarks.figure import Figure, shared_folder
from tests.drivers.estimation.recordings import (
    HELD_OUT_ARRAYS,
    HORNS,
    TUNING_ARRAYS,
    bars_off,
    errors_deg,
    indoor_names,
    recording,
    tag_names,
)

BEAMFORMER_STEP = 0.005
RESAMPLES = 10_000


def figures():
    shared = shared_folder()
    targets = {"mean": ("<=", 11), "median": ("<=", 8), "within": (">=", 90)}
    yield from of_one_source(shared, "Held-out tags", tag_names(shared, HELD_OUT_ARRAYS), targets)
    yield from of_one_source(shared, "Tuning tags", tag_names(shared, TUNING_ARRAYS), {})
    yield from of_one_source(shared, "Indoor files", indoor_names(shared), {"mean": ("<=", 3.69)})
    for name in HORNS:
        positions_wl, data, truth = recording(shared, name)
        paths = fit_paths(positions_wl, **data).paths
        error = errors_deg([paths[0].direction], truth)[0]
        yield Figure(f"{name}: error of the strongest path", error, "deg", ("<=", 1.5))
        yield Figure(f"{name}: paths", len(paths))
    positions_wl, data, truth = recording(shared, "lofar.npz")
    found = [path.direction for path in fit_paths(positions_wl, **data).paths[:3]]
    worst = errors_deg(found, truth).max()
    yield Figure("LOFAR: worst error of the three strongest paths", worst, "deg", ("<=", 0.65))


def of_one_source(shared, group, names, targets):
    """Every file counts, by its strongest path. The estimator is not told how many there are."""
    sky = disc_grid(np.full(2, BEAMFORMER_STEP))
    ours, beamformer, bars = [], [], []
    for name in names:
        positions_wl, data, truth = recording(shared, name)
        strongest = fit_paths(positions_wl, **data).paths[0]
        ours.append(errors_deg([strongest.direction], truth)[0])
        bars.append(bars_off(strongest, truth[0]))
        covariance = data.get("covariance")
        if covariance is None:
            covariance = data["snapshots"] @ data["snapshots"].conj().T
        peak = sky[bartlett(positions_wl, covariance, sky).argmax()]
        beamformer.append(errors_deg([peak], truth)[0])

    resampled = np.random.default_rng(0).choice(ours, (RESAMPLES, len(ours)))
    for word, average in (("mean", np.mean), ("median", np.median)):
        yield Figure(f"{group}: {word} error", average(ours), "deg", targets.get(word))
        yield Figure(f"{group}: standard error of that", average(resampled, axis=1).std(), "deg")
        yield Figure(f"{group}: {word} error of a beamformer", average(beamformer), "deg")
    yield Figure(f"{group}: worst error", max(ours), "deg")
    within = 100 * np.mean(np.max(bars, axis=1) <= 3)
    yield Figure(f"{group}: u and v within three error bars", within, "%", targets.get("within"))
    within = 100 * np.mean(np.linalg.norm(bars, axis=1) <= 3)
    yield Figure(f"{group}: inside the ellipse of three error bars", within, "%")
