"""Means over the seeds, with confidence intervals, from one pass over a sweep's table."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

from scipy.special import stdtrit

from hil.studies.plan import Sweep
from hil.studies.results import read_rows
from hil.studies.trial import Status

STATUSES = get_args(Status)


@dataclass
class RunningMean:
    count: int = 0
    mean: float = 0.0
    squares: float = 0.0  # summed about the mean, by Welford's update

    def add(self, value: float) -> None:
        self.count += 1
        step = value - self.mean
        self.mean += step / self.count
        self.squares += step * (value - self.mean)

    @property
    def ci95(self) -> float | None:
        """Half the width of the mean's 95 % interval, by Student's t."""
        if self.count < 2:
            return None
        standard_error = math.sqrt(self.squares / (self.count - 1) / self.count)
        return float(stdtrit(self.count - 1, 0.975)) * standard_error


def averaged_columns(sweep: Sweep) -> tuple[str, ...]:
    return (*sweep.study.averaged, *["seconds"] * sweep.timed)


def summarise(sweep: Sweep, results: Path) -> Iterator[dict[str, Any]]:
    """A line for each point, method and step. The means are over the rows that are ok."""
    rows = read_rows(results)
    steps, columns = sweep.study.steps, averaged_columns(sweep)
    for point in sweep.points():
        for method in sweep.methods:
            counts: list[Counter[str]] = [Counter() for _ in range(steps)]
            means = [{column: RunningMean() for column in columns} for _ in range(steps)]
            for index, row in enumerate(itertools.islice(rows, len(sweep.seeds) * steps)):
                counts[index % steps][row["status"]] += 1
                for column, mean in means[index % steps].items():
                    if row["status"] == "ok" and row[column] and math.isfinite(float(row[column])):
                        mean.add(float(row[column]))
            for step in range(steps):
                line = {**point, "method": method, **dict.fromkeys(sweep.step_columns, step + 1)}
                line |= {status: counts[step][status] for status in STATUSES}
                for column, mean in means[step].items():
                    line[f"{column}_mean"] = mean.mean if mean.count else None
                    line[f"{column}_ci95"] = mean.ci95
                yield line


def count_statuses(results: Path) -> Counter[str]:
    return Counter(row["status"] for row in read_rows(results))
