import errno
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from drivers.errors import DeviceError
from drivers.radios.pluto.failures import explain
from sim_backend.iiod.faults import Fault
from tests.drivers.radios.pluto.bench import Bench
from tests.sim_backend.iiod.fakes import wait_until

SHORT_S = 1.0
BOUND_S = 30  # a few time-outs and libiio's own 5 s, with room for a loaded machine
FOREVER_S = 200  # a test that waits this out has failed
WAVEFORMS = np.full((2, 64), 0.25, np.complex64)
PASSING = [Fault.DROP, Fault.RESET, Fault.RX_TIMEOUT, Fault.LATE_REPLY, Fault.DAMAGED_REPLY]


@pytest.fixture
def thread():
    with ThreadPoolExecutor(2) as pool:
        yield pool


@pytest.mark.parametrize("fault", PASSING)
def test_a_passing_fault_is_retried_with_settings_and_transmission_restored(bench, fault):
    radio = bench.transmitting(timeout_s=2 if fault is Fault.LATE_REPLY else 20)
    radio.set_rx_gain(26)
    before = bench.state
    bench.emulator.inject(fault)
    assert radio.capture(1024).mean(axis=1) == pytest.approx([0.1, 0.1], abs=0.002)
    after = bench.state
    for setting in ("rx_lo_hz", "tx_lo_hz", "sample_rate_hz", "rx_gains_db", "tx_gains_db"):
        assert getattr(after, setting) == getattr(before, setting)
    assert radio.set_rx_gain(12) == 12  # no reply is shifted


@pytest.mark.parametrize("fault", [Fault.DROP, Fault.RESET, Fault.DAMAGED_REPLY])
def test_setting_the_gain_and_transmitting_are_retried_too(bench, fault):
    radio = bench.transmitting()
    bench.emulator.inject(fault)
    assert radio.set_rx_gain(40) == 40
    bench.emulator.inject(fault)
    radio.transmit(WAVEFORMS, [-7, -8])
    assert bench.state.rx_gains_db == (40, 40)
    assert bench.air.emission.gains_db == (-7, -8)
    np.testing.assert_allclose(bench.air.emission.waveforms, WAVEFORMS, atol=0.002)


OVER_USB = {
    "capture": lambda radio: radio.capture(1024),
    "set_rx_gain": lambda radio: radio.set_rx_gain(30),
    "transmit": lambda radio: radio.transmit(WAVEFORMS, [-30, -30]),
    "resume_transmission": lambda radio: radio.resume_transmission(),
    "silence": lambda radio: radio.silence(),
    "close": lambda radio: radio.close(),
}


@pytest.mark.parametrize("fault", [Fault.DROP, Fault.RESET, Fault.DAMAGED_REPLY])
@pytest.mark.parametrize("call", OVER_USB)
def test_a_radio_that_takes_one_context_survives_a_broken_link(bench, call, fault):
    bench.emulator.inject(Fault.ONE_CONTEXT)
    radio = bench.transmitting()
    bench.emulator.inject(fault)
    OVER_USB[call](radio)
    assert bench.state.tx_lo_powered_down == (call in ("silence", "close"))
    radio.close()
    bench.assert_silent()


def test_a_broken_context_is_held_until_its_client_lets_go(bench):
    import iio

    bench.emulator.inject(Fault.ONE_CONTEXT)
    context = iio.Context(bench.emulator.uri)
    bench.emulator.inject(Fault.DROP)
    with pytest.raises(DeviceError, match="in use by another program"):
        bench.open()
    del context
    bench.open()


def test_one_context_is_handed_from_a_stalled_capture_to_silence(bench, thread):
    bench.emulator.inject(Fault.ONE_CONTEXT)
    radio = bench.transmitting(timeout_s=FOREVER_S)
    bench.emulator.inject(Fault.RX_STALL)
    capture = thread.submit(radio.capture, 64)
    wait_until(lambda: bench.state.rx_buffer_open)
    bench.emulator.inject(Fault.DAMAGED_REPLY)
    radio.close()
    bench.assert_silent()
    with pytest.raises(DeviceError, match="closed"):
        capture.result(timeout=30)


@pytest.mark.parametrize(
    ("failure", "words"),
    [
        (OSError(errno.EACCES, "Permission denied"), "udev rule"),
        (OSError(errno.ENOSYS, "Function not implemented"), "USB drivers"),
        (OSError(errno.ENODEV, "No such device"), "address changes"),
        (KeyError("powerdown"), "no setting 'powerdown'"),
        (ValueError("could not convert 'auto'"), "not understood"),
    ],
)
def test_the_cable_is_blamed_only_when_nothing_answers(failure, words):
    text = str(explain("rx", "usb:1.2.5", failure))
    assert words in text
    assert ("cable" in text) == ("does not answer" in text)


def test_a_silenced_transmission_is_not_restored(bench):
    radio = bench.transmitting()
    radio.silence()
    bench.emulator.inject(Fault.RESET)
    radio.capture(64)
    bench.assert_silent()


def test_an_fmcomms5_survives_a_drop_but_says_when_a_reset_cost_it_its_phase():
    with Bench("fmcomms5") as bench:
        radio = bench.transmitting()
        bench.emulator.inject(Fault.DROP)
        assert radio.capture(64).shape == (4, 64)
        bench.emulator.inject(Fault.RESET)
        with pytest.raises(DeviceError, match="calibrate"):
            radio.capture(64)
        bench.assert_silent()


def test_a_stall_ends_silent_and_the_radio_opens_again_while_the_error_is_held(bench):
    radio = bench.transmitting(timeout_s=SHORT_S)
    bench.emulator.inject(Fault.RX_STALL)
    began = time.monotonic()
    with pytest.raises(DeviceError, match=r"rx: .*does not answer.*cable") as held:
        radio.capture(64)
    assert time.monotonic() - began < BOUND_S
    bench.assert_silent()
    bench.emulator.clear_faults()
    assert radio.capture(64).shape == (2, 64)
    bench.assert_silent()
    radio.close()
    assert bench.open().capture(64).shape == (2, 64)
    assert "transmitting" not in held.value.remedy


@pytest.mark.parametrize("fault", [Fault.UNPLUG, Fault.HANG])
def test_a_radio_out_of_reach_is_said_to_be_possibly_transmitting(bench, fault):
    radio = bench.transmitting(timeout_s=SHORT_S)
    bench.emulator.inject(fault)
    began = time.monotonic()
    with pytest.raises(DeviceError, match=r"does not answer.*may still be transmitting"):
        radio.capture(64)
    assert time.monotonic() - began < BOUND_S
    bench.emulator.clear_faults()
    radio.silence()
    bench.assert_silent()


def test_closing_out_of_reach_raises_only_if_it_was_transmitting_and_frees_the_radio(bench):
    radio = bench.open()
    bench.emulator.inject(Fault.UNPLUG)
    radio.close()
    bench.emulator.clear_faults()
    radio = bench.transmitting()
    bench.emulator.inject(Fault.UNPLUG)
    with pytest.raises(DeviceError, match=r"could not be silenced.*disconnect its power"):
        radio.close()
    radio.close()
    bench.emulator.clear_faults()
    bench.open()
    bench.assert_silent()


def test_opening_an_absent_radio_names_its_address(bench):
    bench.emulator.inject(Fault.UNPLUG)
    with pytest.raises(DeviceError, match=f"{bench.emulator.uri} does not answer"):
        bench.open()


@pytest.mark.parametrize("fault", [Fault.DROP, Fault.RESET, Fault.LATE_REPLY])
def test_silence_takes_a_fresh_connection_when_the_old_one_is_dead(bench, fault):
    radio = bench.transmitting(timeout_s=2 if fault is Fault.LATE_REPLY else 20)
    bench.emulator.inject(fault)
    radio.silence()
    bench.assert_silent()


def test_the_other_steps_are_taken_when_the_attenuator_refuses(bench):
    radio = bench.transmitting()
    bench.emulator.inject(Fault.TX_GAIN_STUCK)
    with pytest.raises(DeviceError, match=r"reads back as -20, not -89\.75"):
        radio.silence()
    assert bench.state.tx_lo_powered_down
    assert bench.air.emission is None


def test_silence_and_close_do_not_wait_for_a_stalled_capture(bench, thread):
    radio = bench.transmitting(timeout_s=FOREVER_S)
    bench.emulator.inject(Fault.RX_STALL)
    capture = thread.submit(radio.capture, 64)
    wait_until(lambda: bench.state.rx_buffer_open)
    radio.silence()
    bench.assert_silent()
    assert not capture.done()
    radio.close()
    with pytest.raises(DeviceError, match="closed"):
        capture.result(timeout=30)


def test_silence_overtakes_a_stalled_transmit_which_then_stays_off(bench, thread):
    radio = bench.transmitting(timeout_s=FOREVER_S)
    bench.emulator.inject(Fault.TX_STALL)
    transmit = thread.submit(radio.transmit, WAVEFORMS, [-7, -8])
    wait_until(lambda: set(bench.state.tx_gains_db) == {-89.75})
    silence = thread.submit(radio.silence)
    wait_until(lambda: bench.state.tx_lo_powered_down)
    assert not transmit.done()
    bench.air.emissions.clear()
    bench.emulator.clear_faults()
    bench.emulator.inject(Fault.DROP)
    transmit.result(timeout=30)
    silence.result(timeout=30)
    bench.assert_silent()
    assert bench.air.emissions == []


def test_silence_in_the_midst_of_captures_and_drops_always_holds(bench, thread):
    radio = bench.open()
    for _ in range(10):
        radio.transmit(WAVEFORMS, [-7, -8])
        bench.emulator.inject(Fault.DROP)
        captures = thread.submit(lambda: [radio.capture(256) for _ in range(3)])
        radio.silence()
        bench.assert_silent()
        assert len(captures.result(timeout=30)) == 3
        bench.assert_silent()


def test_a_second_run_neither_takes_nor_disturbs_the_radio(bench):
    radio = bench.transmitting()
    writes = bench.state.writes
    same_radio = bench.emulator.uri.replace("127.0.0.1", "localhost")
    for uri in (bench.emulator.uri, same_radio):
        with pytest.raises(DeviceError, match="in use by another run"):
            bench.open(uri=uri, carrier_hz=1e9)
    assert bench.state.writes == writes
    assert radio.capture(256).mean() == pytest.approx(0.05, abs=0.002)
    radio.close()
    bench.transmitting()
    radio.silence()  # it is no longer this object's to silence
    assert bench.air.emission is not None


def test_a_radio_that_another_program_streams_from_is_left_alone(bench):
    import adi

    other = adi.ad9361(bench.emulator.uri)
    other.rx()
    try:
        with pytest.raises(DeviceError, match="in use by another program"):
            bench.open()
    finally:
        other.rx_destroy_buffer()
    assert bench.state.writes == 0


def test_a_capture_after_another_program_retuned_is_an_error(bench):
    import adi

    radio = bench.open()
    adi.ad9361(bench.emulator.uri).rx_lo = 900_000_000
    with pytest.raises(DeviceError, match=r"carrier.*other program"):
        radio.capture(64)
