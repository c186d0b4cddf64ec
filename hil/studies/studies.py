"""What one trial of a sweep computes: a solve, or a run of the whole simulated loop."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, ClassVar, Protocol

import numpy as np

from hil.bench.load import bench_data, override
from hil.bench.model import Bench
from hil.errors import InputError
from hil.loop.events import CycleFinished, Event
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
    step_column: ClassVar[str | None]  # counts a trial's rows from 1, if it can have several

    @property
    def steps(self) -> int: ...

    def settings(self) -> dict[str, Any]:
        """Everything, as JSON, that decides the results besides the point, method and seed."""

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
    steps: int = 1

    def settings(self) -> dict[str, Any]:
        return asdict(self.scenario)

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


@dataclass(frozen=True)
class LoopStudy:
    bench: Bench
    steps: int

    columns: ClassVar[tuple[str, ...]] = (
        "sinr_before_db",
        "sinr_after_db",
        "gain_db",
        "predicted_sinr_db",
        "ber_before",
        "ber_after",
        "layouts",
        "travel_m",
    )
    averaged: ClassVar[tuple[str, ...]] = ("sinr_after_db", "gain_db", "layouts", "travel_m")
    step_column: ClassVar[str | None] = "cycle"

    def settings(self) -> dict[str, Any]:
        return bench_data(self.bench, defaults=True)

    def check(self, point: Point) -> None:
        bench = override(self.bench, point)
        if not bench.in_process:
            raise InputError(
                "bench",
                "It names real devices, and a sweep runs many loops at once, unattended.",
                "Sweep a simulated bench, and use `fluidhil run` on the real one.",
            )

    def run(self, point: Point, method: str, seed: int) -> Iterable[Values]:
        from hil.station.session import Session

        def keep(event: Event) -> None:
            if isinstance(event, CycleFinished):
                cycles.append(tuple(getattr(event.result, column) for column in self.columns))

        cycles: list[Values] = []
        bench = override(self.bench, {**point, "loop.method": method})
        try:
            with Session(bench, seed=seed, subscribers=[keep]) as session:
                session.run(self.steps)
        finally:  # the cycles before a failure still count
            yield from cycles
