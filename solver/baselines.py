"""The paper's six baselines. All end on the same best beams, so only their layouts differ."""

from dataclasses import replace

import numpy as np

from solver.arrays import Floats
from solver.beamforming import better, form_beams, to_design
from solver.boards import build_grid
from solver.errors import InvalidProblemError
from solver.fp_bcd import fp_bcd
from solver.kernels.beams import best_beams
from solver.kernels.grid import search
from solver.layouts import fixed_layout, start_layout
from solver.packing import groups
from solver.problem import Array, Design
from solver.regions import Fixed, Ports
from solver.task import Task, approach

MAX_GRADIENT_STEPS = 300
MAX_SELECTION_ROUNDS = 12
ARMIJO = 1e-4  # the share of the promised gain that a step must deliver
SELECTION_PITCH = 0.5  # wavelengths


def fpa(task: Task) -> Design:
    """Half-wavelength arrays at every end."""
    model, problem = task.model, task.model.problem
    ends = (fixed_layout(array, problem.wavelength_m) for array in problem.arrays)
    return to_design(form_beams(model, model.join(*ends)))


def tx_fas(task: Task) -> Design:
    """FP-BCD with a half-wavelength array at each aerial user."""
    return fp_bcd(_pinning(task, range(1, len(task.model.rows))))


def rx_fas(task: Task) -> Design:
    """FP-BCD with a half-wavelength array at the LBS."""
    return fp_bcd(_pinning(task, range(1)))


def fas_pgd(task: Task) -> Design:
    """Projected gradient ascent on all positions at once, with Armijo's line search."""
    beams = form_beams(task.model, task.start, tolerance=1e-4)
    model, state, at = beams.model, beams.state, task.start
    slopes, trial_slopes = np.empty_like(at), np.empty_like(at)
    sinr = best_beams(state, at, 1e-6, slopes)
    length, sinrs = 0.1, [beams.sinr]
    for step in range(MAX_GRADIENT_STEPS):
        while length > 1e-7:
            trial = approach(model, at, at + length * slopes)
            trial_sinr = best_beams(state, trial, 1e-6, trial_slopes)
            if trial_sinr > sinr * (1 + ARMIJO * max(float(np.sum(slopes * (trial - at))), 1e-3)):
                break
            length /= 2
        else:
            break
        at, sinr, slopes, length = trial, trial_sinr, trial_slopes.copy(), length * 2
        if step % 10 == 9:
            beams = better(beams, form_beams(model, at))
            sinrs.append(beams.sinr)
    return task.finish(better(form_beams(model, beams.at), form_beams(model, at)), sinrs)


def fas_as(task: Task) -> Design:
    """Antenna selection: each antenna in turn takes the best point of a half-wavelength lattice."""
    problem = task.model.problem
    pitch_m = SELECTION_PITCH * problem.wavelength_m
    arrays = [_on_lattice(array, pitch_m) for array in problem.arrays]
    model = replace(task.model, problem=problem.with_arrays(arrays))
    beams = form_beams(model, model.join(*map(start_layout, arrays)))
    plain = build_grid(model, beams.at, (SELECTION_PITCH, SELECTION_PITCH))
    layout, sinrs = plain.home[None], [beams.sinr]
    draws = task.rng.random((1, plain.draws))
    for _ in range(MAX_SELECTION_ROUNDS):
        grid = plain.pricing_leaks(beams.state).hearing_tbs(beams.state) if model.coupled else plain
        earlier = grid.positions(layout[0])
        search(grid.new_boards(0.0), layout, draws, 1, np.empty(1))
        if np.array_equal(grid.positions(layout[0]), earlier):
            break
        beams = better(beams, form_beams(model, grid.positions(layout[0])))
        sinrs.append(beams.sinr)
    return to_design(beams, sinrs[:-1])


def _pinning(task: Task, ends: range) -> Task:
    """The same task, with those ends fixed as half-wavelength arrays."""
    problem = task.model.problem
    arrays, start = list(problem.arrays), task.start.copy()
    for end in ends:
        layout_m = fixed_layout(arrays[end], problem.wavelength_m)
        arrays[end] = replace(
            arrays[end], regions=tuple(Fixed((x, y)) for x, y in layout_m.tolist())
        )
        start[task.model.rows[end]] = layout_m / problem.wavelength_m
    model = replace(task.model, problem=problem.with_arrays(arrays))
    return replace(task, model=model, start=start)


def _on_lattice(array: Array, pitch_m: float) -> Array:
    """Every region as ports. Where the antennas do not fit those, a layout that fits is added."""
    lattices = {region: region.grid(pitch_m) for region, _ in groups(array)}
    ported = _as_ports(array, [lattices[region] for region in array.regions])
    try:
        start_layout(ported)
    except InvalidProblemError:
        fitting_m = start_layout(array)
        for region, members in groups(array):
            lattices[region] = np.concatenate([fitting_m[members], lattices[region]])
        return _as_ports(array, [lattices[region] for region in array.regions])
    return ported


def _as_ports(array: Array, points_m: list[Floats]) -> Array:
    regions = tuple(Ports(tuple((x, y) for x, y in points.tolist())) for points in points_m)
    return replace(array, regions=regions)
