"""What a user's own radio gets from the guard, though its driver does the least that it may."""

import signal
import tempfile

import numpy as np
import pytest

from drivers.errors import DeviceError, SilenceError
from drivers.protocols import Tuning
from drivers.radios.claim import ClaimedError
from drivers.radios.guard import GuardedRadio

TONE = np.ones((1, 8), np.complex64), [-10]


class Careless:
    """It opens transmitting, and closes without silencing."""

    name, tuning = "mine", Tuning(1e9, 1e6, 1e6, 1, 1)

    def __init__(self):
        self.on, self.closed, self.captures, self.failure = True, False, 0, None

    def describe(self):
        return {"serial": "7"}

    def capture(self, samples):
        self.captures += 1
        return np.zeros((1, samples), np.complex64)

    def transmit(self, waveforms, gains_db):
        self.on = True

    def silence(self):
        if self.failure:
            raise self.failure
        self.on = False

    def close(self):
        self.closed = True


@pytest.fixture(autouse=True)
def own_temporary_folder(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def guarded(radio, name="mine"):
    return GuardedRadio(name, f"{name}'s address", lambda: radio)


def test_it_is_silenced_on_opening_after_a_failure_and_on_closing():
    guard = guarded(radio := Careless())
    assert not radio.on
    guard.transmit(*TONE)
    with pytest.raises(ValueError, match="negative"):
        guard.capture(-1)
    assert not radio.on
    guard.transmit(*TONE)
    guard.close()
    assert radio.closed
    assert not radio.on


def test_a_second_run_does_not_even_open_it():
    guard = guarded(Careless())
    with pytest.raises(ClaimedError):
        GuardedRadio("other", "mine's address", pytest.fail)
    guard.close()
    guarded(Careless()).close()


def test_ctrl_break_silences_it(monkeypatch):
    monkeypatch.setattr(signal, "SIGBREAK", signal.SIGUSR2, raising=False)  # only Windows has it
    guard = guarded(radio := Careless())
    guard.transmit(*TONE)
    assert callable(signal.getsignal(signal.SIGBREAK))
    with pytest.raises(SystemExit):
        signal.raise_signal(signal.SIGBREAK)
    assert not radio.on


@pytest.mark.parametrize("failure", [OSError("gone"), DeviceError("mine", "gone.", "Plug it in.")])
def test_an_unconfirmed_silence_is_an_error_until_the_radio_is_reached_again(failure):
    guard = guarded(radio := Careless())
    guard.transmit(*TONE)
    radio.failure = failure
    for stop in (guard.silence, guard.close):
        with pytest.raises(SilenceError, match=r"gone.*disconnect its power"):
            stop()
    assert radio.closed

    def absent():
        raise DeviceError("mine", "It does not answer.", "Plug it in.")

    with pytest.raises(SilenceError, match=r"earlier command.*does not answer"):
        GuardedRadio("mine", "mine's address", absent)
    guard = guarded(Careless())
    assert guard.was_left_on
    guard.close()
    with pytest.raises(DeviceError, match="Plug it in"):
        GuardedRadio("mine", "mine's address", absent)


def test_losing_a_radio_that_was_silent_raises_no_alarm():
    guard = guarded(radio := Careless())
    guard.transmit(*TONE)
    guard.silence()
    radio.failure = DeviceError("mine", "It is gone.", "Plug it in.")
    guard.close()
    assert radio.closed


def test_a_capture_is_retaken_while_a_sender_had_dropped_out():
    receiver, sender = Careless(), Careless()
    answers = [True, True, False, *[True] * 9]
    sender.resume_transmission = lambda: answers.pop(0)
    guard = guarded(receiver)
    guard.senders = [guard, guarded(sender, "jammer")]
    guard.capture(4)
    assert receiver.captures == 3
    with pytest.raises(DeviceError, match="jammer: Its transmission keeps breaking off"):
        guard.capture(4)
    for each in guard.senders:
        each.close()


def test_the_error_names_every_radio_once_and_the_first_fault():
    jammer, source = (SilenceError.because(name, "It is gone.") for name in ("jammer", "source"))
    error = jammer.after(DeviceError("stage", "It hit a limit.", "Clear the way."))
    for later in (source, jammer, source):
        error = later.after(error)
    assert [str(error).count(f"{name}: It") for name in ("jammer", "source", "stage")] == [1, 1, 1]
    assert jammer.after(KeyboardInterrupt()) is jammer
