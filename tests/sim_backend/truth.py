"""The true SINR in a simulated world, for scoring the loop, which never sees it."""

import numpy as np

from solver.links import watts

FREQUENCIES = 21


def sinr_db(session, points_m=None):
    """Where the antennas really are now, or with the last one at each of (P, 2) points."""
    return sinr_in_db(session.bench, session.devices.world.now(), points_m)


def best_db(session):
    """Brute force over the last antenna's region, at a fortieth of a wavelength."""
    bench = session.bench
    grid_m = bench.array("receiver").regions[-1].grid(bench.wavelength_m / 40)
    return float(sinr_db(session, grid_m).max())


def sinr_in_db(bench, now, points_m=None):
    """With each frequency's own best combiner, while the one interferer is on."""
    layouts_m = None
    if points_m is not None:
        standing_m = [element.points_m[0] for element in now.elements["receiver"]]
        layouts_m = np.tile(standing_m, (len(points_m), 1, 1))
        layouts_m[:, -1] = points_m
    rate_hz = bench.signal.sample_rate_hz
    offsets_hz = np.linspace(-0.25, 0.25, FREQUENCIES) * rate_hz
    noise_w = now.scene.noise_w(rate_hz) / 2
    # The frame leaves 8 of its 512 subcarriers empty, and the interferer does not.
    wanted_w = watts(bench.transmitter.power_dbm) * 512 / 504
    interferer_w = watts(bench.interferer.power_dbm) * 512 / 513 if bench.interferer else 0
    s, j = (
        now.response(role, offsets_hz, layouts_m)[..., 0, :] * np.sqrt(power_w / noise_w)
        for role, power_w in (("transmitter", wanted_w), ("interferer", interferer_w))
    )
    lost = np.abs(np.sum(j.conj() * s, axis=-2)) ** 2 / (1 + np.sum(np.abs(j) ** 2, axis=-2))
    rate = np.log2(1 + np.sum(np.abs(s) ** 2, axis=-2) - lost).mean(axis=-1)
    return 10 * np.log10(2**rate - 1)
