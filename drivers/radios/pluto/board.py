"""The parts of a radio, found from its libiio context.

pyadi-iio has no property for some of these attributes and drops some writes without a word, so
they are reached through the channels themselves.
"""

import math
from dataclasses import dataclass
from typing import Any

from drivers.errors import DeviceError

IDENTITY = {
    "model": "hw_model",
    "serial": "hw_serial",
    "firmware": "fw_version",
    "transceiver": "ad9361-phy,model",
}


@dataclass(frozen=True)
class Board:
    """Devices and channels of libiio. Lists go in the order of the sockets, or of the chips."""

    name: str
    context: Any
    chips: list[Any]
    adc: Any
    dac: Any
    receivers: list[Any]
    transmitters: list[Any]
    rx_oscillators: list[Any]
    tx_oscillators: list[Any]
    tones: list[Any]

    @classmethod
    def find(cls, name: str, context: Any) -> "Board":
        def devices(*names: str) -> list[Any]:
            return [device for device in map(context.find_device, names) if device is not None]

        chips = devices("ad9361-phy", "ad9361-phy-B")
        adcs = devices("cf-ad9361-lpc", "cf-ad9361-A")
        dacs = devices("cf-ad9361-dds-core-lpc", "cf-ad9361-dds-core-B")
        if not (chips and adcs and dacs):
            found = ", ".join(str(device.name) for device in context.devices) or "none"
            cause = f"It is not a Pluto or an FMCOMMS5: its devices are {found}."
            raise DeviceError(name, cause, "Check the address.")
        # Counted from the data lanes: a chip also has auxiliary channels called voltage.
        per_chip = sum(channel.scan_element for channel in adcs[0].channels) // (2 * len(chips))
        sockets = [(chip, f"voltage{n}") for chip in chips for n in range(per_chip)]
        return cls(
            name,
            context,
            chips,
            adc=adcs[0],
            dac=dacs[0],
            receivers=[chip.find_channel(socket, False) for chip, socket in sockets],
            transmitters=[chip.find_channel(socket, True) for chip, socket in sockets],
            rx_oscillators=[chip.find_channel("altvoltage0", True) for chip in chips],
            tx_oscillators=[chip.find_channel("altvoltage1", True) for chip in chips],
            tones=[c for dac in dacs for c in dac.channels if c.id.startswith("altvoltage")],
        )

    def identity(self) -> dict[str, str]:
        known = self.context.attrs
        return {label: known[key] for label, key in IDENTITY.items() if known.get(key)}

    def confirm(
        self, what: str, part: Any, attribute: str, expected: float, tolerance: float = 0.0
    ) -> None:
        actual = read_number(part, attribute)
        if not math.isclose(actual, expected, rel_tol=0, abs_tol=tolerance):
            raise DeviceError(
                self.name,
                f"The {what} reads back as {actual:.12g}, not {expected:.12g}.",
                "Check that this radio supports the value and that no other program is using it; "
                "if so, power-cycle it.",
            )


def write(part: Any, attribute: str, value: object) -> None:
    part.attrs[attribute].value = str(value)


def read_number(part: Any, attribute: str) -> float:
    return float(part.attrs[attribute].value.removesuffix("dB"))


def read_range(part: Any, attribute: str) -> tuple[float, float]:
    low, _step, high = part.attrs[f"{attribute}_available"].value.strip("[] ").split()
    return float(low), float(high)
