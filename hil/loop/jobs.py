"""The recorded jobs besides the loop, scans and comparisons: what is asked, and what comes out."""

from dataclasses import dataclass
from typing import Annotated, Literal

from pydantic import Field

from hil.bench.model import End
from hil.files.documents import Model
from hil.loop.values import Layout

MOST_REPEATS = 1000

Interval = tuple[float, float]  # low and high, 95 %


class ScanJob(Model):
    kind: Literal["scan"] = "scan"
    end: End
    antenna: int = Field(ge=0)
    step_mm: float | None = Field(None, gt=0)  # None is a quarter wavelength
    midpoints: bool = False  # it also captures halfway from each point of the raster to the next


class ComparisonJob(Model):
    kind: Literal["compare"] = "compare"
    methods: tuple[str, ...] = Field(min_length=1)
    repeats: int = Field(ge=2, le=MOST_REPEATS)


Job = Annotated[ScanJob | ComparisonJob, Field(discriminator="kind")]


@dataclass(frozen=True, eq=False)
class Choice:
    """One method's layout, and what it took to find it and go there."""

    method: str
    layout: Layout
    predicted_sinr_db: float | None  # None for a baseline with no model
    moves: int
    bench_seconds: float


@dataclass(frozen=True)
class Difference:
    """This method's SINR less another's, paired round by round."""

    against: str
    difference_db: float
    interval_db: Interval
    verdict: Literal["better", "worse", "undecided"]


@dataclass(frozen=True)
class MethodResult:
    """One line of `fluidhil compare`. The figures are means over fresh visits to the layout."""

    method: str
    receiver_positions_m: tuple[tuple[float, float], ...]
    receiver_states: tuple[int | None, ...]
    sinr_db: float
    sinr_interval_db: Interval
    ber: float
    ber_interval: Interval
    evm: float
    evm_interval: Interval
    visits: int
    visits_without_pilot: int  # these count at an upper bound, so the figures then flatter
    predicted_sinr_db: float | None
    sinr_typical_db: float | None  # None if nothing was sounded
    gain_over_typical_db: float | None
    moves: int
    bench_seconds: float
    differences: tuple[Difference, ...]  # from each other method, in their order
