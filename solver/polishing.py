"""Take a layout to its nearest local optimum. The work is in `solver.kernels.polish`."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Ints
from solver.kernels.beams import best_beams
from solver.kernels.polish import MEMORY, ROWS, SMOOTHING, Climb, polish
from solver.kernels.state import State
from solver.model import freedom
from solver.problem import Array
from solver.task import Task, approach

CLEARANCE = 1.001  # aim this far beyond the spacing, so that the result seldom needs mending


class Effort(NamedTuple):
    trials: int
    tolerance: float


def polished(task: Task, state: State, at: Floats, effort: Effort) -> tuple[Floats, float]:
    """A feasible layout near a feasible one, and its SINR against the offsets in `state`."""
    problem, count = task.model.problem, len(at)
    frames, switched, firsts, spacings, peers = _limits(problem.arrays, problem.wavelength_m)
    if len(switched):
        frames = frames.copy()
        frames[switched, :2] = at[switched]
    climb = Climb(
        at=at.copy(),
        frames=frames,
        firsts=firsts,
        spacings=spacings,
        peers=peers,
        home=task.start,
        toll=task.toll * float(np.log(2)),
        multipliers=np.empty((count, count)),
        slopes=np.empty((count, 2)),
        vectors=np.empty((ROWS, 2 * count)),
        products=np.empty((2, MEMORY)),
    )
    polish(state, climb, *effort)
    if task.toll > 0:  # a move no longer than the rounding of its price is no move
        stayed = np.linalg.norm(climb.at - task.start, axis=1) < 2 * SMOOTHING
        climb.at[stayed] = task.start[stayed]
    at = approach(task.model, at, climb.at)
    return at, best_beams(state, at, effort.tolerance / 2, climb.slopes)


@lru_cache(maxsize=64)
def _limits(
    arrays: tuple[Array, ...], wavelength_m: float
) -> tuple[Floats, Ints, Ints, Floats, Floats]:
    """For a `Climb`: frames, the antennas that switch ports, firsts, spacings and peers."""
    frames, _, spans, spacings = zip(*(freedom(one, wavelength_m) for one in arrays), strict=True)
    counts = np.array([len(array.regions) for array in arrays], np.int64)
    peers = counts * np.r_[1.0, np.full(len(arrays) - 1, len(arrays) - 1)]
    return (
        np.concatenate(frames),
        np.flatnonzero(np.concatenate(spans)[:, 1]),
        np.repeat(counts.cumsum() - counts, counts),
        np.repeat(spacings, counts) * CLEARANCE,
        np.repeat(peers, counts),
    )
