"""The antenna that may be sounded on the move, and what rules that out before it is tried."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from drivers.motion.journey import reports_in_motion
from drivers.motion.leg import Leg
from drivers.protocols import Pose, Rig
from hil.bench.model import Bench
from hil.loop.values import Layout, Measurement
from solver.arrays import Floats

CAPTURE_EVERY_S = 0.15  # to fetch, read and store one takes about half of that
MOST_SMEAR = 0.12  # of the noise, which is half a decibel
LEAST_PLAY_M = 0.002
FAINT = "The pilot needs longer captures than can be made on the move."


@dataclass(frozen=True)
class Traveller:
    antenna: int  # among the receiver's
    reference: int  # the fixed one
    rig: str
    speed_m_s: float
    backlash_m: float
    capture_s: float

    @property
    def least_step_m(self) -> float:
        """Between captures on the move."""
        return self.speed_m_s * max(CAPTURE_EVERY_S, 3 * self.capture_s)

    def place_m(self, layout: Layout) -> Floats:
        return np.asarray(layout.receiver.positions_m[self.antenna])

    def moved(self, layout: Layout, to_m: Floats) -> Layout:
        positions_m = layout.receiver.positions_m.copy()
        positions_m[self.antenna] = to_m
        return replace(layout, receiver=Pose(positions_m, layout.receiver.states))

    def leg(self, start: Layout, end: Layout) -> Leg:
        return Leg(start.receiver.positions_m, end.receiver.positions_m, self.speed_m_s)

    def legs_that_set_the_play(self, corners: Sequence[Layout]) -> int:
        """How many of the last legs it takes to leave each axis's play as all of them did."""
        steps_m = np.diff([self.place_m(corner) for corner in reversed(corners)], axis=0)
        crossed = np.abs(steps_m) > max(LEAST_PLAY_M, 2 * self.backlash_m)
        return min(int(np.sum(~np.logical_or.accumulate(crossed).all(axis=1))) + 1, len(steps_m))


def traveller_of(bench: Bench) -> Traveller | None:
    """It takes one receive antenna on a stage, a fixed one beside it, and one fixed sender."""
    receivers, senders = bench.receiver.each_antenna, bench.transmitter.each_antenna
    movable = [n for n, antenna in enumerate(receivers) if not antenna.fixed]
    if bench.loop.sounding == "stops" or bench.tbs or len(senders) > 1 or not senders[0].fixed:
        return None
    if len(movable) != 1 or len(receivers) != 2 or receivers[movable[0]].states:
        return None
    if bench.simulated and not bench.in_process:  # its antenna jumps from read-back to read-back
        return None
    name, signal = receivers[movable[0]].rig or "", bench.signal
    rig = bench.rigs[name]
    return Traveller(
        antenna=movable[0],
        reference=1 - movable[0],
        rig=name,
        speed_m_s=rig.speed_mm_s / 1000,
        backlash_m=rig.backlash_mm / 1000,
        capture_s=signal.samples / signal.sample_rate_hz,
    )


def hindrance(
    bench: Bench, traveller: Traveller, rig: Rig, at_rest: Measurement, longest_step_m: float
) -> str | None:
    """Why captures on the move would be worse than at rest, if they would."""
    slower = f"A lower `rigs.{traveller.rig}.speed_mm_s` would allow it."
    if not reports_in_motion(rig):
        return f"The rig {traveller.rig!r} cannot say where it is while it moves."
    if traveller.least_step_m > longest_step_m:
        return f"The stage is too fast to capture every {1000 * longest_step_m:.3g} mm. {slower}"
    if at_rest.reading is None:
        return FAINT
    # A field that turns steadily by θ during a capture leaves θ²/12 of itself outside its null.
    turn_rad = 2 * np.pi * traveller.speed_m_s * traveller.capture_s / bench.wavelength_m
    powers_w = np.linalg.eigvalsh(at_rest.reading.slices[1]).mean(axis=0)
    if powers_w.mean() * turn_rad**2 / 12 > MOST_SMEAR * powers_w[0]:
        return f"Motion would smear so strong an interferer out of its null. {slower}"
    return None
