"""A cycle's figures, from its first and last measurement."""

from typing import Literal

import numpy as np

from drivers.signal.reading import LinkQuality
from hil.loop.values import CycleResult, Measurement


def quality(measurement: Measurement) -> LinkQuality | None:
    return measurement.reading.quality if measurement.reading else None


def sinr_db(measurement: Measurement) -> float:
    """Minus infinity for a capture without test frames, so that it is never the best."""
    measured = quality(measurement)
    return measured.sinr_db if measured else -np.inf


def cycle_result(
    before: Measurement,
    after: Measurement,
    predicted_sinr_db: float,
    layouts: int,
    travel_m: float,
    action: Literal["sounded", "tracked", "held"],
) -> CycleResult:
    first, last = quality(before), quality(after)
    assert first and last
    one_capture = before.index == after.index
    return CycleResult(
        cycle=before.cycle,
        sinr_before_db=first.sinr_db,
        sinr_after_db=last.sinr_db,
        predicted_sinr_db=predicted_sinr_db,
        ber_before=first.ber,
        ber_after=last.ber,
        layouts=layouts,
        gain_db=last.sinr_db - first.sinr_db,
        gain_std_db=0.0 if one_capture else float(np.hypot(first.sinr_std_db, last.sinr_std_db)),
        travel_m=float(travel_m),
        action=action,
    )
