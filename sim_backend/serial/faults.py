"""What can be made to go wrong with an emulated serial device."""

from enum import StrEnum


class Fault(StrEnum):
    # The cable. These last until `mend`, except that an unplugged device needs `replug`.
    UNPLUG = "unplug"
    SILENCE = "silence"  # commands are obeyed, but no reply gets through
    TRICKLE = "trickle"  # in place of replies, endless bytes with no line ending
    SPLIT = "split"  # replies come a byte at a time
    DROP_BYTES = "drop-bytes"
    NOISE = "noise"  # some bytes of replies turn into non-ASCII ones

    # The next opening of the port.
    SLOW_BOOT = "slow-boot"  # deaf for 2 s of real time
    SILENT_START = "silent-start"  # no restart and no banner
    BOOT_LOG = "boot-log"  # deaf, and logging, for 10 s of real time
    BLANK_EEPROM = "blank-eeprom"  # errors and a settings dump around the banner

    # Once. A stage suffers the last four halfway through its next move.
    REJECT = "reject"  # the next move is refused or dropped; the next pattern is ignored
    GARBLE = "garble"  # the next homing command loses its axis letters on the way
    STALE_IDLE = "stale-idle"  # an Idle report at the old position follows the next move's ok
    SOFT_LIMIT = "soft-limit"  # the next move draws ALARM:2, or a printer's refusal or clamp
    HOMING_FAILS = "homing-fails"  # the next homing finds no switch
    HARD_LIMIT = "hard-limit"
    FEED_HOLD = "feed-hold"  # as from the controller's own button
    RESET_BUTTON = "reset-button"
    RESTART = "restart"  # a power dip; a switch board suffers it at once

    # Inputs and wiring, until `mend`.
    EMERGENCY_STOP = "emergency-stop"  # a printer stays halted until it is restarted
    DOOR_OPEN = "door-open"
    NO_Z_SWITCH = "no-z-switch"
    STUCK_BIT = "stuck-bit"  # element 1 stays on

    # What someone else left in the device.
    INCHES = "inches"  # $13=1
    WORK_OFFSET = "work-offset"  # a shifted origin and relative moves; on GRBL also $10=0 and G20
    PARKING_LINE = "parking-line"  # a start-up line that moves the stage
    ASLEEP = "asleep"  # $SLP
    CHATTER = "chatter"  # a printer reports temperatures and positions unasked
    HEATER_ON = "heater-on"
    STOPPED = "stopped"  # after a heater fault, Marlin acknowledges moves and skips them
    WAITS_FOR_USER = "waits-for-user"  # Marlin takes no command until `mend`
    HALF_COMMAND = "half-command"  # the start of a command, with no line ending


CABLE_FAULTS = frozenset(
    {Fault.UNPLUG, Fault.SILENCE, Fault.TRICKLE, Fault.SPLIT, Fault.DROP_BYTES, Fault.NOISE}
)

SLOW_BOOT_S = 2.0
BOOT_LOG_S = 10.0


def take(armed: set[Fault], fault: Fault) -> bool:
    """Whether a one-off fault is due, which uses it up."""
    due = fault in armed
    armed.discard(fault)
    return due
