"""The default method: many quick searches on a grid, and the best of them polished off it.

The work is cut into scouts that share nothing and draw their own random numbers, so the answer does
not depend on how many threads run them. Scouts go out in growing waves until they agree.
"""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from solver.arrays import Floats, Ints
from solver.beamforming import Beams, form_beams, rate
from solver.boards import Grid, build_grid
from solver.kernels.grid import ANYWHERE, search
from solver.polishing import Effort, polished
from solver.problem import Design
from solver.task import Task, matched


class Wave(NamedTuple):
    scouts: int
    starts: int  # by each scout
    polishes: int  # by each scout, of its best distinct results


WAVES = (Wave(2, 6, 1), Wave(4, 8, 2), Wave(8, 12, 3), Wave(16, 12, 3), Wave(32, 12, 3))
LONE_WAVE = Wave(1, 16, 8)  # with one movable antenna, a scout's bans take it from peak to peak
PITCHES = (1 / 4, 1 / 8)  # in wavelengths: the LBS seeks broad peaks, the aerial user nulls
LONE_PITCH = 1 / 12
SWEEPS = 8
ROUGH, FINE = Effort(60, 1e-4), Effort(150, 1e-5)
AGREEMENT = 0.005  # scouts agree when their rates are within this share
EASY = 0.95  # and the landscape is kind when the median start reaches this share of the best
MAX_WORK = 1e8  # in table entries visited by one sweep of every start: about a quarter second


class Found(NamedTuple):
    worth: float
    sinr: float
    at: Floats
    layout: Ints  # the grid layout that it was polished from


class Report(NamedTuple):
    found: list[Found]
    grid_sinrs: Floats


def multistart(task: Task) -> Design:
    model = task.model
    if model.movers == 0:
        return task.finish(form_beams(model, task.start), ())
    lone = model.movers == 1
    plain = build_grid(model, task.start, (LONE_PITCH, LONE_PITCH) if lone else PITCHES)
    found = [_polish(task, task.start, plain.home)] if task.warm else []
    leaders, grid_sinrs = [], []
    with _mapper(task.threads) as map_scouts:
        for wave in [LONE_WAVE] * (1 + model.coupled) if lone else _affordable_waves(plain):
            leader = _leader(found) if found else None
            grids = _grids(task, plain, leader)
            orders = [
                (grids[scout % len(grids)], _starts(task, plain, wave, scout, leader))
                for scout in range(wave.scouts)
            ]
            reports = list(map_scouts(partial(_scout, task, wave.polishes), orders))
            found += [one for report in reports for one in report.found]
            grid_sinrs += [report.grid_sinrs for report in reports]
            leaders.append(_leader(found).sinr)
            if not lone and _settled(found, np.concatenate(grid_sinrs), len(leaders)):
                break
    return task.finish(_refine(task, found), leaders[:0])


def _leader(found: list[Found]) -> Found:
    return max(found, key=lambda one: one.worth)


@contextmanager
def _mapper(threads: int) -> Iterator[Callable[..., Iterable[Any]]]:
    if threads == 1:
        yield map
    else:
        with ThreadPoolExecutor(threads) as pool:
            yield pool.map


def _affordable_waves(grid: Grid) -> Iterator[Wave]:
    per_start = sum(np.diff(end.spans).sum() * (len(end.streams) + 4) for end in (grid.tx, grid.rx))
    starts = 0
    for index, wave in enumerate(WAVES):
        starts += wave.scouts * wave.starts
        if index == 0 or starts * per_start <= MAX_WORK:
            yield wave


def _grids(task: Task, plain: Grid, leader: Found | None) -> list[Grid]:
    """The grid cannot re-form the TBS's beams, so it borrows them from the best layout so far."""
    if not task.model.coupled:
        return [plain]
    state = form_beams(task.model, leader.at if leader else task.start, tolerance=1e-3).state
    priced = plain.pricing_leaks(state)
    # Those beams overstate the harm where the TBS could null instead, so search both ways.
    return [priced.hearing_tbs(state), priced] if leader else [priced, priced.hearing_tbs(state)]


def _starts(
    task: Task, grid: Grid, wave: Wave, scout: int, leader: Found | None
) -> tuple[Ints, Floats]:
    """Layouts and random draws for one scout. Some start from the leader, in part reshuffled."""
    antennas, count = len(task.start), task.model.lbs_antennas
    layouts = np.full((wave.starts, antennas), ANYWHERE, np.int64)
    if leader is not None and scout % KICKS == KICKS - 1:
        layouts[:] = leader.layout
        layouts[:, count:][task.rng.random((wave.starts, antennas - count)) < 0.5] = ANYWHERE
    if task.warm and scout == 0:
        layouts[0] = grid.home
    return layouts, task.rng.random((wave.starts, antennas + len(grid.tx.link)))


KICKS = 4


def _scout(task: Task, polishes: int, order: tuple[Grid, tuple[Ints, Floats]]) -> Report:
    grid, (layouts, draws) = order
    sinrs, toll = np.empty(len(layouts)), task.toll * float(np.log(2))
    search(grid.tx.new_board(toll), grid.rx.new_board(toll), layouts, draws, SWEEPS, sinrs)
    worths = sinrs
    if task.toll > 0:
        pairs = zip(layouts, sinrs, strict=True)
        worths = np.array([task.worth(grid.positions(layout), sinr) for layout, sinr in pairs])
    _, distinct = np.unique(-worths.astype(np.float32), return_index=True)
    chosen = layouts[distinct[:polishes]]
    return Report([_polish(task, grid.positions(layout), layout) for layout in chosen], sinrs)


def _polish(task: Task, at: Floats, layout: Ints) -> Found:
    if task.toll > 0:
        at = matched(task.model, at, task.start)
    at, sinr = polished(task, task.model.new_state(), at, ROUGH)
    return Found(task.worth(at, sinr), sinr, at, layout)


def _settled(found: list[Found], grid_sinrs: Floats, waves: int) -> bool:
    worths = np.array([one.worth for one in found])
    agreeing = np.sum(worths >= worths.max() - AGREEMENT * rate(_leader(found).sinr))
    easy = rate(float(np.median(grid_sinrs))) >= EASY * rate(grid_sinrs.max())
    return bool(agreeing >= (2 if easy else NEEDED))


NEEDED = 6


def _refine(task: Task, found: list[Found]) -> Beams:
    """Finish the leaders against the true worst case, until none is left that could win."""
    best, most = None, -np.inf
    for one in sorted(found, key=lambda one: -one.worth)[:4]:
        if one.worth <= most:
            break
        beams = form_beams(task.model, one.at, 1e-4)
        for _ in range(3):
            guarded = replace(task, model=beams.model)
            at, sinr = polished(guarded, beams.state, beams.at, FINE)
            after = form_beams(beams.model, at)
            if task.worth(at, after.sinr) < task.worth(beams.at, beams.sinr):
                beams = form_beams(beams.model, beams.at)
                break
            beams = after
            if after.sinr > sinr * 0.998:
                break
        if task.worth(beams.at, beams.sinr) > most:
            best, most = beams, task.worth(beams.at, beams.sinr)
    assert best is not None
    return best
