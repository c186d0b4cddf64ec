"""What one trial of a sweep computes: a solve here, and a bench's jobs in `benches`."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from pydantic import TypeAdapter

from hil.errors import InputError
from solver.evaluation import nominal_sinr, user_rates
from solver.layouts import start_layout
from solver.methods import solve
from solver.problem import Design, Problem
from solver.scenarios import Scenario, draw_problem

Point = Mapping[str, Any]  # one value for each of the grid's keys
Values = tuple[float | int | str | None, ...]


class Study(Protocol):
    columns: ClassVar[tuple[str, ...]]
    averaged: ClassVar[tuple[str, ...]]  # the columns that the summary gives means of
    step_column: ClassVar[str | None]  # tells a trial's rows apart, if it can have several

    @property
    def steps(self) -> int: ...

    @property
    def simulated(self) -> bool: ...

    def settings(self) -> dict[str, Any]:
        """Everything, as JSON, that decides the results besides the point, method and seed."""

    def with_settings(self, settings: dict[str, Any], source: object) -> Self: ...

    def check(self, point: Point) -> None:
        """Raise InputError or InvalidProblemError if no trial at this point could run."""

    def run(self, point: Point, method: str, seed: int) -> Iterable[Values]:
        """A value for each column, for each step."""


@dataclass(frozen=True)
class SolverStudy:
    scenario: Scenario

    columns: ClassVar[tuple[str, ...]] = (
        "worst_case_rate",
        "nominal_sinr_db",
        "lowest_user_rate",
        "tbs_power_w",
        "iterations",
    )
    averaged: ClassVar[tuple[str, ...]] = ("worst_case_rate", "nominal_sinr_db")
    step_column: ClassVar[str | None] = None
    simulated: ClassVar[bool] = True
    steps: int = 1

    def settings(self) -> dict[str, Any]:
        return asdict(self.scenario)

    def with_settings(self, settings: dict[str, Any], source: object) -> Self:
        try:
            scenario = TypeAdapter(Scenario).validate_python(self.settings() | settings)
        except ValueError:
            raise InputError(source, "Its settings are damaged.", "Use another copy.") from None
        return replace(self, scenario=scenario)

    def check(self, point: Point) -> None:
        problem = draw_problem(replace(self.scenario, **point))
        start_layout(problem.lbs, "lbs_antennas")
        start_layout(problem.aerial, "aerial_antennas")

    def run(self, point: Point, method: str, seed: int) -> Iterable[Values]:
        problem, design = self.solved(point, method, seed)
        sinr = nominal_sinr(problem, design)
        yield (
            design.worst_case_rate,
            10 * math.log10(sinr) if sinr > 0 else None,
            min(user_rates(problem, design), default=None),
            float(np.linalg.norm(design.tbs_precoders) ** 2),
            len(design.history),
        )

    def solved(self, point: Point, method: str, seed: int) -> tuple[Problem, Design]:
        problem = draw_problem(replace(self.scenario, **point), seed)
        return problem, solve(problem, method, seed=seed, threads=1)  # the trials fill the cores
