"""What one capture tells."""

from dataclasses import dataclass

import numpy as np

from solver.arrays import Complexes, Floats

SLICES = 16  # of the band, where a channel is not flat over it
PROFILE_POINTS = 97


@dataclass(frozen=True, eq=False)
class LinkQuality:
    """The test frames as demodulated, with the best combiner on each subcarrier."""

    sinr_db: float  # of a flat channel with the same rate over the band, while the interferer is on
    sinr_std_db: float
    bit_errors: int
    bits: int
    evm: float  # RMS, as a fraction of the symbols' amplitude
    combiner: Complexes  # (receive channels,) in mid-band, unit norm, applied as vᴴy
    constellation: Complexes  # some of the symbols; the ideal ones are (±1 ± j)/√2

    @property
    def ber(self) -> float:
        return self.bit_errors / self.bits


@dataclass(frozen=True, eq=False)
class Band:
    """The frequency response in equal slices of the band: `SLICES`, or one if it is flat.

    Unless the radios are synchronised, all channels share one unknown phase and delay.
    """

    width_hz: float
    channel: Complexes  # (slices, receive, transmit)
    covariance_w: Complexes  # (slices, receive, receive), scaled as if the slice filled the band
    sinr_db: Floats  # (slices,), with the best beams

    @property
    def offsets_hz(self) -> Floats:
        """The middle of each slice, from the carrier."""
        return slice_centres(len(self.channel)) * self.width_hz

    def delay_profile(self) -> tuple[Floats, Floats]:
        """Delays in seconds, and the power (delays, receive) at each, in dB against the peak.

        Echoes that are closer than about 1 / `width_hz` merge into one peak.
        """
        delays_s = np.linspace(-4, 8, PROFILE_POINTS) / self.width_hz
        centres = slice_centres(SLICES)
        waves = np.exp(2j * np.pi * np.outer(delays_s * self.width_hz, centres))
        sliced = np.broadcast_to(self.channel, (SLICES, *self.channel.shape[1:]))
        echoes = np.tensordot(waves * np.cos(np.pi * centres), sliced, 1)
        power = np.sum(np.abs(echoes) ** 2, axis=2)
        return delays_s, 10 * np.log10(np.maximum(power / power.max(), 1e-12))

    @property
    def delay_spread_s(self) -> float:
        """The RMS spread, from how much alike neighbouring slices are, so with no such merging."""
        lower, upper = self.channel[:-1], self.channel[1:]
        if not lower.size:
            return 0.0
        likeness = abs(np.vdot(lower, upper)) / (np.linalg.norm(lower) * np.linalg.norm(upper))
        turn_rad = np.sqrt(-2 * np.log(np.clip(likeness, 1e-9, 1)))
        return float(turn_rad * len(self.channel) / (2 * np.pi * self.width_hz))


@dataclass(frozen=True, eq=False)
class Reading:
    """From the part of the capture in which the interferer was on. Means are over the band."""

    channel: Complexes  # (receive, transmit): mean gains, up to one phase unless synchronised
    covariance_w: Complexes  # (receive, receive): the mean of all that is not our signal
    symbols: int  # the snapshots behind the covariance
    pilot_energy_w: float  # each column of `channel` errs with covariance_w / pilot_energy_w
    frequency_offset_hz: float
    quality: LinkQuality | None  # None when only pilots were sent
    band: Band | None = None  # None in records that have no frequency response
    on_share: float = 1.0  # of the capture; under 1 if the interferer came or went within it

    @property
    def slices(self) -> tuple[Complexes, Complexes]:
        """The channel and the covariance in each slice of the band."""
        if self.band is None:
            return self.channel[None], self.covariance_w[None]
        return self.band.channel, self.band.covariance_w


@dataclass(frozen=True, eq=False)
class Unheard:
    """What a capture tells when the pilot is not found in it."""

    covariance_w: Complexes  # (receive, receive)
    symbols: int
    sinr_ceiling_db: float  # with a better SINR than this, under any beam, it would have been found


def slice_centres(count: int) -> Floats:
    """As shares of the band's width, from its middle."""
    return (np.arange(count) + 0.5) / count - 0.5


def flat_equivalent(sinrs: Floats, axis: int = -1) -> Floats:
    """The SINR of a flat channel that has the same rate as these SINRs over the band."""
    if sinrs.shape[axis] == 1:
        return np.squeeze(sinrs, axis)
    return np.expm1(np.log1p(sinrs).mean(axis=axis))
