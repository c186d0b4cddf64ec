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


def summarise(sweep: Sweep, results: Path) -> Iterator[dict[str, Any]]:
    """A line for each point, method and step. The means are over the rows that are ok.

    The interval is over the seeds. A comparison with one seed has that of its own visits.
    """
    rows, header = read_rows(results), next(read_rows(results), {})
    averaged = (*sweep.study.averaged, *["seconds"] * sweep.timed)
    columns = [column for column in averaged if column in header]
    steps = sweep.study.steps if sweep.step_columns else 1
    places = list(itertools.product(sweep.methods, range(steps)))
    together = sweep.study.step_column == "method"
    for point in sweep.points():
        counts: list[Counter[str]] = [Counter() for _ in places]
        means = [{column: RunningMean() for column in columns} for _ in places]
        own_ci95: list[dict[str, float]] = [{} for _ in places]
        for index, row in enumerate(itertools.islice(rows, len(places) * len(sweep.seeds))):
            apart = index // (steps * len(sweep.seeds)) * steps + index % steps
            place = index % len(places) if together else apart
            counts[place][row["status"]] += 1
            for column, mean in means[place].items():
                if row["status"] == "ok" and row[column] and math.isfinite(float(row[column])):
                    mean.add(float(row[column]))
                    if len(sweep.seeds) == 1 and (high := row.get(bound(column, "high"))):
                        own_ci95[place][column] = float(high) - float(row[column])
        for place, (method, step) in enumerate(places):
            line = {**point, "method": method, **dict.fromkeys(sweep.step_columns, step + 1)}
            line |= {status: counts[place][status] for status in STATUSES}
            for column, mean in means[place].items():
                line[f"{column}_mean"] = mean.mean if mean.count else None
                line[f"{column}_ci95"] = own_ci95[place].get(column, mean.ci95)
            yield line


def bound(column: str, side: str) -> str:
    """The column with one end of that column's interval: `sinr_high_db` for `sinr_db`."""
    return f"{column.removesuffix('_db')}_{side}{'_db' * column.endswith('_db')}"


def count_statuses(results: Path) -> Counter[str]:
    return Counter(row["status"] for row in read_rows(results))
