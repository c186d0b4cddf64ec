"""Reading a radio's device arguments, and what differs from one make to the next."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Make:
    module: str  # as in Debian's soapysdr-module-NAME
    timed: bool = False  # a capture is a burst at a set time, where others need a new stream
    tx_full_scale_dbm: float = 0.0  # the most to expect, so that a nominal power errs low
    tx_span_db: float = math.inf
    damage_dbm: float = -15.0  # at a receive socket
    clips_at: float = 1.0  # where its module puts the converter's last count
    stream_arguments: Mapping[str, str] = field(default_factory=dict)  # for several receivers


MAKES = {
    "uhd": Make("uhd", timed=True, tx_full_scale_dbm=20, tx_span_db=89.75),
    "lime": Make(
        "lms7",
        timed=True,
        tx_full_scale_dbm=10,
        tx_span_db=76,
        stream_arguments={"alignPhase": "true"},
    ),
    "bladerf": Make("bladerf", tx_full_scale_dbm=6, tx_span_db=89.75),
    "hackrf": Make("hackrf", tx_full_scale_dbm=15, tx_span_db=61, damage_dbm=-5),
    "rtlsdr": Make("rtlsdr", clips_at=0.995),
}
EXAMPLE = 'Write it like "driver=uhd,serial=31A5F2C".'


def make_of(driver: str) -> Make:
    return MAKES.get(driver, Make(driver))


def parse_arguments(uri: str) -> dict[str, str]:
    """They must single out one radio, or SoapySDR would search and take the first that it finds."""
    arguments: dict[str, str] = {}
    for pair in filter(None, map(str.strip, uri.split(","))):
        key, equals, value = map(str.strip, pair.partition("="))
        if key.lower() in ("driver", "serial", "addr"):
            key = key.lower()
        if not (key and equals and pair.isprintable()) or "=" in value or key in arguments:
            raise ValueError(f"In `uri`, {pair!r} is not one new key=value. {EXAMPLE}")
        arguments[key] = value.strip("'\"")
    if not arguments.get("driver"):
        raise ValueError(f"The `uri` needs a driver, such as {', '.join(MAKES)}. {EXAMPLE}")
    arguments = {key: value for key, value in arguments.items() if value}
    if not arguments.keys() & {"serial", "addr"}:
        raise ValueError(f"The `uri` needs the radio's serial or addr. {EXAMPLE}")
    return arguments | {"driver": arguments["driver"].lower()}


def as_text(arguments: Mapping[str, str]) -> str:
    """The same text for the same arguments, with the driver first."""
    keys = sorted(arguments, key=lambda key: (key != "driver", key))
    return ",".join(f"{key}={arguments[key]}" for key in keys)
