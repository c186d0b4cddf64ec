"""Starting a radio's worker, and asking it things with a time limit."""

import itertools
import os
import pickle
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Thread
from typing import IO, Any, cast

from drivers.radios.soapy.device import LinkError

LAST_WORDS_BYTES = 300


class Process:
    """Safe from any thread. Threads do the talking, so Ctrl-C never cuts a message in two."""

    def __init__(self) -> None:
        root = str(Path(__file__).parents[3])
        path = os.pathsep.join(filter(None, [root, os.environ.get("PYTHONPATH")]))
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-m", "drivers.radios.soapy.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            pipesize=2**19,  # on Linux, a usual capture then crosses in one piece
            env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
            # The terminal's Ctrl-C is for the run, which then silences the radio and confirms it.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._numbers = itertools.count()
        self._requests: SimpleQueue[Any] = SimpleQueue()
        self._waiting: dict[int, SimpleQueue[tuple[Any, Any]]] = {}
        self._ending: str | None = None
        for work in (self._send, self._listen):
            Thread(target=work, name="soapy", daemon=True).start()

    def ask(self, timeout_s: float, request: str, *arguments: Any) -> Any:
        number = next(self._numbers)
        reply = self._waiting.setdefault(number, SimpleQueue())
        try:
            if self._ending:
                raise LinkError(self._ending)
            self._requests.put((number, request, arguments))
            failure, value = reply.get(timeout=timeout_s)
        except Empty:
            raise LinkError(f"no reply within {timeout_s:.3g} s") from None
        finally:
            del self._waiting[number]
        if failure:
            raise failure(*value)
        return value

    def end(self, patience_s: float) -> None:
        """It has that long to silence the radio and close it."""
        self._requests.put(None)
        try:
            self._child.wait(patience_s)
        except subprocess.TimeoutExpired:
            self._child.kill()
            with suppress(subprocess.TimeoutExpired):
                self._child.wait(patience_s)

    def _send(self) -> None:
        with suppress(OSError), cast(IO[bytes], self._child.stdin) as pipe:
            while True:
                message = self._requests.get()
                pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
                pipe.flush()
                if message is None:
                    return

    def _listen(self) -> None:
        pipe = cast(IO[bytes], self._child.stdout)
        with suppress(EOFError, OSError, pickle.UnpicklingError), pipe:
            while True:
                number, failure, value = pickle.load(pipe)
                if waiter := self._waiting.get(number):
                    waiter.put((failure, value))
        with self._log as log:
            log.seek(max(log.seek(0, os.SEEK_END) - LAST_WORDS_BYTES, 0))
            said = " ".join(log.read().decode(errors="replace").split())
        self._ending = f"its module ended{', saying: ' if said else ''}{said}"
        for waiter in self._waiting.copy().values():
            waiter.put((LinkError, (self._ending,)))
