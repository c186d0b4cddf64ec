"""Take a layout to its nearest local optimum. The work is in `solver.kernels.polish`."""

from typing import NamedTuple

import numpy as np

from solver.arrays import Floats
from solver.kernels.beams import best_beams
from solver.kernels.polish import MEMORY, ROWS, SMOOTHING, Climb, polish
from solver.model import State
from solver.task import Task, approach

CLEARANCE = 1.001  # aim this far beyond the spacing, so that the result seldom needs mending


class Effort(NamedTuple):
    trials: int
    tolerance: float


def polished(task: Task, state: State, at: Floats, effort: Effort) -> tuple[Floats, float]:
    """A feasible layout near a feasible one, and its SINR against the offsets in `state`."""
    lbs, aerial = task.model.placements(at)
    count = len(at)
    frames = np.concatenate([lbs.frames, aerial.frames])
    switched = np.concatenate([lbs.port_spans, aerial.port_spans])[:, 1] > 0
    frames[switched, :2] = at[switched]
    climb = Climb(
        at=at.copy(),
        frames=frames,
        lbs_antennas=len(lbs.at),
        spacings=np.array([lbs.spacing, aerial.spacing]) * CLEARANCE,
        home=task.start,
        toll=task.toll * float(np.log(2)),
        multipliers=np.empty((count, count)),
        slopes=np.empty((count, 2)),
        vectors=np.empty((ROWS, 2 * count)),
        products=np.empty((2, MEMORY)),
    )
    polish(*state, climb, *effort)
    if task.toll > 0:  # a move no longer than the rounding of its price is no move
        stayed = np.linalg.norm(climb.at - task.start, axis=1) < 2 * SMOOTHING
        climb.at[stayed] = task.start[stayed]
    at = approach(task.model, at, climb.at)
    return at, best_beams(*state, at, effort.tolerance / 2, climb.slopes)
