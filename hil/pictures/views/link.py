"""The link's measured figures, as columns."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from hil.bench.model import End
from hil.loop.values import CycleResult, Measurement
from solver.arrays import Floats


def rate(sinr_db: ArrayLike) -> Floats:
    """In bit/s/Hz."""
    return np.log2(1 + 10 ** (np.asarray(sinr_db, float) / 10))


def sinr_for_rate_db(rates: ArrayLike) -> Floats:
    return 10 * np.log10(2 ** np.asarray(rates, float) - 1)


def history(results: Sequence[CycleResult]) -> dict[str, Floats]:
    names = ("cycle", "sinr_before_db", "sinr_after_db", "predicted_sinr_db")
    columns = {name: np.array([getattr(r, name) for r in results], float) for name in names}
    return columns | {
        "rate_after": rate(columns["sinr_after_db"]),
        "predicted_rate": rate(columns["predicted_sinr_db"]),
    }


def measured_sinr_db(measurements: Sequence[Measurement]) -> Floats:
    """NaN for a capture with no test frames in it."""
    qualities = (m.reading and m.reading.quality for m in measurements)
    return np.array([quality.sinr_db if quality else np.nan for quality in qualities], float)


def state_sinr_db(
    measurements: Sequence[Measurement], end: End, antenna: int, states: int
) -> Floats:
    """The best SINR measured in each state of a pixel antenna. NaN for one not tried."""
    best_db = np.full(states, np.nan)
    tried = np.array([m.layout.pose(end).states[antenna] for m in measurements], int)
    np.fmax.at(best_db, tried, measured_sinr_db(measurements))
    return best_db
