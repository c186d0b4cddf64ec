"""Talking to a printer: one line in flight, each answered by one `ok` that promises nothing."""

import re
from abc import ABC, abstractmethod
from time import monotonic
from typing import ClassVar

from drivers.errors import DeviceError
from drivers.serial_link import SerialLink

REPLY_S = 5.0  # for anything that a healthy printer answers at once
BUSY_SILENCE_S = 7.0  # one that has said `busy` says so every 2 s
POLL_S = 0.5
SILENT_START_S = 8.0
NOISY_START_S = 20.0
LONGEST_OVERRUN = 10  # times the expected duration, for a printer that says it is still busy

_POSITION = re.compile(
    r"X: ?(-?\d+\.\d+) ?Y: ?(-?\d+\.\d+) ?Z: ?(-?\d+\.\d+)(?:.* Count (.+))?", re.A
)
_UNKNOWN = re.compile(r"Unknown (command|[GM] code)")
_IDENTITY = "FIRMWARE_NAME:"

Position = tuple[tuple[float, ...], str | None]  # X, Y and Z, and any step count as it was spelt


class StandstillError(DeviceError):
    """The printer has refused, halted or restarted, so there is nothing left to stop."""


class Conversation(ABC):
    """For one thread at a time. After any failure, the next command first gets in step again."""

    firmware: ClassVar[str]
    _mute_remedy: ClassVar[str]  # for a printer that never answers

    def __init__(self, link: SerialLink) -> None:
        self.identity = ""  # the answer to M115
        self.in_step = False
        self._link = link

    @abstractmethod
    def _send(self, line: str, takes_s: float, *, heeds_halt: bool) -> list[str]:
        """Deliver a line by `_exchange`, and raise if it was refused."""

    @abstractmethod
    def _notice(self, reply: str) -> None:
        """Raise if a line tells of trouble, whether or not it was asked for."""

    def _refusal(self, line: str, replies: list[str]) -> StandstillError | None:
        """The error that came with an `ok`, on a firmware that sends any."""
        return None

    def command(
        self, line: str, takes_s: float = 0.0, *, optional: bool = False, heeds_halt: bool = False
    ) -> list[str]:
        """The replies, with the `ok` last. An `optional` command may be unknown to the printer."""
        if not self.in_step:
            self.get_in_step(REPLY_S, REPLY_S)
        self.in_step = False
        for reply in self._link.read_lines(wait=False):
            self._notice(reply)
        replies = self._send(line, takes_s, heeds_halt=heeds_halt)
        self.in_step = True
        if not optional and any(map(_UNKNOWN.search, replies)):
            raise StandstillError(
                self._link.source,
                f"The printer does not know `{line}`.",
                f"Check that its firmware is {self.firmware}, and the cable for noise.",
            )
        return replies

    def connect(self) -> None:
        """A board may restart when its port opens, or may not, so no greeting is waited for."""
        self._link.wait_out_bootloader()
        self.get_in_step(SILENT_START_S, NOISY_START_S)

    def get_in_step(self, silent_s: float, noisy_s: float) -> None:
        """Ask who it is until it says, and then one other thing, to pass any repeated answers."""
        began = monotonic()
        ask_at, block, identity, refusal = began, list[str](), "", None
        while monotonic() - began < (noisy_s if self._link.last_line else silent_s):
            if monotonic() >= ask_at:
                if refusal:  # nothing followed it, so it was no answer to an older line
                    raise refusal
                self._link.write(b"\nM115\n")
                ask_at, identity = monotonic() + POLL_S, ""
            for reply in self._link.read_lines():
                self._require_no_pause(reply)
                block.append(reply)
                if "busy:" in reply:  # more questions would only fill its queue
                    ask_at = monotonic() + BUSY_SILENCE_S
                if not _is_ack(reply):
                    continue
                names = [line[line.index(_IDENTITY) :] for line in block if _IDENTITY in line]
                if names and not identity:
                    self._link.write(b"M114\n")
                    ask_at, identity, refusal = monotonic() + REPLY_S, names[-1], None
                elif identity and not names and parse_position(block):
                    self.identity, self.in_step = identity, True
                    return
                elif refusal := self._refusal("M114" if identity else "M115", block):
                    ask_at = monotonic() + POLL_S
                block = []
        raise self._link.error(
            f"No {self.firmware} printer answered within {monotonic() - began:.0f} s"
            f"{self._link.heard()}.",
            self._mute_remedy,
        )

    def _exchange(self, line: str, sent: str, takes_s: float, *, heeds_halt: bool) -> list[str]:
        if heeds_halt:
            self._link.raise_if_halted()
        self._link.write(sent.encode("ascii") + b"\n")
        began, replies = monotonic(), list[str]()
        deadline = began + takes_s + REPLY_S
        while monotonic() < deadline:
            batch = self._link.read_lines()
            if heeds_halt:  # first, since a stop releases the `ok` as an arrival would
                self._link.raise_if_halted()
            for reply in batch:  # trouble outranks any `ok` that came with it
                self._require_no_pause(reply)
                self._notice(reply)
            for reply in batch:
                replies.append(reply)
                if _is_ack(reply):
                    return replies
                if "busy:" in reply:
                    latest = began + LONGEST_OVERRUN * (takes_s + REPLY_S)
                    deadline = min(monotonic() + BUSY_SILENCE_S, latest)
        raise self._link.error(
            f"`{line}` was not acknowledged in {monotonic() - began:.1f} s{self._link.heard()}.",
            "Check the printer's display, its power and the cable. Then home the rig.",
        )

    def _require_no_pause(self, reply: str) -> None:
        if "busy: paused" in reply:
            raise self._link.error(
                "The printer is waiting for someone to press its button.",
                "Press it, and end whatever the printer was doing. Then home the rig.",
            )


def parse_position(replies: list[str]) -> Position | None:
    """The last one among the replies, since older ones may come unasked."""
    for reply in reversed(replies):
        if match := _POSITION.search(reply):
            return tuple(map(float, match.groups()[:3])), match[4]
    return None


def _is_ack(reply: str) -> bool:
    return reply == "ok" or reply.startswith("ok ")
