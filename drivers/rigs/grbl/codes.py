"""What the controller's alarm and error numbers mean, as (cause, remedy)."""

# After these the controller hears nothing but a reset.
BLOCKING_ALARMS = (1, 2)

_ALARMS = {
    1: ("a limit switch was hit", "Clear the way, check the travel and the switches' wiring."),
    2: ("the target is beyond its soft limits", "Check the region against $130 and its kin."),
    3: ("it was reset while moving", "Find what reset it."),
    6: ("it was reset while homing", "Find what reset it."),
    7: ("the safety door opened while homing", "Close the door."),
    8: ("a home switch stayed closed", "Check the switch, or raise the pull-off $27."),
    9: ("a home switch was not found", "Check the switches, the direction $23 and motor power."),
    10: ("the emergency stop is pressed", "Release it."),
    11: ("it needs homing", "Check that it has not lost power."),
}

_LINK = "Check the cable for noise."
_ERRORS = {
    1: ("a letter was expected", _LINK),
    2: ("a number is malformed", _LINK),
    5: ("homing is not enabled", "Set $22=1, or turn homing off for a stage without switches."),
    8: ("it is not at rest", "Close any other program that drives it."),
    9: ("it is locked by an alarm", "Home the rig."),
    11: ("the line is too long", "Drive fewer axes from this controller."),
    15: ("the target is beyond its travel", "Check the region against $130 and its kin."),
    20: ("a word is not supported", "Check the axis letters, and the cable for noise."),
    22: ("there is no feed rate", _LINK),
}

_UNKNOWN = ("see its manual", "Remove the cause.")


def explain_alarm(code: int) -> tuple[str, str]:
    meaning, remedy = _ALARMS.get(code, _UNKNOWN)
    return f"The controller raised ALARM:{code} ({meaning}).", f"{remedy} Then home the rig."


def explain_error(code: int, line: str) -> tuple[str, str]:
    meaning, remedy = _ERRORS.get(code, _UNKNOWN)
    return f"The controller answered `{line}` with error:{code} ({meaning}).", remedy
