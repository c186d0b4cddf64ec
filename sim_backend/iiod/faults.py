"""What can be made to go wrong with an emulated radio."""

from enum import StrEnum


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
