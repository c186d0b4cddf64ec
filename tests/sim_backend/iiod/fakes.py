"""A small world for the emulated radio, and what its tests share."""

import time

import numpy as np

from drivers.errors import DeviceError
from drivers.radios.pluto.library import check_library
from tests.support import require

UNITY_GAIN_DB = 20


class FakeAir:
    """Receiver n hears `level` times n, a little noise, and transmitter n through a cable."""

    def __init__(self):
        self.level = 0.0
        self.noise = 0.002
        self.emissions = []
        self.exposures = []
        self._rng = np.random.default_rng(0)

    @property
    def emission(self):
        return self.emissions[-1] if self.emissions else None

    def emit(self, emission):
        self.emissions.append(emission)

    def expose(self, carrier_hz, sample_rate_hz, gains_db):
        self.exposures.append((carrier_hz, sample_rate_hz, gains_db))
        level, emission, receivers = self.level, self.emission, len(gains_db)

        def render(samples):
            iq = self.noise * self._rng.normal(size=(receivers, 2 * samples)).view(complex)
            iq += level * np.arange(1, receivers + 1)[:, None]
            if emission is not None:
                for row, sent, gain in zip(iq, emission.waveforms, emission.gains_db, strict=False):
                    row += np.resize(sent, samples) * 10 ** (gain / 20)
            amplitudes = 10 ** ((np.array(gains_db)[:, None] - UNITY_GAIN_DB) / 20)
            return (iq * amplitudes).astype(np.complex64)

        return render


def require_libiio():
    try:
        check_library()
    except DeviceError:
        require(False, "libiio")


def wait_until(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.005)
