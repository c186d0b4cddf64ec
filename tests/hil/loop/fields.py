"""The loop in field files, scored by the reference data's own referee."""

from dataclasses import dataclass

import numpy as np

from hil.loop.events import Solved
from hil.loop.values import CycleResult
from tests.hil.loop.truth import trial
from tests.support import load_referee

BURSTS = {"simulation.changes.interferer_duty": 1 / 3, "simulation.changes.burst_s": 0.03}


@dataclass(frozen=True)
class Score:
    """In dB. Errors are the loop's figure less the referee's."""

    result: CycleResult
    short_db: float
    reported_db: float
    predicted_db: float
    typical_db: float
    first_short_db: float
    first_deviations: float  # by which the first plan's prediction missed


def score(shared, path, changes=None, seed=0):
    done = trial("stepper", {"simulation.field": str(path)} | (changes or {}), seed=seed)
    (result,), first = done.results, done.of(Solved)[0].plan
    field = load_referee(shared, "field_referee").Field(path)
    truth = field.judge(*result.receiver_positions_m[1])
    first_db = field.sinr_db(*first.layout.receiver.positions_m[1, :, None]).item()
    return Score(
        result,
        short_db=truth["best_db"] - truth["sinr_db"],
        reported_db=result.sinr_after_db - truth["sinr_db"],
        predicted_db=result.predicted_sinr_db - truth["sinr_db"],
        typical_db=result.sinr_typical_db - truth["median_db"],
        first_short_db=truth["best_db"] - first_db,
        first_deviations=(first.predicted_sinr_db - first_db) / first.predicted_std_db,
    )


def faded(path, folder, under_db=40):
    """A copy whose wanted signal is that far under the interferer at the fixed antenna."""
    data = dict(np.load(path))
    wanted, interferer = (np.abs(data[name]) ** 2 for name in ("wanted", "interferer"))
    own, foreign = (power[:, 0].mean() / power[:, 1].mean() for power in (wanted, interferer))
    ratio = own / foreign * 10 ** ((data["snr_db"] - data["inr_db"] + under_db) / 10)
    data["wanted"][:, 0] /= np.sqrt(ratio)
    np.savez(folder / path.name, **data)
    return folder / path.name


def short_at_the_end_db(path, changes, seed=0):
    """In a room that changes, only the simulator knows the field at that moment."""
    done = trial("stepper", {"simulation.field": str(path)} | changes, seed=seed)
    return done.best_position_db() - done.true_sinr_db()
