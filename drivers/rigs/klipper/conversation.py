"""Klipper's side of the talk. An error is a line that starts with `!!`, and then an `ok`."""

from contextlib import suppress

from drivers.rigs.printer.conversation import Conversation, StandstillError

_RESTART_IT = "Remove the cause, and send FIRMWARE_RESTART from its console."
_REMEDIES = {
    "Move out of range": "Keep the region within position_min and position_max in printer.cfg.",
    "Must home": "Something released its motors. Home the rig.",
    "No trigger": "Check that home switch and the motors' power. Then home the rig.",
    "still triggered": "Check that home switch. Then home the rig.",
}


class KlipperConversation(Conversation):
    firmware = "Klipper"
    _mute_remedy = (
        "Check that Klipper is running, and that `port` is its own pseudo-terminal (its -I "
        "option), not the USB port of the printer's board."
    )

    def connect(self) -> None:
        with suppress(StandstillError):  # it is there but not ready, which its rig deals with
            super().connect()

    def _send(self, line: str, takes_s: float, *, heeds_halt: bool) -> list[str]:
        replies = self._exchange(line, line, takes_s, heeds_halt=heeds_halt)
        if refusal := self._refusal(line, replies):
            raise refusal
        return replies

    def _refusal(self, line: str, replies: list[str]) -> StandstillError | None:
        if not any(reply.startswith("!!") for reply in replies):
            return None
        told = dict.fromkeys(reply[2:].strip() for reply in replies if reply[:2] in ("!!", "//"))
        text = " ".join(told)[:400]
        remedy = next((cure for sign, cure in _REMEDIES.items() if sign in text), _RESTART_IT)
        return StandstillError(self._link.source, f"Klipper refused `{line}`: `{text}`.", remedy)

    def _notice(self, reply: str) -> None:
        if reply in ("// Klipper state: Shutdown", "// Klipper state: Disconnect"):
            raise StandstillError(
                self._link.source,
                "Klipper has shut down or restarted, so its position is lost.",
                f"Its console says why. {_RESTART_IT} Then home the rig.",
            )
