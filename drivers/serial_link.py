"""A serial port as lines of text, with one buffer and one kind of error."""

import errno
import os
import re
import threading
from contextlib import suppress
from time import monotonic, sleep

import serial

from drivers.errors import DeviceError, HaltedError

READ_SLICE_S = 0.02  # the longest a read blocks, so callers keep their deadlines and see a halt
WRITE_TIMEOUT_S = 2.0
BOOTLOADER_S = 2.0
LONGEST_LINE = 1024
CLOSED_S = 0.3  # long enough for a board to see its port close


class LineBuffer:
    """Reassembles lines that arrive split at any byte."""

    def __init__(self) -> None:
        self._partial = b""

    def feed(self, data: bytes) -> list[str]:
        """The lines that `data` completes. Anything but printable ASCII becomes U+FFFD."""
        *lines, partial = re.split(rb"[\r\n]", self._partial + data)
        self._partial = partial[: LONGEST_LINE + 1]
        return [_as_text(line) for line in lines if line]


def _as_text(line: bytes) -> str:
    if len(line) > LONGEST_LINE:
        line = line[:LONGEST_LINE] + b"\xff"  # what is left must not pass for a whole reply
    return re.sub(r"[^ -~]", "\ufffd", line.decode("latin-1"))


class SerialLink:
    """An exclusive connection. Its first failure closes it, and later calls repeat that error."""

    def __init__(self, device: str, port: str, baud: int) -> None:
        self.source = f"{device} on {port}"
        self._buffer = LineBuffer()
        self._closed_by: tuple[str, str] | None = None
        self.last_line = ""
        self.halted = threading.Event()  # any thread may set it, to end another's wait
        try:
            self._wire = serial.Serial(
                port, baud, timeout=READ_SLICE_S, write_timeout=WRITE_TIMEOUT_S, exclusive=True
            )
        except Exception as error:  # termios.error among them, which Windows cannot name
            raise self.error(*_why_not_open(error)) from error

    def error(self, cause: str, remedy: str) -> DeviceError:
        return DeviceError(self.source, cause, remedy)

    def heard(self) -> str:
        """A clause that quotes the last line, for a message about a missing reply."""
        return f" (the last line heard was `{self.last_line[:80]}`)" if self.last_line else ""

    def wait_out_bootloader(self) -> None:
        """Keep quiet until the board speaks: a bootloader can take our bytes for an upload."""
        try:
            _ = self._wire.cts
        except OSError:
            return  # a port with no modem lines restarted nothing by opening
        deadline = monotonic() + BOOTLOADER_S
        while not self.last_line and monotonic() < deadline:
            self.read_lines()

    def reopen(self) -> None:
        """Close the port and open it again, which restarts most 8-bit boards."""
        self.require_open()
        try:
            self._wire.close()
            sleep(CLOSED_S)
            self._wire.open()
        except Exception as error:
            raise self._lose(error) from error
        self._buffer, self.last_line = LineBuffer(), ""

    def raise_if_halted(self) -> None:
        if self.halted.is_set():
            raise HaltedError(self.source, remedy="Home the rig when it is safe.")

    def require_open(self) -> None:
        if self._closed_by:
            raise self.error(*self._closed_by)

    def write(self, data: bytes) -> None:
        """Safe from another thread while one reads."""
        self.require_open()
        try:
            self._wire.write(data)
        except Exception as error:
            raise self._lose(error) from error

    def try_write(self, data: bytes) -> None:
        """For a stop, which must not raise because the link is already lost."""
        with suppress(DeviceError):
            self.write(data)

    def read_lines(self, *, wait: bool = True) -> list[str]:
        """The lines completed by what has arrived, after waiting at most one slice for a byte."""
        self.require_open()
        try:
            data = self._wire.read(1) if wait else b""
            data += self._wire.read(self._wire.in_waiting)
        except Exception as error:
            raise self._lose(error) from error
        lines = self._buffer.feed(data)
        if lines:
            self.last_line = lines[-1]
        return lines

    def close(self) -> None:
        self._shut("The connection is closed.", "Connect again.")

    def _shut(self, cause: str, remedy: str) -> None:
        if not self._closed_by:
            self._closed_by = (cause, remedy)
            with suppress(OSError):
                self._wire.close()

    def _lose(self, error: Exception) -> DeviceError:
        # A dead handle that stays open makes the device come back under a new name.
        self._shut(
            f"The connection was lost ({error}).",
            "Check the cable and the power, close any other program that reads the port, "
            "and connect again.",
        )
        assert self._closed_by
        return self.error(*self._closed_by)


def _why_not_open(error: Exception) -> tuple[str, str]:
    code = getattr(error, "errno", None)
    if code in (errno.EAGAIN, errno.EBUSY):
        return "The port is in use.", "Stop the other run or program that has it open."
    if code == errno.EACCES:
        return (
            "There is no permission to open the port.",
            "Join the group that owns it (often dialout), then log in again.",
        )
    reason = os.strerror(code) if isinstance(code, int) else error
    return (
        f"The port cannot be opened ({reason}).",
        "Plug the device in, close any program that uses it, and check the port's name. "
        "On Linux the names in /dev/serial/by-id survive replugging.",
    )
