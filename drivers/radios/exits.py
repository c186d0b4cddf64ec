"""Closing the radios that are still open when the process ends, however it ends."""

import atexit
import logging
import os
import signal
import threading
from collections.abc import Callable
from types import FrameType

# By default these end Python without running any clean-up. Ctrl-C does run it. SIGBREAK is
# Windows' Ctrl-Break.
FATAL_SIGNALS = ("SIGTERM", "SIGHUP", "SIGBREAK")

Close = Callable[[], None]
_pending: set[Close] = set()


def register(close: Close) -> None:
    _pending.add(close)
    _replace_handlers(signal.SIG_DFL, _on_signal)


def unregister(close: Close) -> None:
    _pending.discard(close)
    if not _pending:
        _replace_handlers(_on_signal, signal.SIG_DFL)


def close_unattended(close: Close) -> None:
    """Close a radio where there is no caller to raise an error to."""
    try:
        if close in _pending:
            close()
    except Exception as error:  # whatever it is, the other radios must still be closed
        logging.getLogger(__name__).critical("%s", error)


@atexit.register
def _close_all() -> None:
    for close in _pending.copy():
        close_unattended(close)


def _on_signal(number: int, frame: FrameType | None) -> None:
    _close_all()  # now, as other threads may keep the process alive
    raise SystemExit(128 + number)


def _replace_handlers(
    old: object, new: Callable[[int, FrameType | None], None] | signal.Handlers
) -> None:
    """A handler of the application's own is left alone."""
    if threading.current_thread() is threading.main_thread():
        for number in (getattr(signal, name) for name in FATAL_SIGNALS if hasattr(signal, name)):
            if signal.getsignal(number) is old:
                signal.signal(number, new)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pending.clear)  # the radios stay the parent's
