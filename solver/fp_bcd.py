"""The paper's method. The iteration itself is in `solver.kernels.descent`."""

import numpy as np

from solver.beamforming import better, form_beams
from solver.kernels.descent import Descent, descend
from solver.problem import Design
from solver.regions import Fixed
from solver.task import Task

MAX_ITERATIONS = 40


def fp_bcd(task: Task) -> Design:
    model, at = task.model, task.start
    start = form_beams(model, at, tolerance=1e-4)
    # Nearly all the gain is at the receiver, so the LBS is given long only where that is fixed.
    receiver_is_fixed = all(isinstance(region, Fixed) for region in model.problem.aerial.regions)
    descent = Descent(
        lbs_cycles=12 if receiver_is_fixed else 2,
        history=np.empty(MAX_ITERATIONS),
        best_at=at.copy(),
        limits=np.empty(len(start.state.link.targets)),
        kept_beam=np.empty(model.lbs_antennas, complex),
        trail=at.copy(),
    )
    tx, rx, hull, link = start.state
    lbs, aerial = model.placements(at.copy())
    iterations = descend(tx, rx, lbs, aerial, hull, link, model.new_sky(), descent)
    beams = form_beams(start.model, descent.best_at)
    if beams.sinr < descent.history[iterations - 1]:  # fresh beams found a lesser optimum
        beams = better(beams, form_beams(start.model, descent.best_at, guess=start.state))
    return task.finish(beams, descent.history[:iterations])
