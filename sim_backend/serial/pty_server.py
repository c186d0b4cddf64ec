"""A device behind a pseudo-terminal, served by one thread, with a cable that can misbehave."""

# It needs Linux, as `fluidhil emulate` checks. Other systems lack some of these names.
# mypy: disable-error-code="attr-defined"

import os
import random
import select
import threading
import tty
from abc import ABC, abstractmethod
from collections import deque
from contextlib import suppress
from time import monotonic
from typing import Self

from sim_backend.serial.faults import Fault

DAMAGE_RATE = 0.02  # of bytes, under DROP_BYTES or NOISE
_OPEN_POLL_S = 0.01  # nothing signals that a client has opened a pty
_TRICKLE_S = 0.01
_SPLIT_S = 0.0001
_LONGEST_WAIT_S = 1.0


class PtyServer(ABC):
    """A context manager. Callbacks come from its thread, before the reply that they explain."""

    faults: frozenset[Fault]  # those that `inject` accepts
    port: str  # the pty's path, once entered

    def __init__(self, latency_s: float = 0.0) -> None:
        """Replies are `latency_s` of real time on their way."""
        self._latency_s = latency_s
        self._under_way: deque[tuple[float, bytes]] = deque()  # (when it arrives, a reply)
        self.connected = False
        self._armed: set[Fault] = set()
        self._lock = threading.RLock()
        self._outbox = bytearray()
        self._random = random.Random(0)
        self._serving = False
        self._trickled_at = 0.0

    @abstractmethod
    def _on_open(self) -> None:
        """A client has opened the port, which on most boards pulses the reset line."""

    @abstractmethod
    def _on_bytes(self, data: bytes) -> None: ...

    @abstractmethod
    def _catch_up(self) -> float:
        """Do what is due by now, and return the seconds until more is."""

    def __enter__(self) -> Self:
        self._master, slave = os.openpty()
        tty.setraw(slave)
        self.port = os.ttyname(slave)
        os.close(slave)  # the master now shows a hang-up whenever no client has the port
        os.set_blocking(self._master, False)
        self._wakeup = os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC)
        self._serving = True
        self._thread = threading.Thread(target=self._serve, name=type(self).__name__, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._serving = False  # before waking it, or it may go back to sleep
            os.eventfd_write(self._wakeup, 1)
        self._thread.join()
        os.close(self._wakeup)

    def inject(self, fault: Fault) -> None:
        """From any thread, also before entering."""
        if fault not in self.faults:
            known = ", ".join(sorted(self.faults))
            raise ValueError(f"{type(self).__name__} has no fault '{fault}'. It has: {known}.")
        with self._lock:
            self._armed.add(Fault(fault))
            self._wake()

    def mend(self) -> None:
        """End the lasting faults, and call off those that have not struck yet."""
        with self._lock:
            self._armed &= {Fault.UNPLUG}
            self._wake()

    def replug(self) -> None:
        """Mend, and come back on a new `port`, in the state that the device was left in."""
        self.__exit__()
        self._armed.clear()
        self._under_way.clear()
        self.__enter__()

    def _send(self, data: bytes) -> None:
        if not self.connected or self._armed & {Fault.SILENCE, Fault.TRICKLE}:
            return
        chance = self._random.random
        if Fault.DROP_BYTES in self._armed:
            data = bytes(byte for byte in data if chance() > DAMAGE_RATE)
        if Fault.NOISE in self._armed:
            data = bytes(byte if chance() > DAMAGE_RATE else byte | 0x80 for byte in data)
        self._under_way.append((monotonic() + self._latency_s, data))

    def _wake(self) -> None:
        if self._serving:
            os.eventfd_write(self._wakeup, 1)

    def _serve(self) -> None:
        try:
            while self._serving and Fault.UNPLUG not in self._armed:
                with self._lock:
                    wait_s = self._exchange()
                self._wait(wait_s if self.connected else min(wait_s, _OPEN_POLL_S))
        finally:
            self.connected = False
            os.close(self._master)
        while self._serving:  # a stage finishes its move without the cable
            with self._lock:
                wait_s = self._catch_up()
            self._wait(wait_s)

    def _wait(self, seconds: float) -> None:
        # poll, unlike select, copes with a process that has over 1024 files open.
        poller = select.poll()
        poller.register(self._wakeup, select.POLLIN)
        if self.connected:
            poller.register(self._master, select.POLLIN)
        poller.poll(0 if seconds <= _SPLIT_S else 1000 * min(seconds, _LONGEST_WAIT_S))
        with suppress(BlockingIOError):
            os.eventfd_read(self._wakeup)

    def _exchange(self) -> float:
        self._catch_up()
        data = self._read()
        if data is not None and not self.connected:
            self.connected = True
            self._on_open()
            self._catch_up()
        self.connected = data is not None
        if data and Fault.UNPLUG not in self._armed:
            self._on_bytes(data)
        return min(self._catch_up(), self._write())

    def _read(self) -> bytes | None:
        """None while no client has the port."""
        try:
            return os.read(self._master, 4096)
        except BlockingIOError:
            return b""
        except OSError:
            return None

    def _write(self) -> float:
        """Returns the seconds until there is more to write."""
        while self._under_way and self._under_way[0][0] <= monotonic() + _SPLIT_S:
            self._outbox += self._under_way.popleft()[1]
        trickling = Fault.TRICKLE in self._armed
        if trickling and monotonic() - self._trickled_at >= _TRICKLE_S:
            self._outbox += b"."
            self._trickled_at = monotonic()
        count = 1 if Fault.SPLIT in self._armed else len(self._outbox)
        if self._outbox and self.connected and Fault.UNPLUG not in self._armed:
            with suppress(OSError):  # like a UART, it loses what nobody reads
                os.write(self._master, self._outbox[:count])
        del self._outbox[:count]
        if self._outbox:
            return _SPLIT_S
        if self._under_way:
            return self._under_way[0][0] - monotonic()
        return _TRICKLE_S if trickling else _LONGEST_WAIT_S
