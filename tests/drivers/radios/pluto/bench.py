"""An emulated radio with the real driver on it."""

from contextlib import ExitStack, suppress

import numpy as np

from drivers.errors import DeviceError
from drivers.protocols import Tuning
from drivers.radios.guard import GuardedRadio
from drivers.radios.pluto.radio import PlutoRadio
from sim_backend.iiod.server import IiodEmulator
from tests.sim_backend.iiod.fakes import FakeAir, require_libiio

CHANNELS = {"pluto": 1, "pluto-2r2t": 2, "fmcomms5": 4}


class Bench(ExitStack):
    def __init__(self, model="pluto-2r2t"):
        super().__init__()
        require_libiio()
        self.air, self.channels = FakeAir(), CHANNELS[model]
        self.emulator = self.enter_context(IiodEmulator(self.air, model=model))

    @property
    def state(self):
        return self.emulator.state

    def open(self, timeout_s=20, uri=None, **changes):
        tuning = {
            "carrier_hz": 2.44e9,
            "sample_rate_hz": 4e6,
            "bandwidth_hz": 3e6,
            "rx_channels": self.channels,
            "tx_channels": self.channels,
        }
        tuning = Tuning(**tuning | changes)
        uri = uri or self.emulator.uri
        radio = GuardedRadio(
            "rx", f"pluto {uri}", lambda: PlutoRadio("rx", uri, tuning, timeout_s=timeout_s)
        )
        self.callback(self._close, radio)
        return radio

    def transmitting(self, **options):
        """A radio that hears 0.05 from itself on every channel."""
        radio = self.open(**options)
        radio.transmit(np.full((self.channels, 64), 0.5, np.complex64), [-20] * self.channels)
        return radio

    def assert_silent(self):
        state = self.state
        assert set(state.tx_gains_db) == {-89.75}
        assert state.tx_lo_powered_down
        assert set(state.dds_scales) == {0}
        assert self.air.emission is None

    def _close(self, radio):
        self.emulator.clear_faults()
        with suppress(DeviceError):
            radio.close()
