"""Captures that are made from the frame's Fourier series, not by the simulator."""

import numpy as np

from drivers.signal.analysis import read_capture

RATE_HZ, CARRIER_HZ, SAMPLES = 2.5e6, 2.45e9, 16_384
ONE = np.ones(1, complex)


def noise(rng, channels, samples):
    return rng.standard_normal((channels, 2 * samples)).view(complex) / np.sqrt(2)


def received(frame, channel, samples=SAMPLES, *, ppm=0.0, delay=0.0):
    count = np.arange(samples)
    times = count * (1 + ppm * 1e-6) - delay
    waves = np.exp(2j * np.pi * np.outer(frame.carriers, times) / frame.period)
    turn = np.exp(2j * np.pi * count * ppm * 1e-6 * CARRIER_HZ / RATE_HZ)
    return channel @ frame.sent @ waves * turn / np.sqrt(len(frame.carriers))


def read(iq, frame, max_offset_hz=150e3):
    return read_capture(
        iq.astype(np.complex64),
        frame,
        full_scale_w=1.0,
        sent_w=1.0,
        sample_rate_hz=RATE_HZ,
        max_offset_hz=max_offset_hz,
    )
