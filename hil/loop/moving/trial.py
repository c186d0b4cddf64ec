"""The trial before a run's first route: out and back past a place, and then at rest there.

The two passes give the lag of the read-backs. The capture at rest checks them.
"""

from collections.abc import Sequence

import numpy as np

from drivers.motion.lag import Trace, disagreement, estimate_lag_s
from drivers.motion.passage import Passage
from drivers.protocols import Samples
from drivers.signal.reading import Reading
from hil.loop.control import Control
from hil.loop.instrument import Instrument
from hil.loop.moving.traveller import Traveller
from hil.loop.setup import Setup
from hil.loop.values import Layout, Measurement, Trial
from solver.arrays import Floats

PASS_S = 0.6  # at full speed: long enough for some read-backs
SHARES = (0.2, 0.4, 0.6, 0.8)  # of a pass, where it captures
LEAST_HEARD = 6
OFF_SHARE = 0.5  # a capture with less of the interferer's power fell into a pause
MOST_DISAGREEMENT = 0.3  # of the field, as from a twentieth of a wavelength out of place


def pass_length_m(traveller: Traveller) -> float:
    return max(PASS_S * traveller.speed_m_s, len(SHARES) * traveller.least_step_m)


class TrialRun:
    def __init__(
        self, setup: Setup, traveller: Traveller, instrument: Instrument, control: Control
    ) -> None:
        self._setup, self._traveller = setup, traveller
        self._instrument, self._control = instrument, control
        self._takes: list[tuple[float, Samples, float]] = []  # the time, the samples, the gain

    def pass_by(
        self, passage: Passage, start: Layout, place: Layout, end: Layout, blank: Measurement
    ) -> None:
        """The three lie on one line, in that order."""
        traveller, stopwatch = self._traveller, self._instrument.stopwatch
        self._passage, self._blank, began_s = passage, blank, stopwatch.seconds
        self._from_m, to_m = traveller.place_m(start), traveller.place_m(end)
        room_m = float(np.linalg.norm(to_m - self._from_m))
        self._heading = (to_m - self._from_m) / room_m
        length_m = min(pass_length_m(traveller), room_m)
        middle_m = (traveller.place_m(place) - self._from_m) @ self._heading
        near_m = float(np.clip(middle_m - length_m / 2, 0, room_m - length_m))
        corner, seconds = start, began_s
        for shares in ((*SHARES, 1.0), (*(0.9 - share for share in SHARES), 0.0)):
            along_m = near_m + length_m * np.array(shares)
            line = [traveller.moved(start, self._from_m + m * self._heading) for m in along_m]
            passage.add_line([layout.receiver.positions_m for layout in line])
            corner, seconds = line[-1], seconds + traveller.leg(corner, line[-1]).duration_s
        for _ in range(2):
            for _ in SHARES:
                passage.await_place(self._control.check)
                self._capture()
            passage.await_place(self._control.check)
        stopwatch.restore(seconds, corner.receiver.positions_m, corner.transmitter.positions_m)

    def verdict(self, at_rest: Measurement) -> Trial:
        """The samples are read only now, so that the passes were not held up."""
        blank, blind = self._blank, self._passage.is_blind
        heard = [
            (time_s, reading)
            for time_s, iq, gain_db in self._takes
            if (reading := self._setup.read(iq, blank.beams, blank.power_dbm, gain_db))
        ]
        if blind or len(heard) < LEAST_HEARD or not at_rest.reading:
            return Trial(0.0, None, blind)

        def places_wl(lag_s: float) -> Floats:
            self._passage.lag_s = lag_s
            poses = [self._passage.at(time_s)[0] for time_s, _ in heard]
            at_m = [
                p.positions_m[self._traveller.antenna] for p in [*poses, at_rest.layout.receiver]
            ]
            return (np.array(at_m) - self._from_m) @ self._heading / self._setup.bench.wavelength_m

        traces = traces_of([*(reading for _, reading in heard), at_rest.reading], self._traveller)
        lag_s = estimate_lag_s(places_wl, traces)
        return Trial(lag_s, disagreement(places_wl(lag_s), traces), blind)

    def _capture(self) -> None:
        times_s = []

        def grab(samples: int) -> Samples:
            times_s.append(self._passage.now_s() + self._traveller.capture_s / 2)
            return self._instrument.radio.capture(samples)

        iq, gain_db = self._instrument.capture(1, grab)
        self._takes.append((times_s[-1], iq, gain_db))


def traces_of(readings: Sequence[Reading], traveller: Traveller) -> list[Trace]:
    """The wanted field and the interferer's, against the fixed antenna and so free of any phase."""
    moving, fixed = traveller.antenna, traveller.reference
    covariances_w = np.array([reading.covariance_w for reading in readings])
    fixed_w, moving_w = (covariances_w[:, n, n].real for n in (fixed, moving))
    cross_w = covariances_w[:, moving, fixed]

    channels = [reading.slices[0][..., 0] for reading in readings]
    gains = np.array([np.mean(np.abs(each[:, fixed]) ** 2) for each in channels])
    wanted = np.array([np.mean(each[:, moving] * each[:, fixed].conj()) for each in channels])
    wanted /= gains
    errors_w = moving_w + np.abs(wanted) ** 2 * fixed_w - 2 * (wanted.conj() * cross_w).real
    wanted_variances = errors_w / gains / [reading.pilot_energy_w for reading in readings]

    left_w = moving_w - np.abs(cross_w) ** 2 / fixed_w
    variances = left_w / fixed_w / [reading.symbols for reading in readings]
    variances[fixed_w < OFF_SHARE * fixed_w.max()] = np.inf
    return [Trace(wanted, wanted_variances), Trace(cross_w / fixed_w, variances)]
