"""A capture through the driver, against a bare pyadi-iio read into a fresh buffer.

The emulator runs in another process and serves ready-made samples over loopback. That is far
quicker than a radio over USB, so the driver's own share is at its largest here.
"""

import multiprocessing
import time
from contextlib import contextmanager
from functools import cache

import numpy as np

from drivers.protocols import Tuning
from drivers.radios.pluto.radio import PlutoRadio
from sim_backend.iiod.server import IiodEmulator
from tests.benchmarks.figure import Figure

ROUNDS = 300
CASES = [
    ("pluto", 1, 4096),
    ("pluto", 1, 16384),
    ("pluto-2r2t", 2, 16384),
    ("pluto-2r2t", 2, 2**18),
]


@cache
def noise(channels, samples):
    parts = np.random.default_rng(0).normal(0, 0.1, (channels, 2 * samples))
    return parts.astype(np.float32).view(np.complex64)


class ReadyAir:
    def emit(self, emission):
        pass

    def expose(self, carrier_hz, sample_rate_hz, gains_db):
        return lambda samples: noise(len(gains_db), samples)


def serve(model, pipe):
    with IiodEmulator(ReadyAir(), model=model) as emulator:
        pipe.send(emulator.uri)
        pipe.recv()


def median_seconds(uri, channels, samples):
    radio = PlutoRadio("bench", uri, Tuning(2.44e9, 4e6, 3e6, channels, 0))
    import adi

    sdr = (adi.Pluto if channels == 1 else adi.ad9361)(uri)
    sdr.rx_buffer_size = samples

    def bare():
        sdr.rx()
        sdr.rx_destroy_buffer()

    readers = (lambda: radio.capture(samples), bare)
    seconds = alternately(readers, ROUNDS)
    radio.close()
    return seconds


def alternately(readers, rounds):
    """Two readers' median times, taken in turns so that the machine's load falls on both."""
    seconds = np.empty((rounds, 2))
    for turn in range(rounds):
        for which in (turn % 2, 1 - turn % 2):
            began = time.perf_counter()
            readers[which]()
            seconds[turn, which] = time.perf_counter() - began
    return np.median(seconds, axis=0)


@contextmanager
def served_elsewhere(serve, model):
    """What `serve` sends, once it is running in another process."""
    processes = multiprocessing.get_context("spawn")
    ours, theirs = processes.Pipe()
    server = processes.Process(target=serve, args=(model, theirs), daemon=True)
    server.start()
    theirs.close()
    try:
        yield ours.recv()
    finally:
        ours.send("stop")
        server.join()


def figures():
    for model, channels, samples in CASES:
        with served_elsewhere(serve, model) as uri:
            driver_s, bare_s = median_seconds(uri, channels, samples)
        what = f"Capture of {channels} × {samples} samples"
        yield Figure(f"{what} from the emulator", 1000 * driver_s, "ms")
        yield Figure(f"{what}, over a bare pyadi-iio read", driver_s / bare_s, "×", ("<=", 1.2))
