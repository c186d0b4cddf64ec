"""What every real radio gets, whoever wrote its driver.

One run holds it at a time. It is silenced on opening, after any failure and on every way out, and
a silence that cannot be confirmed is a `SilenceError`. A capture counts only if every transmitter
stayed on the air.
"""

import weakref
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from threading import RLock

from drivers.errors import DeviceError, SilenceError
from drivers.protocols import Radio, Samples, Tuning
from drivers.radios import exits
from drivers.radios.claim import Claim, ClaimedError, OnAirNote

CAPTURE_TRIES = 4
LEFT_ON = "An earlier command was killed, or lost it, while it was transmitting."


class GuardedRadio:
    """A `Radio` around the one that `open_radio` returns. `address` tells it from all others."""

    def __init__(self, name: str, address: str, open_radio: Callable[[], Radio]) -> None:
        self._custody = custody = _Custody(name, address, open_radio)
        self._radio = self.__wrapped__ = custody.radio
        self.name, self.was_left_on = name, custody.was_left_on
        self.senders: Collection[GuardedRadio] = ()  # asked after each capture
        # The custody outlives this object, so the collector never frees a library's objects itself.
        weakref.finalize(self, exits.close_unattended, custody.close)

    @property
    def tuning(self) -> Tuning:
        return self._radio.tuning

    @property
    def rx_gain_range_db(self) -> tuple[float, float]:
        return self._radio.rx_gain_range_db

    def describe(self) -> dict[str, str]:
        return self._radio.describe()

    def set_rx_gain(self, gain_db: float) -> float:
        with self._custody.silent_after_failure():
            return self._radio.set_rx_gain(gain_db)

    def capture(self, samples: int) -> Samples:
        """An interferer that had dropped off the air would pass for a gain."""
        with self._custody.silent_after_failure():
            for _ in range(CAPTURE_TRIES):
                iq = self._radio.capture(samples)
                broken = [sender.name for sender in self.senders if sender.resume_transmission()]
                if not broken:
                    return iq
            raise DeviceError(
                broken[0],
                "Its transmission keeps breaking off.",
                "Check its cable and its power supply. If the computer is busy, close other "
                "programs or lower the sample rate.",
            )

    def transmit(self, waveforms: Samples, gains_db: Sequence[float]) -> None:
        with self._custody.silent_after_failure(), self._custody.going_on_air():
            self._radio.transmit(waveforms, gains_db)

    def resume_transmission(self) -> bool:
        """True if the waveform had dropped off the air and is back, as far as its driver knows."""
        resume = getattr(self._radio, "resume_transmission", None)
        with self._custody.silent_after_failure():
            return bool(resume and resume())

    def silence(self) -> None:
        self._custody.silence()

    def close(self) -> None:
        self._custody.close()


class _Custody:
    """An open radio, with the claim on it and the knowledge of whether it may be on the air."""

    def __init__(self, name: str, address: str, open_radio: Callable[[], Radio]) -> None:
        self._name, self._note = name, OnAirNote(address)
        self._lock = RLock()  # a signal's handler may come in on the same thread
        self._on_air = self._closed = False
        self._transmits_begun = self._transmits_ended = 0
        self._claim = Claim(name, address)
        noted_serial = self._note.read()
        with ExitStack() as undo:
            undo.callback(self._claim.release)
            try:
                self.radio = open_radio()
                undo.callback(_close_quietly, self.radio)
                self.radio.silence()
            except DeviceError as error:
                if noted_serial is None or isinstance(error, ClaimedError | SilenceError):
                    raise
                raise SilenceError.because(name, f"{LEFT_ON} {error.cause}") from None
            self._serial = self.radio.describe().get("serial", "")
            undo.pop_all()
        self.was_left_on = noted_serial == self._serial
        self._note.remove()
        exits.register(self.close)

    @contextmanager
    def going_on_air(self) -> Iterator[None]:
        with self._lock:
            if self._closed:
                raise DeviceError(self._name, "It has been closed.", "Open it again.")
            if not self._on_air and self.radio.tuning.tx_channels:
                self._note.write(self._serial)
                self._on_air = True
            self._transmits_begun += 1
        try:
            yield
        finally:
            self._transmits_ended += 1

    @contextmanager
    def silent_after_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException as failure:
            try:
                self.silence()
            except SilenceError as error:
                raise error.after(failure) from None
            raise

    def silence(self) -> None:
        if self._closed:
            return
        ended_before = self._transmits_ended
        try:
            self.radio.silence()
        except SilenceError:
            raise
        except Exception as error:
            if self._on_air:
                why = error.cause if isinstance(error, DeviceError) else f"It raised {error!r}."
                raise SilenceError.because(self._name, why) from error
            if not isinstance(error, DeviceError):
                raise
        with self._lock:
            if self._on_air and self._transmits_begun == ended_before:  # none came in between
                self._on_air = False
                self._note.remove()

    def close(self) -> None:
        # After Ctrl-C in here the radio stays registered, and is closed again at exit.
        try:
            self.silence()
        except Exception:
            self._release(_close_quietly)
            raise
        self._release(lambda radio: radio.close())

    def _release(self, close: Callable[[Radio], None]) -> None:
        with self._lock:
            if self._closed:
                return
            self._closed = True
        try:
            close(self.radio)
        finally:
            self._claim.release()
            exits.unregister(self.close)


def _close_quietly(radio: Radio) -> None:
    """For when an earlier error is the one to tell."""
    with suppress(Exception):
        radio.close()
