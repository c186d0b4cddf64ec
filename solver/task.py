"""What a built-in method is given."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from solver.arrays import Floats
from solver.beamforming import Beams, form_beams, rate, to_design
from solver.kernels.geometry import settle
from solver.layouts import placement_faults
from solver.model import Model, build_model
from solver.packing import groups
from solver.problem import Design, Problem


@dataclass(frozen=True, eq=False)
class Task:
    model: Model
    start: Floats  # (A, 2) in wavelengths, feasible
    warm: bool  # whether the user gave the start
    toll: float  # bit/s/Hz for each wavelength that one antenna ends from the start
    rng: np.random.Generator
    threads: int

    def worth(self, at: Floats, sinr: float) -> float:
        """The rate, less the price of getting there."""
        if self.toll == 0:
            return rate(sinr)
        return rate(sinr) - self.toll * float(np.linalg.norm(at - self.start, axis=1).sum())

    def finish(self, beams: Beams, earlier_sinrs: Iterable[float]) -> Design:
        """The design for those beams, unless it is worth less than staying at a warm start."""
        if self.warm:
            stay = form_beams(self.model, self.start)
            if self.worth(stay.at, stay.sinr) >= self.worth(beams.at, beams.sinr):
                return to_design(stay)
        return to_design(beams, earlier_sinrs)


def new_task(
    problem: Problem,
    cold_m: Sequence[Floats],
    start_m: Sequence[Floats] | None,
    travel_price_per_m: float,
    rng: np.random.Generator,
    threads: int,
) -> Task:
    """`cold_m` is a feasible layout: the start if none is given, or the way to mend a bad one."""
    model = build_model(problem)
    at = model.join(*cold_m)
    if start_m is None:
        return Task(model, at, False, 0.0, rng, threads)
    start = model.join(*start_m)
    if any(map(placement_faults, problem.arrays, start_m)):
        start = approach(model, matched(model, at, start), start)
    toll = travel_price_per_m * problem.wavelength_m / max(model.movers, 1)
    return Task(model, start, True, float(toll), rng, threads)


def approach(model: Model, feasible: Floats, targets: Floats) -> Floats:
    """The layout nearest to `targets` that can be reached from a feasible one."""
    at = feasible.copy()
    for placement, rows in zip(model.placements(at), model.rows, strict=True):
        settle(placement, targets[rows])
    return at


def matched(model: Model, at: Floats, targets: Floats) -> Floats:
    """The same layout, with antennas that share a region swapped to be nearest their targets."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    order = np.arange(len(at))
    for end, array in zip(model.rows, model.problem.arrays, strict=True):
        for _, members in groups(array):
            rows = end.start + members
            distances = np.linalg.norm(targets[rows, None] - at[rows], axis=-1)
            order[rows] = rows[linear_sum_assignment(distances)[1]]
    return at[order]
