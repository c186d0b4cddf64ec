"""What can be made to go wrong with an emulated radio."""

from enum import StrEnum
from threading import Lock


class Fault(StrEnum):
    # Settings that another program left behind.
    TONE_LEFT_ON = "tone-left-on"
    FIR_LEFT_ON = "fir-left-on"
    DECIMATOR_LEFT_ON = "decimator-left-on"
    LEFT_ASLEEP = "left-asleep"
    SELF_TEST_LEFT_ON = "self-test-left-on"
    OTHER_PORTS_LEFT_ON = "other-ports-left-on"
    # These strike at once.
    DROP = "drop"
    RESET = "reset"
    # These strike once, at the next chance.
    RX_TIMEOUT = "rx-timeout"
    LATE_REPLY = "late-reply"
    DAMAGED_REPLY = "damaged-reply"
    # These last until cleared.
    RX_STALL = "rx-stall"
    TX_STALL = "tx-stall"
    SHORT_READ = "short-read"
    AGC_STUCK = "agc-stuck"
    TX_GAIN_STUCK = "tx-gain-stuck"
    HANG = "hang"
    UNPLUG = "unplug"
    ONE_CONTEXT = "one-context"  # as over USB


class ArmedFaults:
    """The faults that wait for their chance. Safe from any thread."""

    def __init__(self) -> None:
        self._armed: set[Fault] = set()
        self._lock = Lock()

    def __contains__(self, fault: Fault) -> bool:
        return fault in self._armed

    def arm(self, fault: Fault) -> None:
        with self._lock:
            self._armed.add(fault)

    def take(self, fault: Fault) -> bool:
        """Whether it was armed. It no longer is."""
        with self._lock:
            armed = fault in self._armed
            self._armed.discard(fault)
        return armed

    def clear(self) -> None:
        with self._lock:
            self._armed.clear()
