"""A bench that says `emulated` may transmit and counts as simulated, so it must be telling true."""

import re
from collections.abc import Mapping

from drivers.radios.soapy.makes import parse_arguments
from drivers.radios.soapy.stand_in import port_of
from hil.bench.model import Bench
from hil.errors import InputError

_LOOPBACK = re.compile(r"ip:(127(\.\d{1,3}){3}|localhost|\[::1\]):\d+", re.IGNORECASE)


def require_emulator_addresses(bench: Bench, source: object) -> None:
    """Before any device is opened. `fluidhil emulate` serves its radios on this machine alone."""
    for name, radio in bench.radios.items():
        uri = getattr(radio, "uri", None) or ""
        if bench.emulated and _is_real(radio.driver, uri.strip()):
            raise _not_an_emulator(f"{source}: radios.{name}", f"{uri!r} is a real radio's address")


def require_emulators(bench: Bench, described: Mapping[str, Mapping[str, str]]) -> None:
    """Once they are open: a port on this machine may be a tunnel to a real radio."""
    for name in bench.radios if bench.emulated and not bench.simulated else ():
        told = (value for key, value in described[name].items() if key != "uri")
        if not any("emulated" in value for value in told):
            raise _not_an_emulator(f"radios.{name}", "this radio does not answer as an emulator")


def _is_real(driver: str, uri: str) -> bool:
    if driver == "soapy":
        return not port_of(parse_arguments(uri))
    return driver == "pluto" and not _LOOPBACK.fullmatch(uri)


def _not_an_emulator(place: str, why: str) -> InputError:
    return InputError(
        place,
        f"The bench says `emulated = true`, but {why}. It would transmit, and its runs would "
        "count as simulated.",
        "For real devices, remove that line, and set `enclosure` to what you really have.",
    )
