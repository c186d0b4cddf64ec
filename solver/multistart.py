"""The default method: many quick searches on a grid, and the best of them polished off it.

The work is cut into scouts that share nothing and are dealt their random numbers beforehand, so the
answer does not depend on how many threads run them. Scouts go out in growing waves, for as long as
their results show a rugged landscape.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from statistics import median
from typing import NamedTuple

import numpy as np

from solver.arrays import Floats, Ints
from solver.beamforming import Beams, first_state, form_beams, rate
from solver.boards import Grid, build_grid
from solver.kernels.grid import search
from solver.kernels.scores import ANYWHERE
from solver.polishing import Effort, polished
from solver.problem import Design
from solver.task import Task, matched
from solver.waves import Offsets


class Wave(NamedTuple):
    scouts: int
    starts: int  # by each scout
    polishes: int  # by each scout, of its best distinct results
    effort: Effort
    # No wave follows if the median start has reached this share of the best rate,
    enough: float
    jamming: float  # and less jamming than this is beyond the array's nulls
    finalists: int = 0  # of the scouts' results, the best few are polished further


QUICK, HEAT, ROUGH = Effort(10, 1e-4), Effort(24, 1e-4), Effort(60, 1e-4)
FINE, FINEST = Effort(100, 4e-5), Effort(200, 5e-6)
WAVES = (
    Wave(2, 10, 1, QUICK, 0.90, 5.0),
    Wave(2, 16, 1, ROUGH, 0.85, 10.0),
    Wave(8, 16, 2, HEAT, 0.85, 30.0, finalists=2),
    Wave(16, 20, 2, HEAT, 0.90, np.inf, finalists=3),
    Wave(24, 20, 2, HEAT, 0.0, 0.0, finalists=4),
)
# With one movable antenna, a scout's bans take it from each peak to the next.
LONE_WAVES = (Wave(1, 20, 8, ROUGH, 0.9, 1.0), *[Wave(1, 64, 32, ROUGH, 0.9, np.inf)] * 2)
# Several users come from searches of their own, and most of what is left is won by polishing.
SHARED_WAVES = (Wave(3, 2, 1, HEAT, 0.0, np.inf, finalists=1),)
PITCHES = (1 / 4, 1 / 6)  # in wavelengths: the LBS seeks broad peaks, the aerial user nulls
HARD_PITCHES = (1 / 4, 1 / 8)  # once the first wave has not settled it
LONE_PITCHES = (1 / 12, 1 / 12)
SWEEPS = 3
AGREEMENT = 0.003  # scouts whose rates are within this share have found the same optimum
MISLED = 0.9  # a layout that keeps less of its SINR in the true worst case was badly guarded
MAX_REFINEMENTS = 6
MAX_WORK = 1e8  # table entries visited in one sweep, over all starts
THREADED_WORK = 1.5e6  # a wave with less is over before another core has woken


class Found(NamedTuple):
    worth: float
    beams: Beams
    verified: bool  # until then its SINR is against the guarded offsets only


class Order(NamedTuple):
    grid: Grid
    layouts: Ints  # (starts, A)
    draws: Floats


class Report(NamedTuple):
    best: Found
    grid_sinrs: list[float]


def multistart(task: Task) -> Design:
    if task.model.movers == 0:
        return task.finish(form_beams(task.model, task.start), ())
    # The grid only guesses at the TBS's beams, so there it takes more starts.
    leader, history = _search(task, keen=task.model.coupled)
    # Beside a hard search, the TBS's beams or more users, a longer polish costs little.
    plain = len(history) == 1 and not task.model.coupled and len(task.model.aerials) == 1
    effort = FINE if plain else FINEST
    return task.finish(_converge(task, leader, effort), history)


def _search(task: Task, keen: bool) -> tuple[Beams, list[float]]:
    """The best layout that the scouts find, and the best SINR after each wave."""
    pitches = LONE_PITCHES if task.model.movers == 1 else PITCHES
    home = _each_alone(task) if _is_seeded(task) else task.start
    plain = build_grid(task.model, home, pitches)
    found = [_polish(task, task.start, ROUGH)] if task.warm else []
    grid_sinrs: list[float] = []
    history: list[float] = []
    for wave in _waves(plain, keen):
        if history and pitches == PITCHES:
            pitches = HARD_PITCHES
            plain, grid_sinrs = build_grid(task.model, home, pitches), []
        orders = _orders(task, plain, wave, found)
        reports = _send_scouts(task, wave, orders)
        grid_sinrs += [sinr for report in reports for sinr in report.grid_sinrs]
        new = sorted((report.best for report in reports), key=lambda one: -one.worth)
        found += [_polish_on(task, one.beams) for one in new[: wave.finalists]]
        found += new[wave.finalists :]
        unguarded = _verify_leader(task, found)
        history.append(found[0].beams.sinr)
        if any(unguarded):
            task = replace(task, model=task.model.guarding(unguarded))
            plain, grid_sinrs = build_grid(task.model, home, pitches), []
        elif _settled(plain, wave, found, grid_sinrs):
            break
    return found[0].beams, history


def _is_seeded(task: Task) -> bool:
    """Random starts are seldom lucky for several users at once, so each first searches alone."""
    return len(task.model.aerials) > 1 and task.toll == 0


def _each_alone(task: Task) -> Floats:
    """The start, with every aerial user where it would be if it had the LBS to itself."""
    model, at = task.model, task.start.copy()
    for u, rows in enumerate(model.rows[1:]):
        if model.problem.arrays[1 + u].movers:
            start = np.concatenate([at[model.rows[0]], at[rows]])
            alone = replace(task, model=model.alone(u), start=start, warm=False)
            leader, _ = _search(alone, keen=True)  # one unlucky user would hold back all
            at[rows] = leader.at[model.rows[0].stop :]
    return at


def _waves(grid: Grid, keen: bool) -> Iterator[Wave]:
    waves = WAVES if len(grid.rx) == 1 else SHARED_WAVES
    first, *later = LONE_WAVES if grid.model.movers == 1 else waves
    yield first._replace(starts=2 * first.starts) if keen else first
    starts = 0
    for wave in later:
        starts += wave.scouts * wave.starts
        if starts * grid.sweep_work <= MAX_WORK:
            yield wave


def _send_scouts(task: Task, wave: Wave, orders: list[Order]) -> list[Report]:
    scout, threads = partial(_scout, task, wave), min(task.threads, len(orders))
    if threads == 1 or len(orders) * wave.starts * orders[0].grid.sweep_work < THREADED_WORK:
        return list(map(scout, orders))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(scout, orders))


def _verify_leader(task: Task, found: list[Found]) -> tuple[Offsets, ...]:
    """Sort in place, the best first, scoring against the true worst case until that one is.

    Returns the offsets through which the jammer spoilt a layout that had looked better.
    """
    unguarded: tuple[Offsets, ...] = ()
    while True:
        found.sort(key=lambda one: -one.worth)
        if found[0].verified:
            return unguarded
        model, state, at, hoped = found[0].beams
        beams = form_beams(model, at, 1e-4, state)
        found[0] = Found(task.worth(at, beams.sinr), beams, True)
        if beams.sinr < MISLED * hoped and not any(unguarded):
            pairs = zip(beams.model.offsets, task.model.offsets, strict=True)
            unguarded = tuple(tuple(p for p in new if p not in old) for new, old in pairs)


def _settled(grid: Grid, wave: Wave, found: list[Found], grid_sinrs: list[float]) -> bool:
    best, on_grid = rate(found[0].beams.sinr), rate(max(grid_sinrs))
    agreeing = sum(one.worth >= found[0].worth - AGREEMENT * best for one in found)
    if agreeing > max(len(found) / 2, 3):
        return True
    # A grid that promises more than can be had is no guide, however well its starts agree.
    typical = min(rate(median(grid_sinrs)), best) if grid.model.movers > 1 else best
    return typical >= wave.enough * on_grid and all(
        end.uncancelled < wave.jamming for end in grid.rx
    )


def _orders(task: Task, plain: Grid, wave: Wave, found: list[Found]) -> list[Order]:
    """`found` is sorted, the best first."""
    antennas = len(task.start)
    grids, orders = _grids(task, plain, found), []
    for scout in range(max(wave.scouts, len(grids))):
        layouts = np.full((wave.starts, antennas), ANYWHERE, np.int64)
        if _is_seeded(task):
            layouts[:, task.model.rows[0].stop :] = plain.home[task.model.rows[0].stop :]
        elif task.warm and scout == 0:
            layouts[0] = plain.home
        draws = task.rng.random((wave.starts, plain.draws))
        orders.append(Order(grids[scout % len(grids)], layouts, draws))
    return orders


def _grids(task: Task, plain: Grid, found: list[Found]) -> list[Grid]:
    """The grid cannot form the TBS's beams, so it borrows them from the best layout so far."""
    if not task.model.coupled:
        return [plain]
    state = found[0].beams.state if found else form_beams(task.model, task.start, 1e-3).state
    priced = plain.pricing_leaks(state)
    heard = priced.hearing_tbs(state)
    # Elsewhere the TBS may null the aerial user, or the aerial user the TBS, so search each way.
    return [priced, heard, replace(heard, tx=plain.tx)]


def _scout(task: Task, wave: Wave, order: Order) -> Report:
    grid, layouts, draws = order
    sinrs, toll = np.empty(len(layouts)), task.toll * float(np.log(2))
    search(grid.new_boards(toll), layouts, draws, SWEEPS, sinrs)
    worths = sinrs
    if task.toll > 0:
        worths = np.array(list(map(task.worth, map(grid.positions, layouts), sinrs)))
    distinct = dict(zip(worths.astype(np.float32).tolist(), layouts, strict=True))
    chosen = [distinct[worth] for worth in sorted(distinct, reverse=True)[: wave.polishes]]
    found = (_polish(task, grid.positions(layout), wave.effort) for layout in chosen)
    return Report(max(found, key=lambda one: one.worth), sinrs.tolist())


def _polish(task: Task, at: Floats, effort: Effort) -> Found:
    if task.toll > 0:
        at = matched(task.model, at, task.start)
    state = first_state(task.model, at)
    at, sinr = polished(task, state, at, effort)
    return Found(task.worth(at, sinr), Beams(task.model, state, at, sinr), False)


def _polish_on(task: Task, beams: Beams) -> Found:
    at, sinr = polished(task, beams.state, beams.at, ROUGH)
    return Found(task.worth(at, sinr), Beams(task.model, beams.state, at, sinr), False)


def _converge(task: Task, beams: Beams, effort: Effort) -> Beams:
    """Polish again for as long as it pays well, or the worst case moves to a new offset."""
    for _ in range(MAX_REFINEMENTS):
        state = beams.model.new_state(beams.state)
        at, sinr = polished(replace(task, model=beams.model), state, beams.at, effort)
        after = form_beams(beams.model, at, guess=state)
        if task.worth(at, after.sinr) < task.worth(beams.at, beams.sinr):
            return form_beams(beams.model, beams.at, guess=beams.state)
        earlier, beams = beams, after
        if sinr * 0.998 < after.sinr < earlier.sinr * 1.04:
            break
    return beams
