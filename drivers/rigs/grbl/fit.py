"""Whether a controller, as it is set up, can drive the axes that the bench declares."""

import re
from collections.abc import Iterator, Sequence

from drivers.rigs.carriages import Axis
from drivers.rigs.grbl.codes import INPUTS, cure, explain_input
from drivers.rigs.grbl.controller import (
    ACCELERATION,
    HOMING,
    INCHES,
    STEPS_PER_MM,
    TOP_RATE,
    TRAVEL,
    Controller,
)
from drivers.rigs.stepper_rig import Misfit, asked_of, beyond_reach

_FLUIDNC_KEYS = {
    STEPS_PER_MM: "steps_per_mm",
    TOP_RATE: "max_rate_mm_per_min",
    ACCELERATION: "acceleration_mm_per_sec2",
    TRAVEL: "max_travel_mm",
}
_SETS_AN_OFFSET = re.compile(r"G0*(10|92|43\.1)(?![\d.])")
_HAS_AXIS_WORD = re.compile(r"[XYZABCUVW][-+.\d#[]")
# Stored places, arcs, subroutines and tool changes need no axis word.
_MOVES_WITHOUT_ONE = re.compile(r"(G0*(2|3|28|30|65)|M0*(6|60|98))(?![\d.])|^O[\d<]")
_SYSTEM_MOVE = re.compile(r"\$(H|J|F=|\w+/RUN)")


def misfits(controller: Controller, axes: Sequence[Axis], homing: bool) -> Iterator[Misfit]:
    """Everything that can be told before homing."""
    for name, line in controller.stored_lines.items():
        if moves(line):
            where = "Remove it from config.yaml." if controller.model == "FluidNC" else ""
            yield (
                f"The stored line {name}, `{line}`, moves the stage. The controller runs it "
                "unasked, so a halt or a homing would set the stage off again.",
                where or f"Erase it by sending `{name}=` from a terminal.",
            )
    if homing and not controller.is_on(HOMING):
        yield (
            "Homing is disabled on the controller ($22=0).",
            cure(controller.model, "{homing}, or turn homing off and park the stage by hand."),
        )
    for axis in axes:
        if misfit := _unusable(controller, axis, homing):
            yield misfit
        elif homing and (home_mm := controller.home_mm(axis.letter)) is not None:
            yield from out_of_reach(controller, axis, controller.reach_mm(axis.letter, home_mm))
        elif axis.travel_mm[1] - axis.travel_mm[0] > controller.of_axis(TRAVEL, axis.letter):
            yield _travel_misfit(controller, axis, f"{asked_of(axis)} is longer than the axis")


def out_of_reach(
    controller: Controller, axis: Axis, reach_mm: tuple[float, float]
) -> Iterator[Misfit]:
    if problem := beyond_reach(axis, reach_mm):
        yield _travel_misfit(controller, axis, problem)


def doubts(controller: Controller, letters: str, homing: bool, inputs: str) -> Iterator[Misfit]:
    """What may spoil a run, though the controller could be right as it is."""
    model = controller.model
    if not all(map(controller.holds, letters)):
        detail = "The motors are released after each move, so only friction holds the antenna."
        yield detail, cure(model, "Set {hold}.")
    if homing and "Z" not in letters and controller.homes("Z") is not False:
        detail = "The bench has no Z axis, but homing may look for a Z switch and fail."
        yield detail, cure(model, "{z}")
    for letter in inputs:
        if letter in INPUTS:
            yield explain_input(model, letter)
        elif homing and letter in letters:
            detail = f"The limit switch of axis {letter} reads as closed."
            yield detail, cure(model, "If the carriage is not on it, check {switches}.")


def moves(stored_line: str) -> bool:
    """Whether G-code may set the motors off. grblHAL joins lines with | and FluidNC with &."""
    for line in re.split("[|&]", re.sub(r"\([^)]*\)|\s", "", stored_line).upper()):
        if line.startswith("$"):
            if _SYSTEM_MOVE.match(line):
                return True
        elif _MOVES_WITHOUT_ONE.search(line) or (
            _HAS_AXIS_WORD.search(line) and not _SETS_AN_OFFSET.search(line)
        ):
            return True
    return False


def _setting(controller: Controller, base: int, letter: str) -> str:
    if controller.model == "FluidNC":
        return f"{letter}'s {_FLUIDNC_KEYS[base]} in config.yaml"
    return f"${controller.number(base, letter)}"


def _travel_misfit(controller: Controller, axis: Axis, problem: str) -> Misfit:
    number, length = controller.number(TRAVEL, axis.letter), controller.of_axis(TRAVEL, axis.letter)
    return (
        f"{problem} (${number}={length:g}).",
        f"Change the region or machine_mm, or correct {_setting(controller, TRAVEL, axis.letter)} "
        "if the axis really is longer.",
    )


def _unusable(controller: Controller, axis: Axis, homing: bool) -> Misfit | None:
    letter = axis.letter
    if letter not in controller.letters:
        return (
            f"The controller has no axis {letter}: its settings list "
            f"{controller.letters or 'none'}.",
            "Use the axes that it has, or a firmware that lists them in `$$`.",
        )
    for base in (STEPS_PER_MM, TOP_RATE, ACCELERATION, TRAVEL):
        if controller.of_axis(base, letter) <= 0:
            cause = f"The setting ${controller.number(base, letter)} is missing or not positive."
            return cause, f"Set {_setting(controller, base, letter)}."
    if controller.is_on(INCHES) and letter not in "XYZ":
        # Firmwares differ on which further axes count as rotary and escape the conversion.
        return f"With $13=1 the unit of axis {letter} is uncertain.", cure(
            controller.model, "Set {millimetres}."
        )
    if homing and controller.is_on(HOMING) and controller.homes(letter) is False:
        return (
            f"Homing leaves axis {letter} out, so its position would be arbitrary.",
            cure(controller.model, "Add it to {cycles}."),
        )
    return None
