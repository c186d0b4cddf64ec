"""A sweep as a numbered list of trials, which is never held in memory."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from hil.studies.studies import Point, Study


@dataclass(frozen=True)
class Trial:
    point: Point
    method: str
    seed: int


@dataclass(frozen=True)
class Sweep:
    study: Study
    grid: Mapping[str, Sequence[Any]]
    methods: tuple[str, ...]
    seeds: Sequence[int]
    timed: bool = False  # the seconds are the one column that differs between runs

    def __len__(self) -> int:
        return math.prod(map(len, self.grid.values())) * len(self.methods) * len(self.seeds)

    def points(self) -> Iterator[Point]:
        for values in itertools.product(*self.grid.values()):
            yield dict(zip(self.grid, values, strict=True))

    def trials(self) -> Iterator[Trial]:
        """In the order of the table: the seeds change fastest."""
        for point in self.points():
            for method in self.methods:
                for seed in self.seeds:
                    yield Trial(point, method, seed)

    @property
    def step_columns(self) -> tuple[str, ...]:
        return (self.study.step_column,) if self.study.step_column else ()

    @property
    def header(self) -> tuple[str, ...]:
        keys = (*self.grid, "method", "seed", *self.step_columns)
        return (*keys, "status", *self.study.columns, *["seconds"] * self.timed, "message")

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
        }
