"""Write a field file with NumPy alone. This made `field.npz`, which lies beside it.

The field is that of two sources in a corner of two metal walls. Put your own measured or computed
gains in its place, then try `fluidhil run --field field.npz`.
"""

import sys

import numpy as np

CARRIER_HZ = 2.45e9
WAVELENGTH_M = 299_792_458 / CARRIER_HZ
WALL_X_M, WALL_Y_M, REFLECTION = 0.9, -0.7, -0.8

steps_m = np.linspace(-0.18, 0.18, 19)  # a sixth of a wavelength apart
positions_m = np.array([(x, y) for x in steps_m for y in steps_m])
fixed_m = np.array([-0.25, 0.0])


def gains(x: float, y: float, z: float) -> np.ndarray:
    """From a source at this place: one row a position, the fixed antenna in the first column."""
    antennas_m = np.stack(np.broadcast_arrays(fixed_m, positions_m), axis=1)
    total = np.zeros(antennas_m.shape[:2], np.complex64)
    for image_x, factor_x in ((x, 1), (2 * WALL_X_M - x, REFLECTION)):
        for image_y, factor_y in ((y, 1), (2 * WALL_Y_M - y, REFLECTION)):
            level_m = np.linalg.norm(antennas_m - (image_x, image_y), axis=-1)
            away = np.hypot(level_m, z) / WAVELENGTH_M
            total += factor_x * factor_y * np.exp(-2j * np.pi * away) / (4 * np.pi * away)
    return total


np.savez_compressed(
    sys.argv[1] if len(sys.argv) > 1 else "field.npz",
    format="fluidhil-field/1",
    carrier_hz=CARRIER_HZ,
    positions_m=positions_m,
    fixed_m=fixed_m,
    wanted=gains(-2.0, 1.5, 0.6),
    interferer=gains(-0.8, 2.4, 0.4),
    snr_db=9.0,
    inr_db=24.0,
)
