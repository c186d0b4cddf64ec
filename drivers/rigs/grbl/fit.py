"""Whether a controller, as it is set up, can drive the axes that the bench declares."""

from collections.abc import Iterator, Sequence

from drivers.rigs.carriages import Axis
from drivers.rigs.grbl.controller import (
    ACCELERATION,
    HOMING,
    INCHES,
    STEPS_PER_MM,
    TOP_RATE,
    TRAVEL,
    Controller,
)

Misfit = tuple[str, str]  # (cause, remedy)


def misfits(controller: Controller, axes: Sequence[Axis], homing: bool) -> Iterator[Misfit]:
    """Everything that can be told before homing."""
    if homing and not controller.is_on(HOMING):
        yield (
            "Homing is disabled on the controller ($22=0).",
            "Fit home switches and set $22=1, or turn homing off and park the stage by hand.",
        )
    for axis in axes:
        if misfit := _unusable(controller, axis):
            yield misfit
        elif homing and controller.model != "FluidNC":
            yield from beyond_reach(controller, axis, controller.reach_mm(axis.letter))
        elif axis.travel_mm[1] - axis.travel_mm[0] > controller.of_axis(TRAVEL, axis.letter):
            yield _travel_misfit(controller, axis, "is longer than the controller's travel")


def beyond_reach(
    controller: Controller, axis: Axis, reach_mm: tuple[float, float]
) -> Iterator[Misfit]:
    low, high = reach_mm
    if axis.travel_mm[0] < low - 1e-6 or axis.travel_mm[1] > high + 1e-6:
        problem = f"goes beyond the {low:g} to {high:g} mm that the controller can reach"
        yield _travel_misfit(controller, axis, problem)


def _travel_misfit(controller: Controller, axis: Axis, problem: str) -> Misfit:
    low, high = axis.travel_mm
    setting = f"${controller.number(TRAVEL, axis.letter)}"
    return (
        f"The travel asked of axis {axis.letter}, {low:g} to {high:g} mm, {problem} "
        f"({setting}={controller.of_axis(TRAVEL, axis.letter):g}).",
        f"Change the region or machine_mm, or correct {setting} if the axis really is longer.",
    )


def _unusable(controller: Controller, axis: Axis) -> Misfit | None:
    if axis.letter not in controller.letters:
        return (
            f"The controller has no axis {axis.letter}: its settings list "
            f"{controller.letters or 'none'}.",
            "Use the axes that it has, or a firmware that lists them in `$$`.",
        )
    for base in (STEPS_PER_MM, TOP_RATE, ACCELERATION, TRAVEL):
        if controller.of_axis(base, axis.letter) <= 0:
            setting = f"${controller.number(base, axis.letter)}"
            return f"The setting {setting} is missing or not positive.", f"Set {setting}."
    if controller.is_on(INCHES) and axis.letter not in "XYZ":
        # Firmwares differ on which further axes count as rotary and escape the conversion.
        return f"With $13=1 the unit of axis {axis.letter} is uncertain.", "Set $13=0."
    return None
