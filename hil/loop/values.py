"""What the loop measures, believes and concludes."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from drivers.protocols import Pose
from drivers.signal.reading import Reading
from hil.bench.model import End
from solver.arrays import Complexes, Floats
from solver.channel import arrival_angles_deg
from solver.problem import Design, Jammer, Paths

Purpose = Literal["before", "sounding", "check"]
Action = Literal["sounded", "tracked", "held"]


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


@dataclass(frozen=True)
class PathMark:
    """An estimated path's arrival or departure, in direction cosines, for display."""

    direction: tuple[float, float]
    direction_std: tuple[float, float]
    power_db: float  # against the strongest of its kind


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
