"""What one capture tells."""

from dataclasses import dataclass

from solver.arrays import Complexes


@dataclass(frozen=True, eq=False)
class LinkQuality:
    """The test frames as demodulated, with the capture's own best combiner."""

    sinr_db: float  # within the signal's band
    sinr_std_db: float
    bit_errors: int
    bits: int
    evm: float  # RMS, as a fraction of the symbols' amplitude
    combiner: Complexes  # (receive channels,), unit norm, applied as vᴴy
    constellation: Complexes  # some of the symbols; the ideal ones are (±1 ± j)/√2

    @property
    def ber(self) -> float:
        return self.bit_errors / self.bits


@dataclass(frozen=True, eq=False)
class Reading:
    channel: Complexes  # (receive, transmit): amplitude gains, up to one phase unless synchronised
    covariance_w: Complexes  # (receive, receive): all that is not our signal, within its band
    symbols: int  # the snapshots behind the covariance
    pilot_energy_w: float  # each column of `channel` errs with covariance_w / pilot_energy_w
    frequency_offset_hz: float
    quality: LinkQuality | None  # None when only pilots were sent
