"""Moves by hand: where one antenna may be sent, and which stages must be parked afterwards."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from drivers.protocols import Pose
from drivers.registry import SIMULATED
from hil.bench.model import Bench, End
from hil.errors import InputError
from hil.loop.values import Layout
from solver.layouts import placement_faults


def check_jog(
    bench: Bench, end: End, antenna: int, position_m: Sequence[float] | None, state: int | None
) -> None:
    """What can be refused before the rigs are homed."""
    antennas = bench.end(end).each_antenna
    movable = [n for n, config in enumerate(antennas) if not config.fixed]
    refuse = partial(InputError, f"{end} antenna {antenna}")
    if antenna not in movable:
        raise refuse("It is fixed, or not there.", f"The movable ones at this end are {movable}.")
    states = antennas[antenna].states
    if states and (state not in range(len(states)) or position_m is not None):
        raise refuse("It is a pixel antenna.", f"Give a state from 0 to {len(states) - 1}.")
    if not states and (position_m is None or state is not None):
        raise refuse("It is on a stage.", "Give a position.")


def jogged(
    bench: Bench,
    here: Layout,
    end: End,
    antenna: int,
    position_m: Sequence[float] | None,
    state: int | None,
) -> Layout:
    """The layout with that antenna moved or switched, if it keeps clear of the others."""
    array, pose = bench.array(end), here.pose(end)
    # Homing may leave an antenna beyond its region, and the others must come in too.
    pairs = zip(array.regions, pose.positions_m, strict=True)
    positions_m = np.array([region.nearest(at_m) for region, at_m in pairs])
    states = list(pose.states)
    if state is None:
        positions_m[antenna] = position_m
    else:
        states[antenna] = state
        positions_m[antenna] = bench.end(end).each_antenna[antenna].state_positions_m[state]
    if faults := placement_faults(
        replace(array, min_spacing_m=bench.clearance_m(end)), positions_m
    ):
        raise InputError(end, f"There, {faults[0]}.", "Choose another place.")
    return replace(here, **{end: Pose(positions_m, tuple(states))})


def parking_reminders(bench: Bench) -> list[str]:
    """Such a stage takes wherever it is next opened as its zero, and could run into its ends."""
    return [
        f"{name} has no home switches: park it by hand before the next command."
        for name, rig in bench.rigs.items()
        if rig.driver != SIMULATED and not (rig.homing or rig.switches)
    ]
