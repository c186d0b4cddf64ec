"""`driver = "pluto"`: a PlutoSDR or an FMCOMMS5."""

from collections.abc import Iterator

from drivers.config import AddressedRadioConfig
from drivers.findings import Finding
from drivers.protocols import Radio, Tuning
from drivers.radios.pluto import library, limits
from drivers.registry import register_radio


class PlutoConfig(AddressedRadioConfig):
    """A PlutoSDR or an FMCOMMS5. Its `uri` is its libiio address."""

    most_channels = limits.MAX_CHANNELS
    least_tx_gain_db = limits.MIN_TX_GAIN_DB


def open_pluto(name: str, config: PlutoConfig, tuning: Tuning) -> Radio:
    from drivers.radios.pluto.radio import PlutoRadio

    return PlutoRadio(name, config.uri or "", tuning, timeout_s=config.timeout_s)


def libraries() -> Iterator[Finding]:
    listed = ", ".join(f"{name} {number}" for name, number in library.check_library().items())
    yield Finding("ok", "libiio", f"Loaded {listed}.")


register_radio("pluto", open_pluto, config=PlutoConfig, libraries=libraries)
