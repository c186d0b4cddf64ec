"""Problem P1 of the paper, and a design that answers it. Powers are in watts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Floats
from solver.regions import Fixed, Region


@dataclass(frozen=True)
class Array:
    """The antennas at one end of the link."""

    regions: tuple[Region, ...]  # one for each antenna
    min_spacing_m: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "regions", tuple(self.regions))  # a list could not be hashed

    def __hash__(self) -> int:
        return self._hash

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Array, (self.regions, self.min_spacing_m)  # a hash holds only in its own process

    @cached_property
    def _hash(self) -> int:
        """Arrays are the keys of many caches, and hashing every region is slow."""
        return hash((self.regions, self.min_spacing_m))

    @cached_property
    def movers(self) -> int:
        """How many of the antennas are not fixed."""
        return sum(not isinstance(region, Fixed) for region in self.regions)


@dataclass(frozen=True, eq=False)
class Paths:
    """A field-response channel, with directions as cosines along the array's x and y.

    H[m, n] = Σ_l rx_weights[m, l] · exp(+jk r_m·arrivals[l]) · gains[l]
                  · tx_weights[n, l] · exp(+jk t_n·departures[l])

    The weights are 1 when absent. They let each antenna see a path in its own way, as when a fixed
    reference antenna or an uncalibrated channel has been measured apart from the others.
    """

    departures: Floats  # (L, 2)
    arrivals: Floats  # (L, 2); zeros for a ground user, who has one antenna
    gains: Complexes  # (L,)
    rx_weights: Complexes | None = None  # (receive antennas, L)
    tx_weights: Complexes | None = None  # (transmit antennas, L)


@dataclass(frozen=True, eq=False)
class Jammer:
    """Interference with covariance A C Aᴴ, A[m, l] = rx_weights[m, l] · exp(+jk r_m·u_l)."""

    arrivals_deg: Floats  # (L, 2): elevation, azimuth; u = cos el · (cos az, sin az)
    covariance_w: Complexes  # (L, L): C, between the paths
    uncertainty_deg: float  # full width of one offset common to all paths, in both angles
    rx_weights: Complexes | None = None  # (receive antennas, L)


@dataclass(frozen=True, eq=False)
class GroundUser:
    min_rate: float  # bit/s/Hz
    noise_w: float
    from_tbs: Paths
    from_lbs: Paths


@dataclass(frozen=True, eq=False)
class Tbs:
    """The terrestrial base station: a fixed array that serves the ground users."""

    positions_m: Floats  # (TBS antennas, 2)
    to_aerial: Paths
    users: tuple[GroundUser, ...]
    max_power_w: float | None = None


NO_PATHS = Paths(np.zeros((0, 2)), np.zeros((0, 2)), np.zeros(0, complex))


@dataclass(frozen=True, eq=False)
class AerialUser:
    """A receiver that the LBS serves, with its own view of the jammer and of the TBS."""

    array: Array
    noise_w: float  # at each of its antennas
    link: Paths  # from the LBS
    jammer: Jammer | None = None
    from_tbs: Paths = NO_PATHS


@dataclass(frozen=True, eq=False)
class Problem:
    """An LBS that serves one aerial user, as in the paper, and any `others` beside it."""

    wavelength_m: float
    lbs: Array  # the wanted transmitter
    aerial: Array  # the receiver
    lbs_power_w: float
    noise_w: float  # at each receive antenna
    link: Paths  # from the LBS to the aerial user
    jammer: Jammer | None = None
    tbs: Tbs | None = None
    others: tuple[AerialUser, ...] = ()

    @cached_property
    def aerials(self) -> tuple[AerialUser, ...]:
        """Every aerial user, the first one too."""
        from_tbs = NO_PATHS if self.tbs is None else self.tbs.to_aerial
        return AerialUser(self.aerial, self.noise_w, self.link, self.jammer, from_tbs), *self.others

    @cached_property
    def arrays(self) -> tuple[Array, ...]:
        """Every end's antennas: the LBS's, then each aerial user's."""
        return self.lbs, self.aerial, *(user.array for user in self.others)

    def with_arrays(self, arrays: Sequence[Array]) -> "Problem":
        """The same channels, for other antennas, in the order of `arrays`."""
        others = (replace(u, array=array) for u, array in zip(self.others, arrays[2:], strict=True))
        return replace(self, lbs=arrays[0], aerial=arrays[1], others=tuple(others))

    @property
    def names(self) -> list[str]:
        """What messages call each of `arrays`."""
        listed = (f"aerials[{u}]" for u in range(len(self.aerials)))
        return ["lbs", *listed] if self.others else ["lbs", "aerial"]


class AerialDesign(NamedTuple):
    """One aerial user's part of a design."""

    aerial_positions_m: Floats  # (receive antennas, 2)
    lbs_precoder: Complexes  # (LBS antennas,), in √W
    combiner: Complexes  # (receive antennas,), unit norm, applied as vᴴy


@dataclass(frozen=True, eq=False)
class Design:
    """Positions and beams. With several aerial users, `aerials` has each one's part."""

    lbs_positions_m: Floats  # (LBS antennas, 2)
    aerial_positions_m: Floats  # this and the next two are the first aerial user's
    lbs_precoder: Complexes
    combiner: Complexes
    tbs_precoders: Complexes  # (users, TBS antennas), in √W; (0, 0) without a TBS
    worst_case_rate: float  # bit/s/Hz, of the aerial user who is worst off
    history: tuple[float, ...]  # the rate after each outer iteration
    seconds: float
    others: tuple[AerialDesign, ...] = ()

    @property
    def aerials(self) -> tuple[AerialDesign, ...]:
        """Every aerial user's part, the first one's too."""
        return AerialDesign(self.aerial_positions_m, self.lbs_precoder, self.combiner), *self.others

    @property
    def positions_m(self) -> tuple[Floats, ...]:
        """The LBS's positions, then each aerial user's: as `start` and `beamform` take them."""
        return self.lbs_positions_m, *(user.aerial_positions_m for user in self.aerials)

    def with_positions(self, positions_m: Sequence[Floats]) -> "Design":
        lbs_m, first_m, *others_m = positions_m
        pairs = zip(self.others, others_m, strict=True)
        others = tuple(user._replace(aerial_positions_m=at_m) for user, at_m in pairs)
        return replace(self, lbs_positions_m=lbs_m, aerial_positions_m=first_m, others=others)

    def _repr_html_(self) -> str:
        from solver.display import design_html

        return design_html(self)
