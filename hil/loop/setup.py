"""Everything that the loop knows before it has measured anything."""

from dataclasses import dataclass

import numpy as np

from drivers.protocols import Samples
from drivers.signal.analysis import read_capture, read_unheard
from drivers.signal.frame import Frame, build_frame
from drivers.signal.reading import Reading, Unheard
from hil.bench.calibration import Calibration
from hil.bench.model import Bench
from hil.loop.values import Beams, Measurement
from solver.arrays import Complexes
from solver.channel import channel
from solver.links import watts
from solver.problem import Tbs

MOST_LENGTHENING = 16  # times a capture's usual length, for a pilot that is jammed or faded
LONGEST_SAMPLES = 2**18  # captures are not lengthened beyond this


@dataclass(frozen=True, eq=False)
class Setup:
    bench: Bench
    seed: int
    tbs: Tbs | None  # its links and the ground users' are known, as in the paper
    calibration: Calibration | None

    @property
    def tx_antennas(self) -> int:
        return len(self.bench.transmitter.each_antenna)

    @property
    def tbs_antennas(self) -> int:
        return len(self.tbs.positions_m) if self.tbs else 0

    def frame(self, beams: Beams | None) -> Frame:
        signal = self.bench.signal
        beam = beams.lbs if beams else None
        return build_frame(signal.samples, signal.synchronised, self.tx_antennas, beam)

    def plain_beams(self, power_dbm: float) -> Beams | None:
        """A lone antenna has no beam to choose, so all its captures can carry test data."""
        if self.tx_antennas > 1 or self.tbs:
            return None
        return Beams(np.array([np.sqrt(watts(power_dbm))], complex), np.zeros((0, 0), complex))

    def samples(self, lengthening: int) -> int:
        """A capture's length. A problem file's world sets it, as part of the task."""
        usual = self.bench.signal.samples
        if self.bench.simulation.scene:
            return usual
        return usual * max(min(lengthening, LONGEST_SAMPLES // usual), 1)

    def read(
        self, iq: Samples, beams: Beams | None, power_dbm: float, rx_gain_db: float
    ) -> Reading | None:
        signal = self.bench.signal
        return read_capture(
            self._calibrated(iq),
            self.frame(beams),
            full_scale_w=self._full_scale_w(rx_gain_db),
            sent_w=sent_w(beams, power_dbm),
            sample_rate_hz=signal.sample_rate_hz,
            max_offset_hz=None if signal.synchronised else signal.max_offset_hz,
        )

    def read_unheard(self, iq: Samples, beams: Beams | None, rx_gain_db: float) -> Unheard:
        return read_unheard(self._calibrated(iq), self.frame(beams), self._full_scale_w(rx_gain_db))

    def _calibrated(self, iq: Samples) -> Samples:
        if self.calibration is None:
            return iq
        return (iq / self.calibration.channel_gains[:, None]).astype(np.complex64)

    def _full_scale_w(self, rx_gain_db: float) -> float:
        return watts(self.bench.radios[self.bench.receiver.radio].rx_full_scale_dbm - rx_gain_db)

    def foreign_covariance_w(self, measurement: Measurement) -> Complexes:
        """What a capture holds besides our own transmitters: interference and noise."""
        covariance_w = measurement.covariance_w
        if not (self.tbs and measurement.beams):
            return covariance_w
        at_m = measurement.layout.receiver.positions_m
        link = channel(self.tbs.to_aerial, at_m, self.tbs.positions_m, self.bench.wavelength_m)
        streams = link @ measurement.beams.tbs.T
        # The subtraction is only as exact as the capture is long, so it must not reach zero.
        powers_w, modes = np.linalg.eigh(covariance_w - streams @ streams.conj().T)
        least_w = np.linalg.eigvalsh(covariance_w)[0] / 10
        return (modes * np.maximum(powers_w, least_w)) @ modes.conj().T


def sent_w(beams: Beams | None, power_dbm: float) -> float:
    """A beam may use less than the limit, to spare the ground users."""
    return float(np.vdot(beams.lbs, beams.lbs).real) if beams else watts(power_dbm)
