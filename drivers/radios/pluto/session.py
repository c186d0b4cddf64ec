"""A radio held for one run, across as many connections as that takes."""

import errno
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from threading import Lock, RLock
from typing import TypeVar

from drivers.errors import DeviceError, SilenceError
from drivers.protocols import Samples, Tuning
from drivers.radios.claim import Claim
from drivers.radios.pluto import settings
from drivers.radios.pluto.board import read_range
from drivers.radios.pluto.failures import explain
from drivers.radios.pluto.limits import Transmission
from drivers.radios.pluto.link import BUSY_POLL_S, Link

T = TypeVar("T")

FIRST_RX_GAIN_DB = 20
SILENCE_PATIENCE_S = 0.1  # for the connection in use, before a second one is opened
LINK_ERRORS = (OSError, ValueError, LookupError)  # the last two come of a damaged reply
RELEASE_PATIENCE_S = 1.0  # for a capture on another thread to let go of a dropped connection


class Session:
    """Remembers what the radio should be doing, and restores that on each new connection."""

    def __init__(self, name: str, uri: str, tuning: Tuning, timeout_s: float) -> None:
        self._name, self._uri, self._timeout_s = name, uri, timeout_s
        self._requested = self.tuning = tuning
        self.identity: dict[str, str] = {}
        self.rx_gain_range_db = (0.0, 0.0)
        self._rx_gain_db: float = FIRST_RX_GAIN_DB
        self._transmission: Transmission | None = None
        self._link: Link | None = None
        self._claim: Claim | None = None
        self._owned = False  # until then, the radio may be another run's and is left as it is
        self._tuned = False
        self._may_radiate = False
        self._closed = False
        # Samples travel on a connection of their own, so a capture does not hold up `silence`.
        self._control_lock = RLock()
        self._capture_lock = Lock()

    def open(self) -> None:
        try:
            self._with_retry(self._connect_now)
        except BaseException as failure:
            try:
                self.close()
            except SilenceError as error:
                raise error.after(failure) from None
            raise

    def set_rx_gain(self, gain_db: float) -> None:
        def work() -> None:
            with self._control() as link:
                settings.set_rx_gain(link.board, gain_db)
                self._rx_gain_db = gain_db

        self._with_retry(work)

    def capture(self, samples: int) -> Samples:
        with self._capture_lock:
            return self._with_retry(lambda: self._capture_once(samples))

    def transmit(self, transmission: Transmission) -> None:
        def work() -> None:
            restored = self._link is None  # a new connection starts the transmission itself
            with self._control() as link:
                if not restored:
                    self._start_transmission(link)

        with self._control_lock:
            self._transmission = transmission
            self._with_retry(work)

    def resume_transmission(self) -> bool:
        """Start the waveform again if a lost connection has ended it, and say whether one had."""

        def work() -> None:
            with self._control() as link:
                if transmission := self._transmission:
                    try:
                        link.confirm_on_air(transmission.gains_db)
                    except DeviceError:
                        if self._transmission:  # unless `silence` was called meanwhile
                            raise

        with self._control_lock:
            link = self._link
            if self._transmission is None:
                return False
            self._with_retry(work)
            return self._link is not link

    def silence(self) -> None:
        """Raise only if a transmitter that may be on cannot be confirmed off."""
        self._transmission = None
        if not self._control_lock.acquire(timeout=SILENCE_PATIENCE_S):
            if self._owned:
                _failure_of(self._mute_afresh)  # over USB this is refused, and we wait our turn
            self._control_lock.acquire()
        try:
            self._transmission = None
            failure = self._mute() if self._owned else None
            if failure and self._may_radiate:
                why = explain(self._name, self._uri, failure).cause
                raise SilenceError.because(self._name, why)
        finally:
            self._control_lock.release()

    def close(self) -> None:
        self._closed = True
        try:
            self.silence()
        except DeviceError:
            self._release()
            raise
        self._release()

    def _capture_once(self, samples: int) -> Samples:
        with self._control() as link:
            link.allow_time(samples / self.tuning.sample_rate_hz)
        try:
            iq = link.receive(self.tuning.rx_channels, samples)
        except BaseException:
            self._drop(link)
            raise
        # A radio that has rebooted serves samples readily, at the wrong settings.
        with self._control() as current:
            if current is not link:
                raise OSError(errno.ECONNRESET, "the connection was replaced")
            link.allow_time(0)
            oscillator = link.board.rx_oscillators[0]
            link.board.confirm("carrier in Hz", oscillator, "frequency", self.tuning.carrier_hz)
        return iq

    def _with_retry(self, work: Callable[[], T]) -> T:
        """Try twice if the link fails."""
        try:
            with suppress(*LINK_ERRORS):
                return _releasing_frames(work)
            return _releasing_frames(work)
        except LINK_ERRORS as failure:
            raise explain(self._name, self._uri, failure) from None

    @contextmanager
    def _control(self) -> Iterator[Link]:
        """The sole use of a ready connection, which is dropped if anything goes wrong."""
        with self._control_lock:
            if self._closed:
                raise DeviceError(self._name, "It has been closed.", "Open it again.")
            try:
                if self._link is None:
                    self._link = self._dial()
                    self._prepare(self._link)
                yield self._link
            except BaseException:
                self._drop(self._link)
                raise

    def _connect_now(self) -> None:
        with self._control():
            pass

    def _dial(self) -> Link:
        link = self._connect_when_free()
        try:
            self._recognise(link.board.identity())
        except BaseException:
            link.abandon()
            raise
        return link

    def _connect_when_free(self) -> Link:
        patience_s = RELEASE_PATIENCE_S if self._owned and self._link is None else 0
        deadline = time.monotonic() + patience_s
        while True:
            try:
                return Link(self._name, self._uri, self._timeout_s)
            except OSError as error:
                if error.errno != errno.EBUSY or time.monotonic() >= deadline:
                    raise
            time.sleep(BUSY_POLL_S)

    def _recognise(self, identity: dict[str, str]) -> None:
        """One radio has several addresses, so its serial number is claimed too."""
        if self._claim is None and not self._closed:
            self._claim = Claim(self._name, identity.get("serial", self._uri))
            self.identity = identity
        elif identity.get("serial") != self.identity.get("serial"):
            cause = f"A different radio now answers at {self._uri}."
            raise DeviceError(self._name, cause, "Reconnect the first one, or start a new run.")

    def _prepare(self, link: Link) -> None:
        # The radio may need a moment to notice that an earlier connection of ours has gone.
        link.take_over(patience_s=self._timeout_s if self._owned else 0)
        self._owned = self._may_radiate = True
        link.mute()
        if not (self._tuned and self._kept_its_tuning(link)):
            self._tune(link)
        self._may_radiate = False
        settings.set_rx_gain(link.board, self._rx_gain_db)
        self._start_transmission(link)

    def _tune(self, link: Link) -> None:
        board = link.board
        settings.check_fit(board, self._requested)
        # An FMCOMMS5 that is as we left it keeps the phase between its chips, and its calibration.
        if settings.read_mark(board) and settings.holds(board, self._requested):
            self.tuning = settings.read_back(board, self._requested)
        else:
            self.tuning = settings.tune(board, link.sdr, self._requested)
            link.mute()  # tuning calibrates the transmitter, which powers its oscillator
        self.rx_gain_range_db = read_range(board.receivers[0], "hardwaregain")
        if self.tuning.rx_channels > 2:
            self.identity["tuning_mark"] = settings.read_mark(board)
        self._tuned = True

    def _kept_its_tuning(self, link: Link) -> bool:
        """Tuning again draws new phases, so it is done only if the settings were lost."""
        if settings.holds(link.board, self._requested):
            return True
        if max(self.tuning.rx_channels, self.tuning.tx_channels) > 2:
            cause = "It lost its settings, and with them the phase between its two chips."
            raise DeviceError(self._name, cause, "Check its power, then calibrate it again.")
        return False

    def _start_transmission(self, link: Link) -> None:
        if (transmission := self._transmission) is None:
            return
        self._may_radiate = True
        link.load(transmission)
        if self._transmission is transmission:  # unless `silence` was called meanwhile
            link.unmute(transmission.gains_db)

    def _mute(self) -> Exception | None:
        if self._link is None or _failure_of(self._link.mute):
            self._drop(self._link)
            if failure := _failure_of(self._mute_afresh):
                return failure
        self._may_radiate = False
        return None

    def _mute_afresh(self) -> None:
        link = self._dial()
        try:
            link.mute()
        finally:
            link.abandon()

    def _drop(self, link: Link | None) -> None:
        with self._control_lock:
            if link is not None and link is self._link:
                self._link = None
                link.abandon()

    def _release(self) -> None:
        with self._control_lock:
            self._closed, self._owned = True, False
            self._drop(self._link)
            claim, self._claim = self._claim, None
            if claim:
                claim.release()


def _releasing_frames(work: Callable[[], T]) -> T:
    """A traceback would keep the parts of a freed connection, which crash whoever prints them."""
    try:
        return work()
    except BaseException as error:
        traceback.clear_frames(error.__traceback__)
        raise


def _failure_of(work: Callable[[], None]) -> Exception | None:
    try:
        _releasing_frames(work)
    except (*LINK_ERRORS, DeviceError) as failure:
        return failure.with_traceback(None)
    return None
