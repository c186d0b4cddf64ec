"""What the loop measures, believes and concludes."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from drivers.protocols import Pose
from drivers.signal.reading import Reading, Unheard
from hil.bench.model import End
from solver.arrays import Complexes, Floats
from solver.channel import arrival_angles_deg
from solver.problem import Design, Jammer, Paths
from solver.regions import Box, Rail, Region

Purpose = Literal["before", "sounding", "check"]
Action = Literal["sounded", "tracked", "held"]
# Who chose a layout, when no method did.
BY_MEASUREMENT = "measurement"
BY_START = "start"


@dataclass(frozen=True, eq=False)
class Layout:
    """Every antenna at both ends of the link."""

    receiver: Pose
    transmitter: Pose

    def pose(self, end: End) -> Pose:
        return self.receiver if end == "receiver" else self.transmitter


@dataclass(frozen=True)
class Settings:
    """What may change from one cycle to the next."""

    method: str
    power_dbm: float
    uncertainty_deg: float
    interferer_power_dbm: float | None = None  # None leaves it as the bench file has it


@dataclass(frozen=True, eq=False)
class Beams:
    """What the transmitters send, in √W."""

    lbs: Complexes  # (transmit antennas,)
    tbs: Complexes  # (users, TBS antennas); (0, 0) without a TBS


@dataclass(frozen=True)
class Presence:
    """What listening at one layout showed of the interferer."""

    duty: float | None  # the share of the time that it was on; None if none can be made out
    bursts: bool  # it came or went meanwhile
    missed: bool  # it had been heard earlier, and was waited for in vain
    floor_w: float  # the least foreign power, summed over the channels


@dataclass(frozen=True)
class Trial:
    """How captures on the move, out and back past a place, compare with the one at rest there."""

    lag_s: float  # how old the read-backs were, against the start of a capture
    disagreement: float | None  # as a share of the field; None if the pilot was not heard enough
    blind: bool  # the rig gave no read-backs on the way


@dataclass(frozen=True, eq=False)
class Measurement:
    """One capture, without its samples."""

    index: int  # counted from 0 over the whole run
    cycle: int
    purpose: Purpose
    layout: Layout  # as read back
    beams: Beams | None  # None when only pilots were sent
    power_dbm: float
    rx_gain_db: float
    clipped: bool
    reading: Reading | None  # None when no pilot was found
    unheard: Unheard | None = None  # in its place
    time_s: float | None = None  # on the bench, from the run's start to the capture's end
    presence: Presence | None = None
    velocities_m_s: Floats | None = None  # (receive antennas, 2) if it was captured on the move
    trial: Trial | None = None  # made on the way to this place

    @property
    def covariance_w(self) -> Complexes:
        """Of all that is not our signal."""
        heard = self.reading or self.unheard
        assert heard
        return heard.covariance_w


@dataclass(frozen=True)
class PathMark:
    """An estimated path's arrival or departure, in direction cosines, for display."""

    direction: tuple[float, float]
    direction_std: tuple[float, float]
    power_db: float  # against the strongest of its kind
    delay_s: float | None = None  # after what the fixed antenna hears; None on a flat channel


@dataclass(frozen=True, eq=False)
class SinrMap:
    """What the model expects over the band with one moving antenna at each of these places."""

    positions_m: Floats  # (P, 2)
    sinr_db: Floats  # (P,)


def part_of(region: Region, corners_m: Floats | None) -> Region:
    """What lies between two corners, if any are given."""
    if corners_m is None or not isinstance(region, Box | Rail):
        return region
    low_m, high_m = corners_m.tolist()
    if isinstance(region, Box):
        return Box(low_m, high_m)
    every_m = np.array([[x, y] for x in corners_m[:, 0] for y in corners_m[:, 1]])
    on_rail_m = region.nearest(every_m)
    order = np.argsort(np.linalg.norm(on_rail_m - region.start_m, axis=1))
    return Rail(*on_rail_m[order[[0, -1]]].tolist())


@dataclass(frozen=True, eq=False)
class Belief:
    """The loop's model of the channels, learnt from captures alone."""

    link: Paths
    interference_arrivals: Floats  # (L, 2) direction cosines
    interference_factor: Complexes  # (L, rank): the paths' covariance is F Fᴴ, in watts
    interference_weights: Complexes | None  # (receive antennas, L), as in `Paths`
    noise_w: float
    uncertainty_deg: float
    # The rest is for display.
    wanted: tuple[PathMark, ...] = ()
    departures: tuple[PathMark, ...] = ()
    interferers: tuple[PathMark, ...] = ()
    channel_gains: Complexes | None = None  # (receive antennas,): a plane wave's factor on each
    plane_waves: bool = True  # False when the measured field had to be interpolated
    sinr_map: SinrMap | None = None  # where the paths above are only one slice of the band
    mapped_m: Floats | None = (
        None  # (2, 2): opposite corners, if it holds for only part of a region
    )

    @property
    def jammer(self) -> Jammer | None:
        factor = self.interference_factor
        if not np.any(factor):
            return None
        return Jammer(
            arrival_angles_deg(self.interference_arrivals),
            factor @ factor.conj().T,
            self.uncertainty_deg,
            self.interference_weights,
        )


@dataclass(frozen=True, eq=False)
class Plan:
    """A layout to try, with its beams and what is expected of it."""

    layout: Layout
    design: Design
    predicted_sinr_db: float
    user_rates: tuple[float, ...]  # the ground users', in bit/s/Hz, computed from their known links
    user_min_rates: tuple[float, ...]
    predicted_std_db: float | None = None
    chosen_by: str = ""  # a method, or `BY_MEASUREMENT`; empty if the layout was given

    @property
    def beams(self) -> Beams:
        return Beams(self.design.lbs_precoder, self.design.tbs_precoders)


@dataclass(frozen=True)
class CycleResult:
    """One line of `fluidhil run`. The SINRs are measured, each with its own best combiner."""

    cycle: int
    sinr_before_db: float
    sinr_after_db: float
    predicted_sinr_db: float
    ber_before: float
    ber_after: float
    layouts: int
    gain_db: float
    gain_std_db: float  # from the captures' finite length alone
    travel_m: float  # of the antenna that went farthest in each move, summed
    action: Action
    # Runs of the first release lack the rest.
    receiver_positions_m: list[list[float]] = field(default_factory=list, hash=False)  # read back
    sinr_typical_db: float | None = None  # the median over the region
    gain_over_typical_db: float | None = None
    bench_seconds: float | None = None  # this cycle's travel, settling and captures
    chosen_by: str = ""  # the method's name, "measurement" or "start"
    predicted_std_db: float | None = None  # one standard deviation
    model_failed: bool = False  # a prediction missed by far more than that
    interferer_duty: float | None = None  # None if no interferer could be made out
    delay_spread_s: float | None = None  # RMS, at the last layout
    pilot_found_before: bool = True  # if not, that SINR is an upper bound
    pilot_found_after: bool = True
