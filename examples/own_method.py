"""A method of your own: move one antenna at a time, and keep what helps.

fluidhil --plugin examples/own_method.py run stepper --method hill-climb
"""

import numpy as np

import hil

TRIES = 150


def hill_climb(problem: hil.Problem, rng: np.random.Generator) -> hil.Design:
    """Starts from the fixed array, and tries random places for the receive antennas."""
    best = hil.solve(problem, "fpa")
    regions, spacing_m = problem.aerial.regions, problem.aerial.min_spacing_m
    movable = [n for n, region in enumerate(regions) if not isinstance(region, hil.Fixed)]
    for _ in range(TRIES if movable else 0):
        antenna, positions_m = rng.choice(movable), best.aerial_positions_m.copy()
        step_m = rng.normal(size=2) * problem.wavelength_m * rng.choice([0.1, 1.0])
        positions_m[antenna] = regions[antenna].nearest(positions_m[antenna] + step_m)
        others_m = np.delete(positions_m, antenna, axis=0)
        if np.all(np.linalg.norm(others_m - positions_m[antenna], axis=1) >= spacing_m):
            tried = hil.beamform(problem, best.lbs_positions_m, positions_m)
            best = max(best, tried, key=lambda design: design.worst_case_rate)
    return best


hil.register_method("hill-climb", hill_climb)
