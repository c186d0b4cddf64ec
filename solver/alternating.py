"""The baseline `fas-ao`: successive convex approximation, one antenna at a time, on CVXPY.

Each step maximises a quadratic bound on the SINR's logarithm, with the spacing replaced by the
half-planes tangent to it, which makes the step convex.
"""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from solver.arrays import Floats
from solver.beamforming import better, form_beams
from solver.errors import InvalidProblemError
from solver.kernels.beams import best_beams
from solver.kernels.state import Placement
from solver.model import Model
from solver.problem import Design
from solver.task import Task, approach

MAX_ROUNDS = 40
TOLERANCE = 1e-3  # a round that raises the SINR by less than this share is the last
MAX_DOUBLINGS = 8
NEIGHBOURS = 12  # no more antennas than this can be within a step of blocking one


def import_cvxpy() -> Any:
    try:
        import cvxpy
    except ImportError as error:
        raise InvalidProblemError(
            "method",
            "the method fas-ao needs CVXPY, which is not installed.",
            'Run `pip install ".[cvx]"` in your clone of fluidhil, or choose another method.',
        ) from error
    return cvxpy


class ConvexStep:
    """The point nearest a wanted step in a polygon. CVXPY compiles it once, for any polygon."""

    def __init__(self) -> None:
        cvxpy = import_cvxpy()
        self._step, self._wanted = cvxpy.Variable(2), cvxpy.Parameter(2)
        self._normals = cvxpy.Parameter((4 + NEIGHBOURS, 2))
        self._room = cvxpy.Parameter(4 + NEIGHBOURS)
        self._problem = cvxpy.Problem(
            cvxpy.Minimize(cvxpy.sum_squares(self._step - self._wanted)),
            [self._normals @ self._step <= self._room],
        )

    def solve(self, wanted: Floats, normals: Floats, room: Floats) -> Floats:
        spare = 4 + NEIGHBOURS - len(room)
        self._wanted.value = wanted
        self._normals.value = np.pad(normals, ((0, spare), (0, 0)))
        self._room.value = np.pad(room, (0, spare), constant_values=1.0)
        with warnings.catch_warnings():  # an inaccurate step is harmless: each one is checked
            warnings.filterwarnings("ignore", "Solution may be inaccurate")
            self._problem.solve(solver="CLARABEL")
        return np.zeros(2) if self._step.value is None else self._step.value


def fas_ao(task: Task) -> Design:
    best = form_beams(task.model, task.start)
    model, at, convex = best.model, task.start, ConvexStep()
    state, slopes, trial_slopes = model.new_state(best.state), np.empty_like(at), np.empty_like(at)
    sinr, sinrs = best_beams(state, at, 1e-6, slopes), []
    curvatures = np.ones(len(at))
    for _ in range(MAX_ROUNDS):
        sinrs.append(best.sinr)
        earlier = sinr
        for n in range(len(at)):
            curvatures[n] = max(curvatures[n] / 2, 4 * float(np.linalg.norm(slopes[n])), 1e-3)
            for trial in _trials(model, convex, at, n, slopes[n], curvatures):
                if (trial_sinr := best_beams(state, trial, 1e-6, trial_slopes)) > sinr:
                    at, sinr, slopes = trial, trial_sinr, trial_slopes.copy()
                    break
        best = better(best, form_beams(model, at))
        if sinr <= earlier * (1 + TOLERANCE):
            break
    return task.finish(best, sinrs)


def _trials(
    model: Model, convex: ConvexStep, at: Floats, n: int, slope: Floats, curvatures: Floats
) -> Iterator[Floats]:
    """Layouts with antenna n moved, the bound's curvature doubling after each that is refused."""
    ends = zip(model.placements(at), model.rows, strict=True)
    end, own = next((end, n - rows.start) for end, rows in ends if n < rows.stop)
    targets = at.copy()
    for port in end.ports[slice(*end.port_spans[own])]:  # no convex step leads to another port
        targets[n] = port
        yield approach(model, at, targets)
    if not end.frames[own, 4:].any():
        return
    normals, room = _polygon(end, own)
    for _ in range(MAX_DOUBLINGS):
        targets[n] = at[n] + convex.solve(slope / curvatures[n], normals, room)
        if np.abs(targets[n] - at[n]).max() < 1e-5:
            return
        yield approach(model, at, targets)  # mends what the convex solver's tolerance leaves
        curvatures[n] *= 2


def _polygon(end: Placement, n: int) -> tuple[Floats, Floats]:
    """The steps with normals·step ≤ room keep antenna n in its region and clear of the others."""
    centre, (ux, uy), halves = np.split(end.frames[n], 3)
    axes = np.array([[ux, uy], [-uy, ux]])
    along = axes @ (end.at[n] - centre)
    towards = np.delete(end.at, n, axis=0) - end.at[n]
    gaps = np.linalg.norm(towards, axis=1)
    near = np.argsort(gaps)[: NEIGHBOURS if end.spacing > 0 else 0]
    normals = np.concatenate([axes, -axes, towards[near] / gaps[near, None]])
    room = np.concatenate([halves - along, halves + along, gaps[near] - end.spacing])
    return normals, np.maximum(room, 0)
