"""From the visits to each method's means, intervals and paired differences."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betaincinv, stdtrit

from drivers.signal.reading import Reading
from hil.loop.events import Visited
from hil.loop.jobs import Choice, Difference, Interval, MethodResult

# What repeats cannot reveal, as it is the same at every visit to a layout: the radios' own
# distortion, and a stage that stops a little off its read-back. A standard deviation.
SYSTEMATIC_DB = 0.075
WIDEBAND_SYSTEMATIC_DB = 0.2  # where echoes make the channel change over the band


def mean_interval(values: ArrayLike, systematic: float = 0.0) -> tuple[float, Interval]:
    """The mean and its 95 % interval: Student's t, with Welch and Satterthwaite's freedom."""
    values = np.asarray(values, float)
    mean, scatter = float(values.mean()), float(values.var(ddof=1)) / len(values)
    variance = scatter + systematic**2
    freedom = (len(values) - 1) * (variance / scatter) ** 2 if scatter > 1e-30 else 1e9
    half = float(stdtrit(freedom, 0.975)) * math.sqrt(variance)
    return mean, (mean - half, mean + half)


def ber_interval(ratios: ArrayLike, bits: int) -> tuple[float, Interval]:
    """Never narrower than Clopper and Pearson's, so that no errors is not taken for a BER of 0."""
    mean, (low, high) = mean_interval(ratios)
    errors = mean * bits
    counted_low = betaincinv(errors, bits - errors + 1, 0.025) if errors else 0.0
    counted_high = betaincinv(errors + 1, bits - errors, 0.975) if errors < bits else 1.0
    return mean, (max(min(low, float(counted_low)), 0.0), min(max(high, float(counted_high)), 1.0))


def method_results(
    choices: Sequence[Choice],
    visits: Sequence[Sequence[Visited]],
    readings: Sequence[Sequence[Reading]],
    typical_db: float | None,
) -> tuple[MethodResult, ...]:
    """`visits` has one list for each choice, in the order of the rounds, as `readings` has."""
    bits = [sum(each.quality.bits for each in own if each.quality) for own in readings]
    systematics_db = list(map(_systematic_db, readings))
    sinrs_db = np.array([[visit.sinr_db for visit in own] for own in visits])
    results = []
    for entry, (choice, own) in enumerate(zip(choices, visits, strict=True)):
        sinr_db, interval_db = mean_interval(sinrs_db[entry], systematics_db[entry])
        ber, bers = ber_interval([visit.ber for visit in own], bits[entry])
        evms = np.array([visit.evm for visit in own])
        evm, (low, high) = mean_interval(
            evms, evms.mean() * (10 ** (systematics_db[entry] / 20) - 1)
        )
        pose = choice.layout.receiver
        results.append(
            MethodResult(
                method=choice.method,
                receiver_positions_m=tuple((x, y) for x, y in pose.positions_m.tolist()),
                receiver_states=pose.states,
                sinr_db=sinr_db,
                sinr_interval_db=interval_db,
                ber=ber,
                ber_interval=bers,
                evm=evm,
                evm_interval=(max(low, 0.0), high),
                visits=len(own),
                visits_without_pilot=sum(not visit.pilot_found for visit in own),
                predicted_sinr_db=choice.predicted_sinr_db,
                sinr_typical_db=typical_db,
                gain_over_typical_db=None if typical_db is None else sinr_db - typical_db,
                moves=choice.moves,
                bench_seconds=choice.bench_seconds,
                differences=tuple(
                    _difference(
                        own,
                        visits[other],
                        choices[other].method,
                        math.hypot(systematics_db[entry], systematics_db[other]),
                    )
                    for other in range(len(choices))
                    if other != entry
                ),
            )
        )
    return tuple(results)


def _systematic_db(readings: Sequence[Reading]) -> float:
    uneven = sum(len(reading.slices[0]) > 1 for reading in readings)
    return WIDEBAND_SYSTEMATIC_DB if 2 * uneven > len(readings) else SYSTEMATIC_DB


def _difference(
    ours: Sequence[Visited], theirs: Sequence[Visited], against: str, systematic_db: float
) -> Difference:
    paired_db = [one.sinr_db - other.sinr_db for one, other in zip(ours, theirs, strict=True)]
    mean_db, (low_db, high_db) = mean_interval(paired_db, systematic_db)
    # A visit with no pilot counts at an upper bound, which can show a loser but never a winner.
    verdict: Literal["better", "worse", "undecided"] = "undecided"
    if low_db > 0 and all(visit.pilot_found for visit in ours):
        verdict = "better"
    elif high_db < 0 and all(visit.pilot_found for visit in theirs):
        verdict = "worse"
    return Difference(against, mean_db, (low_db, high_db), verdict)
