"""A cycle's figures, from its captures and plans."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drivers.signal.analysis import best_beam_gains
from drivers.signal.reading import LinkQuality, flat_equivalent
from hil.loop.territory import same_layout
from hil.loop.values import (
    BY_MEASUREMENT,
    BY_START,
    Action,
    CycleResult,
    Measurement,
    Plan,
    Settings,
)
from solver.links import watts

FAILED_DEVIATIONS = 3.0  # a prediction that misses by this many error bars has failed,
FAILED_DB = 1.0  # unless the miss is too small to matter
GUESSING_BER = 0.5
DUTIES = 30  # one layout's share of bursts is mostly chance, so earlier cycles make up this many


def quality(measurement: Measurement) -> LinkQuality | None:
    return measurement.reading.quality if measurement.reading else None


def sinr_db(measurement: Measurement) -> float:
    """Minus infinity for a capture without test frames, so that it is never the best."""
    measured = quality(measurement)
    return measured.sinr_db if measured else -np.inf


def attainable_sinr_db(measurement: Measurement) -> float:
    """With the best beams at both ends, whatever was sent. With no pilot, an upper bound."""
    reading = measurement.reading
    if reading is None:
        assert measurement.unheard
        return measurement.unheard.sinr_ceiling_db
    if reading.quality and reading.channel.shape[1] == 1 and not _spares_users(measurement):
        return reading.quality.sinr_db
    gain = flat_equivalent(best_beam_gains(*reading.slices) * watts(measurement.power_dbm))
    return float(10 * np.log10(gain))


def _spares_users(measurement: Measurement) -> bool:
    return bool(measurement.beams and measurement.beams.tbs.size)


def is_missed(measurement: Measurement) -> bool:
    """Whether it fell into a pause of the interferer."""
    return bool(measurement.presence and measurement.presence.missed)


def interfered(measurements: Sequence[Measurement]) -> list[Measurement]:
    """Without those in a pause of the interferer, unless all are.

    Before it was first heard, nobody knew to wait for it. That shows only afterwards.
    """
    heard = [m for m in measurements if m.presence and m.presence.duty]
    bursts = any(m.presence and m.presence.bursts for m in heard)

    def came_too_soon(early: Measurement) -> bool:
        if not (heard and early.presence) or early.index >= heard[0].index:
            return False
        levels_w, later_w = (m.covariance_w.diagonal().real for m in (early, heard[0]))
        return bursts or (len(levels_w) > 1 and bool(np.all(2 * levels_w < later_w)))

    kept = [m for m in measurements if not (is_missed(m) or came_too_soon(m))]
    return kept or list(measurements)


@dataclass(frozen=True)
class Course:
    """What a cycle did, which a replay cannot change."""

    layouts: int
    travel_m: float
    action: Action
    bench_seconds: float | None


class Ledger:
    """A cycle's captures and what was expected of them, kept alike in a run and in its replay."""

    def __init__(self) -> None:
        self.taken: list[Measurement] = []
        self._settings: Settings | None = None
        self._latest: Plan | None = None
        self._tested: dict[int, Plan] = {}  # by capture
        self._duties: list[float] = []  # the latest, once bursts have been seen
        self._chosen_by = BY_START  # the layout that the cycle began with

    def begin_cycle(self, settings: Settings) -> None:
        if settings != self._settings:
            self._latest = None
        self._settings, self._tested, self.taken = settings, {}, []

    def note_plan(self, plan: Plan) -> None:
        self._latest = plan

    def note_capture(self, measurement: Measurement) -> None:
        self.taken.append(measurement)
        # A sounding is not taken where the latest plan said.
        if self._latest is not None and measurement.purpose != "sounding":
            self._tested[measurement.index] = self._latest

    def result(
        self, before: Measurement, after: Measurement, typical_db: float | None, course: Course
    ) -> CycleResult:
        assert self._latest is not None
        # From the plan that the capture tested, or else the one that the cycle ends on.
        plan = self._tested.get(after.index, self._latest)
        (before_db, before_std_db, before_ber), (after_db, after_std_db, after_ber) = (
            _figures(before),
            _figures(after),
        )
        self._chosen_by = self._chooser(before, after)
        presences = [m.presence for m in self.taken if m.presence]
        duties = [presence.duty for presence in presences if presence.duty is not None]
        if duties and (self._duties or any(presence.bursts for presence in presences)):
            duties = self._duties = (self._duties + duties)[-max(len(duties), DUTIES) :]
        band = after.reading.band if after.reading else None
        checks = [m for m in self.taken if m.purpose == "check" and self._chose(m)]
        return CycleResult(
            cycle=before.cycle,
            sinr_before_db=before_db,
            sinr_after_db=after_db,
            predicted_sinr_db=plan.predicted_sinr_db,
            ber_before=before_ber,
            ber_after=after_ber,
            layouts=course.layouts,
            gain_db=after_db - before_db,
            gain_std_db=float(np.hypot(before_std_db, after_std_db) * (before is not after)),
            travel_m=float(course.travel_m),
            action=course.action,
            receiver_positions_m=after.layout.receiver.positions_m.tolist(),
            sinr_typical_db=typical_db,
            gain_over_typical_db=None if typical_db is None else after_db - typical_db,
            bench_seconds=course.bench_seconds,
            chosen_by=self._chosen_by,
            predicted_std_db=plan.predicted_std_db,
            model_failed=any(map(self._belied, [*checks[-1:], after])),
            interferer_duty=float(np.mean(duties)) if duties else None,
            delay_spread_s=band.delay_spread_s if band else None,
            pilot_found_before=before.reading is not None,
            pilot_found_after=after.reading is not None,
        )

    def _chose(self, measurement: Measurement) -> str:
        plan = self._tested.get(measurement.index)
        return plan.chosen_by if plan and measurement.purpose == "check" else ""

    def _chooser(self, before: Measurement, after: Measurement) -> str:
        there = [m for m in self.taken if same_layout(m.layout, after.layout)]
        stayed = same_layout(before.layout, after.layout)
        return next(filter(None, map(self._chose, there)), "") or (
            self._chosen_by if stayed else BY_MEASUREMENT
        )

    def _belied(self, measurement: Measurement) -> bool:
        plan = self._tested.get(measurement.index)
        if plan is None or is_missed(measurement):
            return False
        miss_db = _figures(measurement)[0] - plan.predicted_sinr_db
        allowed_db = max(FAILED_DEVIATIONS * (plan.predicted_std_db or 0.0), FAILED_DB)
        return (abs(miss_db) if measurement.reading else -miss_db) > allowed_db


def _figures(measurement: Measurement) -> tuple[float, float, float]:
    """The SINR in dB, its deviation and the BER."""
    if measured := quality(measurement):
        return measured.sinr_db, measured.sinr_std_db, measured.ber
    return attainable_sinr_db(measurement), 0.0, GUESSING_BER


def chooser_text(result: CycleResult) -> str:
    return {
        "": "",
        BY_START: "The antennas stayed at their starting layout.",
        BY_MEASUREMENT: "The layout is the best that was measured.",
    }.get(result.chosen_by, f"The method {result.chosen_by} chose the layout.")


def warnings_of(result: CycleResult, after: Measurement) -> list[str]:
    """Whatever would make the figures mislead if it went unsaid."""
    texts = []
    if result.model_failed:
        texts.append(
            "The model failed: the SINR that was measured is far from its prediction. The measured "
            "figures hold, but there may be a better layout, and the typical SINR may be off."
        )
    for found, key in ((result.pilot_found_before, "before"), (result.pilot_found_after, "after")):
        if not found:
            texts.append(f"The pilot was not found, so the SINR {key} is only an upper bound.")
    if is_missed(after):
        texts.append("The interferer was off, so the SINR is that of a link without it.")
    return texts
