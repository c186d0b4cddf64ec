"""A receiver that keeps watch on the radios that transmit to it."""

from collections.abc import Collection
from typing import Any

from drivers.errors import DeviceError
from drivers.protocols import Radio, Samples

CAPTURE_TRIES = 2


class WatchingReceiver:
    """An interferer that had dropped off the air would pass for a gain, so each capture asks."""

    def __init__(self, radio: Radio, senders: Collection[Radio]) -> None:
        self.__wrapped__, self._senders = radio, senders

    def __getattr__(self, name: str) -> Any:
        return getattr(self.__wrapped__, name)

    def capture(self, samples: int) -> Samples:
        for _ in range(CAPTURE_TRIES):
            iq = self.__wrapped__.capture(samples)
            broken = [sender.name for sender in self._senders if _had_dropped(sender)]
            if not broken:
                return iq
        cause = "Its transmission keeps breaking off."
        raise DeviceError(broken[0], cause, "Check its cable and its power supply.")


def _had_dropped(sender: Radio) -> bool:
    return hasattr(sender, "resume_transmission") and bool(sender.resume_transmission())
