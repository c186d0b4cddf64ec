"""Trials on a Dask cluster, whose scheduler gives a lost worker's trials to the others."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from hil.errors import InputError, RunError
from hil.studies.trial import KILLED_ITS_WORKERS, Job, Outcome, Pool, run_job

log = logging.getLogger(__name__)

CONNECT_TIMEOUT_S = 10.0
_PATIENCE_S = 10.0


@contextmanager
def cluster_pool(address: str) -> Iterator[Pool]:
    with _connect(address) as client:
        _require_same_release(client, address)

        def submit(job: Job) -> Callable[[], Outcome]:
            with _faults_reported(address):
                future = client.submit(run_job, job, pure=False)
            return lambda: _outcome(client, future, address)

        yield Pool(max(sum(client.nthreads().values()), 1), submit)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
        from distributed.comm import get_address_host_port
    except ImportError:
        raise InputError(
            "--scheduler",
            "Dask is not installed.",
            'In your clone of fluidhil, run `pip install ".[dask]"`.',
        ) from None
    try:
        if not all(get_address_host_port(address, strict=False)):
            raise ValueError(address)
    except (ValueError, NotImplementedError):
        raise InputError(
            "--scheduler", f"{address!r} is not an address.", "Give it as tcp://HOST:PORT."
        ) from None
    try:
        return Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, TypeError):
        raise RunError(
            address,
            f"No Dask scheduler answered within {CONNECT_TIMEOUT_S:g} s.",
            "Check the address that `dask scheduler` printed.",
        ) from None


def _require_same_release(client: Any, address: str) -> None:
    def release() -> str:  # nested, so that it is sent whole and runs without fluidhil
        from importlib.metadata import PackageNotFoundError, version

        try:
            return version("fluidhil")
        except PackageNotFoundError:
            return "no release"

    with _faults_reported(address):
        releases = client.run(release)
    for worker, theirs in releases.items():
        if theirs != release():
            raise RunError(
                worker,
                f"This worker has {theirs} of fluidhil, and we have {release()}.",
                "Install the same release on every worker.",
            )


def _outcome(client: Any, future: Any, address: str) -> Outcome:
    from distributed import KilledWorker

    said_so = False
    with _faults_reported(address):
        while True:
            try:
                return future.result(timeout=_PATIENCE_S)
            except KilledWorker:
                return KILLED_ITS_WORKERS
            except TimeoutError:
                if not said_so and not client.nthreads():
                    log.warning("%s: The cluster has no workers. Waiting for one.", address)
                    said_so = True


@contextmanager
def _faults_reported(address: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Dask has no base class for a lost scheduler
        raise RunError(
            address,
            f"The cluster failed: {str(error).strip() or type(error).__name__}",
            "Finished rows are kept: mend it, then give the same command to carry on.",
        ) from None
