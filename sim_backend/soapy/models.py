"""What each emulated radio can do, and how its module behaves."""

from dataclasses import dataclass, replace
from typing import Literal

TX, RX = 0, 1
END_BURST, HAS_TIME = 2, 4
TIMEOUT, STREAM_ERROR, OVERFLOW, NOT_SUPPORTED, LATE, UNDERFLOW = -1, -2, -4, -5, -6, -7

Span = tuple[float, float]


@dataclass(frozen=True)
class Model:
    """Each pair is for transmitting and for receiving."""

    driver: str
    name: str
    module_version: str
    channels: tuple[int, int]
    gains_db: tuple[Span, Span]
    ports: tuple[tuple[str, ...], tuple[str, ...]]  # it starts on the first
    carriers_hz: Span
    rates_hz: Span
    piece: int  # the most samples in one read or write
    gain_step_db: float = 1.0
    # A queue keeps what it heard when the stream was set up or activated. A burst has no queue.
    queue_from: Literal["setup", "activation"] = "activation"
    sample_span: Span = (-1.0, 1.0)  # of I and Q
    timed: bool = False
    full_duplex: bool = True
    one_oscillator: bool = True


_B210 = Model(
    driver="uhd",
    name="B210",
    module_version="0.4.1",
    channels=(2, 2),
    gains_db=((0, 89.75), (0, 76)),
    ports=(("TX/RX",), ("TX/RX", "RX2")),
    carriers_hz=(70e6, 6e9),
    rates_hz=(62.5e3, 61.44e6),
    piece=2**16,
    gain_step_db=0.25,
    timed=True,
)
MODELS = {
    "b210": _B210,
    "x310": replace(
        _B210,
        name="X310",
        gains_db=((0, 31.5), (0, 37.5)),
        carriers_hz=(10e6, 6e9),
        rates_hz=(200e3, 200e6),
        gain_step_db=0.5,
        one_oscillator=False,
    ),
    "lime": Model(
        driver="lime",
        name="LimeSDR-USB",
        module_version="22.09.0",
        channels=(2, 2),
        gains_db=((-12, 64), (-12, 61)),
        ports=(("BAND1", "BAND2", "NONE"), ("NONE", "LNAH", "LNAL", "LNAW")),
        carriers_hz=(100e3, 3.8e9),
        rates_hz=(100e3, 61.44e6),
        piece=8160,
        timed=True,
    ),
    "bladerf": Model(
        driver="bladerf",
        name="bladerf2",
        module_version="0.4.2",
        channels=(2, 2),
        gains_db=((-23.75, 66), (-15, 60)),
        ports=(("TX",), ("RX",)),
        carriers_hz=(70e6, 6e9),
        rates_hz=(521e3, 61.44e6),
        piece=4096,
        queue_from="setup",
    ),
    "hackrf": Model(
        driver="hackrf",
        name="HackRF One",
        module_version="0.3.4",
        channels=(1, 1),
        gains_db=((0, 61), (0, 116)),
        ports=(("TX/RX",), ("TX/RX",)),
        carriers_hz=(1e6, 6e9),
        rates_hz=(1e6, 20e6),
        piece=2**17,
        queue_from="setup",
        sample_span=(-128 / 127, 1.0),
        full_duplex=False,
    ),
    "rtlsdr": Model(
        driver="rtlsdr",
        name="R820T",
        module_version="0.3.3",
        channels=(0, 1),
        gains_db=((0, 0), (0, 49.6)),
        ports=((), ("RX",)),
        carriers_hz=(24e6, 1764e6),
        rates_hz=(0.9e6, 3.2e6),
        piece=2**17,
        gain_step_db=0.1,
        sample_span=(-127.4 / 128, 127.6 / 128),
    ),
}
