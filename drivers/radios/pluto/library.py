"""Loading libiio and pyadi-iio, and reaching a radio with them."""

import errno
import importlib
import os
import re
from functools import cache
from importlib.metadata import version
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any

from drivers.errors import DeviceError

OLDEST_MINOR = 23
FIRST_MINOR_WITH_PORTS = 24
BINDINGS = 'the bindings that match it: `pip install "pylibiio>=0.25,<1" "pyadi-iio>=0.0.21"`.'
INSTALL = (
    "A Pluto needs the C library libiio 0.23 or a later 0.x (Debian 12 and Ubuntu 22.04 on: "
    "`sudo apt install libiio0`; older systems, Windows and macOS: Analog Devices' libiio 0.25 "
    f"installer), and {BINDINGS}"
)
REPLACE = (
    "A Pluto needs 0.23 or a later 0.x, not 1.x. Replace this one (the package libiio0, on Debian "
    f"and Ubuntu) with Analog Devices' libiio 0.25, and install {BINDINGS}"
)


def check_library() -> dict[str, str]:
    """The versions in use, or a DeviceError with the cure."""
    return dict(_versions())


@cache
def _versions() -> dict[str, str]:
    try:
        iio = importlib.import_module("iio")
        major, minor = iio.version[:2]
        if major != 0 or minor < OLDEST_MINOR:
            raise DeviceError("libiio", f"Version {major}.{minor} is installed.", REPLACE)
        importlib.import_module("adi")
        bindings = {package: version(package) for package in ("pylibiio", "pyadi-iio")}
    except (ImportError, OSError, AttributeError, TypeError) as error:
        cause = f"It is missing, or does not match its Python bindings ({error})."
        raise DeviceError("libiio", cause, INSTALL) from None
    # Ctrl-C while a buffer opens leaves it without this field, which its destructor reads.
    iio.Buffer._buffer = None
    return {"libiio": f"{major}.{minor}", **bindings}


def require_port_support(name: str, uri: str) -> None:
    """An older libiio would take the port for part of the host's name."""
    import iio

    has_port = re.fullmatch(r"ip:(\[.*\]|[^:]*):\d+", uri)
    if has_port and iio.version[1] < FIRST_MINOR_WITH_PORTS:
        raise DeviceError(
            name,
            f"The address {uri} has a port, which libiio 0.{iio.version[1]} cannot read.",
            "Leave the port out, or install Analog Devices' libiio 0.25. `emulate` needs ports.",
        )


def disconnect(context: Any) -> None:
    """Free a context now, whoever else refers to it. Over USB a radio takes only one at a time."""
    import iio

    handle, context._context = context._context, None
    if handle is not None:
        iio._destroy(handle)


def connect(uri: str, timeout_s: float) -> Any:
    """An `iio.Context`, or an OSError within the time. Nothing is written to the radio."""
    import iio

    outcome: SimpleQueue[Any] = SimpleQueue()

    def dial() -> None:
        try:
            outcome.put(iio.Context(uri))
        except OSError as error:
            outcome.put(error.errno or errno.EIO)
        except ValueError:  # a description that is not text
            outcome.put(errno.EIO)

    # libiio's own limit on connecting cannot be set, and does not cover looking up a name.
    try:
        Thread(target=dial, name="iio-connect", daemon=True).start()
    except RuntimeError:  # no new threads while the interpreter exits
        dial()
    try:
        context = outcome.get(timeout=timeout_s)
    except Empty:
        context = errno.ETIMEDOUT
    if isinstance(context, int):
        raise OSError(context, os.strerror(context))
    context.set_timeout(round(1000 * timeout_s))
    return context
