"""An emulated radio's settings, and what they put on the air. Each request is a method."""

import time
from random import Random
from threading import RLock
from typing import Any

import numpy as np

from drivers.protocols import Samples
from sim_backend.air import Air, Emission, Exposure
from sim_backend.armed import ArmedFaults
from sim_backend.soapy.faults import Fault
from sim_backend.soapy.models import RX, TX, Model

LEAKAGE = 0.01  # of full scale: the carrier of a transmitter that is powered and has no samples
HACKRF_STEPS_DB = {"AMP": 14, "LNA": 8, "VGA": 2}
BANDWIDTHS_HZ = (200e3, 56e6)
RATE_CLOCK_HZ = 200e6  # an X310 can only divide this


class RefusalError(Exception):
    """It becomes an exception inside the module."""


class Board:
    """It keeps its state from one client to the next, as hardware does."""

    def __init__(self, model: Model, air: Air, faults: ArmedFaults, real_time: bool) -> None:
        self.model, self.faults, self.real_time, self.serial = model, faults, real_time, ""
        self.lock, self._air, self._random = RLock(), air, Random(0)
        self.settings: list[list[dict[str, Any]]] = [
            [
                {"gain": gains[0], "carrier": 1e9, "rate": 1e6, "bandwidth": 1e6, "automatic": 1}
                | {"port": ports[0], **dict.fromkeys(HACKRF_STEPS_DB, 0)}
                for _ in range(count)
            ]
            for count, gains, ports in zip(model.channels, model.gains_db, model.ports, strict=True)
        ]
        self.streaming = [0, 0]  # the channels in each direction's open stream
        self.arguments = ""  # that it was last opened with
        self.tx_powered = False
        self.waveforms: Samples | None = None
        self.emission: Emission | None = None
        self.gaps = 0  # in the samples that it was given to send
        self._clock_ns, self._command_time_ns, self._phase_turns = 10**9, 0, 0.0

    def now_ns(self) -> int:
        """In virtual time a busy computer is never late."""
        return time.monotonic_ns() if self.real_time else self._clock_ns

    def wait_until(self, time_ns: int) -> None:
        if self.real_time:
            time.sleep(max(time_ns - self.now_ns(), 0) / 1e9)
        self._clock_ns = max(self._clock_ns, time_ns)

    def draw_phase(self) -> None:
        self._phase_turns = (self._phase_turns + self._random.randint(1, 3) / 4) % 1

    def expose(self, channels: int) -> Exposure:
        each, turn = self.settings[RX][:channels], np.exp(2j * np.pi * self._phase_turns)
        gains_db = tuple(self._rx_gain_db(settings) for settings in each)
        exposure = self._air.expose(each[0]["carrier"], each[0]["rate"], gains_db)
        factors = np.array([1, turn][:channels]) * [self._hears(settings) for settings in each]

        def render(samples: int) -> Samples:
            iq: Samples = exposure(samples) * factors.astype(np.complex64)[:, None]
            return np.clip(iq.view(np.float32), *self.model.sample_span).view(np.complex64)

        return render

    def radiate(self) -> None:
        with self.lock:
            each, (low_db, top_db) = self.settings[TX], self.model.gains_db[TX]
            waveforms = self.waveforms
            connected = [settings["port"] != "NONE" for settings in each]
            raised = any(settings["gain"] > low_db + 1 for settings in each)
            if waveforms is None and self.tx_powered and (raised or self.model.driver == "lime"):
                waveforms = np.full((len(each), 64), LEAKAGE, np.complex64)
            emission = None
            if waveforms is not None and any(connected):
                gains_db = tuple(settings["gain"] - top_db for settings in each[: len(waveforms)])
                emission = Emission(waveforms, gains_db, each[0]["carrier"], each[0]["rate"])
            if emission or self.emission:
                self.emission = emission
                self._air.emit(emission)

    def leave_carrier_on(self) -> None:
        self.tx_powered = True
        for settings in self.settings[TX]:
            settings |= {"gain": self.model.gains_db[TX][1], "port": self.model.ports[TX][0]}
        self.radiate()

    def power_down(self) -> None:
        self.tx_powered, self.waveforms = False, None
        self.radiate()

    def on_model(self) -> list[object]:
        return [self.model.name]

    def on_info(self) -> list[object]:
        version = "0.4.1" if Fault.OLD_MODULE in self.faults else self.model.module_version
        return [f"serial={self.serial},module_version={version}"]

    def on_channels(self, direction: str) -> list[object]:
        return [self.model.channels[int(direction)]]

    def on_full_duplex(self) -> list[object]:
        return [int(self.model.full_duplex)]

    def on_time(self) -> list[object]:
        stale = self.model.driver == "lime" and self.streaming[TX]
        return [self.now_ns() - 10**9 * bool(stale)]

    def on_set_time(self, time_ns: str, what: str) -> list[object]:
        self._command_time_ns = int(time_ns) if what == "CMD" else 0
        return []

    def on_ports(self, direction: str, _channel: str) -> list[object]:
        return [*self.model.ports[int(direction)]]

    def on_stages(self, direction: str) -> list[object]:
        return [*HACKRF_STEPS_DB] if self.model.driver == "hackrf" and int(direction) else ["PGA"]

    def on_range(self, direction: str, setting: str) -> list[object]:
        return [*self._span(int(direction), setting)]

    def on_get(self, direction: str, channel: str, setting: str) -> list[object]:
        return [self._channel(direction, channel)[setting]]

    def on_set(self, direction: str, channel: str, setting: str, text: str) -> list[object]:
        settings, sends = self._channel(direction, channel), int(direction) == TX
        if setting == "port":
            if text not in self.model.ports[int(direction)]:
                raise RefusalError(f"unknown antenna {text}")
            settings["port"] = text
        elif setting == "automatic":
            settings[setting] = int(text == "1" or Fault.AGC_STUCK in self.faults)
        elif not (setting == "gain" and sends and Fault.TX_GAIN_STUCK in self.faults):
            settings[setting] = self._reachable(int(direction), setting, float(text))
        if setting == "carrier" and not (self.model.one_oscillator or self._command_time_ns):
            self.draw_phase()
        if sends:
            self.radiate()
        return []

    def _channel(self, direction: str, channel: str) -> dict[str, Any]:
        if int(channel) >= self.model.channels[int(direction)]:
            raise RefusalError(f"no channel {channel}")
        return self.settings[int(direction)][int(channel)]

    def _span(self, direction: int, setting: str) -> tuple[float, float]:
        model = self.model
        spans = {"carrier": model.carriers_hz, "rate": model.rates_hz, "bandwidth": BANDWIDTHS_HZ}
        return spans.get(setting, model.gains_db[direction])

    def _reachable(self, direction: int, setting: str, value: float) -> float:
        """Modules take what they cannot make, and set something near it without a word."""
        if setting == "gain":
            value = round(value / self.model.gain_step_db) * self.model.gain_step_db
        if setting == "rate" and not self.model.one_oscillator:
            value = RATE_CLOCK_HZ / round(RATE_CLOCK_HZ / value)
        low, high = self._span(direction, setting)
        return min(max(value, low), high)

    def _rx_gain_db(self, settings: dict[str, Any]) -> float:
        if settings["automatic"]:
            return self._random.uniform(*self.model.gains_db[RX])
        if self.model.driver == "hackrf":
            return float(sum(settings[name] // db * db for name, db in HACKRF_STEPS_DB.items()))
        return float(settings["gain"])

    def _hears(self, settings: dict[str, Any]) -> bool:
        """The antennas are on a USRP's RX2, and on any socket of the others."""
        unplugged = "TX/RX" if self.model.driver == "uhd" else "NONE"
        return settings["port"] != unplugged and Fault.ZEROS not in self.faults
