"""One connection to a radio, and the buffers that are open on it."""

import errno
import time
from collections.abc import Callable
from functools import partial
from threading import RLock
from typing import Any

import numpy as np

from drivers.errors import DeviceError
from drivers.protocols import Samples
from drivers.radios.pluto.board import Board, write
from drivers.radios.pluto.library import connect, disconnect
from drivers.radios.pluto.limits import (
    ADC_BITS,
    BYTES_PER_SAMPLE,
    MIN_TX_GAIN_DB,
    SAMPLES_PER_DMA_WORD,
    Transmission,
)

KERNEL_BUFFERS = 4  # the radio's own default
BUSY_POLL_S = 0.02
REFUSALS = (errno.EINVAL, errno.EIO, errno.EACCES, errno.EPERM, errno.EBUSY, errno.EOPNOTSUPP)


class Link:
    """After any error it must be abandoned: a late reply would answer the next request.

    `receive` and `abandon` may each run beside any other method. The rest go one at a time.
    """

    def __init__(self, name: str, uri: str, timeout_s: float) -> None:
        context = connect(uri, timeout_s)
        try:
            self.board = Board.find(name, context)
        except BaseException:
            disconnect(context)
            raise
        self._name, self._uri = name, uri
        self._timeout_s = timeout_s
        self._extra_time_s = 0.0
        self.sdr: Any = None
        self._rx_buffer: Any = None
        self._rx_buffer_lock = RLock()  # a buffer must not be cancelled while it is destroyed
        self._receiving = self._abandoned = False

    def take_over(self, patience_s: float) -> None:
        """Raise EBUSY, having changed nothing, if another client has a buffer open."""
        deadline = time.monotonic() + patience_s
        for device in (self.board.dac, self.board.adc):
            while not _is_free(device):
                if time.monotonic() >= deadline:
                    raise OSError(errno.EBUSY, "a buffer is open")
                time.sleep(BUSY_POLL_S)
        self.sdr = _open_pyadi(self.board, self._uri)

    def allow_time(self, fill_s: float) -> None:
        """The radio gives a buffer only half of the time-out to fill in."""
        extra_s = 2 * fill_s if fill_s > self._timeout_s / 4 else 0.0
        if extra_s != self._extra_time_s:
            self.board.context.set_timeout(round(1000 * (self._timeout_s + extra_s)))
            self._extra_time_s = extra_s

    def receive(self, channels: int, samples: int) -> Samples:
        """Read from a new buffer, since one left open would serve old blocks first."""
        with self._rx_buffer_lock:
            if self._abandoned:
                raise OSError(errno.ECONNRESET, "the connection was replaced")
            self._receiving = True
        sdr, healthy = self.sdr, False
        try:
            sdr.rx_enabled_channels = list(range(channels))
            sdr.rx_buffer_size = samples + -samples % SAMPLES_PER_DMA_WORD
            # The steps of `sdr.rx`, but the buffer can be cancelled and is converted in one pass.
            sdr._rx_init_channels()
            buffer = self._rx_buffer = sdr._rxbuf
            buffer.refill()
            data, sample_bytes = buffer.read(), buffer.step
            healthy = True
        finally:
            with self._rx_buffer_lock:
                _destroy(sdr._rxbuf, politely=healthy)
                self._rx_buffer, self._receiving = None, False
                sdr.rx_destroy_buffer()
                if self._abandoned:
                    self._disconnect()
        if sample_bytes != channels * BYTES_PER_SAMPLE:  # iiod merges its clients' channels
            raise OSError(errno.EBUSY, "another client is receiving")
        if (received := len(data) // sample_bytes) < samples:
            cause = f"It sent {received} samples of the {samples} asked for."
            raise DeviceError(self._name, cause, "Check its cable and its power supply.")
        return _to_samples(data, channels, samples)

    def load(self, transmission: Transmission) -> None:
        """Start the waveform behind full attenuation. A running oscillator keeps its phase."""
        for transmitter in self.board.transmitters:
            write(transmitter, "hardwaregain", MIN_TX_GAIN_DB)
        self._stop_waveform(politely=True)
        rows = list(transmission.counts)
        self.sdr.tx_enabled_channels = list(range(len(rows)))
        self.sdr.tx_cyclic_buffer = True
        self.sdr.tx(rows if len(rows) > 1 else rows[0])

    def unmute(self, gains_db: tuple[float, ...]) -> None:
        board = self.board
        last_chip = (len(gains_db) - 1) * len(board.chips) // len(board.transmitters)
        for oscillator in board.tx_oscillators[: last_chip + 1]:
            write(oscillator, "powerdown", 0)
            board.confirm("transmit oscillator's power-down", oscillator, "powerdown", 0)
        for transmitter, gain_db in zip(board.transmitters, gains_db, strict=False):
            write(transmitter, "hardwaregain", gain_db)
            board.confirm("transmit gain in dB", transmitter, "hardwaregain", gain_db)

    def confirm_on_air(self, gains_db: tuple[float, ...]) -> None:
        board = self.board
        board.confirm("transmit oscillator's power-down", board.tx_oscillators[0], "powerdown", 0)
        for transmitter, gain_db in zip(board.transmitters, gains_db, strict=False):
            board.confirm("transmit gain in dB", transmitter, "hardwaregain", gain_db)

    def mute(self) -> None:
        """Take every step towards silence, even if the radio refuses one, and read them back."""
        board = self.board
        _each_despite_refusals(
            *(partial(_wake, chip) for chip in board.chips),
            *(partial(write, part, "hardwaregain", MIN_TX_GAIN_DB) for part in board.transmitters),
            # Closing the buffer hands the converter to the tone generators, so they go first.
            *(partial(write, tone, "scale", 0) for tone in board.tones),
            partial(self._stop_waveform, politely=True),
            *(partial(write, tone, "raw", 0) for tone in board.tones),
            *(partial(write, oscillator, "powerdown", 1) for oscillator in board.tx_oscillators),
        )
        for transmitter in board.transmitters:
            board.confirm("transmit gain in dB", transmitter, "hardwaregain", MIN_TX_GAIN_DB)
        for tone in board.tones:
            board.confirm("scale of a tone generator", tone, "scale", 0)
        for oscillator in board.tx_oscillators:
            board.confirm("transmit oscillator's power-down", oscillator, "powerdown", 1)

    def abandon(self) -> None:
        """Let go without waiting for the radio. A `receive` under way fails, and then lets go."""
        self._stop_waveform(politely=False)
        with self._rx_buffer_lock:
            already, self._abandoned = self._abandoned, True
            if self._rx_buffer is not None and self._rx_buffer._buffer is not None:
                self._rx_buffer.cancel()
            if not (already or self._receiving):
                self._disconnect()

    def _disconnect(self) -> None:
        disconnect(self.board.context)
        del self.board  # its parts now point at freed memory
        self.sdr = None

    def _stop_waveform(self, politely: bool) -> None:
        if self.sdr is not None:
            _destroy(self.sdr._txbuf, politely)
            self.sdr.tx_destroy_buffer()


def _to_samples(data: bytearray, channels: int, samples: int) -> Samples:
    """From I1 Q1 I2 Q2 ..., each in the low bits of an int16."""
    pairs = np.frombuffer(data, "<i4", channels * samples).reshape(samples, channels)
    counts = pairs.T.copy().view("<i2")
    counts <<= 16 - ADC_BITS  # right whether or not the radio extends the sign
    return (counts * np.float32(2**-15)).view(np.complex64)


def _open_pyadi(board: Board, uri: str) -> Any:
    import adi

    if len(board.chips) == 1:
        return (adi.Pluto if len(board.receivers) == 1 else adi.ad9361)(board.context)
    # This class takes no context, but keeps one that it already has.
    sdr = adi.FMComms5.__new__(adi.FMComms5)
    sdr._ctx = board.context
    sdr.__init__(uri)
    return sdr


def _wake(chip: Any) -> None:
    """A sleeping chip refuses gains and oscillators. In "alert" it takes them in silence."""
    if chip.attrs["ensm_mode"].value in ("sleep", "wait"):
        write(chip, "ensm_mode", "alert")


def _is_free(device: Any) -> bool:
    try:
        device.set_kernel_buffers_count(KERNEL_BUFFERS)
    except OSError as error:
        if error.errno != errno.EBUSY:
            raise
        return False
    return True


def _destroy(buffer: Any, politely: bool) -> None:
    """Free a buffer now, whoever else refers to it.

    The bindings leave that to a destructor. A traceback can delay it, which keeps the radio busy,
    and it crashes the process if the context has gone first.
    """
    import iio

    if buffer is None or buffer._buffer is None:
        return
    if not politely:
        buffer.cancel()  # so that no reply is awaited
    handle, buffer._buffer = buffer._buffer, None
    iio._buffer_destroy(handle)


def _each_despite_refusals(*steps: Callable[[], None]) -> None:
    """Only a dead connection ends the steps early. The read-back shows what a refusal cost."""
    for step in steps:
        try:
            step()
        except OSError as error:
            if error.errno not in REFUSALS:
                raise
