"""A cycle's figures, from its first and last measurement."""

import numpy as np

from drivers.signal.reading import LinkQuality
from hil.loop.values import Action, CycleResult, Measurement, Plan, Settings
from solver.links import watts


def quality(measurement: Measurement) -> LinkQuality | None:
    return measurement.reading.quality if measurement.reading else None


def sinr_db(measurement: Measurement) -> float:
    """Minus infinity for a capture without test frames, so that it is never the best."""
    measured = quality(measurement)
    return measured.sinr_db if measured else -np.inf


def attainable_sinr_db(measurement: Measurement) -> float:
    """With the best beams at both ends, whatever was sent."""
    assert measurement.reading is not None
    channel, covariance_w = measurement.reading.channel, measurement.reading.covariance_w
    gain = np.linalg.eigvalsh(channel.conj().T @ np.linalg.solve(covariance_w, channel))[-1]
    return float(10 * np.log10(gain * watts(measurement.power_dbm)))


class Predictions:
    """What the solver expected of a cycle's captures, kept alike in a run and in its replay."""

    def __init__(self) -> None:
        self._settings: Settings | None = None
        self._latest_db: float | None = None
        self._by_capture_db: dict[int, float] = {}

    def begin_cycle(self, settings: Settings) -> None:
        if settings != self._settings:
            self._latest_db = None
        self._settings, self._by_capture_db = settings, {}

    def note_plan(self, plan: Plan) -> None:
        self._latest_db = plan.predicted_sinr_db

    def note_capture(self, measurement: Measurement) -> None:
        # A sounding is not taken where the latest plan said.
        if self._latest_db is not None and measurement.purpose != "sounding":
            self._by_capture_db[measurement.index] = self._latest_db

    def sinr_db(self, measurement: Measurement) -> float:
        """From the plan that the capture tested, or else the one that the cycle ends on."""
        assert self._latest_db is not None
        return self._by_capture_db.get(measurement.index, self._latest_db)


def cycle_result(
    before: Measurement,
    after: Measurement,
    predicted_sinr_db: float,
    layouts: int,
    travel_m: float,
    action: Action,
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
