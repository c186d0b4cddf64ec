"""The TBS and its ground users in the kernels' terms, and whether their rates can be met."""

import math
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from solver.arrays import Complexes, Floats, Ints
from solver.channel import steering
from solver.errors import InfeasibleError
from solver.kernels.downlink import LOWEST_LEVEL, aim
from solver.kernels.state import Downlink
from solver.problem import AerialUser, GroundUser, Paths, Problem

INDEPENDENT = 1e-3  # a channel with less than this outside the others' span cannot be nulled alone
MAX_RATE = 28.0  # bit/s/Hz; beyond it, rounding in the beams would drown the user


@dataclass(frozen=True, eq=False)
class Ground:
    """The K users that need any rate, in the T dimensions of the TBS's array that reach anybody."""

    served: Ints  # (K,): their places among all the users
    targets: Floats  # (K,): the least SINR of each
    first_uplink: Floats  # (K,): zero-forcing's; from nothing, a search for high rates overshoots
    from_tbs: Complexes  # (K, T)
    from_lbs: tuple[Paths, ...]
    aerial_gains: tuple[Complexes, ...]  # (paths, T) for each aerial user
    basis: Complexes  # (T, TBS antennas): turns a kernel's beam into a precoder in √W
    cap: float
    costless: bool  # with no cap and dimensions to spare, the TBS can null any combiners

    def new_downlink(self, aerials: int) -> Downlink:
        users, size = self.from_tbs.shape
        return Downlink(
            users=self.from_tbs,
            targets=self.targets,
            cap=self.cap,
            leaks=np.zeros((aerials, size), complex),
            directions=np.zeros((users, size), complex),
            powers=np.zeros(users),
            uplink=self.first_uplink.copy(),
            prices=np.zeros(users),
            level=np.array([LOWEST_LEVEL if self.cap == np.inf else 0.0]),
            gains=np.empty((users, users)),
            inverse=np.empty((users, users)),
            noise=np.empty(users),
            factor=np.empty((size, size), complex),
        )


_NONE, _EMPTY = np.zeros(0), np.zeros((0, 0), complex)
NOBODY = Ground(np.zeros(0, np.int64), _NONE, _NONE, _EMPTY, (), (), _EMPTY, np.inf, True)


def prepare_ground(problem: Problem) -> Ground:
    """Raises InfeasibleError if the users cannot have their rates even with the LBS silent."""
    tbs, wavelength_m = problem.tbs, problem.wavelength_m
    served = np.flatnonzero([user.min_rate > 0 for user in tbs.users] if tbs else [])
    if tbs is None or not len(served):
        return NOBODY
    users = [tbs.users[k] for k in served]
    rows = _from_tbs(users, tbs.positions_m, wavelength_m)
    strengths = np.sqrt((rows.real**2 + rows.imag**2).sum(axis=1))
    for k, user, strength in zip(served, users, strengths, strict=True):
        if strength == 0 or user.min_rate > MAX_RATE:
            raise InfeasibleError(
                f"Ground user {k} cannot get {user.min_rate:g} bit/s/Hz at any power of the TBS.",
                f"Check its paths from the TBS, and keep its min_rate to {MAX_RATE:g} at most.",
            )
    aerials = [_to_aerial(user, tbs.positions_m, wavelength_m) for user in problem.aerials]
    basis, penalties, separable = _subspace(rows / strengths[:, None], aerials)
    unit_w = sum(x**-2 for x in strengths.tolist()) / len(users)  # keeps the kernels' powers near 1
    basis = basis * np.sqrt(unit_w)
    targets = np.array([math.expm1(math.log(2) * user.min_rate) for user in users])
    ground = Ground(
        served=served,
        targets=targets,
        first_uplink=targets * penalties / (strengths**2 * unit_w),
        from_tbs=rows @ basis,
        from_lbs=tuple(_over_noise(u.from_lbs, problem.lbs_power_w / u.noise_w) for u in users),
        aerial_gains=tuple(gains @ basis for gains in aerials),
        basis=basis.T,
        cap=np.inf if tbs.max_power_w is None else float(tbs.max_power_w / unit_w),
        costless=separable and tbs.max_power_w is None,
    )
    if not ground.costless:
        _require_feasible(ground, unit_w)
    return ground


def require_served(link: Downlink) -> None:
    """Rates on the very edge of the possible can defeat the arithmetic. Never hide that."""
    heard = link.gains * link.powers
    own = heard.diagonal()
    others = (heard - np.diag(own)).sum(axis=1) + 1
    if not (link.powers.min() > 0 and (own >= link.targets * others * (1 - 1e-7)).all()):
        raise InfeasibleError(
            "The ground users' rates are too near the limit of what the TBS can give them.",
            "Lower their min_rate, serve fewer users or give the TBS more antennas.",
        )


def _from_tbs(users: list[GroundUser], tbs_m: Floats, wavelength_m: float) -> Complexes:
    """(K, TBS antennas): each user's channel over its noise, with all paths steered at once."""
    departures = np.concatenate([user.from_tbs.departures for user in users])
    leaving, first = steering(tbs_m, departures, wavelength_m), 0
    rows = np.empty((len(users), len(tbs_m)), complex)
    for k, user in enumerate(users):
        paths, last = _over_noise(user.from_tbs, 1 / user.noise_w), first + len(user.from_tbs.gains)
        own = leaving[:, first:last]
        rows[k], first = (
            (own if paths.tx_weights is None else own * paths.tx_weights) @ paths.gains,
            last,
        )
    return rows


def _to_aerial(user: AerialUser, tbs_m: Floats, wavelength_m: float) -> Complexes:
    """(paths, TBS antennas)"""
    paths = user.from_tbs
    leaving = steering(tbs_m, paths.departures, wavelength_m) * (paths.gains / user.noise_w**0.5)
    return (leaving if paths.tx_weights is None else leaving * paths.tx_weights).T


def _subspace(users: Complexes, aerials: list[Complexes]) -> tuple[Complexes, Floats, bool]:
    """Orthonormal columns that span the users' unit rows and the aerial users'.

    Also what nulling the other users multiplies each one's power by, or zeros if that cannot be
    done; and whether every aerial user can be nulled besides.
    """
    heard, count = [rows / size for rows in aerials if (size := _norm(rows))], len(users)
    basis, triangle = np.linalg.qr(np.concatenate([users, *heard]).conj().T)
    if len(triangle) < count or np.abs(triangle.diagonal()[:count]).min() < INDEPENDENT:
        return basis, np.zeros(count), False
    penalties = (np.abs(np.linalg.inv(triangle[:count, :count])) ** 2).sum(axis=1)
    spare = triangle[count:, count:]
    bounds = pairwise(accumulate(map(len, heard), initial=0))
    separable = all(_norm(spare[:, first:last]) > INDEPENDENT for first, last in bounds)
    if separable and len(heard) > 1:
        separable = bool(np.linalg.matrix_rank(spare, INDEPENDENT) >= len(heard))
    return basis, penalties, separable


def _norm(values: Complexes) -> float:
    return math.sqrt(np.vdot(values, values).real)


def _over_noise(paths: Paths, ratio: float) -> Paths:
    """To a ground user, with its one antenna's weights and that ratio of powers in the gains."""
    gains = paths.gains * math.sqrt(ratio)
    gains = gains if paths.rx_weights is None else gains * paths.rx_weights[0]
    return Paths(paths.departures, paths.arrivals, gains, None, paths.tx_weights)


def _require_feasible(ground: Ground, unit_w: float) -> None:
    link = ground.new_downlink(0)
    if not aim(link, 1.0):
        raise InfeasibleError(
            f"The TBS cannot give its {len(ground.targets)} ground users their rates at any "
            "power, as they would drown one another.",
            "Lower their min_rate, serve fewer users or give the TBS more antennas.",
        )
    least = link.inverse.sum()
    if least > ground.cap:
        raise InfeasibleError(
            f"The ground users' rates cannot be met under the TBS's cap of "
            f"{_dbm(ground.cap * unit_w):.2f} dBm: even with the LBS silent they need "
            f"{_dbm(least * unit_w):.2f} dBm.",
            "Raise the TBS's max_power_dbm or lower the users' min_rate.",
        )


def _dbm(power_w: float) -> float:
    return 10 * float(np.log10(power_w)) + 30 if power_w > 0 else -np.inf
