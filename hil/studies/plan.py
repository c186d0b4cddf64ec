"""A sweep as a numbered list of trials, which is never held in memory."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hil.studies.benches import BY_HAND, ComparisonStudy, LoopStudy
from hil.studies.studies import Point, Study


@dataclass(frozen=True)
class Trial:
    point: Point
    method: str  # empty if the methods share the trial
    seed: int


@dataclass(frozen=True)
class Sweep:
    study: Study
    grid: Mapping[str, Sequence[Any]]
    methods: tuple[str, ...]
    seeds: Sequence[int]
    timed: bool = False  # the seconds are the one column that differs between runs
    stated: frozenset[str] | None = None  # the settings in the user's own files, if not all
    kept_columns: tuple[str, ...] | None = None  # in a table that another release began

    def __len__(self) -> int:
        points = math.prod(map(len, self.grid.values()))
        return points * len(self._methods_apart) * len(self.seeds)

    @property
    def is_campaign(self) -> bool:
        """Whether its trials must take turns, as they need real devices or somebody's hands."""
        real = isinstance(self.study, LoopStudy) and not self.study.bench.in_process
        return real or BY_HAND in self.grid

    def states(self, key: str) -> bool:
        return self.stated is None or any(f"{key}.".startswith(f"{own}.") for own in self.stated)

    def points(self) -> Iterator[Point]:
        for values in itertools.product(*self.grid.values()):
            yield dict(zip(self.grid, values, strict=True))

    def trials(self) -> Iterator[Trial]:
        """In the order of the table: the seeds change fastest."""
        for point in self.points():
            for method in self._methods_apart:
                for seed in self.seeds:
                    yield Trial(point, method, seed)

    def row_keys(self, trial: Trial) -> Iterator[tuple[str, int, *tuple[int, ...]]]:
        """The method, the seed and any step of each of the trial's rows."""
        for step in range(self.study.steps):
            yield (
                trial.method or self.methods[step],
                trial.seed,
                *[step + 1] * len(self.step_columns),
            )

    @property
    def _methods_apart(self) -> tuple[str, ...]:
        return ("",) if self.study.step_column == "method" else self.methods

    @property
    def step_columns(self) -> tuple[str, ...]:
        column = self.study.step_column
        return (column,) if column and column != "method" else ()

    @property
    def columns(self) -> tuple[str, ...]:
        return self.study.columns if self.kept_columns is None else self.kept_columns

    @property
    def header(self) -> tuple[str, ...]:
        keys = (*self.grid, "method", "seed", *self.step_columns)
        return (*keys, "status", *self.columns, *["seconds"] * self.timed, "message")

    def description(self) -> dict[str, Any]:
        """Two sweeps with equal descriptions give the same table."""
        seeds = self.seeds
        return {
            "header": self.header,
            "settings": self.study.settings(),
            "steps": self.study.steps,
            "grid": dict(self.grid),
            "methods": self.methods,
            "seeds": {"first": seeds[0], "count": len(seeds)}
            if isinstance(seeds, range)
            else seeds,
            **({"repeats": self.study.repeats} if isinstance(self.study, ComparisonStudy) else {}),
        }
