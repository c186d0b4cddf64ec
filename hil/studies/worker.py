"""A local worker: jobs on standard input, outcomes on standard output, until the input ends.

Unlike `multiprocessing`, this never imports the user's script again, and it cannot outlive a
sweep that was killed. The pickles come only from the process that started it.
"""

import os
import pickle
import queue
import signal
import sys
import threading
from typing import Any

from hil.errors import RunError


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Windows, Ctrl-C reaches us too
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())  # a user's method may print
    from hil.studies.trial import run_job

    jobs: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(jobs,), daemon=True).start()
    reply: object = "ready"
    while True:
        try:
            replies.write(pickle.dumps(reply))
            replies.flush()
        except OSError:
            os._exit(0)
        try:
            reply = run_job(jobs.get())
        except Exception as error:
            reply = RunError(
                "sweep",
                f"A worker cannot load the method: {type(error).__name__}: {error}.",
                "Check that the modules it uses can be imported.",
            )


def _listen(jobs: queue.SimpleQueue[Any]) -> None:
    """On a thread of its own, to notice the sweep's end in the middle of a long trial."""
    requests = os.fdopen(os.dup(sys.stdin.fileno()), "rb")
    try:
        while True:
            jobs.put(pickle.load(requests))
    finally:
        os._exit(0)


if __name__ == "__main__":
    main()
