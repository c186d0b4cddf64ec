"""The paper's method. The iteration itself is in `solver.kernels.descent`."""

import numpy as np

from solver.beamforming import better, form_beams
from solver.kernels.descent import Descent, descend
from solver.problem import Design
from solver.task import Task

MAX_ITERATIONS = 40


def fp_bcd(task: Task) -> Design:
    model, at = task.model, task.start
    start = form_beams(model, at, tolerance=1e-4)
    # Nearly all the gain is at the receivers, so the LBS is given long only where they are fixed.
    receivers_are_fixed = model.movers == model.problem.lbs.movers
    moving = at.copy()
    descent = Descent(
        at=moving,
        ends=model.placements(moving),
        lbs_cycles=12 if receivers_are_fixed else 2,
        history=np.empty(MAX_ITERATIONS),
        best_at=at.copy(),
        limits=np.empty(len(start.state.link.targets)),
        kept_beams=np.empty_like(start.state.tx.beams),
        trail=at.copy(),
        runs=np.zeros(len(model.rows), np.int64),
    )
    iterations = descend(start.state, model.new_worst_case(), descent)
    beams = form_beams(start.model, descent.best_at)
    if beams.sinr < descent.history[iterations - 1]:  # fresh beams found a lesser optimum
        beams = better(beams, form_beams(start.model, descent.best_at, guess=start.state))
    return task.finish(beams, descent.history[:iterations].tolist())
