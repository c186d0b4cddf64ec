"""What the loop tells its subscribers: the recorder, the terminal, the app and the simulator.

Subscribers are called in order on the loop's thread, except that `Moving` may come from a rig's
and `TransmitChanged` from whichever thread asked for a stop.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from drivers.protocols import Samples
from hil.bench.model import Bench
from hil.loop.jobs import Choice, Job, MethodResult
from hil.loop.values import Belief, CycleResult, Layout, Measurement, Plan, Settings

Phase = Literal["homing", "sounding", "estimating", "solving", "moving", "verifying", "tracking"]
Fit = Literal["all", "drift"]  # from every capture since the last sounding began, or a small update
Reach = Literal["anywhere", "nearby", "here"]


@dataclass(frozen=True, eq=False)
class RunStarted:
    bench: Bench
    seed: int
    cycles: int | None  # None runs until stopped
    devices: dict[str, dict[str, str]]
    job: Job | None = None  # None for the loop


@dataclass(frozen=True)
class RunEnded:
    outcome: Literal["finished", "stopped", "failed"]
    message: str = ""


@dataclass(frozen=True)
class CaughtUp:
    """A resumed run has used up its recorded captures. Everything from here on is new."""


@dataclass(frozen=True)
class CycleStarted:
    cycle: int
    settings: Settings


@dataclass(frozen=True)
class Progress:
    phase: Phase
    done: int = 0
    total: int = 0  # 0 when the phase has no steps
    seconds_left: float | None = None


@dataclass(frozen=True)
class Notice:
    level: Literal["info", "warning"]
    text: str


@dataclass(frozen=True)
class TransmitChanged:
    on: bool


@dataclass(frozen=True, eq=False)
class MoveStarted:
    target: Layout


@dataclass(frozen=True, eq=False)
class Moving:
    """A read-back on the way or at rest. Many a second, so not worth recording."""

    layout: Layout


@dataclass(frozen=True)
class Capturing:
    index: int
    time_s: float | None = None  # on the bench, since the run began


@dataclass(frozen=True, eq=False)
class Captured:
    measurement: Measurement
    iq: Samples | None  # None when the measurement comes from a record


@dataclass(frozen=True)
class SoundingStarted:
    """The loop drops what it knew, but for the captures that this cycle began with."""


@dataclass(frozen=True, eq=False)
class Estimated:
    fit: Fit
    belief: Belief


@dataclass(frozen=True, eq=False)
class Solved:
    plan: Plan
    here: Layout  # where the antennas stood
    reach: Reach


@dataclass(frozen=True, eq=False)
class CycleFinished:
    result: CycleResult
    before: Measurement
    after: Measurement
    plan: Plan  # the design that the cycle ends on


@dataclass(frozen=True, eq=False)
class Chosen:
    """A method of a comparison has its layout."""

    entry: int  # its place in the job's methods
    choice: Choice


@dataclass(frozen=True)
class Visited:
    """A fresh measurement at the layout that a method chose. It follows that capture."""

    entry: int
    round: int  # counted from 1
    capture: int
    sinr_db: float
    ber: float
    evm: float
    pilot_found: bool


@dataclass(frozen=True)
class Compared:
    results: tuple[MethodResult, ...]


Event = (
    RunStarted
    | RunEnded
    | CaughtUp
    | CycleStarted
    | Progress
    | Notice
    | TransmitChanged
    | MoveStarted
    | Moving
    | Capturing
    | Captured
    | SoundingStarted
    | Estimated
    | Solved
    | CycleFinished
    | Chosen
    | Visited
    | Compared
)
Subscriber = Callable[[Event], None]
