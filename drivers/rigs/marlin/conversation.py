"""Marlin's side of the talk. Lines are numbered, so that a damaged one is never obeyed."""

import re
from functools import reduce
from operator import xor

from drivers.rigs.printer.conversation import Conversation, StandstillError

ATTEMPTS = 3

_RESEND = re.compile(r"(?:Resend|rs):? ?N?(\d+)", re.A)
_RESTART_IT = "Switch the printer off and on, with its USB cable out, and connect again."


class MarlinConversation(Conversation):
    firmware = "Marlin"
    _mute_remedy = (
        "Check the port and the power, and the baud rate: Creality and Prusa use 115200, and "
        f"many others 250000. If its display says that it has halted: {_RESTART_IT}"
    )
    killed = False  # it hears nothing until its board restarts
    _number = 0

    def get_in_step(self, silent_s: float, noisy_s: float) -> None:
        super().get_in_step(silent_s, noisy_s)
        self.killed, self.in_step, self._number = False, False, -1
        self._send("M110 N0", 0.0, heeds_halt=False)
        self.in_step = True

    def _send(self, line: str, takes_s: float, *, heeds_halt: bool) -> list[str]:
        self._number += 1
        numbered = f"N{self._number} {line}"
        sent = f"{numbered}*{reduce(xor, numbered.encode('ascii'))}"
        for _ in range(ATTEMPTS):
            replies = self._exchange(line, sent, takes_s, heeds_halt=heeds_halt)
            wanted = [int(match[1]) for match in map(_RESEND.fullmatch, replies) if match]
            if not wanted:
                return replies
            if self._number and wanted[-1] != self._number:
                raise self._link.error(
                    f"The printer expects line {wanted[-1]}, not {self._number}: it restarted, or "
                    "something else drives it.",
                    "Check its power, and close any other program that uses it. Then home the rig.",
                )
        raise self._link.error(
            f"`{line}` reached the printer damaged {ATTEMPTS} times.",
            "Keep the USB cable away from the motor wires. Then home the rig.",
        )

    def _notice(self, reply: str) -> None:
        source = self._link.source
        if reply.endswith("start") and not reply.startswith("//"):  # it can cut into a line
            raise StandstillError(
                source,
                "The printer restarted, so its position is lost.",
                "Check its power supply, and keep the USB cable away from the motor wires. "
                "Then home the rig.",
            )
        if reply.startswith("Error:") and re.search("halted|stopped", reply):
            self.killed = "M999" not in reply
            raise StandstillError(
                source,
                f"The printer has stopped itself: `{reply[:100]}`.",
                "Its display says why: often a home switch that was not found, or a temperature "
                f"sensor that is unplugged. {_RESTART_IT}",
            )
