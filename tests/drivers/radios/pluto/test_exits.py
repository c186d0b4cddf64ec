"""Every way out of a process leaves the radio silent, and none is a crash."""

import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest

from drivers.errors import DeviceError
from sim_backend.iiod.faults import Fault
from tests.sim_backend.iiod.fakes import wait_until

ROOT = Path(__file__).parents[4]
ON_AIR = """
import gc, os, signal, sys, threading, time
import numpy as np
from drivers.radios.guard import GuardedRadio
from drivers.radios.pluto.radio import PlutoRadio
from drivers.protocols import Tuning

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits them ignored
signal.signal(signal.SIGHUP, signal.SIG_DFL)
uri, tuning = sys.argv[1], Tuning(2.44e9, 4e6, 3e6, 2, 2)
radio = GuardedRadio("tx", f"pluto {uri}", lambda: PlutoRadio("tx", uri, tuning, timeout_s=20))

def work():
    radio.transmit(np.full((2, 64), 0.5, np.complex64), [-20, -20])
    radio.capture(1024)

def work_for_ever():
    while True:
        work()

def pause():
    print("paused", flush=True)
    sys.stdin.readline()

work()
pause()
"""
IN_A_CYCLE = "cycle = [radio]; cycle.append(cycle); del radio, cycle"


@contextmanager
def child_on_air(bench, ending):
    bench.emulator.inject(Fault.TONE_LEFT_ON)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [sys.executable, "-c", ON_AIR + ending, bench.emulator.uri]
    with subprocess.Popen(command, cwd=ROOT, text=True, **pipes) as child:
        try:
            assert child.stdout.readline() == "paused\n", child.stderr.read()
            assert bench.air.emission.gains_db == (-20, -20)
            yield child
        finally:
            child.kill()


def resume_until_paused(child):
    print(file=child.stdin, flush=True)
    assert child.stdout.readline() == "paused\n", child.stderr.read()


@pytest.mark.parametrize(
    ("ending", "status"),
    [
        ("", 0),
        (IN_A_CYCLE, 0),
        ("raise RuntimeError", 1),
        ("threading.Thread(target=work_for_ever, daemon=True).start(); time.sleep(0.05)", 0),
    ],
    ids=["no close", "reference cycle", "exception", "busy daemon thread"],
)
def test_the_process_ends(bench, ending, status):
    with child_on_air(bench, ending) as child:
        _, errors = child.communicate("\n", timeout=60)
    assert child.returncode == status, errors
    assert "Exception ignored" not in errors
    bench.assert_silent()


@pytest.mark.parametrize(
    ("number", "status", "doing"),
    [
        (signal.SIGINT, -signal.SIGINT, "time.sleep(0.01)"),
        (signal.SIGINT, -signal.SIGINT, "work()"),
        (signal.SIGTERM, 143, "work()"),
        (signal.SIGHUP, 129, "time.sleep(0.01)"),
    ],
)
def test_a_signal_arrives(bench, number, status, doing):
    with child_on_air(bench, f"print('paused', flush=True)\nwhile True: {doing}") as child:
        resume_until_paused(child)
        child.send_signal(number)
        _, errors = child.communicate(timeout=60)
    assert child.returncode == status, errors
    assert "Exception ignored" not in errors
    bench.assert_silent()


def test_a_collected_radio_falls_silent_before_the_process_ends(bench):
    with child_on_air(bench, f"{IN_A_CYCLE}; gc.collect(); pause()") as child:
        resume_until_paused(child)
        bench.assert_silent()
        child.communicate("\n", timeout=60)
    assert child.returncode == 0


def test_another_process_holds_the_radio_until_it_is_killed(bench):
    with child_on_air(bench, "radio.silence(); pause()") as child:
        resume_until_paused(child)
        writes = bench.state.writes
        with pytest.raises(DeviceError, match="in use by another run"):
            bench.open()
        assert bench.state.writes == writes
    radio = bench.open()
    assert radio.capture(8).shape == (2, 8)
    assert not radio.was_left_on  # it was killed, but silent


def test_the_next_to_open_a_radio_knows_of_a_kill_in_mid_transmission(bench):
    with child_on_air(bench, ""):
        pass
    wait_until(lambda: not bench.state.tx_buffer_open)
    assert bench.air.emission is not None
    radio = bench.open()
    bench.assert_silent()
    assert radio.was_left_on
    radio.close()
    assert not bench.open().was_left_on


def test_a_signal_handler_of_the_application_is_kept(bench):
    def own(number, frame):
        pass

    before = signal.signal(signal.SIGTERM, own)
    try:
        bench.open().close()
        assert signal.getsignal(signal.SIGTERM) is own
    finally:
        signal.signal(signal.SIGTERM, before)
