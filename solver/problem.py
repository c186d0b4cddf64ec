"""Problem P1 of the paper, and a design that answers it. Powers are in watts."""

from dataclasses import dataclass

from solver.arrays import Complexes, Floats
from solver.regions import Region


@dataclass(frozen=True)
class Array:
    """The antennas at one end of the link."""

    regions: tuple[Region, ...]  # one for each antenna
    min_spacing_m: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "regions", tuple(self.regions))  # a list could not be hashed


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


@dataclass(frozen=True, eq=False)
class Problem:
    wavelength_m: float
    lbs: Array  # the wanted transmitter
    aerial: Array  # the receiver
    lbs_power_w: float
    noise_w: float  # at each receive antenna
    link: Paths  # from the LBS to the aerial user
    jammer: Jammer | None = None
    tbs: Tbs | None = None


@dataclass(frozen=True, eq=False)
class Design:
    lbs_positions_m: Floats  # (LBS antennas, 2)
    aerial_positions_m: Floats  # (receive antennas, 2)
    lbs_precoder: Complexes  # (LBS antennas,), in √W
    combiner: Complexes  # (receive antennas,), unit norm, applied as vᴴy
    tbs_precoders: Complexes  # (users, TBS antennas), in √W; (0, 0) without a TBS
    worst_case_rate: float  # bit/s/Hz
    history: tuple[float, ...]  # the rate after each outer iteration
    seconds: float
