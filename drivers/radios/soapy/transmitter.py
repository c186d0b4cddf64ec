"""Repeating a waveform. SoapySDR cannot, so a thread writes it for as long as it is wanted."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from threading import Condition, Thread

import numpy as np

from drivers.errors import SilenceError
from drivers.protocols import Samples
from drivers.radios.soapy import device
from drivers.radios.soapy.board import MOST_GAIN_ERROR_DB, Board
from drivers.radios.soapy.device import Channel, LinkError, Stream

BLOCK_S = 0.005
LEAST_BLOCK = 4096
WRITE_S = 0.1
STALL_S = 0.5  # with no sample taken; longer than any module's buffer lasts
START_S = 0.05  # for the first samples to get through the radio's buffers
DRAIN_S = 3.0  # the most to wait for a USRP to send what it has queued
MOST_EVENTS = 1000


class Transmitter:
    def __init__(self, board: Board, timeout_s: float) -> None:
        self._board, self._timeout_s = board, timeout_s
        self._stream: Stream | None = None
        self._writer: _Writer | None = None

    def start(self, waveforms: Samples, gains_db: Sequence[float], rate_hz: float) -> None:
        """Return once it is on the air, and nothing of an earlier one is."""
        self.silence()
        board, period = self._board, waveforms.shape[1]
        rows = np.zeros((len(board.tx), period), np.complex64)
        # The gains rise only after this, since a LimeSDR calibrates itself with a tone here.
        for channel in board.tx:
            board.connect(channel)
        self._stream = stream = Stream(board.tx)
        stream.activate()
        for row, channel, waveform, gain_db in zip(
            rows, board.tx, waveforms, gains_db, strict=False
        ):
            row[:] = waveform * self._set_gain(channel, gain_db)
        parts = rows.view(np.float32)
        np.clip(parts, -2047 / 2048, 2047 / 2048, out=parts)  # at 1, a bladeRF's counts wrap round
        began = time.monotonic()
        self._writer = writer = _Writer(stream, rows, max(round(BLOCK_S * rate_hz), LEAST_BLOCK))
        writer.wait_until_written(2 * period, self._timeout_s + 2 * period / rate_hz)
        time.sleep(max(began + START_S - time.monotonic(), 0))
        self.broke_off()  # starting often underflows once

    def broke_off(self) -> bool:
        """Whether the waveform has had a gap since this was last asked."""
        return bool(self._writer and self._writer.broke_off(self._timeout_s))

    def silence(self) -> None:
        """Take every step, even if one fails."""
        board, failures = self._board, []
        steps: list[Callable[[], None]] = [partial(self._mute, each) for each in board.transmitters]
        steps.append(self._end_stream)
        if board.driver == "lime":  # its carrier stays on after the stream has closed
            steps += [partial(self._disconnect, each) for each in board.transmitters]
        for step in steps:
            try:
                step()
            except (LinkError, SilenceError) as error:
                failures.append(error)
        if failures:
            raise failures[0]

    def _set_gain(self, channel: Channel, gain_db: float) -> float:
        """Our 0 dB is the top of its range. Returns the amplitude that makes up the rest."""
        low_db, top_db = channel.gain_range_db()
        wanted_db = top_db + gain_db
        asked_db = min(math.ceil(max(wanted_db, low_db)), top_db)
        if (got_db := channel.set("Gain", asked_db)) < wanted_db - 0.01:
            got_db = channel.set("Gain", min(asked_db + 1, top_db))
        if not wanted_db - 1 <= got_db <= asked_db + MOST_GAIN_ERROR_DB:
            cause = f"Asked for a gain of {asked_db:g} dB on {channel}, it set {got_db:g}."
            raise self._board.refusal(cause, "Power-cycle it.")
        return float(10 ** ((wanted_db - got_db) / 20))

    def _mute(self, channel: Channel) -> None:
        low_db = channel.gain_range_db()[0]
        if not (got_db := channel.set("Gain", low_db)) <= low_db + MOST_GAIN_ERROR_DB:
            why = f"The gain of its {channel} stays at {got_db:g} dB."
            raise SilenceError.because(self._board.name, why)

    def _disconnect(self, channel: Channel) -> None:
        if (port := channel.set_port("NONE")) != "NONE":
            raise SilenceError.because(self._board.name, f"Its {channel} stays on {port}.")

    def _end_stream(self) -> None:
        if self._writer:
            self._writer.stop(self._timeout_s)  # a stream must not close with a thread inside it
        stream, self._stream, self._writer = self._stream, None, None
        if not stream:
            return
        try:
            zeros = np.zeros((len(self._board.tx), 256), np.complex64)
            ended = stream.write(zeros, STALL_S, device.END_BURST) > 0
            if ended and self._board.driver == "uhd":  # closing does not empty its queue
                _await_end_of_burst(stream)
            stream.deactivate()
        finally:
            stream.close()


def _await_end_of_burst(stream: Stream) -> None:
    deadline = time.monotonic() + DRAIN_S
    while time.monotonic() < deadline:
        code, flags = stream.status(WRITE_S)
        if code == device.NOT_SUPPORTED or (code == 0 and flags & device.END_BURST):
            return


class _Writer:
    """The only thread inside its stream, since not every module lets two in."""

    def __init__(self, stream: Stream, rows: Samples, block: int) -> None:
        self._stream, self._period, self._block = stream, rows.shape[1], block
        self._looped = np.tile(rows, 1 + math.ceil(block / self._period))
        self._changed = Condition()
        self._written = 0
        self._asked = self._broke = self._stopping = False
        self._failure: Exception | None = None
        self._thread = Thread(target=self._run, daemon=True)
        self._thread.start()

    def wait_until_written(self, samples: int, timeout_s: float) -> None:
        self._wait(lambda: self._written >= samples, timeout_s)

    def broke_off(self, timeout_s: float) -> bool:
        with self._changed:
            self._asked = True
            self._wait(lambda: not self._asked, timeout_s)
            broke, self._broke = self._broke, False
        return broke

    def stop(self, timeout_s: float) -> None:
        self._stopping = True
        self._thread.join(timeout_s + WRITE_S)
        if self._thread.is_alive():
            raise LinkError("a write to it never ended")

    def _wait(self, done: Callable[[], bool], timeout_s: float) -> None:
        with self._changed:
            if not self._changed.wait_for(lambda: self._failure or done(), timeout_s):
                raise LinkError("it takes no samples to send")
            if self._failure:
                raise LinkError(str(self._failure))

    def _run(self) -> None:
        try:
            while not self._stopping:
                self._write_a_block()
        except Exception as error:
            with self._changed:
                self._failure = error
                self._changed.notify_all()

    def _write_a_block(self) -> None:
        start, timeouts = self._written % self._period, 0
        block = self._looped[:, start : start + self._block]
        while (count := self._stream.write(block, WRITE_S)) in (0, device.TIMEOUT):
            if self._stopping:
                return
            timeouts += 1
        if count < 0 and count != device.UNDERFLOW:
            raise LinkError(f"its transmit stream broke, with code {count}")
        asked = self._asked  # asking costs some modules a round trip, so only on request
        broke = count < 0 or timeouts * WRITE_S > STALL_S or (asked and self._had_trouble())
        with self._changed:
            self._written += max(count, 0)
            self._broke |= broke
            self._asked &= not asked
            self._changed.notify_all()

    def _had_trouble(self) -> bool:
        trouble = False
        for _ in range(MOST_EVENTS):
            code, _flags = self._stream.status(0)
            if code in (device.TIMEOUT, device.NOT_SUPPORTED):
                break
            trouble |= code < 0
        return trouble
