"""Captures that are fresh and contiguous. A stream that is left running is neither."""

import math
import time
from threading import Event

import numpy as np

from drivers.protocols import Samples, Tuning
from drivers.radios.soapy import device
from drivers.radios.soapy.board import Board
from drivers.radios.soapy.device import END_BURST, HAS_TIME, LinkError, Stream

LEAD_S = 0.05  # from asking the radio's time to the start of a burst
MOST_LEAD_S = 0.4
START_TOLERANCE_S = 1e-3
SETTLE_S = 0.005  # dropped from the head of a new stream
READ_S = 0.1
MOST_STUMBLES = 12  # reads that time out or overflow; some radios start with ten
MOST_TRIES = 12
BLADERF_BUFFER, BLADERF_BUFFERS = 4096, 32
TROUBLES = {
    device.TIMEOUT: "no samples came",
    device.STREAM_ERROR: "the start was late or the stream broke",
    device.CORRUPT: "samples were damaged",
    device.OVERFLOW: "samples were lost in an overflow",
    device.LATE: "the start was late",
}


class SpoiltError(Exception):
    """This try at a capture is worthless, but the next may do."""


class Receiver:
    def __init__(self, board: Board, tuning: Tuning, timeout_s: float) -> None:
        self._board, self._tuning, self._timeout_s = board, tuning, timeout_s
        self.cancelled = Event()
        # A LimeSDR tells the time of the last sample received, which is old if it is transmitting.
        self._timed = board.make.timed and not (board.driver == "lime" and board.tx)
        self._stream: Stream | None = None
        if board.make.timed:
            self._open(0)

    def capture(self, samples: int) -> Samples:
        rate_hz, lead_s = self._tuning.sample_rate_hz, LEAD_S
        head_s = 0 if self._timed else LEAD_S if self._board.make.timed else SETTLE_S
        iq = np.empty((len(self._board.rx), round(head_s * rate_hz) + samples), np.complex64)
        deadline = time.monotonic() + self._timeout_s + iq.shape[1] / rate_hz
        for _ in range(MOST_TRIES):
            try:
                self._try(iq, lead_s)
            except SpoiltError as error:
                trouble, lead_s = error, min(2 * lead_s, MOST_LEAD_S)
                self.close()  # the rest of a burst may still be on its way
                if time.monotonic() > deadline or self.cancelled.is_set():
                    break
            else:
                kept = np.ascontiguousarray(iq[: self._tuning.rx_channels, -samples:])
                parts = kept.view(np.float32)
                if self._board.make.clips_at != 1:  # or clipping would go unnoticed
                    parts /= self._board.make.clips_at
                np.clip(parts, -1, 1, out=parts)  # a HackRF's lowest count is -128/127
                return kept
        raise LinkError(f"{trouble}, with version {self._board.module_version} of its module")

    def close(self) -> None:
        stream, self._stream = self._stream, None
        if stream:
            stream.close()

    def _try(self, iq: Samples, lead_s: float) -> None:
        stream, start_ns = self._stream or self._open(iq.size), None
        if self._timed:
            start_ns = self._board.device.time_ns() + round(lead_s * 1e9)
            stream.activate(HAS_TIME | END_BURST, start_ns, iq.shape[1])
        else:
            stream.activate()
        try:
            self._fill(stream, iq, start_ns, lead_s)
        finally:
            stream.deactivate()
        if not self._board.make.timed:
            self.close()  # a bladeRF's queue fills on, and a HackRF keeps part of a buffer
        if not (iq[:, :64].any(axis=1).all() or iq.any(axis=1).all()) and self._must_hear_noise():
            raise SpoiltError("a channel gave nothing but zeros")

    def _fill(self, stream: Stream, iq: Samples, start_ns: int | None, lead_s: float) -> None:
        sample_ns = 1e9 / self._tuning.sample_rate_hz
        filled, stumbles, first_ns = 0, 0, None
        while filled < iq.shape[1]:
            count, time_ns = stream.read(iq[:, filled:], READ_S + lead_s * (not filled + stumbles))
            if count <= 0:
                stumbles += 1
                harmless = count in (0, device.TIMEOUT) or (count == device.OVERFLOW and not filled)
                if not harmless or stumbles > MOST_STUMBLES or self.cancelled.is_set():
                    raise SpoiltError(TROUBLES.get(count or device.TIMEOUT, f"it gave {count}"))
                if filled and self._timed and first_ns is None:
                    raise SpoiltError("its burst was cut short")
                continue
            if time_ns is not None:
                if first_ns is None:
                    first_ns = time_ns - round(filled * sample_ns)
                if start_ns is not None and abs(first_ns - start_ns) > START_TOLERANCE_S * 1e9:
                    raise SpoiltError("its samples were not from the time asked for")
                if abs(lost := (time_ns - first_ns) / sample_ns - filled) > 0.5:
                    raise SpoiltError(f"{lost:.0f} samples were lost between two reads")
            filled, stumbles = filled + count, 0

    def _must_hear_noise(self) -> bool:
        """At a low gain, noise may not reach the converter's first step."""
        low_db, high_db = self._board.rx[0].gain_range_db()
        return self._board.rx[0].get("Gain") > low_db + 0.75 * (high_db - low_db)

    def _open(self, all_samples: int) -> Stream:
        board = self._board
        arguments = dict(board.make.stream_arguments) if len(board.rx) > 1 else {}
        if board.driver == "bladerf":  # on two channels it tells of no overflow, so allow none
            buffers = BLADERF_BUFFERS + math.ceil(all_samples / BLADERF_BUFFER)
            arguments["buffers"] = str(buffers)
        self._stream = Stream(board.rx, arguments)
        return self._stream
