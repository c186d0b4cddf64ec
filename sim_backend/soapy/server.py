"""An emulated SoapySDR radio, served on a loopback port."""

import select
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from threading import Thread
from typing import Self

import numpy as np

from drivers.protocols import Samples
from sim_backend.air import Air
from sim_backend.armed import ArmedFaults
from sim_backend.soapy.board import Board, RefusalError
from sim_backend.soapy.faults import Fault
from sim_backend.soapy.models import MODELS, RX
from sim_backend.soapy.streams import RxStream, Stream, TxStream

RELEASE_S = 2.0  # for the thread of a client that has just gone to notice
POLL_S = 0.01


class SoapyEmulator:
    """Serves inside a `with` block. With `real_time`, a capture takes as long as on a radio."""

    faults = frozenset(Fault)

    def __init__(
        self,
        air: Air,
        *,
        model: str,
        splitter: Callable[[bool], None] | None = None,
        real_time: bool = False,
    ) -> None:
        self.board = Board(MODELS[model], air, ArmedFaults(), real_time)
        self.splitter = splitter
        self.clients: dict[Client, Thread] = {}
        self.owner: Client | None = None

    def __enter__(self) -> Self:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.board.serial = f"emulated-{self._listener.getsockname()[1]}"
        kind = ",type=x300" * (not self.board.model.one_oscillator)
        self.uri = f"driver={self.board.model.driver},serial={self.board.serial}{kind}"
        self._acceptor = Thread(target=self._accept, name="soapy", daemon=True)
        self._acceptor.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._listener.shutdown(socket.SHUT_RDWR)  # wakes the acceptor
        self._acceptor.join()
        self._listener.close()
        self._cut_connections()
        self.board.power_down()

    def inject(self, fault: Fault | str) -> None:
        """Make something go wrong. An unknown name raises ValueError."""
        fault = Fault(fault)
        if fault is Fault.CARRIER_LEFT_ON:
            self.board.leave_carrier_on()
        elif fault is not Fault.DROP:
            self.board.faults.arm(fault)
        if fault in (Fault.DROP, Fault.UNPLUG):
            self._cut_connections()

    def clear_faults(self) -> None:
        self.board.faults.clear()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                client = Client(self, self._listener.accept()[0])
                thread = Thread(target=client.serve, daemon=True)
                with self.board.lock:
                    self.clients[client] = thread
                    thread.start()

    def _cut_connections(self) -> None:
        with self.board.lock:
            clients = self.clients.copy()
        for client in clients:
            client.cut()
        for thread in clients.values():
            thread.join()


class Client:
    """One connection: to the device, to one of its streams, or to the splitter."""

    def __init__(self, emulator: SoapyEmulator, peer: socket.socket) -> None:
        self._emulator, self._board, self._peer = emulator, emulator.board, peer
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._reader = peer.makefile("rb")
        self._stream: Stream | None = None

    def serve(self) -> None:
        try:
            with suppress(OSError), self._peer, self._reader:
                for line in self._reader:
                    self._answer(*line.decode(errors="replace").rstrip("\n").split("\t"))
        finally:
            with self._board.lock:
                self._let_go(closed=False)
                del self._emulator.clients[self]

    def cut(self) -> None:
        with suppress(OSError):
            self._peer.shutdown(socket.SHUT_RDWR)

    def on_open(self, arguments: str) -> list[object]:
        emulator, deadline = self._emulator, time.monotonic() + RELEASE_S
        while emulator.owner or any(self._board.streaming):
            if time.monotonic() > deadline:
                raise RefusalError("the device is busy")
            time.sleep(POLL_S)
        if f"driver={self._board.model.driver}" not in arguments:
            raise RefusalError("no device of that make")
        emulator.owner, self._board.arguments = self, arguments
        if not self._board.model.one_oscillator:
            self._board.draw_phase()
        return []

    def on_stream(self, direction: str, channels: str, arguments: str) -> list[object]:
        if int(direction) == RX:
            self._stream = RxStream(self._board, int(channels), arguments)
        else:
            self._stream = TxStream(self._board, int(channels), self._fetch)
        return []

    def on_close(self) -> list[object]:
        self._let_go(closed=True)
        return []

    def on_splitter(self, connected: str) -> list[object]:
        if not self._emulator.splitter:
            raise RefusalError("no splitter")
        self._emulator.splitter(connected == "1")
        return []

    def _let_go(self, closed: bool) -> None:
        stream, self._stream = self._stream, None
        if stream:
            stream.end(closed)
        if self._emulator.owner is self:
            self._emulator.owner = None
            if closed and self._board.model.driver == "lime":
                self._board.power_down()

    def _answer(self, request: str, *fields: str) -> None:
        faults = self._board.faults
        while Fault.HANG in faults:
            if select.select([self._peer], [], [], POLL_S)[0]:  # only its end can come now
                raise ConnectionResetError
        if Fault.UNPLUG in faults:
            return self._say("error", "no device found")
        if faults.take(Fault.CRASH):
            return self._say("crash")
        for target in (self, self._stream or self._board):
            if handler := getattr(target, f"on_{request}", None):
                try:
                    return self._say("ok", *handler(*fields))
                except RefusalError as refusal:
                    return self._say("error", refusal)
        return self._say("error", "unknown request")

    def _say(self, *fields: object) -> None:
        words = [str(field) for field in fields if not isinstance(field, np.ndarray)]
        samples = [field.tobytes() for field in fields if isinstance(field, np.ndarray)]
        self._peer.sendall(b"".join(["\t".join(words).encode(), b"\n", *samples]))

    def _fetch(self, channels: int, count: int) -> Samples:
        """Say how many samples are taken, and get them."""
        self._say("ok", count)
        block = np.empty((channels, count), np.complex64)
        if self._reader.readinto(block.data.cast("B")) < block.nbytes:
            raise ConnectionResetError
        return block
