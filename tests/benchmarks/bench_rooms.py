"""The loop in simulated rooms, each seed a new one, against brute force on the hidden truth."""

import numpy as np

from tests.benchmarks.figure import Figure
from tests.hil.loop.truth import ONE_CHANNEL, trial

ROOMS = 40


def figures():
    yield from stepper()
    shortfalls_db, gains_db = [], []
    for seed in range(ROOMS):
        done = trial("pixel", seed=seed)
        reached_db = done.true_sinr_db()
        shortfalls_db.append(done.best_state_db() - reached_db)
        gains_db.append(done.results[0].gain_db)
    yield Figure("pixel: mean measured gain", np.mean(gains_db), "dB")
    yield Figure("pixel: worst shortfall from the best state", max(shortfalls_db), "dB", ("<=", 1))
    gains_db = [trial("stepper", ONE_CHANNEL, seed=seed).results[0].gain_db for seed in range(20)]
    yield Figure("one channel: mean measured gain", np.mean(gains_db), "dB")


def stepper():
    results, shortfalls_db, errors_db, moves = [], [], [], []
    for seed in range(ROOMS):
        done = trial("stepper", seed=seed)
        results += done.results
        shortfalls_db.append(done.best_position_db() - done.true_sinr_db())
        errors_db.append(results[-1].sinr_after_db - done.true_sinr_db())
        moves.append(len(done.measurements))
    bench = done.session.bench
    side_m = np.ptp(bench.receiver.antennas[1].region.grid(1.0))
    raster = (int(side_m / (bench.wavelength_m / 4)) + 1) ** 2
    gains_db = [result.gain_db for result in results]
    gaps_db = [abs(result.predicted_sinr_db - result.sinr_after_db) for result in results]
    yield Figure(
        "stepper: mean measured gain, seeds 0 to 19", np.mean(gains_db[:20]), "dB", (">=", 3)
    )
    over_typical_db = np.mean([result.gain_over_typical_db for result in results])
    yield Figure(f"stepper: mean gain over typical, in {ROOMS} rooms", over_typical_db, "dB")
    yield Figure(
        "stepper: median gap from the prediction", np.median(gaps_db[:20]), "dB", ("<=", 1)
    )
    yield Figure(
        "stepper: RMS error of the measured SINR", np.sqrt(np.mean(np.square(errors_db))), "dB"
    )
    within = 100 * np.mean(np.array(shortfalls_db) <= 1)
    yield Figure(
        f"stepper: of {ROOMS} rooms, within 1 dB of the best position", within, "%", (">=", 90)
    )
    yield Figure("stepper: mean shortfall from the best position", np.mean(shortfalls_db), "dB")
    yield Figure("stepper: mean moves", np.mean(moves))
    yield Figure(
        f"stepper: most moves, over a raster's {raster}", max(moves) / raster, "", ("<=", 0.25)
    )
