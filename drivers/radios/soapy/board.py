"""An open radio: who it is, what it can do, and its settings, each of them read back."""

import re
import time
from dataclasses import replace

from drivers.errors import DeviceError
from drivers.protocols import Tuning
from drivers.radios.soapy.device import RX, TX, Channel, Device
from drivers.radios.soapy.makes import as_text, make_of

Ports = tuple[tuple[str, ...], tuple[str, ...]]  # to receive on, and to transmit on

MOST_ERROR = 2e-6  # of a carrier or a rate: well inside the offsets that the pilot search covers
MOST_GAIN_ERROR_DB = 3.0
TUNE_LEAD_S = 0.1
TWO_CHANNEL_BLADERF = (0, 4, 2)  # earlier modules lose samples between reads
B210_PAIR_RATE_HZ = 30.72e6
LIME_HIGH_BAND_HZ = 2e9
HACKRF_STAGES = {"AMP": (0, 1), "LNA": (40, 8), "VGA": (62, 2)}  # the most that we use; the step
SERIAL_KEYS = ("mboard_serial", "serial", "boardSerialNumber")


class Board:
    def __init__(self, name: str, arguments: dict[str, str], module_version: str) -> None:
        self.name, self.driver = name, arguments["driver"]
        self.make = make_of(self.driver)
        if self.driver == "uhd" and not arguments.keys() & {"type", "addr", "resource"}:
            arguments = arguments | {"type": "b200"}  # or UHD would call out on every network
        self.device = device = Device(as_text(arguments))
        self.model, info = device.model(), device.info()
        self.module_version = info.get("module_version", module_version)
        asked = arguments.get("serial", "")
        self.serial = next((info[key] for key in SERIAL_KEYS if info.get(key)), asked)
        if asked.lower().removeprefix("0x").lstrip("0") not in self.serial.lower():
            raise self.refusal(
                f"SoapySDR opened the radio {self.serial}, not {asked}.", "Check its `uri`."
            )
        self.receivers, self.transmitters = device.channels(RX), device.channels(TX)
        self.rx: list[Channel] = []  # the channels that stream, with any that only pad a pair
        self.tx: list[Channel] = []

    @property
    def is_b210(self) -> bool:
        return self.driver == "uhd" and self.model.upper().startswith("B2")

    @property
    def keeps_phase(self) -> bool:
        """Whether the phase between receive channels is the same each time that it is opened."""
        return self.is_b210 or self.driver == "bladerf"

    def refusal(self, cause: str, remedy: str) -> DeviceError:
        return DeviceError(self.name, cause, remedy)

    def tune(self, tuning: Tuning, ports: Ports) -> None:
        self._require_fit(tuning)
        counts = tuning.rx_channels, tuning.tx_channels
        if self.is_b210 and sorted(counts) == [1, 2]:  # which it refuses
            counts = 2, 2
        self.rx, self.tx = self.receivers[: counts[0]], self.transmitters[: counts[1]]
        self._ports = {
            channel: self._port_for(channel, named, tuning)
            for channels, named in zip((self.rx, self.tx), ports, strict=True)
            for channel in channels
        }
        for channel in self._ports:
            channel.set("SampleRate", tuning.sample_rate_hz)
            widths = sorted(channel.ranges("Bandwidth"))
            fitting = (
                max(lo, tuning.bandwidth_hz) for lo, hi in widths if hi >= tuning.bandwidth_hz
            )
            if widths:
                channel.set("Bandwidth", next(fitting, widths[-1][1]))
        self._set_carrier(tuning.carrier_hz)
        for channel in self.rx:
            self.connect(channel)
            if not channel.switch_automatic_gain_off():
                raise self.refusal(f"The gain of {channel} stays automatic.", "Power-cycle it.")

    def read_back(self, tuning: Tuning) -> Tuning:
        """Call it once the receive stream is set up, which may change a USRP's clock."""
        wanted = {"Frequency": tuning.carrier_hz, "SampleRate": tuning.sample_rate_hz}
        for channel in self._ports:
            for (setting, hz), key in zip(
                wanted.items(), ("carrier_hz", "sample_rate_hz"), strict=True
            ):
                if not abs((got_hz := channel.get(setting)) - hz) <= MOST_ERROR * hz:
                    raise self.refusal(
                        f"Asked for {hz:.0f} Hz on {channel}, it set {got_hz:.0f} Hz.",
                        f"Choose a `signal.{key}` that every radio of the bench can make.",
                    )
        if not (first := next(iter(self._ports), None)):
            return tuning
        return replace(
            tuning,
            carrier_hz=first.get("Frequency"),
            sample_rate_hz=first.get("SampleRate"),
            bandwidth_hz=first.get("Bandwidth") or tuning.bandwidth_hz,
        )

    def connect(self, channel: Channel) -> None:
        port = self._ports[channel]
        if port and (got := channel.set_port(port)) != port:
            raise self.refusal(f"Its {channel} stays on {got!r}, not {port!r}.", "Power-cycle it.")

    def ports(self, channels: list[Channel]) -> str:
        return ", ".join(f"{self._ports[each]} of channel {each.number}" for each in channels)

    def rx_gain_steps_db(self) -> tuple[float, float, float]:
        """The least, the most and the step."""
        if self._gains_by_stage():
            return 0.0, float(sum(most for most, _ in HACKRF_STAGES.values())), 2.0
        return *(self.rx[0].gain_range_db() if self.rx else (0.0, 0.0)), 1.0

    def set_rx_gain(self, gain_db: float) -> float:
        if self._gains_by_stage():
            gains_db = [self._set_stages(self.rx[0], gain_db)]
        else:
            gains_db = [channel.set("Gain", gain_db) for channel in self.rx] or [gain_db]
        if max(gains_db) - min(gains_db) > 0.1 or abs(gains_db[0] - gain_db) > MOST_GAIN_ERROR_DB:
            got = " and ".join(f"{each:g}" for each in gains_db)
            cause = f"Asked for a receive gain of {gain_db:g} dB, it set {got}."
            raise self.refusal(cause, "Power-cycle it.")
        return gains_db[0]

    def _gains_by_stage(self) -> bool:
        """A HackRF's overall gain is rounded to each stage's steps, and reads back unrounded."""
        is_hackrf = self.driver == "hackrf" and bool(self.rx)
        return is_hackrf and HACKRF_STAGES.keys() <= set(self.rx[0].names("Gains"))

    def _set_stages(self, channel: Channel, gain_db: float) -> float:
        total_db = 0.0
        for stage, (most_db, step_db) in HACKRF_STAGES.items():
            share_db = min((gain_db - total_db) // step_db * step_db, most_db)
            total_db += channel.set_stage_gain(stage, share_db)
        return total_db

    def _set_carrier(self, carrier_hz: float) -> None:
        # Daughterboards have an oscillator each, which must lock at the same instant.
        together = self.driver == "uhd" and not self.is_b210 and max(len(self.rx), len(self.tx)) > 1
        if together:
            self.device.hold_commands_until(self.device.time_ns() + round(TUNE_LEAD_S * 1e9))
        for channel in self._ports:
            channel.set("Frequency", carrier_hz)
        if together:
            self.device.hold_commands_until(0)
            time.sleep(TUNE_LEAD_S)

    def _port_for(self, channel: Channel, named: tuple[str, ...], tuning: Tuning) -> str:
        listed = channel.names("Antennas")
        if not named:
            usual = self._usual_port(channel, listed, tuning.carrier_hz > LIME_HIGH_BAND_HZ)
            return usual if usual in listed else channel.port()
        key, used = ("rx", tuning.rx_channels) if channel in self.rx else ("tx", tuning.tx_channels)
        if len(named) not in (1, used):
            cause = f"`{key}_ports` names {len(named)} sockets for {used} channel(s)."
            raise self.refusal(cause, "Name one for all, or one for each.")
        port = named[min(channel.number, len(named) - 1)]
        for known in listed:
            if known.lower() == port.strip().lower():
                return known
        remedy = f"In `{key}_ports`, name one of {', '.join(listed)}."
        raise self.refusal(f"Its {channel} has no socket {port!r}.", remedy)

    def _usual_port(self, channel: Channel, listed: list[str], high: bool) -> str:
        receives = channel.direction == RX
        if self.driver == "uhd" and "TX/RX" in listed:  # a TwinRX's two channels share RX1 and RX2
            return "RX2" if receives else "TX/RX"
        if self.driver == "lime" and receives:
            return "LNAH" if high else "LNAW"
        if self.driver == "lime":  # the Mini's bands are the other way round
            return "BAND2" if high != ("mini" in self.model.lower()) else "BAND1"
        return ""

    def _require_fit(self, tuning: Tuning) -> None:
        for what, wanted, present in (
            ("receive", tuning.rx_channels, self.receivers),
            ("transmit", tuning.tx_channels, self.transmitters),
        ):
            if wanted > len(present):
                raise self.refusal(
                    f"The bench needs {wanted} {what} channel(s), and this {self.model} has "
                    f"{len(present)}.",
                    "Give that role to another radio, or use fewer antennas.",
                )
            for channel in present[:wanted]:
                self._require_within(channel, "Frequency", tuning.carrier_hz, "carrier", "MHz")
                self._require_within(channel, "SampleRate", tuning.sample_rate_hz, "rate", "MS/s")
        if tuning.rx_channels and tuning.tx_channels and not self.receivers[0].is_full_duplex():
            cause = f"A {self.model} cannot receive while it transmits."
            raise self.refusal(cause, "Give each role a radio of its own.")
        if max(tuning.rx_channels, tuning.tx_channels) > 1:
            self._require_pairs(tuning.sample_rate_hz)

    def _require_pairs(self, rate_hz: float) -> None:
        version = tuple(map(int, re.findall(r"\d+", self.module_version)[:3]))
        if self.driver == "bladerf" and version < TWO_CHANNEL_BLADERF:
            raise self.refusal(
                f"Its module, SoapyBladeRF, has version {self.module_version}, and loses samples "
                "on two channels before 0.4.2.",
                "Install 0.4.2 or later, or use one channel.",
            )
        if self.is_b210 and rate_hz > B210_PAIR_RATE_HZ:
            cause = "On two channels, it reaches only 30.72 MS/s."
            raise self.refusal(cause, "Lower `signal.sample_rate_hz`.")

    def _require_within(
        self, channel: Channel, setting: str, hz: float, what: str, unit: str
    ) -> None:
        ranges = channel.ranges(setting)
        low, high = min((r[0] for r in ranges), default=0), max((r[1] for r in ranges), default=hz)
        if not low <= hz <= high:
            raise self.refusal(
                f"A {what} of {hz / 1e6:g} {unit} is out of a {self.model}'s range.",
                f"Choose one from {low / 1e6:g} to {high / 1e6:g} {unit}.",
            )
