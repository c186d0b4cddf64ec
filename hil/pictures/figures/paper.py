"""Every result figure of the paper, redrawn, and ours for several aerial users."""

import hashlib
import json
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from importlib.metadata import version
from pathlib import Path

from hil.errors import InputError
from hil.files.quantities import quoted
from hil.files.spelling import folded, suggestion
from hil.pictures.figures import curves, maps
from hil.pictures.figures.output import Drawing, save
from hil.studies.methods import usable_method
from hil.studies.plan import Sweep
from hil.studies.run import ShowProgress, carry_out
from hil.studies.studies import SolverStudy
from hil.studies.summary import summarise
from hil.studies.trial import Pool
from solver.scenarios import SCENARIOS, Scenario

log = logging.getLogger(__name__)

FIGURES = ("convergence", "channel-gain", "beampattern", *curves.RATE_AXES, "user-beams")
DRAWS, QUICK_DRAWS = 100, 4

ProgressBar = Callable[[str], AbstractContextManager[ShowProgress]]


@dataclass(frozen=True)
class Request:
    folder: Path
    scenario_name: str
    seeds: range
    methods: tuple[str, ...]  # in the figures of rate
    quick: bool
    progress_bar: ProgressBar = lambda title: nullcontext(lambda done, total: None)

    @property
    def scenario(self) -> Scenario:
        return SCENARIOS[self.scenario_name]

    @cached_property
    def first_draw(self) -> maps.Draw:
        return maps.solved_draw(self.scenario, self.seeds[0])


def chosen_methods(names: Sequence[str]) -> tuple[str, ...]:
    """Those named, or else every method that has its libraries."""
    if names:
        return tuple(dict.fromkeys(usable_method(name, "--method") for name in names))
    usable = []
    for method in curves.METHOD_STYLES:
        try:
            usable.append(usable_method(method, method))
        except InputError as error:
            log.warning("%s is left out: %s %s", method, error.cause, error.remedy)
    return tuple(usable)


def chosen_figures(names: Sequence[str]) -> list[str]:
    known = {folded(name): name for name in FIGURES}
    for name in names:
        if folded(name) not in known:
            raise InputError("figures", f"{quoted(name)} is unknown.", suggestion(name, FIGURES))
    return list(dict.fromkeys(known[folded(name)] for name in names)) or list(FIGURES)


def draw_figures(names: Sequence[str], request: Request, pool: Pool) -> Iterator[list[Path]]:
    """Each figure's files, as it is finished."""
    request.folder.mkdir(parents=True, exist_ok=True)
    for name in names:
        yield save(_drawing(name, request, pool), request.folder / name)


def _drawing(name: str, request: Request, pool: Pool) -> Drawing:
    scenario, seeds = request.scenario, request.seeds
    setting = f'Scenario "{request.scenario_name}"'
    if name in ("channel-gain", "beampattern"):
        draw = maps.channel_gain_drawing if name == "channel-gain" else maps.beampattern_drawing
        return draw(request.first_draw, f"{setting}, seed {seeds[0]}")
    if name == "user-beams":
        return maps.user_beams_drawing(scenario, seeds[0], f"{setting}, seed {seeds[0]}")
    caption = f"{setting}: mean of {len(seeds)} draws, with its 95 % interval"
    if name == "convergence":
        plan = curves.convergence_sweep(scenario, seeds)
        return curves.convergence_drawing(_summary(name, plan, request, pool), caption)
    axis = curves.RATE_AXES[name]
    grid = {axis.parameter: axis.quick_values if request.quick else axis.values}
    plan = Sweep(SolverStudy(scenario), grid, request.methods, seeds)
    return curves.rate_drawing(axis, _summary(name, plan, request, pool), caption)


def _summary(name: str, plan: Sweep, request: Request, pool: Pool) -> list[curves.Line]:
    # Each setting has its own folder, so any of them can be carried on later.
    setting = json.dumps([version("fluidhil"), plan.description()]).encode()
    folder = request.folder / "sweeps" / f"{name}-{hashlib.sha256(setting).hexdigest()[:8]}"
    with request.progress_bar(name) as progress:
        table = carry_out(plan, folder, pool, progress)
    lines = list(summarise(plan, table))
    if unsolved := sum(line["infeasible"] + line["failed"] for line in lines):
        log.warning("%s: %d rows are not in the means, as they were not solved.", table, unsolved)
    return lines
