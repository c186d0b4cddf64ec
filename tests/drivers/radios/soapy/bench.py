"""An emulated radio behind the real libSoapySDR, with the driver or with its worker's parts."""

from contextlib import ExitStack, suppress

import numpy as np

from drivers.errors import DeviceError
from drivers.protocols import Tuning
from drivers.radios.guard import GuardedRadio
from drivers.radios.soapy import library, stand_in
from drivers.radios.soapy.device import LinkError
from drivers.radios.soapy.makes import parse_arguments
from drivers.radios.soapy.radio import SoapyRadio
from drivers.radios.soapy.worker import Unit
from sim_backend.soapy.models import MODELS, TX
from sim_backend.soapy.server import SoapyEmulator
from tests.sim_backend.iiod.fakes import FakeAir
from tests.support import require

WAVEFORMS = 0.5 * np.exp(2j * np.pi * np.random.default_rng(0).random((2, 1001))).astype("c8")
NO_PORTS = ((), ())


def require_soapy():
    try:
        library.version()
        return stand_in.module()
    except DeviceError:
        require(False, "libsoapysdr-dev or g++")


class Bench(ExitStack):
    def __init__(self, model="b210"):
        super().__init__()
        require_soapy()
        self.air, self.model = FakeAir(), MODELS[model]
        self.emulator = self.enter_context(SoapyEmulator(self.air, model=model))
        self.board, self.inject = self.emulator.board, self.emulator.inject

    def tuning(self, rx=None, tx=0, carrier_hz=915e6, rate_hz=2.5e6):
        rx = self.model.channels[1] if rx is None else rx
        return Tuning(carrier_hz, rate_hz, rate_hz, rx, tx)

    def open(self, timeout_s=20, **tuning):
        """The whole driver, with its process."""
        uri, wanted = self.emulator.uri, self.tuning(**tuning)
        radio = GuardedRadio("rx", uri, lambda: SoapyRadio("rx", uri, wanted, timeout_s=timeout_s))
        self.callback(self._close, radio)
        return radio

    def unit(self, timeout_s=20, ports=NO_PORTS, **tuning):
        """What the worker holds, but in this process, which spares a start-up."""
        unit = Unit()
        unit.load("rx", parse_arguments(self.emulator.uri), timeout_s)
        self.callback(self._close, unit)
        unit.open()
        unit.tune(self.tuning(**tuning), ports)
        unit.set_rx_gain(20)
        return unit

    def assert_silent(self):
        assert self.air.emission is None
        assert not self.board.streaming[TX]
        assert all(
            each["gain"] < self.model.gains_db[TX][0] + 1 for each in self.board.settings[TX]
        )

    def _close(self, held):
        self.emulator.clear_faults()
        for step in (held.silence, held.close):
            with suppress(DeviceError, LinkError):
                step()
