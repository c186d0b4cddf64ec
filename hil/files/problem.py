"""Problem files in, designs out."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hil.errors import InputError
from hil.files.covariance import checked_covariance
from hil.files.documents import check_format, read_json, validate
from hil.files.problem_model import AerialEntry, MovableEntry, PathEntry, ProblemFile, UserPathEntry
from solver.arrays import Complexes
from solver.errors import InvalidProblemError
from solver.layouts import start_layout
from solver.links import Link, watts
from solver.problem import AerialUser, Array, Design, GroundUser, Jammer, Paths, Problem, Tbs

MAX_REGION_WAVELENGTHS = 1000


class ProblemAsGiven(NamedTuple):
    problem: Problem
    listed: bool  # whether the file has the list `aerials`, which its design then has too


def load_problem(path: str | Path) -> Problem:
    """Read a problem file. Any fault in it is an InputError that names the file and the field."""
    return parse_problem(read_json(path), path).problem


def parse_problem(data: dict[str, Any], path: object) -> ProblemAsGiven:
    check_format(data, "problem", path, newest=2)
    file = validate(ProblemFile, data, path)
    lbs = _array(file, file.lbs, f"{path}: lbs")
    first, *others = (
        AerialUser(
            array=_array(file, entry, f"{path}: {name}"),
            noise_w=watts(entry.noise_dbm),
            link=_link(entry.from_lbs).paths(),
            jammer=_jammer(file, entry, path),
            from_tbs=_link(entry.from_tbs).paths(),
        )
        for name, entry in file.aerial_entries.items()
    )
    problem = Problem(
        wavelength_m=file.wavelength_m,
        lbs=lbs,
        aerial=first.array,
        lbs_power_w=watts(file.lbs.max_power_dbm),
        noise_w=first.noise_w,
        link=first.link,
        jammer=first.jammer,
        tbs=_tbs(file, first.from_tbs),
        others=tuple(others),
    )
    return ProblemAsGiven(problem, file.aerials is not None)


def design_json(design: Design, listed: bool = False) -> dict[str, Any]:
    """With `listed`, even one aerial user's part is in a list."""
    parts = [
        {
            "aerial_positions_m": part.aerial_positions_m.tolist(),
            "lbs_precoder": complex_json(part.lbs_precoder),
            "combiner": complex_json(part.combiner),
        }
        for part in design.aerials
    ]
    return {
        "lbs_positions_m": design.lbs_positions_m.tolist(),
        **({"aerials": parts} if listed or design.others else parts[0]),
        "tbs_precoders": complex_json(design.tbs_precoders),
        "worst_case_rate": float(design.worst_case_rate),
        "history": [float(rate) for rate in design.history],
        "seconds": float(design.seconds),
    }


def complex_json(values: ArrayLike) -> list[Any]:
    """Nested lists in which each complex number is [re, im]."""
    array = np.array(values, complex, order="C")
    return array[..., None].view(float).tolist()


def _complexes(pairs: ArrayLike) -> Complexes:
    return np.asarray(pairs, float) @ np.array([1, 1j])


def _array(file: ProblemFile, entry: MovableEntry, place: str) -> Array:
    array = Array(entry.antenna_regions(), file.min_spacing_m)
    try:
        return _checked_array(array, file.wavelength_m)
    except InvalidProblemError as error:
        place += ".regions" if entry.regions else ".region_m"
        raise InputError(place, error.cause[:1].upper() + error.cause[1:], error.remedy) from None


@lru_cache(maxsize=64)
def _checked_array(array: Array, wavelength_m: float) -> Array:
    """Files that agree get the very same array, which the solver's caches then know at once."""
    for region in set(array.regions):
        wavelengths = np.ptp(region.grid(pitch_m=1e9), axis=0).max() / wavelength_m
        if wavelengths > MAX_REGION_WAVELENGTHS:
            raise InvalidProblemError(
                "regions",
                f"It is {wavelengths:.4g} wavelengths wide, over the limit of "
                f"{MAX_REGION_WAVELENGTHS}.",
                "Check that it and wavelength_m are both in metres.",
            )
    start_layout(array)
    return array


def _link(entries: Sequence[PathEntry] | Sequence[UserPathEntry] | None) -> Link:
    if not entries:  # a blocked link is one path of no gain
        return Link(np.zeros((1, 2)), None, np.zeros(1, complex))
    to_aerial = isinstance(entries[0], PathEntry)
    return Link(
        departures_deg=np.array([entry.departure_deg for entry in entries]),
        arrivals_deg=np.array([entry.arrival_deg for entry in entries]) if to_aerial else None,
        gains=np.array([complex(*entry.gain) for entry in entries]),
    )


def _jammer(file: ProblemFile, aerial: AerialEntry, source: object) -> Jammer | None:
    jammer = file.jammer
    if jammer and jammer.covariance_w:
        place = f"{source}: jammer.covariance_w"
        covariance_w = checked_covariance(_complexes(jammer.covariance_w), place)
        return Jammer(np.array(jammer.arrivals_deg), covariance_w, jammer.uncertainty_deg)
    if jammer and jammer.power_dbm is not None and aerial.from_jammer:
        return _link(aerial.from_jammer).jammer(
            np.array(jammer.positions_m),
            file.wavelength_m,
            watts(jammer.power_dbm),
            jammer.uncertainty_deg,
        )
    return None


def _tbs(file: ProblemFile, to_aerial: Paths) -> Tbs | None:
    if file.tbs is None or not file.users:  # with nobody to serve, it is silent
        return None
    users = tuple(
        GroundUser(
            min_rate=user.min_rate,
            noise_w=watts(user.noise_dbm),
            from_tbs=_link(user.from_tbs).paths(),
            from_lbs=_link(user.from_lbs).paths(),
        )
        for user in file.users
    )
    cap_dbm = file.tbs.max_power_dbm
    return Tbs(
        positions_m=np.array(file.tbs.positions_m),
        to_aerial=to_aerial,
        users=users,
        max_power_w=None if cap_dbm is None else watts(cap_dbm),
    )
