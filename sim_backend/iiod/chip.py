"""One AD936x transceiver: its settings, and what it refuses, rounds or clamps."""

import errno
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from random import Random

from sim_backend.armed import ArmedFaults
from sim_backend.iiod.faults import Fault
from sim_backend.iiod.models import Model
from sim_backend.iiod.sysfs import Attribute, Channel, Device, flag, one_of, require, stored

MIN_TX_GAIN_DB = -89.75
MIN_RATE_WITHOUT_FIR_HZ = 25_000_000 // 12
MIN_BANDWIDTH_HZ = 200_000
LO_STEP_HZ = 40e6 / 8_388_593
RATES_THAT_READ_BACK_LOW = {4_000_000: 3_999_999}
LAST_SYNC_STEP = 5
MAX_FILTER_RATE_HZ = 122_880_000
REFUSED_ASLEEP = ("hardwaregain", "sampling_frequency", "frequency", "powerdown")


@dataclass
class Path:
    """What the receivers of a chip share, or its transmitters."""

    lo_hz: int
    port: str
    bandwidth_hz: int = 18_000_000
    powered_down: bool = False
    phase_rad: float = 0.0  # of the oscillator, drawn whenever it is tuned


@dataclass
class Port:
    """One receiver and one transmitter."""

    rx_gain_db: int = 71
    gain_mode: str = "slow_attack"
    tx_gain_db: float = -10.0


class Chip:
    """It starts as a real one boots: transmit oscillator on, -10 dB, automatic gain."""

    def __init__(self, model: Model, faults: ArmedFaults, chance: Random) -> None:
        self._model, self._faults, self._chance = model, faults, chance
        self.rx, self.tx = Path(2_400_000_000, "A_BALANCED"), Path(2_450_000_000, "A")
        self.ports = [Port() for _ in range(model.channels_per_chip)]
        self.rate_hz = 30_720_000
        self.fir_decimation = 0  # none is loaded
        self.fir_enabled = False
        self.ensm_mode = "fdd"
        self.loopback = "0"
        self.test_tone = "0"  # "2" puts it in the place of what is received
        self._next_sync_step = 0
        self._registers: dict[int, int] = {}
        self._register_address = 0

    @property
    def synchronised(self) -> bool:
        return self._next_sync_step > LAST_SYNC_STEP

    @property
    def hears(self) -> bool:
        return self.rx.port == "A_BALANCED" and self.test_tone == "0"

    @property
    def sends(self) -> bool:
        return self.tx.port == "A" and not self.tx.powered_down and self.ensm_mode == "fdd"

    @property
    def reported_rate_hz(self) -> int:
        return RATES_THAT_READ_BACK_LOW.get(self.rate_hz, self.rate_hz)

    def device(self, name: str) -> Device:
        model = self._model
        fir = {"voltage_filter_fir_en": Attribute(lambda: int(self.fir_enabled), self._enable_fir)}
        channels = [
            Channel("altvoltage0", True, self._oscillator(self.rx, model.rx_lo_range_hz), "RX_LO"),
            Channel("altvoltage1", True, self._oscillator(self.tx, model.tx_lo_range_hz), "TX_LO"),
            Channel("out", False, fir),
        ]
        for index, port in enumerate(self.ports):
            channels.append(Channel(f"voltage{index}", False, self._receiver(port)))
            channels.append(Channel(f"voltage{index}", True, self._transmitter(port)))
        attributes = {
            "ensm_mode": stored(self, "ensm_mode", one_of("sleep", "wait", "alert", "fdd")),
            "filter_fir_config": Attribute(lambda: f"DEC {self.fir_decimation}", self._load_fir),
            "multichip_sync": Attribute(lambda: "", self._take_sync_step),
            "tx_path_rates": Attribute(self._path_rates),
        }
        debug = {
            "loopback": stored(self, "loopback", one_of("0", "1", "2")),
            "bist_tone": stored(self, "test_tone", _test_tone_mode),
            "direct_reg_access": Attribute(self._read_register, self._access_register),
        }
        return Device(name, list(map(self._refusing_asleep, channels)), attributes, debug)

    def _refusing_asleep(self, channel: Channel) -> Channel:
        def awake_only(write: Callable[[str], None]) -> Callable[[str], None]:
            def checked(text: str) -> None:
                require(self.ensm_mode != "sleep")
                write(text)

            return checked

        guarded = {
            name: replace(attribute, write=awake_only(attribute.write))
            for name, attribute in channel.attributes.items()
            if name in REFUSED_ASLEEP
        }
        return replace(channel, attributes={**channel.attributes, **guarded})

    def _oscillator(self, path: Path, range_hz: tuple[int, int]) -> dict[str, Attribute]:
        def tune(text: str) -> None:
            require(range_hz[0] <= int(text) <= range_hz[1])
            path.lo_hz = round(round(int(text) / LO_STEP_HZ) * LO_STEP_HZ)
            path.phase_rad = self._chance.uniform(-math.pi, math.pi)

        return {
            "frequency": Attribute(lambda: path.lo_hz, tune),
            "frequency_available": Attribute(lambda: "[{} 1 {}]".format(*range_hz)),
            "powerdown": stored(path, "powered_down", flag, "{:d}"),
        }

    def _receiver(self, port: Port) -> dict[str, Attribute]:
        def set_gain(text: str) -> None:
            low, high = self._rx_gain_range_db()
            require(port.gain_mode == "manual", errno.EOPNOTSUPP)
            require(float(text) <= high)
            port.rx_gain_db = int(max(float(text), low))

        def set_mode(text: str) -> None:
            mode = one_of("manual", "slow_attack", "fast_attack", "hybrid")(text)
            if not (Fault.AGC_STUCK in self._faults and port is self.ports[-1]):
                port.gain_mode = mode

        return {
            "hardwaregain": Attribute(lambda: f"{port.rx_gain_db:.6f} dB", set_gain),
            "hardwaregain_available": Attribute(
                lambda: "[{} 1 {}]".format(*self._rx_gain_range_db())
            ),
            "gain_control_mode": Attribute(lambda: port.gain_mode, set_mode),
            **self._baseband(self.rx, self._model.max_rx_bandwidth_hz, advertised_hz=56_000_000),
        }

    def _transmitter(self, port: Port) -> dict[str, Attribute]:
        def set_gain(text: str) -> None:
            require(MIN_TX_GAIN_DB <= float(text) <= 0)
            require(Fault.TX_GAIN_STUCK not in self._faults, errno.EIO)
            port.tx_gain_db = int(float(text) * 4) / 4

        return {
            "hardwaregain": Attribute(lambda: f"{port.tx_gain_db:.6f} dB", set_gain),
            "hardwaregain_available": Attribute(lambda: "[-89.750000 0.250000 0.000000]"),
            **self._baseband(self.tx, self._model.max_tx_bandwidth_hz, advertised_hz=40_000_000),
        }

    def _baseband(self, path: Path, widest_hz: int, advertised_hz: int) -> dict[str, Attribute]:
        def clamp(text: str) -> int:
            return min(max(int(text), MIN_BANDWIDTH_HZ), widest_hz)

        return {
            "rf_port_select": stored(path, "port", str),
            "rf_bandwidth": stored(path, "bandwidth_hz", clamp),
            "rf_bandwidth_available": Attribute(lambda: f"[{MIN_BANDWIDTH_HZ} 1 {advertised_hz}]"),
            "sampling_frequency": Attribute(lambda: self.reported_rate_hz, self._set_rate),
            "sampling_frequency_available": Attribute(
                lambda: f"[{self._min_rate_hz()} 1 {self._max_rate_hz()}]"
            ),
        }

    def _rx_gain_range_db(self) -> tuple[int, int]:
        if self.rx.lo_hz <= 1_300_000_000:
            return -1, 73
        return (-3, 71) if self.rx.lo_hz <= 4_000_000_000 else (-10, 62)

    def _min_rate_hz(self) -> int:
        return MIN_RATE_WITHOUT_FIR_HZ // (self.fir_decimation if self.fir_enabled else 1)

    def _max_rate_hz(self) -> int:
        decimation = self.fir_decimation if self.fir_enabled else 1
        return min(self._model.max_rate_hz, MAX_FILTER_RATE_HZ // decimation)

    def _set_rate(self, text: str) -> None:
        require(self._min_rate_hz() <= int(text) <= self._max_rate_hz())
        self.rate_hz = int(text)
        self._next_sync_step = 0

    def _load_fir(self, text: str) -> None:
        header = re.search(r"\bDEC ([124])\b", text)
        if header is None:
            raise ValueError(text)
        self.fir_decimation = int(header[1])

    def _enable_fir(self, text: str) -> None:
        enable = flag(text)
        require(self.fir_decimation > 0 if enable else self.rate_hz >= MIN_RATE_WITHOUT_FIR_HZ)
        self.fir_enabled = enable

    def _path_rates(self) -> str:
        rate = self.rate_hz
        fir = rate * (self.fir_decimation if self.fir_enabled else 1)
        return f"BBPLL:{32 * fir} DAC:{4 * fir} T2:{4 * fir} T1:{2 * fir} TF:{fir} TXSAMP:{rate}"

    def _take_sync_step(self, text: str) -> None:
        step = int(text)
        in_order = self.ensm_mode == "alert" and step in (0, self._next_sync_step)
        self._next_sync_step = step + 1 if in_order else 0

    def _read_register(self) -> str:
        return hex(self._registers.get(self._register_address, 0))

    def _access_register(self, text: str) -> None:
        self._register_address, *value = (int(word, 0) for word in text.split())
        if value:
            self._registers[self._register_address] = value[0]


def _test_tone_mode(text: str) -> str:
    mode, _frequency, _level, _mask = text.split()
    return mode
