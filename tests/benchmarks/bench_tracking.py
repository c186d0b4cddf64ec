"""Tracking an interferer that drifts 1° a cycle, against sounding afresh in every cycle."""

import numpy as np

from tests.benchmarks.figure import Figure
from tests.hil.loop.truth import trial

DRIFT = {"simulation.changes.drift_deg_per_cycle": 1}


def figures():
    yield from compare("stepper", seeds=6, cycles=21)
    yield from compare("paper", seeds=2, cycles=16)


def compare(preset, seeds, cycles):
    """The first cycle is a sounding either way, so it is left out."""
    sinr_db, travel_m = {}, {}
    for tracking in (True, False):
        changes = DRIFT | {"loop.tracking": tracking}
        runs = [
            trial(preset, changes, seed=seed, cycles=cycles).results[1:] for seed in range(seeds)
        ]
        sinr_db[tracking] = np.array([[result.sinr_after_db for result in run] for run in runs])
        travel_m[tracking] = sum(result.travel_m for run in runs for result in run)
    losses_db = (sinr_db[False] - sinr_db[True]).mean(axis=1)
    yield Figure(f"{preset}: mean SINR below sounding afresh", losses_db.mean(), "dB", ("<=", 1.5))
    yield Figure(
        f"{preset}: the same in the worst of {seeds} worlds", losses_db.max(), "dB", ("<=", 1.5)
    )
    yield Figure(
        f"{preset}: share of its travel", travel_m[True] / travel_m[False], "", ("<=", 0.2)
    )
