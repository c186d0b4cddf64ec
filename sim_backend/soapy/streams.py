"""An emulated radio's receive and transmit streams. Each request is a method."""

import time
from collections import deque
from collections.abc import Callable

import numpy as np

from drivers.protocols import Samples
from sim_backend.air import Exposure
from sim_backend.soapy import models
from sim_backend.soapy.board import Board, RefusalError
from sim_backend.soapy.faults import Fault
from sim_backend.soapy.models import END_BURST, HAS_TIME, RX, TX

ROUGH_READS = 10
LOST_SAMPLES = 254
LONGEST_HISTORY = 2**22  # two periods must fit
QUEUE_S = 0.03  # of samples that a transmitter takes ahead of time
STALLED_S = 0.01


class Stream:
    def __init__(self, board: Board, direction: int, channels: int) -> None:
        other = board.streaming[1 - direction]
        if not 1 <= channels <= board.model.channels[direction] or board.streaming[direction]:
            raise RefusalError("invalid channel selection")
        if board.model.name == "B210" and sorted((channels, other)) == [1, 2]:
            raise RefusalError("two channels one way and one the other are not possible")
        self.board, self.direction, self.channels = board, direction, channels
        board.streaming[direction] = channels

    @property
    def sample_ns(self) -> float:
        return 1e9 / float(self.board.settings[self.direction][0]["rate"])

    def end(self, closed: bool) -> None:
        """It was closed, or its link dropped."""
        self.board.streaming[self.direction] = 0


class RxStream(Stream):
    def __init__(self, board: Board, channels: int, arguments: str) -> None:
        super().__init__(board, RX, channels)
        self._aligned = board.model.driver != "lime" or "alignPhase=true" in arguments
        self._exposure: Exposure | None = None
        if board.model.queue_from == "setup":
            self._exposure = board.expose(channels)
        self._active, self._queue = False, np.zeros((channels, 0), np.complex64)

    def on_activate(self, flags_text: str, time_text: str, samples: str) -> list[object]:
        board, flags = self.board, int(flags_text)
        if flags and not board.model.timed:
            return [models.NOT_SUPPORTED]
        if board.model.driver == "uhd" and self.channels > 1 and not flags & HAS_TIME:
            raise RefusalError("several channels cannot start now: they would not be aligned")
        if not self._aligned:
            board.draw_phase()
        self._start_ns = int(time_text) if flags & HAS_TIME else board.now_ns()
        self._late = bool(flags & HAS_TIME) and (
            self._start_ns < board.now_ns()
            or Fault.ALWAYS_LATE in board.faults
            or board.faults.take(Fault.LATE_START)
        )
        if board.model.queue_from == "activation":
            self._exposure, self._queue = board.expose(self.channels), self._queue[:, :0]
        self._active, self._left, self._given = True, int(samples) or None, 0
        self._rough_reads = ROUGH_READS * (Fault.ROUGH_START in board.faults)
        return [0]

    def on_deactivate(self) -> list[object]:
        self._active = False
        return [0]

    def on_read(self, wanted: str, _timeout_us: str) -> list[object]:
        board = self.board
        if code := self._failure():
            time.sleep(STALLED_S * (code == models.TIMEOUT))
            return [code, 0, 0]
        if not self._queue.size:
            assert self._exposure
            self._queue = self._exposure(self._left or int(wanted))
        # A first read gives one packet, so that every capture comes in pieces.
        most = board.model.piece if self._given else min(board.model.piece, 1020)
        count = min(int(wanted), most, self._queue.shape[1])
        piece, self._queue = self._queue[:, :count], self._queue[:, count:]
        time_ns = self._start_ns + round(self._given * self.sample_ns)
        self._given += count
        if self._left is not None:
            self._left -= count
        board.wait_until(self._start_ns + round(self._given * self.sample_ns))
        return [count, HAS_TIME * board.model.timed, time_ns, piece]

    def _failure(self) -> int:
        faults = self.board.faults
        if not self._active or self._left == 0 or Fault.RX_STALL in faults:
            return models.TIMEOUT
        if self._late:
            self._active = False
            return models.STREAM_ERROR if self.board.model.driver == "uhd" else models.LATE
        if self._rough_reads:
            self._rough_reads -= 1
            return models.TIMEOUT if self._rough_reads % 2 else models.OVERFLOW
        if not self._given:
            return 0
        silent = self.board.model.timed and faults.take(Fault.SILENT_GAP)
        if silent or Fault.ALWAYS_OVERFLOW in faults or faults.take(Fault.OVERFLOW):
            self._queue, self._given = self._queue[:, LOST_SAMPLES:], self._given + LOST_SAMPLES
            return 0 if silent else models.OVERFLOW
        return 0


class TxStream(Stream):
    """The world takes cyclic waveforms, so this finds the period of the samples that it gets."""

    def __init__(self, board: Board, channels: int, fetch: Callable[[int, int], Samples]) -> None:
        super().__init__(board, TX, channels)
        self._fetch = fetch
        self._events: deque[tuple[int, int]] = deque()
        self._due_s = 0.0
        self._restart()

    def on_activate(self, *_: str) -> list[object]:
        self.board.tx_powered = True
        self.board.radiate()
        return [0]

    def on_deactivate(self) -> list[object]:
        if self.board.model.driver != "uhd":
            self._restart()
        return [0]

    def on_status(self) -> list[object]:
        return [*(self._events.popleft() if self._events else (models.TIMEOUT, 0))]

    def on_write(self, offered: str, flags: str, _timeout_us: str) -> list[object]:
        board = self.board
        if Fault.TX_STALL in board.faults:
            self._restart()
            time.sleep(STALLED_S)
            return [models.TIMEOUT]
        block = self._fetch(self.channels, min(int(offered), board.model.piece))
        if board.faults.take(Fault.UNDERFLOW):
            self._events.append((models.UNDERFLOW, 0))
        if int(flags) & END_BURST:
            self._events.append((0, END_BURST))
            self._restart()
            return []
        self._take(block)
        self._due_s = max(self._due_s, time.monotonic()) + block.shape[1] * self.sample_ns / 1e9
        time.sleep(max(self._due_s - QUEUE_S - time.monotonic(), 0))
        return []

    def end(self, closed: bool) -> None:
        super().end(closed)
        if closed and self.board.model.driver in ("bladerf", "hackrf"):
            self.board.tx_powered = False
        self._restart()

    def _restart(self) -> None:
        self._cycle, self._count = np.zeros((self.channels, 0), np.complex64), 0
        self.board.waveforms = None
        self.board.radiate()

    def _take(self, block: Samples) -> None:
        period, count = self._cycle.shape[1], self._count
        self._count += block.shape[1]
        if period:
            first = count % period
            looped = np.tile(self._cycle, -(-(first + block.shape[1]) // period))
            if np.array_equal(looped[:, first : first + block.shape[1]], block):
                return
        if period and count >= 4 * max(period, block.shape[1]):
            self.board.gaps += 1
        history = block
        if period and count < LONGEST_HISTORY:
            history = np.hstack([np.tile(self._cycle, -(-count // period))[:, :count], block])
        self._cycle, self._count = history[:, : _period(history)], history.shape[1]
        self.board.waveforms = self._cycle
        self.board.radiate()


def _period(samples: Samples) -> int:
    """The shortest shift that the samples repeat after, or their number."""
    row, peak = np.unravel_index(np.abs(samples).argmax(), samples.shape)
    for shift in np.flatnonzero(samples[row, peak + 1 :] == samples[row, peak])[:4096] + 1:
        if np.array_equal(samples[:, shift:], samples[:, :-shift]):
            return int(shift)
    return int(samples.shape[1])
