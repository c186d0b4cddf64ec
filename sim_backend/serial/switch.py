"""A switch board that speaks the OpenSourceRIS protocol, on a pty."""

import math
import re
from collections.abc import Callable
from time import monotonic

from sim_backend.serial.faults import CABLE_FAULTS, SLOW_BOOT_S, Fault, take
from sim_backend.serial.pty_server import PtyServer

_GREETING = (
    b"\nOpen Source RIS\nFirmware version: 1.1\nSerial no.:   0\n"
    b"Row count: 16\nColumn count: 16\n\n#READY!\n"
)
_FIXED_REPLIES = {b"?SERIALNO": b"#SerNo:   0\n", b"?VEXT": b"#09.00 V\n"}
_ELEMENT_1 = 1 << 255
_LONGEST_COMMAND = 100


class SwitchEmulator(PtyServer):
    """`on_pattern` gets the outputs whenever they latch, and 0 when the board restarts."""

    faults = CABLE_FAULTS | {
        Fault.SLOW_BOOT,
        Fault.SILENT_START,
        Fault.REJECT,
        Fault.RESTART,
        Fault.HALF_COMMAND,
        Fault.STUCK_BIT,
    }

    def __init__(self, on_pattern: Callable[[int], None]) -> None:
        super().__init__()
        self._on_pattern = on_pattern
        self._pattern = 0
        self._partial = b""
        self._boots_at: float | None = None

    def _on_open(self) -> None:
        if not take(self._armed, Fault.SILENT_START):
            self._restart(SLOW_BOOT_S if take(self._armed, Fault.SLOW_BOOT) else 0.0)

    def _catch_up(self) -> float:
        if take(self._armed, Fault.RESTART):
            self._restart(0.0)
        if self._boots_at is not None:
            if (left_s := self._boots_at - monotonic()) > 0:
                return left_s
            self._boots_at = None
            self._send(_GREETING)
        return math.inf

    def _on_bytes(self, data: bytes) -> None:
        if take(self._armed, Fault.HALF_COMMAND):
            self._partial = b"!0x12"
        *commands, partial = (self._partial + data).split(b"\n")
        self._partial = partial[:_LONGEST_COMMAND] if self._boots_at is None else b""
        for command in commands:
            if self._boots_at is None:
                self._obey(command.upper())

    def _obey(self, command: bytes) -> None:
        """Anything else, a command that ends in CR too, is ignored without a word."""
        if re.fullmatch(rb"!0X[0-9A-F]{64}", command):
            if not take(self._armed, Fault.REJECT):
                self._latch(int(command[3:], 16))
                self._send(b"#OK\n")
        elif command == b"?PATTERN":
            self._send(b"#0X%064X\n" % self._pattern)
        elif command == b"!RESET":
            self._restart(0.0)
        elif command in _FIXED_REPLIES:
            self._send(_FIXED_REPLIES[command])

    def _latch(self, pattern: int) -> None:
        self._pattern = pattern | (_ELEMENT_1 if Fault.STUCK_BIT in self._armed else 0)
        self._on_pattern(self._pattern)

    def _restart(self, boot_s: float) -> None:
        self._partial = b""
        self._boots_at = monotonic() + boot_s
        self._latch(0)
