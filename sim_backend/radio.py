"""A radio inside the process."""

from collections.abc import Sequence

import numpy as np

from drivers.errors import DeviceError
from drivers.protocols import Samples, Tuning
from sim_backend.air import Air, Emission, ReceiveQueue
from sim_backend.clock import TRANSFER_S, Clock

RX_GAIN_RANGE_DB = (-3.0, 71.0)  # a Pluto's, between 1.3 and 4 GHz


class SimulatedRadio:
    def __init__(
        self, name: str, tuning: Tuning, air: Air, clock: Clock, stale_buffers: int
    ) -> None:
        self.name, self.tuning = name, tuning
        self.rx_gain_range_db = RX_GAIN_RANGE_DB
        self._air, self._clock, self._stale_buffers = air, clock, stale_buffers
        self._gain_db = 0.0
        self._open = True
        self._queue = ReceiveQueue(
            lambda: air.expose(
                tuning.carrier_hz, tuning.sample_rate_hz, (self._gain_db,) * tuning.rx_channels
            ),
            stale_buffers,
        )

    def describe(self) -> dict[str, str]:
        return {"model": "simulated radio"}

    def set_rx_gain(self, gain_db: float) -> float:
        self._require(not np.isnan(gain_db), "The gain is not a number.", "Give one in dB.")
        self._gain_db = float(np.rint(np.clip(gain_db, *self.rx_gain_range_db)))
        return self._gain_db

    def capture(self, samples: int) -> Samples:
        self._require(self.tuning.rx_channels > 0, "It only transmits.", "Capture on the receiver.")
        self._require(samples > 0, f"{samples} samples were asked for.", "Ask for at least one.")
        for _ in range(self._stale_buffers):
            self._queue.read(0)
        iq = self._queue.read(samples)
        self._clock.wait(samples / self.tuning.sample_rate_hz + TRANSFER_S)
        return iq

    def transmit(self, waveforms: Samples, gains_db: Sequence[float]) -> None:
        channels = self.tuning.tx_channels
        self._require(
            waveforms.ndim == 2
            and waveforms.size > 0
            and len(waveforms) == len(gains_db) == channels,
            f"It has {channels} transmit channels.",
            "Give one waveform and one gain for each.",
        )
        self._require(
            bool(np.all(np.abs([waveforms.real, waveforms.imag]) <= 1))
            and all(gain_db <= 0 for gain_db in gains_db),
            "A waveform is not within full scale, or a gain is above 0 dB.",
            "Scale it down.",
        )
        tuning = self.tuning
        self._air.emit(
            Emission(waveforms, tuple(gains_db), tuning.carrier_hz, tuning.sample_rate_hz)
        )

    def silence(self) -> None:
        self._air.emit(None)

    def close(self) -> None:
        self.silence()
        self._open = False

    def _require(self, condition: bool, cause: str, remedy: str) -> None:
        if not self._open:
            raise DeviceError(self.name, "It is closed.", "Connect again.")
        if not condition:
            raise DeviceError(self.name, cause, remedy)
