"""Trials on this machine's cores, each core a worker process that is replaced if it dies."""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hil.errors import RunError
from hil.studies.trial import KILLED_ITS_WORKERS, Job, Outcome, Pool

ATTEMPTS = 3
_LOST = (EOFError, OSError, pickle.UnpicklingError)


@contextmanager
def local_pool(workers: int | None = None) -> Iterator[Pool]:
    size = workers or available_cores()
    everyone = [_Worker() for _ in range(size)]
    idle: queue.LifoQueue[_Worker] = queue.LifoQueue()
    for worker in everyone:
        idle.put(worker)

    def run(job: Job) -> Outcome:
        worker = idle.get()
        try:
            return worker.run(job)
        finally:
            idle.put(worker)

    def submit(job: Job) -> Callable[[], Outcome]:
        return threads.submit(run, job).result

    threads = ThreadPoolExecutor(size, "sweep")
    try:
        yield Pool(size, submit)
    finally:
        for worker in everyone:
            worker.dismiss()
        threads.shutdown(cancel_futures=True)
        for worker in everyone:
            worker.reap()


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _Worker:
    """Starts its process on the first job, so that a short sweep starts no more than it needs."""

    def __init__(self) -> None:
        self._process: Any = None
        self._dismissed = False
        self._starting = threading.Lock()

    def run(self, job: Job) -> Outcome:
        ever_ready = False
        for _ in range(ATTEMPTS):
            try:
                if self._process is None:
                    self._start()
                ever_ready = True
                self._process.stdin.write(pickle.dumps(job))
                self._process.stdin.flush()
                reply = pickle.load(self._process.stdout)
            except _LOST:
                self.reap()
                continue
            if isinstance(reply, RunError):
                raise reply
            return reply
        if ever_ready:
            return KILLED_ITS_WORKERS
        raise RunError(
            "sweep",
            f"No worker process could be started with {sys.executable}.",
            "Check the free memory, or try fewer --workers.",
        )

    def dismiss(self) -> None:
        with self._starting:
            self._dismissed = True
            if process := self._process:
                process.kill()

    def reap(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()
            with suppress(OSError), process:  # closes its pipes and waits for it
                pass

    def _start(self) -> None:
        # The worker finds modules where we do, the user's own among them.
        search_path = [str(Path(__file__).parents[2]), *map(os.path.abspath, sys.path)]
        environment = dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"), "1")
        with self._starting:
            if self._dismissed:
                raise EOFError
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", "hil.studies.worker"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                start_new_session=True,  # out of reach of Ctrl-C even while it starts up
                env={**os.environ, **environment, "PYTHONPATH": os.pathsep.join(search_path)},
            )
        pickle.load(self._process.stdout)
