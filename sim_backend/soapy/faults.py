"""What can be made to go wrong with an emulated SoapySDR radio."""

from enum import StrEnum


class Fault(StrEnum):
    # These strike at once.
    CARRIER_LEFT_ON = "carrier-left-on"
    DROP = "drop"
    # These strike once, at the next chance.
    CRASH = "crash"  # the module ends the process that it is in
    LATE_START = "late-start"
    OVERFLOW = "overflow"
    SILENT_GAP = "silent-gap"  # only the timestamps show it
    UNDERFLOW = "underflow"
    # These last until cleared.
    ROUGH_START = "rough-start"  # the first ten reads after each activation fail
    ALWAYS_LATE = "always-late"
    ALWAYS_OVERFLOW = "always-overflow"
    ZEROS = "zeros"
    RX_STALL = "rx-stall"
    TX_STALL = "tx-stall"
    AGC_STUCK = "agc-stuck"
    TX_GAIN_STUCK = "tx-gain-stuck"
    OLD_MODULE = "old-module"
    HANG = "hang"
    UNPLUG = "unplug"
