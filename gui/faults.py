"""Failures in words that a user can act on."""

import traceback
from dataclasses import dataclass

from hil import SilenceError
from hil.bench.model import Bench


@dataclass(frozen=True, eq=False)
class Fault:
    text: str
    unsilenced: str | None = None  # a radio that may still be transmitting


def fault_of(error: BaseException) -> Fault:
    return Fault(explained(error), error.device if isinstance(error, SilenceError) else None)


def devices_named(error: BaseException, bench: Bench) -> set[str]:
    """The device at fault, if any. Its name may be followed by where it is, as in "on COM3"."""
    device = f"{getattr(error, 'device', '')} "
    names = [name for name in (*bench.radios, *bench.rigs) if device.startswith(f"{name} ")]
    return {max(names, key=len)} if names else set()


def explained(error: BaseException) -> str:
    """The source, the cause and the remedy. A fault of our own also goes to standard error."""
    if hasattr(error, "remedy"):
        return str(error)
    if isinstance(error, OSError):
        where = f"{error.filename}: " if error.filename else ""
        return f"{where}{error.strerror or error}. Check the path, its permissions and free space."
    traceback.print_exception(error)
    return (
        f"fluidhil itself failed with {type(error).__name__}: {error}. "
        "Please report it, with the details from the terminal."
    )
