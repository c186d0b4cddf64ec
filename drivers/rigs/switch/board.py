"""The OpenSourceRIS serial protocol. A board refuses by silence, and has no queue."""

import re
from dataclasses import dataclass
from time import monotonic
from typing import Literal

from drivers.errors import DeviceError
from drivers.serial_link import SerialLink

PATTERN_BITS = 256

REPLY_S = 1.0
START_S = 5.0  # opening the port restarts an Arduino, whose bootloader takes up to 3 s
START_POLL_S = 0.25
ATTEMPTS = 3  # every command is safe to repeat

Kind = Literal["ok", "pattern", "serial", "ready"]

_FORMS: dict[Kind, re.Pattern[str]] = {
    "ok": re.compile("#OK"),
    "pattern": re.compile("#0X([0-9A-F]{64})"),
    "serial": re.compile("#SerNo: *([0-9]{1,10})"),
    "ready": re.compile(".*#READY!"),
}


@dataclass(frozen=True)
class Reply:
    kind: Kind
    value: int = 0


def parse_reply(line: str) -> Reply | None:
    """None for a line that is damaged, or of no use to us."""
    for kind, form in _FORMS.items():
        if match := form.fullmatch(line):
            return Reply(kind, int(match[1], 16 if kind == "pattern" else 10) if form.groups else 0)
    return None


class Board:
    def __init__(self, link: SerialLink) -> None:
        self._link = link
        self.restarted = False  # set by a start-up message, for the caller to clear

    def wait_until_awake(self) -> None:
        self._link.wait_out_bootloader()
        deadline = monotonic() + START_S
        while self._ask("?Pattern", "pattern", START_POLL_S) is None:
            if monotonic() > deadline:
                raise self._unanswered("?Pattern")
            self._clear_half_command()

    def serial_number(self) -> int:
        return self._insist("?SerialNo", "serial")

    def read_pattern(self, expected: int | None) -> int:
        """Anything but the expected pattern is read again, since damage can look sound."""
        pattern = self._insist("?Pattern", "pattern")
        return pattern if pattern == expected else self._insist("?Pattern", "pattern")

    def write_pattern(self, pattern: int) -> None:
        """Returns once the board has read the same pattern back."""
        for _ in range(ATTEMPTS):
            self._insist(f"!0x{pattern:064X}", "ok")
            if (held := self.read_pattern(pattern)) == pattern:
                return
        raise self._link.error(
            f"The board reads back {held:#x} after being set to {pattern:#x}.",
            "Check that the board has an output for each element in the table, "
            "and the cable for noise.",
        )

    def _insist(self, command: str, kind: Kind) -> int:
        for _ in range(ATTEMPTS):
            if (value := self._ask(command, kind, REPLY_S)) is not None:
                return value
            self._clear_half_command()
        raise self._unanswered(command)

    def _ask(self, command: str, kind: Kind, seconds: float) -> int | None:
        self._read(wait=False)
        self._link.write(command.encode("ascii") + b"\n")  # with CR LF it would be ignored
        deadline = monotonic() + seconds
        while monotonic() < deadline:
            for reply in self._read():
                if reply.kind == kind:
                    return reply.value
        return None

    def _clear_half_command(self) -> None:
        self._link.write(b"\n")
        self._read()

    def _read(self, *, wait: bool = True) -> list[Reply]:
        replies = [reply for reply in map(parse_reply, self._link.read_lines(wait=wait)) if reply]
        self.restarted |= Reply("ready") in replies
        return replies

    def _unanswered(self, command: str) -> DeviceError:
        return self._link.error(
            f"The switch board gave no sound answer to `{command}`{self._link.heard()}.",
            "Check the port, the baud rate, the cable and the power, and that the board runs "
            "the switch firmware.",
        )
