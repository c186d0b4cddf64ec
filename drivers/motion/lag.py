"""How old a stage's read-backs are, from captures made out and back along one line.

With a wrong lag the two passes are shifted against each other, and no one smooth field fits both.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar

from solver.arrays import Complexes, Floats

LAGS_S = np.arange(-0.1, 0.6, 0.02)
USUAL_LAG_S = 0.15  # its spread, which decides only where the field hardly changes along the line
BAND = 1.1  # a field's finest detail, in cycles a wavelength
MODEL_ERROR = 0.02  # of a field's amplitude
NOISE_DEVIATIONS = 3.0


@dataclass(frozen=True, eq=False)
class Trace:
    """One field at each capture: those on the move, and last the one at rest."""

    values: Complexes
    variances: Floats  # infinite where a capture says nothing of this field


def estimate_lag_s(places_wl: Callable[[float], Floats], traces: Sequence[Trace]) -> float:
    """`places_wl` says where along the line each capture was made, if the lag were that.

    The capture at rest has no say, so that it remains an independent check.
    """

    def surprise(lag_s: float) -> float:
        at_wl, total = places_wl(lag_s), (lag_s / USUAL_LAG_S) ** 2 / 2
        for trace in traces:
            if len(kept := _on_the_move(trace)):
                values, covariance = trace.values[kept], _covariance(at_wl, trace, kept)
                total += np.vdot(values, np.linalg.solve(covariance, values)).real
                total += np.linalg.slogdet(covariance)[1]
        return float(total)

    near_s, step_s = min(LAGS_S.tolist(), key=surprise), LAGS_S[1] - LAGS_S[0]
    bounds_s = near_s - step_s, near_s + step_s
    return float(minimize_scalar(surprise, bounds=bounds_s, options={"xatol": 1e-4}).x)


def disagreement(places_wl: Floats, traces: Sequence[Trace]) -> float:
    """How far the captures are from one smooth field, beyond noise, as a share of its amplitude.

    Each is predicted from the others. It is the miss at rest, or the usual one on the move.
    """
    worst = 0.0
    for trace in traces:
        kept = np.flatnonzero(np.isfinite(trace.variances))
        if len(kept) < 3:
            continue
        at_wl, values = places_wl[kept], trace.values[kept]
        precision = np.linalg.inv(_covariance(places_wl, trace, kept))
        misses = np.abs(precision @ values / precision.diagonal()) ** 2
        excess = np.maximum(misses - NOISE_DEVIATIONS**2 * trace.variances[kept], 0.0)
        at_rest = excess[-1] if np.isfinite(trace.variances[-1]) else 0.0
        # In a null the field is small, and only its slope tells how large it is nearby.
        slope = np.var(values) / max((2 * np.pi) ** 2 * np.var(at_wl), 1.0e-2)
        power = np.mean(np.abs(values) ** 2) + slope
        worst = max(worst, float(np.sqrt(max(at_rest, np.median(excess)) / power)))
    return worst


def _on_the_move(trace: Trace) -> np.ndarray:
    return np.flatnonzero(np.isfinite(trace.variances[:-1]))


def _covariance(places_wl: Floats, trace: Trace, kept: np.ndarray) -> Floats:
    at_wl, power = places_wl[kept], np.mean(np.abs(trace.values[kept]) ** 2)
    alike = np.sinc(2 * BAND * (at_wl[:, None] - at_wl))
    return power * alike + np.diag(trace.variances[kept] + MODEL_ERROR**2 * power)
