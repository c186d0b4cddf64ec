"""SoapySDR's C interface to one open device, with its failures as exceptions."""

from collections.abc import Mapping
from ctypes import (
    POINTER,
    byref,
    c_bool,
    c_char_p,
    c_double,
    c_int,
    c_long,
    c_longlong,
    c_size_t,
    c_void_p,
)
from dataclasses import dataclass
from typing import Any

from drivers.protocols import Samples
from drivers.radios.soapy import library as c

TX, RX = 0, 1
END_BURST, HAS_TIME = 2, 4
TIMEOUT, STREAM_ERROR, CORRUPT, OVERFLOW, NOT_SUPPORTED, LATE, UNDERFLOW = range(-1, -8, -1)


class LinkError(Exception):
    """The radio, or its module, failed. Opening it afresh may help."""


class Device:
    def __init__(self, arguments: str) -> None:
        self._handle = c_void_p(_call("makeStrArgs", c_void_p, arguments.encode()))
        if not self._handle:
            raise LinkError("no radio matches")

    def call(self, name: str, returns: Any, *arguments: Any) -> Any:
        return _call(name, returns, self._handle, *arguments)

    def model(self) -> str:
        return c.take_text(self.call("getHardwareKey", c_void_p))

    def info(self) -> dict[str, str]:
        return c.take_kwargs(self.call("getHardwareInfo", c.Kwargs))

    def channels(self, direction: int) -> list["Channel"]:
        count = self.call("getNumChannels", c_size_t, direction)
        return [Channel(self, direction, number) for number in range(count)]

    def time_ns(self) -> int:
        return int(self.call("getHardwareTime", c_longlong, b""))

    def hold_commands_until(self, time_ns: int) -> None:
        """With 0, they take effect at once again."""
        self.call("setHardwareTime", c_int, c_longlong(time_ns), b"CMD")

    def close(self) -> None:
        self.call("unmake", c_int)


@dataclass(frozen=True)
class Channel:
    """A setter that a module lacks does nothing and succeeds, so each `set` reads back."""

    device: Device
    direction: int
    number: int

    def __str__(self) -> str:
        return f"{'receive' if self.direction == RX else 'transmit'} channel {self.number}"

    def get(self, setting: str) -> float:
        return float(self._call(f"get{setting}", c_double))

    def set(self, setting: str, value: float) -> float:
        no_tuning_arguments = [None] if setting == "Frequency" else []
        self._call(f"set{setting}", c_int, c_double(value), *no_tuning_arguments)
        return self.get(setting)

    def set_stage_gain(self, stage: str, gain_db: float) -> float:
        self._call("setGainElement", c_int, stage.encode(), c_double(gain_db))
        return float(self._call("getGainElement", c_double, stage.encode()))

    def set_port(self, port: str) -> str:
        self._call("setAntenna", c_int, port.encode())
        return self.port()

    def port(self) -> str:
        return c.take_text(self._call("getAntenna", c_void_p))

    def switch_automatic_gain_off(self) -> bool:
        """Whether it is off."""
        if not self._call("hasGainMode", c_bool):
            return True
        self._call("setGainMode", c_int, c_bool(False))
        return not self._call("getGainMode", c_bool)

    def is_full_duplex(self) -> bool:
        return bool(self._call("getFullDuplex", c_bool))

    def gain_range_db(self) -> tuple[float, float]:
        span = self._call("getGainRange", c.Range)
        return span.low, span.high

    def ranges(self, setting: str) -> list[tuple[float, float]]:
        count = c_size_t()
        found = self._call(f"get{setting}Range", POINTER(c.Range), byref(count))
        return c.take_ranges(found, count)

    def names(self, what: str) -> list[str]:
        """Of its "Antennas", or of the stages of its "Gains"."""
        count = c_size_t()
        return c.take_texts(self._call(f"list{what}", POINTER(c_char_p), byref(count)), count)

    def _call(self, name: str, returns: Any, *arguments: Any) -> Any:
        return self.device.call(name, returns, self.direction, c_size_t(self.number), *arguments)


class Stream:
    """Reads and writes return a count, often below what was asked for, or a negative code."""

    def __init__(self, channels: list[Channel], arguments: Mapping[str, str] | None = None) -> None:
        self._device, count = channels[0].device, len(channels)
        numbers = (c_size_t * count)(*(channel.number for channel in channels))
        texts, pairs = c_char_p * len(arguments or ()), (arguments or {})
        keys, values = (texts(*map(str.encode, side)) for side in (pairs, pairs.values()))
        request = channels[0].direction, b"CF32", numbers, c_size_t(count)
        kwargs = c.Kwargs(len(pairs), keys, values)
        self._handle = c_void_p(self._device.call("setupStream", c_void_p, *request, byref(kwargs)))
        if not self._handle:
            raise LinkError("it opened no stream")

    def activate(self, flags: int = 0, time_ns: int = 0, samples: int = 0) -> None:
        if code := self._call("activateStream", flags, c_longlong(time_ns), c_size_t(samples)):
            raise LinkError(f"its stream did not start, with code {code}")

    def deactivate(self) -> None:
        if code := self._call("deactivateStream", 0, c_longlong(0)):
            raise LinkError(f"its stream did not stop, with code {code}")

    def read(self, into: Samples, timeout_s: float) -> tuple[int, int | None]:
        """The count or code, and the first sample's time if the module tells it."""
        flags, time_ns = c_int(), c_longlong()
        count = self._call("readStream", *_rows(into), byref(flags), byref(time_ns), _us(timeout_s))
        return count, time_ns.value if flags.value & HAS_TIME else None

    def write(self, samples: Samples, timeout_s: float, flags: int = 0) -> int:
        timing = byref(c_int(flags)), c_longlong(0), _us(timeout_s)
        return self._call("writeStream", *_rows(samples), *timing)

    def status(self, timeout_s: float) -> tuple[int, int]:
        """The code and the flags of the next event."""
        flags = c_int()
        outputs = byref(c_size_t()), byref(flags), byref(c_longlong())
        return self._call("readStreamStatus", *outputs, _us(timeout_s)), flags.value

    def close(self) -> None:
        self._call("closeStream")

    def _call(self, name: str, *arguments: Any) -> int:
        return int(self._device.call(name, c_int, self._handle, *arguments))


def _rows(samples: Samples) -> tuple[Any, c_size_t]:
    first, stride = samples.ctypes.data, samples.strides[0]
    rows = (c_void_p * len(samples))(*(first + stride * row for row in range(len(samples))))
    return rows, c_size_t(samples.shape[1])


def _us(seconds: float) -> c_long:
    return c_long(round(seconds * 1e6))


def _call(name: str, returns: Any, *arguments: Any) -> Any:
    library = c.library()
    function = getattr(library, f"SoapySDRDevice_{name}")
    function.restype, library.SoapySDRDevice_lastError.restype = returns, c_char_p
    result = function(*arguments)
    if error := library.SoapySDRDevice_lastError():  # the next call on this thread clears it
        raise LinkError(" ".join(error.decode(errors="replace").split()))
    return result
