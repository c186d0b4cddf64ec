"""The iiod text protocol, for one connection."""

import errno
import socket
from contextlib import suppress
from threading import Lock

from sim_backend.armed import ArmedFaults
from sim_backend.iiod.board import MAX_BUFFER_BYTES, Board, Stream
from sim_backend.iiod.faults import Fault
from sim_backend.iiod.sysfs import RefusedError, require

VERSION = b"0.25.emulate\n"  # the client insists on a tag of seven characters
MAX_LINE_BYTES = 1024
RELEASE_PATIENCE_S = 0.25  # for us to notice that a client has let go of its context


class Conversation:
    """A buffer belongs to the connection that opened it, and closes with it."""

    def __init__(
        self, peer: socket.socket, board: Board, xml: bytes, faults: ArmedFaults, interface: Lock
    ) -> None:
        self._interface = interface  # over USB, one context holds it
        self.holds_interface = self._broken = False
        self._peer, self._board, self._xml, self._faults = peer, board, xml, faults
        self._incoming = peer.makefile("rb")
        self._open: set[Stream] = set()
        self._held_back: bytes | None = None  # after a late reply, every reply is one behind

    def run(self) -> None:
        try:
            with suppress(OSError, EOFError), self._incoming:
                self._peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._serve()
        finally:
            for stream in self._open:
                self._board.close(stream)
            if self.holds_interface:
                self._interface.release()

    def cut(self, for_good: bool) -> bool:
        """True if it ends now. A context over USB is held, broken, until its client lets go."""
        self._broken = True
        ends = for_good or not self.holds_interface
        with suppress(OSError):
            self._peer.shutdown(socket.SHUT_RDWR if ends else socket.SHUT_WR)
        return ends

    def _serve(self) -> None:
        while line := self._incoming.readline(MAX_LINE_BYTES):
            words = line.decode("ascii", "replace").split()
            if words == ["EXIT"]:
                return
            if self._broken or Fault.HANG in self._faults:
                self._stall()
            if words:
                self._send(self._reply(words), may_be_late=words[0] in ("READ", "WRITE"))

    def _stall(self) -> None:
        """Answer nothing more, until the client hangs up."""
        while self._incoming.read(MAX_LINE_BYTES):
            pass
        raise EOFError

    def _send(self, reply: bytes, may_be_late: bool = False) -> None:
        if self._held_back is not None:
            reply, self._held_back = self._held_back, reply
        elif may_be_late and self._faults.take(Fault.LATE_REPLY):
            reply, self._held_back = b"", reply
        self._peer.sendall(reply)

    def _reply(self, words: list[str]) -> bytes:
        try:
            return self._control(words) or self._transfer(words)
        except RefusedError as refusal:
            return _status(-refusal.code)
        except ValueError:
            return _status(-errno.EINVAL)

    def _control(self, words: list[str]) -> bytes | None:
        match words:
            case ["PRINT"]:
                if Fault.ONE_CONTEXT in self._faults:
                    self.holds_interface = self._interface.acquire(timeout=RELEASE_PATIENCE_S)
                    require(self.holds_interface, errno.EBUSY)
                return _counted(self._xml)
            case ["VERSION"]:
                return VERSION
            case ["TIMEOUT", milliseconds]:
                self._board.timeout_ms = int(milliseconds)
                return _status(0)
            case ["READ", device, *path]:
                value = self._board.read(device, path).encode()
                if self._faults.take(Fault.DAMAGED_REPLY):
                    value = b"\xfe" + value[1:]
                return _counted(value + b"\0")
            case ["WRITE", device, *path, length]:
                data = self._take(int(length))  # even if the write is then refused
                self._board.write(device, path, data.rstrip(b"\0").decode("ascii").strip())
                return _status(len(data))
            case ["GETTRIG" | "SETTRIG", *_]:
                return _status(-errno.ENOENT)
        return None

    def _transfer(self, words: list[str]) -> bytes:
        board = self._board
        match words:
            case ["SET", device, "BUFFERS_COUNT", count]:
                board.set_kernel_buffers(board.stream(device), int(count))
            case ["OPEN", device, samples, mask, *mode] if mode in ([], ["CYCLIC"]):
                board.open(board.stream(device), int(samples), int(mask, 16), cyclic=bool(mode))
                self._open.add(board.stream(device))
            case ["CLOSE", device]:
                require(board.stream(device) in self._open, errno.ENXIO)
                self._open.remove(board.stream(device))
                board.close(board.stream(device))
            case ["READBUF", device, length]:
                self._require_open(device, board.rx)
                return self._read_buffer(int(length))
            case ["WRITEBUF", device, length]:
                self._require_open(device, board.tx)
                return self._write_buffer(int(length))
            case _:
                raise RefusedError
        return _status(0)

    def _require_open(self, device: str, stream: Stream) -> None:
        require(self._board.stream(device) is stream and stream in self._open, errno.EBADF)

    def _read_buffer(self, length: int) -> bytes:
        require(length > 0)
        if Fault.RX_STALL in self._faults:
            self._stall()
        require(not self._faults.take(Fault.RX_TIMEOUT), errno.ETIMEDOUT)
        data = self._board.receive()[:length]
        lanes = self._board.rx.lanes
        if Fault.SHORT_READ in self._faults:
            sample_bytes = 2 * len(lanes)
            data = data[: len(data) // sample_bytes // 2 * sample_bytes]
        if not data:
            return _status(0)
        mask = b"%08x\n" % sum(1 << lane for lane in lanes)
        early_end = _status(0) if len(data) < length else b""
        return b"".join((_status(len(data)), mask, data, early_end))

    def _write_buffer(self, length: int) -> bytes:
        if Fault.TX_STALL in self._faults:
            self._stall()
        require(0 < length <= MAX_BUFFER_BYTES)
        self._send(_status(0))
        self._board.play(self._take(length))
        return _status(length)

    def _take(self, length: int) -> bytes:
        require(0 <= length <= MAX_BUFFER_BYTES)
        data = self._incoming.read(length)
        if len(data) < length:
            raise EOFError
        return data


def _status(number: int) -> bytes:
    return b"%d\n" % number


def _counted(data: bytes) -> bytes:
    return _status(len(data)) + data + b"\n"
