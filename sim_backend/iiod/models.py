"""The boards that can be emulated."""

from dataclasses import dataclass
from typing import Literal

ModelName = Literal["pluto", "pluto-2r2t", "fmcomms5"]


@dataclass(frozen=True)
class Model:
    hw_model: str
    chip_name: str
    chips: int
    channels_per_chip: int
    rx_lo_range_hz: tuple[int, int]
    tx_lo_range_hz: tuple[int, int]
    max_rate_hz: int
    max_rx_bandwidth_hz: int
    max_tx_bandwidth_hz: int

    @property
    def channels(self) -> int:
        return self.chips * self.channels_per_chip


def _with_ad9361(hw_model: str, chips: int, max_rate_hz: int) -> Model:
    return Model(
        hw_model,
        chip_name="ad9361",
        chips=chips,
        channels_per_chip=2,
        rx_lo_range_hz=(70_000_000, 6_000_000_000),
        tx_lo_range_hz=(46_875_001, 6_000_000_000),
        max_rate_hz=max_rate_hz,
        max_rx_bandwidth_hz=56_000_000,
        max_tx_bandwidth_hz=40_000_000,
    )


MODELS: dict[ModelName, Model] = {
    "pluto": Model(
        "Emulated PlutoSDR Rev.C (AD9363A)",
        chip_name="ad9363a",
        chips=1,
        channels_per_chip=1,
        rx_lo_range_hz=(325_000_000, 3_800_000_000),
        tx_lo_range_hz=(325_000_000, 3_800_000_000),
        max_rate_hz=61_440_000,
        max_rx_bandwidth_hz=20_000_000,
        max_tx_bandwidth_hz=20_000_000,
    ),
    "pluto-2r2t": _with_ad9361("Emulated PlutoSDR Rev.C (AD9361)", 1, max_rate_hz=30_720_000),
    "fmcomms5": _with_ad9361("Emulated FMCOMMS5", 2, max_rate_hz=61_440_000),
}
