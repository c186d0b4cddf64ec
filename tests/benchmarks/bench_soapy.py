"""A capture through the SoapySDR driver, against bare calls of the library for the same samples.

Each has an emulator of its own, in another process, which serves ready-made samples at their rate.
"""

import numpy as np

from drivers.protocols import Tuning
from drivers.radios.guard import GuardedRadio
from drivers.radios.soapy import library, stand_in
from drivers.radios.soapy.device import END_BURST, HAS_TIME, RX, Device, Stream
from drivers.radios.soapy.radio import SoapyRadio
from drivers.radios.soapy.receiver import LEAD_S, SETTLE_S
from sim_backend.soapy.models import MODELS
from sim_backend.soapy.server import SoapyEmulator
from tests.benchmarks.bench_capture import ReadyAir, alternately, served_elsewhere
from tests.benchmarks.figure import Figure

ROUNDS, RATE_HZ = 40, 2.5e6
CASES = [("b210", 2, 16384), ("b210", 2, 2**18), ("bladerf", 2, 16384), ("rtlsdr", 1, 16384)]


def serve(model, pipe):
    with (
        SoapyEmulator(ReadyAir(), model=model, real_time=True) as one,
        SoapyEmulator(ReadyAir(), model=model, real_time=True) as other,
    ):
        pipe.send((one.uri, other.uri))
        pipe.recv()


def bare_reader(device, model, channels, samples):
    """A timed burst on a stream that stays open, or else a new stream with the same settling."""
    receivers = device.channels(RX)[:channels]
    for receiver in receivers:
        receiver.set("SampleRate", RATE_HZ)
        receiver.set_port(model.ports[RX][-1])
        receiver.switch_automatic_gain_off()
    kept = Stream(receivers) if model.timed else None

    def read():
        iq = np.empty((channels, samples + (0 if kept else round(SETTLE_S * RATE_HZ))), "c8")
        stream, filled = kept or Stream(receivers), 0
        if kept:
            stream.activate(HAS_TIME | END_BURST, device.time_ns() + round(LEAD_S * 1e9), samples)
        else:
            stream.activate()
        while filled < iq.shape[1] and (count := stream.read(iq[:, filled:], 1)[0]) > 0:
            filled += count
        if not kept:
            stream.close()

    return read


def median_seconds(uris, model, channels, samples):
    tuning = Tuning(915e6, RATE_HZ, RATE_HZ, channels, 0)
    radio = GuardedRadio("bench", uris[0], lambda: SoapyRadio("bench", uris[0], tuning))
    library.load_module(model.driver, [str(stand_in.module())])
    device = Device(uris[1])
    readers = (lambda: radio.capture(samples), bare_reader(device, model, channels, samples))
    seconds = alternately(readers, ROUNDS)
    radio.close()
    device.close()
    return seconds


def figures():
    for model, channels, samples in CASES:
        with served_elsewhere(serve, model) as uris:
            driver_s, bare_s = median_seconds(uris, MODELS[model], channels, samples)
        what = f"Capture of {channels} × {samples} samples, {model}"
        yield Figure(what, 1000 * driver_s, "ms")
        yield Figure(f"{what}, over bare reads", driver_s / bare_s, "×", ("<=", 1.2))
