"""Fields of a few plane waves, whose value is known everywhere."""

import numpy as np

from hil.measurements.field import Field

CARRIER_HZ = 2.45e9
WAVELENGTH_M = 299_792_458 / CARRIER_HZ
FIXED_M = np.array([-0.25, 0.01])


def exact(source, points_m, offsets_hz=None):
    """(points, 2), with a last axis of offsets if there are any."""
    rng = np.random.default_rng(source == "wanted")
    turns, reach, delays = rng.random((3, 8))
    cosines = np.sqrt(reach)[:, None] * np.c_[np.cos(7 * turns), np.sin(7 * turns)]
    antennas_m = np.stack(np.broadcast_arrays(FIXED_M, points_m), axis=1)
    waves = np.exp(2j * np.pi * antennas_m @ cosines.T / WAVELENGTH_M) * 1e-3
    waves = waves * rng.standard_normal(16).view(complex)
    if offsets_hz is None:
        return waves.sum(axis=-1)
    return waves @ np.exp(-2j * np.pi * np.outer(delays * 400e-9, offsets_hz))


def grid_m(side_wavelengths=2.0, count=11):
    steps_m = np.linspace(-0.5, 0.5, count) * side_wavelengths * WAVELENGTH_M
    return np.array([(x, y) for y in steps_m for x in steps_m])


def field_at(points_m, offsets_hz=None, noise=0.0):
    gains = [exact(source, points_m, offsets_hz) for source in ("wanted", "interferer")]
    rng = np.random.default_rng(5)
    for each in gains:
        errors = rng.standard_normal((*each[:, 1].shape, 2)) @ [1, 1j] / np.sqrt(2)
        each[:, 1] += noise * each[:, 1].std() * errors
    return Field(CARRIER_HZ, points_m, FIXED_M, *gains, offsets_hz, 9.0, 24.0)


def error_db(found, truth):
    return 10 * np.log10(np.mean(np.abs(found - truth) ** 2) / np.mean(np.abs(truth) ** 2))
