"""What the commands that record a job share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from hil.bench.load import load_bench
from hil.bench.model import Bench
from hil.cli.terminal import notices
from hil.errors import InputError
from hil.loop.jobs import Job
from hil.records.folder import is_run_folder, is_same_bench, read_bench, read_header


@contextmanager
def resumable(folder: Path, command: str, *options: object) -> Iterator[None]:
    """If the job is cut off, say how to carry it on."""
    try:
        yield
    except BaseException as error:
        if is_run_folder(folder) and not isinstance(error, InputError):
            words = (f'"{word}"' if " " in str(word) else str(word) for word in (folder, *options))
            again = f"fluidhil {command} --resume {' '.join(words)}"
            notices.print(f"What was finished is kept. To carry on: {again}")
        raise


def recorded_job(folder: Path, command: str) -> Job:
    job = read_header(folder).job
    if job is None or job.kind != command:
        other = job.kind if job else "run"
        cause = f"It was recorded by `fluidhil {other}`."
        raise InputError(folder, cause, f"Carry it on with `fluidhil {other} --resume`.")
    return job


def require_as_recorded(
    folder: Path,
    source: str | None,
    adapt: Callable[[Bench], Bench],
    seed: int | None,
    same_job: bool = True,
) -> None:
    """The first command may be repeated with --resume added, but not changed."""
    recorded = read_bench(folder)
    asked = adapt(load_bench(source) if source else recorded)
    same_seed = seed in (None, read_header(folder).seed)
    if not (same_job and same_seed and is_same_bench(asked, recorded)):
        raise InputError(
            "--resume",
            f"The run in {folder} was made with another bench, seed or option.",
            "Give --resume alone, or start a new run.",
        )
