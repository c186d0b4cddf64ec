"""What a benchmark yields."""

import operator
import os
from dataclasses import dataclass
from pathlib import Path

COMPARISONS = {">=": operator.ge, "<=": operator.le, "<": operator.lt, ">": operator.gt}


@dataclass(frozen=True)
class Figure:
    what: str
    value: float
    unit: str = ""
    target: tuple[str, float] | None = None  # such as (">=", 25)

    @property
    def missed(self):
        return bool(self.target) and not COMPARISONS[self.target[0]](self.value, self.target[1])

    def __str__(self):
        line = f"{self.what:<74} {self.value:>9.4g} {self.unit:<9}"
        if self.target:
            line += f" {self.target[0]} {self.target[1]:g}  {'MISSED' if self.missed else 'met'}"
        return line.rstrip()


class NoReferenceDataError(Exception):
    pass


def shared_folder():
    folder = os.environ.get("FLUIDHIL_SHARED")
    if not folder:
        raise NoReferenceDataError("FLUIDHIL_SHARED does not name the folder of reference data")
    return Path(folder)
