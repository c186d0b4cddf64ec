from collections import deque
from contextlib import suppress
from dataclasses import replace
from threading import current_thread, main_thread

import numpy as np
import pytest

from drivers.conformance import radio as checks
from drivers.errors import DeviceError
from tests.drivers.radios.pluto.bench import Bench

ALL_CHECKS = checks.RADIO_CHECKS + checks.TRANSMIT_CHECKS + checks.CLOSING_CHECKS
RADIOS = {
    "one channel": ("pluto", {}),
    "two channels": ("pluto-2r2t", {}),
    "fmcomms5": ("fmcomms5", {}),
    "receive only": ("pluto-2r2t", {"tx_channels": 0}),
    "transmit only": ("pluto", {"rx_channels": 0}),
}


@pytest.mark.parametrize("check", ALL_CHECKS)
@pytest.mark.parametrize("kind", RADIOS)
def test_the_driver_conforms_and_is_left_silent(kind, check):
    model, changes = RADIOS[kind]
    with Bench(model) as bench:
        radio = bench.open(**changes)
        bench.air.emissions.clear()
        check(radio)
        bench.assert_silent()
        assert check in checks.TRANSMIT_CHECKS or bench.air.emissions == []


class Broken:
    """A good radio with some of its members replaced."""

    def __init__(self, radio, **members):
        self._radio = radio
        vars(self).update(members)

    def __getattr__(self, name):
        return getattr(self._radio, name)


def stale(radio):
    queue = deque(radio.capture(checks.SAMPLES) for _ in range(3))

    def capture(samples):
        queue.append(radio.capture(samples))
        return queue.popleft()

    return {"capture": capture}


def reuses_its_array(radio):
    array = radio.capture(checks.SAMPLES)
    return {"capture": lambda samples: np.add(radio.capture(samples), 0, out=array)}


def ignores_new_waveforms(radio):
    sent = []

    def transmit(*request):
        sent.append(request)
        radio.transmit(*sent[0])

    return {"transmit": transmit}


def swallows_refusals(radio):
    def transmit(*request):
        with suppress(DeviceError):
            radio.transmit(*request)

    return {"transmit": transmit}


def silences_on_one_thread_only(radio):
    def silence():
        if current_thread() is not main_thread():
            raise RuntimeError("wrong thread")

    return {"silence": silence}


BREAKAGES = [
    (checks.check_it_describes_itself, lambda r: {"describe": lambda: {"firmware": 38}}),
    (checks.check_its_tuning_is_physical, lambda r: {"tuning": replace(r.tuning, carrier_hz=0)}),
    (checks.check_gain_goes_to_the_nearest_step, lambda r: {"set_rx_gain": lambda gain: gain}),
    (
        checks.check_captures_have_the_size_asked_for,
        lambda r: {"capture": lambda samples: r.capture(1024)},
    ),
    (
        checks.check_samples_stay_within_full_scale,
        lambda r: {"capture": lambda samples: 2048 * r.capture(samples)},
    ),
    (
        checks.check_every_capture_and_channel_is_new,
        lambda r: {"capture": lambda samples: r.capture(samples)[[0, 0]]},
    ),
    (checks.check_every_capture_and_channel_is_new, reuses_its_array),
    (checks.check_a_capture_follows_a_gain_change_at_once, stale),
    (checks.check_an_empty_capture_is_refused, lambda r: {"capture": np.zeros}),
    (
        checks.check_missing_channels_are_refused,
        lambda r: {"tuning": replace(r.tuning, rx_channels=0)},
    ),
    (
        checks.check_missing_channels_are_refused,
        lambda r: {"tuning": replace(r.tuning, tx_channels=0), **swallows_refusals(r)},
    ),
    (checks.check_silence_is_safe_beside_a_capture, silences_on_one_thread_only),
    (checks.check_bad_transmissions_are_refused, swallows_refusals),
    (checks.check_a_transmission_is_replaced_and_silenced, ignores_new_waveforms),
    (checks.check_a_transmission_is_replaced_and_silenced, lambda r: {"silence": lambda: None}),
    (checks.check_closing_is_final_and_safe_to_repeat, lambda r: {"close": lambda: None}),
]


@pytest.mark.parametrize(("check", "breakage"), BREAKAGES)
def test_a_broken_radio_fails(check, breakage):
    with Bench() as bench:
        radio = bench.open()
        with pytest.raises(AssertionError, match=r"\w+ \w+"):
            check(Broken(radio, **breakage(radio)))


def test_every_check_is_listed_and_shown_to_fail():
    defined = {check for name, check in vars(checks).items() if name.startswith("check_")}
    assert defined == set(ALL_CHECKS) == {check for check, _ in BREAKAGES}
