"""The process behind the window: orders come in through a pipe, and news goes out."""

import multiprocessing
import signal
import threading
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gui.backstage.news import News


Pipe = Any  # one end of a `multiprocessing.Pipe`, whose class differs between platforms

TICK_S = 0.006
QUIT = "quit"
ENDING_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    if hasattr(signal, name)
]


def launch(plugin_files: Sequence[Path]) -> Pipe:
    """Start the process. It ends by itself on `QUIT`, or once this end of its pipe is closed."""
    context = multiprocessing.get_context("spawn")  # a fork would copy Qt's threads and locks
    near, far = context.Pipe()
    context.Process(target=_main, args=(far, tuple(plugin_files)), name="bench").start()
    far.close()
    return near


def serve(pipe: Pipe, leaving: threading.Event) -> None:
    """The first message says what is opened. However this ends, the devices are released."""
    from gui.backstage.operator import Operator

    outbox: deque[News] = deque()
    told: dict[str, Any] = {}
    try:
        opened, seed, runs, speedup = pipe.recv()
    except (EOFError, OSError):
        return
    operator = Operator(opened, seed, runs, speedup, outbox.append)
    with pipe:
        while True:
            try:
                if pipe.poll(TICK_S):
                    name, arguments = pipe.recv()
                    leaving.set() if name == QUIT else operator.obey(name, arguments)
            except (EOFError, OSError):
                leaving.set()
                threading.Event().wait(TICK_S)
            done = leaving.is_set() and operator.shut_down()
            # In this order, so that a job's last events never come after word of its end.
            standing = vars(operator.standing())
            news = [outbox.popleft() for _ in range(len(outbox))]
            changes = {k: v for k, v in standing.items() if k not in told or told[k] != v}
            told |= changes
            if news or changes:
                with suppress(OSError):
                    pipe.send((news, changes))
            if done:
                with suppress(OSError):
                    pipe.send(QUIT)
                return


def _main(pipe: Pipe, plugin_files: Sequence[Path]) -> None:
    leaving = threading.Event()
    for number in ENDING_SIGNALS:
        signal.signal(number, lambda *_: leaving.set())
    from hil import plugins

    plugins.load(plugin_files)
    serve(pipe, leaving)
