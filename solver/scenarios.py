"""Random problems from the settings of the paper's section IV."""

import math
from dataclasses import dataclass, fields
from typing import Literal, get_args

import numpy as np

from solver.arrays import Floats
from solver.errors import InvalidProblemError
from solver.links import Link, watts
from solver.problem import AerialUser, Array, GroundUser, Jammer, Problem, Tbs
from solver.regions import Box

Place = tuple[float, float, float]
Scattering = Literal["midpoint", "sky"]

MAX_ANTENNAS = 1024
MAX_PATHS = 256
MAX_USERS = 256
MAX_AERIALS = 64
MAX_DBM = 300.0

_LIMITS: dict[str, tuple[float, float]] = {
    "wavelength_m": (1e-7, 1e5),
    "region_wavelengths": (0, 1000),
    "min_spacing_wavelengths": (0, 1000),
    "lbs_antennas": (1, MAX_ANTENNAS),
    "aerial_antennas": (1, MAX_ANTENNAS),
    "tbs_antennas": (1, MAX_ANTENNAS),
    "jammer_antennas": (0, MAX_ANTENNAS),
    "aerial_users": (1, MAX_AERIALS),
    "aerials_radius_m": (0, 1e7),
    "users": (0, MAX_USERS),
    "min_rate": (0, 100),
    "uncertainty_deg": (0, 180),
    "users_radius_m": (0, 1e7),
    "paths": (1, MAX_PATHS),
    "gain_at_1m_db": (-300, 100),
    "path_loss_exponent": (0, 10),
    "direct_power": (0, 1e6),
    "scattered_power": (0, 1e6),
    "scatterer_spread_m": (0, 1e7),
    "jammer_spread_deg": (0, 360),
    "angle_seed": (0, 2**63),
}


@dataclass(frozen=True)
class Scenario:
    """The paper's settings. What its text leaves out comes from the authors' released code.

    `dataclasses.replace(SCENARIOS["released"], paths=4)` starts from the other variant.
    """

    wavelength_m: float = 0.1
    region_wavelengths: float = 3.0  # the side of the square at each end
    min_spacing_wavelengths: float = 0.5

    lbs_antennas: int = 16
    aerial_antennas: int = 4
    tbs_antennas: int = 16
    jammer_antennas: int = 16  # 0 for no jammer
    users: int = 4  # 0 for no TBS

    lbs_power_dbm: float = 10.0
    jammer_power_dbm: float = 30.0  # from each of its antennas
    tbs_max_power_dbm: float | None = None
    noise_dbm: float = -80.0
    min_rate: float = 1.0  # bit/s/Hz, for each ground user
    uncertainty_deg: float = 4.0  # full width

    tbs_position_m: Place = (0.0, 0.0, 10.0)
    lbs_position_m: Place = (0.0, 100.0, 10.0)
    aerial_position_m: Place = (10.0, 60.0, 100.0)
    jammer_position_m: Place = (40.0, 80.0, 10.0)
    users_centre_m: Place = (40.0, 30.0, 1.5)
    users_radius_m: float = 10.0

    paths: int = 8
    gain_at_1m_db: float = -40.0
    path_loss_exponent: float = 2.8
    direct_power: float = 1.0  # mean power of the direct path, as a multiple of the path loss
    scattered_power: float = 1.0  # the same for all the other paths together
    scattering: Scattering = "midpoint"  # "sky" draws the angles uniformly instead
    scatterer_spread_m: float = 10.0  # standard deviation about the link's midpoint
    jammer_spread_deg: float | None = None  # if set, a window about the jammer's direct arrival
    angle_seed: int | None = None  # if set, every seed shares these angles and draws only gains

    aerial_users: int = 1  # the paper has one
    aerials_radius_m: float = 100.0  # further aerial users fly level with the first, this near it

    def __post_init__(self) -> None:
        for field in fields(self):
            _check_range(field.name, getattr(self, field.name))
        if self.scattering not in get_args(Scattering):
            raise InvalidProblemError(
                "scattering", f"{self.scattering!r} is unknown.", 'Choose "midpoint" or "sky".'
            )
        for name in ("tbs_position_m", "lbs_position_m", "jammer_position_m"):
            if math.dist(getattr(self, name), self.aerial_position_m) < self.wavelength_m:
                raise InvalidProblemError(name, "It is where the aerial user is.", "Move it away.")


def _check_range(name: str, value: float | Place | str | None) -> None:
    if value is None or isinstance(value, str):
        return
    low, high = _LIMITS.get(name, (-MAX_DBM, MAX_DBM) if name.endswith("_dbm") else (-1e7, 1e7))
    if not all(low <= number <= high for number in np.atleast_1d(value)):
        raise InvalidProblemError(
            name, f"{value} is out of range.", f"It must be from {low:g} to {high:g}."
        )


SCENARIOS = {
    "paper": Scenario(),
    "released": Scenario(
        tbs_position_m=(0.0, 0.0, 30.0),
        lbs_position_m=(0.0, 100.0, 30.0),
        jammer_position_m=(40.0, 80.0, 0.0),
        users_centre_m=(40.0, 30.0, 0.0),
        scattered_power=1 / 7,  # which leaves the direct path 7/8 of the whole
    ),
}


@dataclass(frozen=True, eq=False)
class Links:
    """One draw of the paper's links, by their angles."""

    lbs_to_aerial: Link
    tbs_to_aerial: Link
    jammer_to_aerial: Link
    tbs_to_users: tuple[Link, ...]
    lbs_to_users: tuple[Link, ...]


def draw_problem(scenario: Scenario, seed: int = 0) -> Problem:
    """A seed keeps its channels when powers, regions, counts or the uncertainty change."""
    links = draw_links(scenario, seed)
    half_m = scenario.region_wavelengths * scenario.wavelength_m / 2
    region = Box((-half_m, -half_m), (half_m, half_m))
    spacing_m = scenario.min_spacing_wavelengths * scenario.wavelength_m
    array = Array((region,) * scenario.aerial_antennas, spacing_m)
    first, *others = (
        AerialUser(
            array,
            watts(scenario.noise_dbm),
            from_lbs.paths(),
            _jammer(scenario, from_jammer) if scenario.jammer_antennas else None,
            from_tbs.paths(),
        )
        for from_lbs, from_tbs, from_jammer in (
            (links.lbs_to_aerial, links.tbs_to_aerial, links.jammer_to_aerial),
            *(_further_links(scenario, seed, u) for u in range(1, scenario.aerial_users)),
        )
    )
    return Problem(
        wavelength_m=scenario.wavelength_m,
        lbs=Array((region,) * scenario.lbs_antennas, spacing_m),
        aerial=array,
        lbs_power_w=watts(scenario.lbs_power_dbm),
        noise_w=first.noise_w,
        link=first.link,
        jammer=first.jammer,
        tbs=_tbs(scenario, links) if scenario.users else None,
        others=tuple(others),
    )


def draw_links(scenario: Scenario, seed: int = 0) -> Links:
    tbs_m, lbs_m = scenario.tbs_position_m, scenario.lbs_position_m
    aerial_m = scenario.aerial_position_m
    users_m = [_user_position_m(scenario, seed, k) for k in range(scenario.users)]
    return Links(
        lbs_to_aerial=_draw_link(scenario, seed, (0, 0), lbs_m, aerial_m),
        tbs_to_aerial=_draw_link(scenario, seed, (0, 1), tbs_m, aerial_m),
        jammer_to_aerial=_draw_link(
            scenario, seed, (0, 2), scenario.jammer_position_m, aerial_m, scenario.jammer_spread_deg
        ),
        tbs_to_users=tuple(
            _to_user(_draw_link(scenario, seed, (1, k), tbs_m, at)) for k, at in enumerate(users_m)
        ),
        lbs_to_users=tuple(
            _to_user(_draw_link(scenario, seed, (2, k), lbs_m, at)) for k, at in enumerate(users_m)
        ),
    )


def planar_array_m(antennas: int, wavelength_m: float) -> Floats:
    """(antennas, 2): the TBS's and the jammer's half-wavelength array, as square as it can be."""
    side = math.ceil(math.sqrt(antennas))
    cells = np.column_stack(np.divmod(np.arange(antennas), side))
    return (cells - cells.max(axis=0) / 2) * wavelength_m / 2


def _further_links(scenario: Scenario, seed: int, u: int) -> tuple[Link, Link, Link]:
    """To aerial user u, from the LBS, the TBS and the jammer."""
    geometry = _geometry_generator(scenario, seed, 8, u)
    at_m = _in_disc_m(geometry, scenario.aerial_position_m, scenario.aerials_radius_m)
    spread_deg = scenario.jammer_spread_deg
    return (
        _draw_link(scenario, seed, (5, u), scenario.lbs_position_m, at_m),
        _draw_link(scenario, seed, (6, u), scenario.tbs_position_m, at_m),
        _draw_link(scenario, seed, (7, u), scenario.jammer_position_m, at_m, spread_deg, u),
    )


def _jammer(scenario: Scenario, link: Link) -> Jammer:
    return link.jammer(
        planar_array_m(scenario.jammer_antennas, scenario.wavelength_m),
        scenario.wavelength_m,
        watts(scenario.jammer_power_dbm),
        scenario.uncertainty_deg,
    )


def _tbs(scenario: Scenario, links: Links) -> Tbs:
    cap_dbm = scenario.tbs_max_power_dbm
    return Tbs(
        positions_m=planar_array_m(scenario.tbs_antennas, scenario.wavelength_m),
        to_aerial=links.tbs_to_aerial.paths(),
        users=tuple(
            GroundUser(scenario.min_rate, watts(scenario.noise_dbm), tbs.paths(), lbs.paths())
            for tbs, lbs in zip(links.tbs_to_users, links.lbs_to_users, strict=True)
        ),
        max_power_w=None if cap_dbm is None else watts(cap_dbm),
    )


def _generator(seed: int, *stream: int) -> np.random.Generator:
    """Each quantity has its own stream, so that adding a user or a path redraws nothing else."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=stream))


def _geometry_generator(scenario: Scenario, seed: int, *stream: int) -> np.random.Generator:
    return _generator(seed if scenario.angle_seed is None else scenario.angle_seed, 0, *stream)


def _user_position_m(scenario: Scenario, seed: int, user: int) -> Place:
    geometry = _geometry_generator(scenario, seed, 3, user)
    return _in_disc_m(geometry, scenario.users_centre_m, scenario.users_radius_m)


def _in_disc_m(rng: np.random.Generator, centre_m: Place, radius_m: float) -> Place:
    area, turn = rng.random(2)
    offset_m = radius_m * math.sqrt(area) * np.exp(2j * np.pi * turn)
    x_m, y_m, z_m = centre_m
    return x_m + offset_m.real, y_m + offset_m.imag, z_m


def _draw_link(
    scenario: Scenario,
    seed: int,
    stream: tuple[int, int],
    sender_m: Place,
    receiver_m: Place,
    arrival_window_deg: float | None = None,
    aerial: int = 0,
) -> Link:
    scattered = scenario.paths - 1
    geometry = _geometry_generator(scenario, seed, *stream)
    # A direct path is one that passes through the link's midpoint.
    via_m = np.tile(np.add(sender_m, receiver_m) / 2, (scenario.paths, 2, 1))
    if scenario.scattering == "midpoint":  # as in the released code, each end sees its own
        via_m[1:] += scenario.scatterer_spread_m * geometry.normal(size=(scattered, 2, 3))
    departures_deg = _angles_deg(via_m[:, 0] - sender_m)
    arrivals_deg = _angles_deg(via_m[:, 1] - receiver_m)
    if scenario.scattering == "sky":
        angles_deg = geometry.uniform((-90, 0, -90, -180), (90, 180, 0, 180), (scattered, 4))
        departures_deg[1:], arrivals_deg[1:] = angles_deg[:, :2], angles_deg[:, 2:]
    if arrival_window_deg is not None:
        window = _geometry_generator(scenario, seed, 4, aerial).uniform(-0.5, 0.5, (scattered, 2))
        arrivals_deg[1:] = arrivals_deg[0] + arrival_window_deg * window

    # The path loss model starts at 1 m.
    decades = math.log10(max(math.dist(sender_m, receiver_m), 1.0))
    mean_gain = 10 ** (scenario.gain_at_1m_db / 10 - scenario.path_loss_exponent * decades)
    shares = np.full(scenario.paths, scenario.scattered_power / max(scattered, 1))
    shares[0] = scenario.direct_power
    fading = _generator(seed, 1, *stream).normal(size=2 * scenario.paths).view(complex)
    return Link(departures_deg, arrivals_deg, np.sqrt(mean_gain * shares / 2) * fading)


def _to_user(link: Link) -> Link:
    return Link(link.departures_deg, None, link.gains)


def _angles_deg(toward_m: Floats) -> Floats:
    """(L, 2) elevations and azimuths of (L, 3) vectors."""
    x, y, z = toward_m.T
    return np.rad2deg(np.column_stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]))
