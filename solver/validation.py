"""Refuse a problem built in Python whose parts do not fit together. Kernels check no bounds."""

from functools import lru_cache

import numpy as np

from solver.errors import InvalidProblemError
from solver.packing import outline_m
from solver.problem import AerialUser, Array, Jammer, Paths, Problem, Tbs
from solver.regions import Box

# A field's name, its values or None if it is optional, and the shape that they must have.
Expected = tuple[str, np.ndarray | None, tuple[int, ...]]


def require_valid(problem: Problem) -> None:
    _require_amount("wavelength_m", problem.wavelength_m, positive=True)
    _require_amount("lbs_power_w", problem.lbs_power_w)
    _require_array("lbs", problem.lbs)
    expected: list[Expected] = []
    if problem.tbs is not None:
        _require_tbs_amounts(problem.tbs)
        expected += _of_tbs(problem.tbs, len(problem.lbs.regions))
    for u, user in enumerate(problem.aerials):
        expected += _of_aerial(problem, user, f"others[{u - 1}]." if u else "")
    _require_values(expected)


def _of_aerial(problem: Problem, user: AerialUser, owner: str) -> list[Expected]:
    """The first user's parts are the problem's own, so they have no `owner`."""
    _require_amount(f"{owner}noise_w", user.noise_w, positive=True)
    _require_array(f"{owner}array" if owner else "aerial", user.array)
    receivers = len(user.array.regions)
    expected = _of_paths(f"{owner}link", user.link, receivers, len(problem.lbs.regions))
    if user.jammer is not None:
        _require_amount(f"{owner}jammer.uncertainty_deg", user.jammer.uncertainty_deg)
        expected += _of_jammer(f"{owner}jammer", user.jammer, receivers)
    if problem.tbs is not None:
        field = f"{owner}from_tbs" if owner else "tbs.to_aerial"
        expected += _of_paths(field, user.from_tbs, receivers, len(problem.tbs.positions_m))
    return expected


@lru_cache(maxsize=64)
def _require_array(field: str, array: Array) -> None:
    _require_amount(f"{field}.min_spacing_m", array.min_spacing_m)
    if not array.regions:
        raise InvalidProblemError(
            f"{field}.regions", "there is none.", "Give one for each antenna."
        )
    for n, region in enumerate(array.regions):
        points_m, place = outline_m(region), f"{field}.regions[{n}]"
        _require_values([(place, points_m, (max(len(points_m), 1), 2))])
        if isinstance(region, Box) and (points_m[0] > points_m[1]).any():
            cause = f"the corner {region.low_m} is not below and left of {region.high_m}."
            raise InvalidProblemError(place, cause, "Put the smaller coordinates first.")


def _of_paths(field: str, paths: Paths, receivers: int, transmitters: int) -> list[Expected]:
    count = np.size(paths.gains)
    return [
        (f"{field}.gains", paths.gains, (count,)),
        (f"{field}.departures", paths.departures, (count, 2)),
        (f"{field}.arrivals", paths.arrivals, (count, 2)),
        (f"{field}.rx_weights", paths.rx_weights, (receivers, count)),
        (f"{field}.tx_weights", paths.tx_weights, (transmitters, count)),
    ]


def _of_jammer(field: str, jammer: Jammer, receivers: int) -> list[Expected]:
    count = len(jammer.arrivals_deg)
    return [
        (f"{field}.arrivals_deg", jammer.arrivals_deg, (count, 2)),
        (f"{field}.covariance_w", jammer.covariance_w, (count, count)),
        (f"{field}.rx_weights", jammer.rx_weights, (receivers, count)),
    ]


def _of_tbs(tbs: Tbs, transmitters: int) -> list[Expected]:
    count = len(tbs.positions_m)
    expected: list[Expected] = [("tbs.positions_m", tbs.positions_m, (count, 2))]
    for k, user in enumerate(tbs.users):
        expected += _of_paths(f"users[{k}].from_tbs", user.from_tbs, 1, count)
        expected += _of_paths(f"users[{k}].from_lbs", user.from_lbs, 1, transmitters)
    return expected


def _require_tbs_amounts(tbs: Tbs) -> None:
    if tbs.max_power_w is not None:
        _require_amount("tbs.max_power_w", tbs.max_power_w)
    for k, user in enumerate(tbs.users):
        _require_amount(f"users[{k}].min_rate", user.min_rate)
        _require_amount(f"users[{k}].noise_w", user.noise_w, positive=True)


def _require_amount(field: str, value: float, positive: bool = False) -> None:
    if not 0 <= value < np.inf or (positive and value == 0):
        least = "above 0" if positive else "of 0 or more"
        raise InvalidProblemError(field, f"it is {value}.", f"Give a finite number {least}.")


def _require_values(expected: list[Expected]) -> None:
    given = {field: np.asarray(values) for field, values, _ in expected if values is not None}
    for field, _, shape in expected:
        if field in given and given[field].shape != shape:
            cause = f"its shape is {given[field].shape}."
            raise InvalidProblemError(field, cause, f"Make it {shape}.")
    if not np.isfinite(np.concatenate([values.ravel() for values in given.values()])).all():
        field = next(field for field, values in given.items() if not np.isfinite(values).all())
        raise InvalidProblemError(field, "a value is not finite.", "Remove any NaN or infinity.")
