"""What every `Radio` must do. Each check raises AssertionError, saying what it saw.

Run `RADIO_CHECKS` on any open radio, `TRANSMIT_CHECKS` only on a cabled or shielded bench, and
`CLOSING_CHECKS` last. They change the receive gain and leave the radio silent. A check of
receiving passes on a radio with no receive channel, and likewise for transmitting.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from drivers.conformance.verdict import require
from drivers.errors import DeviceError
from drivers.protocols import Radio, Samples

Check = Callable[[Radio], None]

SAMPLES = 4096
TEST_GAIN_DB = -40.0
FAINT_GAIN_DB = -80.0  # for requests that should be refused, in case they are not
HEARD_ABOVE_FLOOR = 100.0  # in power


def check_it_describes_itself(radio: Radio) -> None:
    require(isinstance(radio.name, str) and radio.name != "", f"Its name is {radio.name!r}.")
    description = radio.describe()
    all_text = all(isinstance(item, str) for pair in description.items() for item in pair)
    require(bool(description) and all_text, f"Its description, {description!r}, must hold text.")


def check_its_tuning_is_physical(radio: Radio) -> None:
    tuning = radio.tuning
    frequencies_hz = tuning.carrier_hz, tuning.sample_rate_hz, tuning.bandwidth_hz
    require(all(0 < hz < math.inf for hz in frequencies_hz), f"It reads back {tuning}.")
    channels = tuning.rx_channels, tuning.tx_channels
    require(min(channels) >= 0 and max(channels) > 0, f"It has no channels: {tuning}.")


def check_gain_goes_to_the_nearest_step(radio: Radio) -> None:
    if not radio.tuning.rx_channels:
        return
    low, high = radio.rx_gain_range_db
    require(low < high, f"Its gain range is {low:g} to {high:g} dB.")
    middle, step = round((low + high) / 2), float(radio.describe().get("rx_gain_step_db", 1))
    for asked in (high, high + 10, middle + 0.3, middle + 0.7, low - 10, low):
        got, reachable = radio.set_rx_gain(asked), min(max(asked, low), high)
        near = abs(got - reachable) <= step / 2
        require(near, f"Asked for a gain of {asked:g} dB, it set {got:g}.")


def check_captures_have_the_size_asked_for(radio: Radio) -> None:
    if not radio.tuning.rx_channels:
        return
    for samples in (1024, 4096, 100, 333):
        iq, shape = radio.capture(samples), (radio.tuning.rx_channels, samples)
        require(iq.shape == shape, f"A capture has shape {iq.shape}, not {shape}.")
        require(iq.dtype == np.complex64, f"A capture has type {iq.dtype}, not complex64.")


def check_samples_stay_within_full_scale(radio: Radio) -> None:
    if not radio.tuning.rx_channels:
        return
    iq = _capture_at(radio, radio.rx_gain_range_db[1])
    peak = np.abs([iq.real, iq.imag]).max()
    require(peak <= 1, f"I or Q reaches {peak:g}, where full scale is 1.")


def check_every_capture_and_channel_is_new(radio: Radio) -> None:
    if not radio.tuning.rx_channels:
        return
    first = _capture_at(radio, radio.rx_gain_range_db[1])
    kept = first.copy()
    second = radio.capture(SAMPLES)
    require(np.array_equal(first, kept, equal_nan=True), "A capture overwrote the one before it.")
    for one, other in itertools.combinations([*first, *second], 2):
        require(
            not np.array_equal(one, other),
            "Two channels or two captures are identical at full gain, where noise should differ.",
        )


def check_a_capture_follows_a_gain_change_at_once(radio: Radio) -> None:
    """Old blocks, automatic gain and a dead channel all show here."""
    if not radio.tuning.rx_channels:
        return
    low, high = radio.rx_gain_range_db
    for _ in range(3):
        quiet, loud = (np.var(_capture_at(radio, gain_db), axis=1) for gain_db in (low, high))
        require(
            bool(np.all(loud > 4 * quiet)),
            f"The power on each channel is {quiet} just after setting {low:g} dB, and {loud} just "
            f"after {high:g} dB: the samples are stale, or a channel ignores its gain.",
        )


def check_an_empty_capture_is_refused(radio: Radio) -> None:
    for samples in (0, -1):
        with _refused(f"a capture of {samples} samples"):
            radio.capture(samples)


def check_missing_channels_are_refused(radio: Radio) -> None:
    if not radio.tuning.rx_channels:
        with _refused("a capture with no receive channel"):
            radio.capture(SAMPLES)
    if not radio.tuning.tx_channels:
        with _silent_afterwards(radio), _refused("to transmit with no transmit channel"):
            radio.transmit(np.zeros((1, SAMPLES), np.complex64), [FAINT_GAIN_DB])


def check_silence_is_safe_beside_a_capture(radio: Radio) -> None:
    with ThreadPoolExecutor(1) as other_thread:
        for _ in range(3):
            silenced = other_thread.submit(radio.silence)
            if radio.tuning.rx_channels:
                length = radio.capture(SAMPLES).shape[-1]
                require(length == SAMPLES, f"Silence cut a capture to {length} samples.")
            error = silenced.exception()
            require(error is None, f"Silence from another thread raised {error!r}.")


def check_bad_transmissions_are_refused(radio: Radio) -> None:
    channels = radio.tuning.tx_channels
    if not channels:
        return
    zeros, faint = np.zeros((channels, SAMPLES), np.complex64), [FAINT_GAIN_DB] * channels
    requests = {
        "a waveform with NaN": (np.full_like(zeros, np.nan), faint),
        "a waveform beyond full scale": (np.full_like(zeros, 2j), faint),
        "an empty waveform": (zeros[:, :0], faint),
        "a waveform too many": (np.vstack([zeros, zeros[:1]]), [*faint, FAINT_GAIN_DB]),
        "a gain too few": (zeros, faint[1:]),
        "a gain above 0 dB": (zeros, [1.0] * channels),
    }
    for what, (waveforms, gains_db) in requests.items():
        with _silent_afterwards(radio), _refused(what):
            radio.transmit(waveforms, gains_db)


def check_a_transmission_is_replaced_and_silenced(radio: Radio) -> None:
    """What is on the air can be judged only if the radio hears itself, as through a cable."""
    if not radio.tuning.tx_channels:
        return
    first, second = 1 / 16, -1 / 32  # cycles a sample
    with _silent_afterwards(radio):
        radio.silence()
        threshold = HEARD_ABOVE_FLOOR * max(_power_near(radio, first), _power_near(radio, second))
        _send_tone(radio, first, period=1024)
        hears_itself = _power_near(radio, first) > threshold
        _send_tone(radio, second, period=2048)
        if hears_itself:
            require(_power_near(radio, second) > threshold, "A new waveform was not sent.")
            require(_power_near(radio, first) < threshold, "A replaced waveform is still sent.")
            radio.silence()
            require(_power_near(radio, second) < threshold, "It still transmits after silence.")


def check_closing_is_final_and_safe_to_repeat(radio: Radio) -> None:
    radio.close()
    try:
        radio.close()
        radio.silence()
    except Exception as error:
        raise AssertionError(f"Closing or silencing a closed radio raised {error!r}.") from error
    with _refused("a capture after closing"):
        radio.capture(SAMPLES)


RADIO_CHECKS: tuple[Check, ...] = (
    check_it_describes_itself,
    check_its_tuning_is_physical,
    check_gain_goes_to_the_nearest_step,
    check_captures_have_the_size_asked_for,
    check_samples_stay_within_full_scale,
    check_every_capture_and_channel_is_new,
    check_a_capture_follows_a_gain_change_at_once,
    check_an_empty_capture_is_refused,
    check_missing_channels_are_refused,
    check_silence_is_safe_beside_a_capture,
)
TRANSMIT_CHECKS: tuple[Check, ...] = (
    check_bad_transmissions_are_refused,
    check_a_transmission_is_replaced_and_silenced,
)
CLOSING_CHECKS: tuple[Check, ...] = (check_closing_is_final_and_safe_to_repeat,)


@contextmanager
def _refused(what: str) -> Iterator[None]:
    try:
        yield
    except DeviceError:
        return
    except Exception as error:
        raise AssertionError(f"It must refuse {what} with DeviceError, not {error!r}.") from error
    raise AssertionError(f"It did not refuse {what}.")


@contextmanager
def _silent_afterwards(radio: Radio) -> Iterator[None]:
    try:
        yield
    finally:
        radio.silence()


def _capture_at(radio: Radio, gain_db: float) -> Samples:
    radio.set_rx_gain(gain_db)
    return radio.capture(SAMPLES)


def _send_tone(radio: Radio, cycles_per_sample: float, period: int) -> None:
    channels = radio.tuning.tx_channels
    tone = 0.5 * np.exp(2j * np.pi * cycles_per_sample * np.arange(period))
    radio.transmit(np.tile(tone.astype(np.complex64), (channels, 1)), [TEST_GAIN_DB] * channels)


def _power_near(radio: Radio, cycles_per_sample: float) -> float:
    """The strongest bin near that frequency, on any channel, at a middling gain."""
    if not radio.tuning.rx_channels:
        return 0.0
    iq = _capture_at(radio, sum(radio.rx_gain_range_db) / 2)
    spectrum = np.abs(np.fft.fft(iq * np.hanning(SAMPLES))) ** 2
    near = np.abs(np.fft.fftfreq(SAMPLES) - cycles_per_sample) < 1 / 256
    one_count = (SAMPLES / 2 / 2048) ** 2 / HEARD_ABOVE_FLOOR  # the floor of a noiseless radio
    return max(float(spectrum[:, near].max()), one_count)
