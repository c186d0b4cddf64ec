"""One trial, as a worker runs it. Whatever goes wrong in it becomes a row that says so."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from hil.errors import FluidhilError
from hil.studies.methods import unpack_method
from hil.studies.plan import Trial
from hil.studies.studies import Study, Values
from solver.errors import InfeasibleError
from solver.methods import load_kernels

Status = Literal["ok", "infeasible", "failed"]
MAX_MESSAGE_CHARACTERS = 500


@dataclass(frozen=True)
class Job:
    study: Study
    trial: Trial
    packed_methods: dict[str, bytes | None]  # the code of those that are the user's own


@dataclass(frozen=True)
class Outcome:
    status: Status
    steps: tuple[Values, ...] = ()  # those that were finished
    message: str = ""
    seconds: float | None = None


@dataclass(frozen=True)
class Pool:
    """Workers, local or on a cluster."""

    size: int
    submit: Callable[[Job], Callable[[], Outcome]]  # what it returns waits for the outcome


KILLED_ITS_WORKERS = Outcome(
    "failed", message="Each worker that ran it died, as for want of memory."
)


def run_job(job: Job) -> Outcome:
    """Raises only if this worker could run no trial of the method at all."""
    for name, packed in job.packed_methods.items():
        unpack_method(name, packed)
    load_kernels()
    started = time.perf_counter()
    steps: list[Values] = []
    status: Status = "ok"
    message = ""
    try:
        for values in job.study.run(job.trial.point, job.trial.method, job.trial.seed):
            steps.append(values)
    except InfeasibleError as error:
        status, message = "infeasible", str(error)
    except FluidhilError as error:
        status, message = "failed", str(error)
    except Exception as error:  # a user's own method can raise anything
        status, message = "failed", f"{type(error).__name__}: {error}"
    return Outcome(
        status, tuple(steps), message[:MAX_MESSAGE_CHARACTERS], time.perf_counter() - started
    )
