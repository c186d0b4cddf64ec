"""The cyclic test frame: one OFDM symbol of known QPSK, repeated.

Because it repeats it needs no guard interval, and a capture may start anywhere in it. Transmit
antennas take turns along the subcarriers, which makes their pilots orthogonal. When a beam is
given, every second subcarrier carries test data through that beam instead.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from drivers.protocols import Samples
from solver.arrays import Complexes, Ints

BACKOFF_DB = 14.0  # the RMS level below full scale, which leaves room for OFDM's peaks
LONGEST_PERIOD = 1024  # longer, and two radios' sample clocks would drift apart within one
FEWEST_PERIODS = 4  # in a capture; the frequency offset shows from one to the next
DC_GAP = 4  # subcarriers left empty on each side of 0 Hz, where a radio's oscillator leaks
PAYLOAD_SEED = 0xFA5  # part of the record format: recorded captures are read against this payload


@dataclass(frozen=True, eq=False)
class Frame:
    period: int  # in samples
    carriers: Ints  # (K,) signed subcarrier numbers
    symbols: Complexes  # (K,) QPSK of unit power
    weights: Complexes  # (transmit antennas, K): each column has unit norm
    is_data: np.ndarray  # (K,) bool

    @cached_property
    def sent(self) -> Complexes:
        """(transmit antennas, K): what each antenna puts on each subcarrier."""
        return self.weights * self.symbols

    def waveforms(self) -> Samples:
        """(transmit antennas, period), of unit mean power summed over the antennas."""
        spectrum = np.zeros((len(self.weights), self.period), complex)
        spectrum[:, self.carriers] = self.sent
        waveforms = np.fft.ifft(spectrum) * self.period / np.sqrt(len(self.carriers))
        return waveforms.astype(np.complex64)


def build_frame(samples: int, full_band: bool, antennas: int, beam: Complexes | None) -> Frame:
    """The frame for captures of that length. With no beam it holds pilots only."""
    period = _period(samples)
    carriers = _carriers(period, full_band)
    slots = np.arange(len(carriers))
    weights = np.zeros((antennas, len(carriers)), complex)
    if beam is None:
        is_data = np.zeros(len(carriers), bool)
    else:
        # A lone antenna's data serve as its pilots too.
        is_data = slots % 2 == 1 if antennas > 1 else np.ones(len(carriers), bool)
        weights[:, is_data] = (beam / np.linalg.norm(beam))[:, None]
    pilots = slots[~is_data]
    weights[np.arange(len(pilots)) % antennas, pilots] = 1
    return Frame(period, carriers, _payload(len(carriers)), weights, is_data)


def max_transmit_antennas(samples: int, full_band: bool) -> int:
    return len(_carriers(_period(samples), full_band)) // 2


def _period(samples: int) -> int:
    """The largest power of two that a capture repeats often enough."""
    longest = samples // FEWEST_PERIODS
    return min(LONGEST_PERIOD, 1 << (longest.bit_length() - 1))


def _carriers(period: int, full_band: bool) -> Ints:
    """Real radios use the middle half of the band, clear of their filters' edges."""
    if full_band:
        return np.arange(-period // 2, period // 2)
    middle = np.arange(-period // 4, period // 4 + 1)
    return middle[np.abs(middle) > min(DC_GAP, period // 64)]


def _payload(count: int) -> Complexes:
    # A bit generator's raw stream, unlike a Generator's methods, is fixed across NumPy releases.
    quadrants = np.random.PCG64(PAYLOAD_SEED).random_raw(count) >> np.uint64(62)
    return np.exp(0.5j * np.pi * (quadrants + 0.5))
