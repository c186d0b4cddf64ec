"""What each firmware's alarms, errors and inputs mean, as (cause, remedy).

They agree on the numbers that GRBL 1.1 has. Beyond those, each went its own way.
"""

from typing import Literal

Model = Literal["GRBL", "grblHAL", "FluidNC"]
Meaning = tuple[str, str]

_CABLE = "Check the cable for noise."
_RESET = "Find what reset it."
_EMERGENCY_STOP = "its emergency stop input is active", "Release the emergency stop. {input}"
_DOOR = "its safety door input is active", "Close the door. {input}"
_MOTOR_FAULT = "its motor fault input is active", "Check the motor drivers. {input}"
_RESET_INPUT = "its reset input is active", "Release the reset button. {input}"
_ON_SWITCH = "a limit switch is closed", "Push the carriage off it, or check {switches}."
_UNHOMED = "it needs homing", "Check that it has not lost power."
_BAD_START = "it failed to start", "Read its start-up messages in a terminal."

_ALARMS: dict[int, Meaning] = {
    1: ("a limit switch was hit", "Clear the way, check the travel and the switches' wiring."),
    2: ("the target is beyond its soft limits", "Check the region against {travel}."),
    3: ("it was reset while moving", _RESET),
    6: ("it was reset while homing", _RESET),
    7: ("the safety door opened while homing", "Close the door."),
    8: ("a home switch stayed closed", "Check the switch, or raise {pull_off}."),
    9: ("a home switch was not found", "Check the switches, {direction} and motor power. {z}"),
}
_OWN_ALARMS: dict[Model, dict[int, Meaning]] = {
    "GRBL": {10: ("a dual axis found only one of its switches", "Check both switches.")},
    "grblHAL": {
        10: _EMERGENCY_STOP,
        11: _UNHOMED,
        12: _ON_SWITCH,
        13: ("its probe input was triggered", "Check the probe's wiring, or invert it with $6."),
        14: ("its spindle did not reach its speed", "Set $340=0 if there is none."),
        15: ("a squared axis found only one of its switches", "Check both switches."),
        16: _BAD_START,
        17: _MOTOR_FAULT,
        18: ("its homing is set up wrongly", "Check $22 and the homing cycles $44 to $47."),
    },
    "FluidNC": {
        10: ("its spindle does not answer", "Remove the spindle from config.yaml."),
        11: ("an input pin was active when it started", "Release the button or switch. {input}"),
        12: ("a limit switch that two ends share is closed", _ON_SWITCH[1]),
        13: ("its emergency stop or fault input is active", _EMERGENCY_STOP[1]),
        14: _UNHOMED,
        15: ("it has just started", _UNHOMED[1]),
        16: ("its I/O expander restarted", "Check the expander's power."),
        17: ("a macro or a job has bad G-code", "Check the macros in config.yaml."),
    },
}
# After these the controller obeys nothing but a reset.
_BLOCKING: dict[Model, tuple[int, ...]] = {
    "GRBL": (1, 2),
    "grblHAL": (1, 2, 10, 17),
    "FluidNC": (1, 2, 13),
}

_ERRORS: dict[int, Meaning] = {
    1: ("a letter was expected", _CABLE),
    2: ("a number is malformed", _CABLE),
    3: ("it has no such command", "Use GRBL 1.1, grblHAL or FluidNC."),
    5: ("homing is not enabled", "{homing}, or turn homing off for a stage without switches."),
    7: ("its stored settings are damaged", "Restore them with $RST=*, and set them up again."),
    8: ("it is not at rest", "Close any other program that drives it."),
    9: ("it is locked by an alarm", "Home the rig."),
    11: ("the line is too long", "Drive fewer axes from this controller."),
    13: _DOOR,
    15: ("the target is beyond its travel", "Check the region against {travel}."),
    20: ("a word is not supported", "Check the axis letters, and the cable for noise."),
    22: ("there is no feed rate", _CABLE),
}
_OWN_ERRORS: dict[Model, dict[int, Meaning]] = {
    "GRBL": {},
    "grblHAL": {
        18: _RESET_INPUT,
        45: _ON_SWITCH,
        46: ("it insists on homing", "Turn homing on in the bench file, or clear bit 2 of $22."),
        49: _BAD_START,
        50: _EMERGENCY_STOP,
        51: _MOTOR_FAULT,
        55: _OWN_ALARMS["grblHAL"][18],
        79: ("an emergency stop, a motor fault or a limit is active", "Clear it. {input}"),
    },
    "FluidNC": {
        18: ("no axis has a homing cycle", "{homing}."),
        40: ("an emergency stop, fault or other control input is active", "Release it. {input}"),
        110: ("it wants a password", "Turn its authentication off."),
        120: ("another connection is driving it", "Close its web page, or end that job."),
        152: ("its config.yaml is invalid", "Read why with $SS in a terminal, and correct it."),
    },
}

# By their letters in a status report. The first three keep it from homing or moving.
INPUTS: dict[str, Meaning] = {
    "E": _EMERGENCY_STOP,
    "F": _MOTOR_FAULT,
    "D": _DOOR,
    "R": _RESET_INPUT,
    "H": ("its feed hold input is active", "Release the hold button. {input}"),
}
BLOCKING_INPUTS = "EFD"

_NUMBERED = {
    "travel": "$130 and its kin",
    "pull_off": "the pull-off $27",
    "direction": "the direction $23",
    "switches": "its wiring and $5",
    "homing": "Fit home switches and set $22=1",
    "cycles": "one of the homing cycles $44 to $47",
    "hold": "$1=255 on the controller",
    "millimetres": "$13=0",
}
_CURES: dict[Model | None, dict[str, str]] = {
    "GRBL": _NUMBERED
    | {
        "input": "If nothing is wired to it, rebuild the firmware without it.",
        "z": "Stock GRBL homes Z first: with no Z switch, rebuild it with HOMING_CYCLE_0 set to "
        "X and Y and without HOMING_CYCLE_1.",
    },
    "grblHAL": _NUMBERED
    | {
        "input": "If nothing is wired to it, invert that input with $14.",
        "z": "With no Z switch, take Z out of the homing cycles: $44=3 and $45=0.",
    },
    "FluidNC": {
        "travel": "max_travel_mm in config.yaml",
        "pull_off": "pulloff_mm in config.yaml",
        "direction": "positive_direction in config.yaml",
        "switches": "its wiring and its pin in config.yaml",
        "homing": "Fit home switches and give each axis a homing cycle in config.yaml",
        "cycles": "a homing cycle in config.yaml",
        "hold": "idle_ms: 255 under stepping in config.yaml",
        "millimetres": "report_inches: false in config.yaml",
        "input": "If nothing is wired to it, remove that pin from config.yaml.",
        "z": "With no Z switch, set Z's homing cycle to 0 in config.yaml.",
    },
    None: _NUMBERED
    | {
        "input": "If nothing is wired to it, invert it with $14 on grblHAL, or remove its pin "
        "from config.yaml on FluidNC.",
        "z": "Most controllers home Z first, and need a Z switch for that.",
    },
}

_UNKNOWN = ("see its manual", "Remove the cause.")


def cure(model: Model | None, remedy: str) -> str:
    """Fill in how this firmware is set up. `model` is None until it has said which it is."""
    return remedy.format_map(_CURES[model])


def blocks(model: Model | None, alarm: int | None) -> bool:
    return alarm in _BLOCKING[model or "GRBL"]


def explain_alarm(model: Model | None, code: int) -> Meaning:
    meaning, remedy = (_ALARMS | (_OWN_ALARMS[model] if model else {})).get(code, _UNKNOWN)
    cause = f"The controller raised ALARM:{code} ({meaning})."
    return cause, f"{cure(model, remedy)} Then home the rig."


def explain_error(model: Model | None, code: int, line: str) -> Meaning:
    meaning, remedy = (_ERRORS | (_OWN_ERRORS[model] if model else {})).get(code, _UNKNOWN)
    return f"The controller answered `{line}` with error:{code} ({meaning}).", cure(model, remedy)


def explain_input(model: Model | None, letter: str) -> Meaning:
    meaning, remedy = INPUTS[letter]
    return f"The controller says that {meaning}.", cure(model, remedy)
