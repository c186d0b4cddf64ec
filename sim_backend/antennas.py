"""What real antennas add to a field: a dipole's pattern, coupling, and a cable that bends."""

from dataclasses import dataclass

import numpy as np

from sim_backend.arrays import Complexes, Floats
from sim_backend.streams import Stream

DIPOLE_DIRECTIVITY = 1.641
DIPOLE_OHM = 73.13  # with its reactance tuned out
LOAD_OHM = 50.0
CLOSEST_WAVELENGTHS = 1e-3
CABLE_BENDS = 8
CABLE_BEND_M = 0.15  # the travel over which a cable takes a new shape


def dipole_gain(sin_elevation: Floats) -> Floats:
    """An upright half-wave dipole's amplitude gain over an isotropic antenna."""
    level = np.sqrt(np.maximum(1 - sin_elevation**2, 1e-12))
    gain: Floats = np.sqrt(DIPOLE_DIRECTIVITY) * np.cos(np.pi / 2 * sin_elevation) / level
    return gain


def mutual_ohm(apart_wavelengths: Floats) -> Complexes:
    """Between two thin half-wave dipoles side by side, by the induced-EMF method."""
    from scipy.special import sici

    diagonal = np.hypot(apart_wavelengths, 0.5)
    sines, cosines = sici(2 * np.pi * np.array([apart_wavelengths, diagonal + 0.5, diagonal - 0.5]))
    mutual: Complexes = 30 * np.tensordot([2, -1, -1], cosines - 1j * sines, 1)
    return mutual


@dataclass(frozen=True)
class Feeds:
    """From what each antenna of an array would receive alone to what reaches its socket."""

    wavelength_m: float = 1.0
    coupling: bool = False
    cable_phase_deg: float = 0.0
    seed: int = 0

    def matrix(self, at_m: Floats) -> Complexes:
        """(..., sockets, antennas) for (..., antennas, 2) positions. Sending uses its transpose."""
        alone = np.eye(at_m.shape[-2], dtype=complex)
        if self.coupling:
            apart_m = np.linalg.norm(at_m[..., None, :] - at_m[..., None, :, :], axis=-1)
            mutual = mutual_ohm(np.maximum(apart_m / self.wavelength_m, CLOSEST_WAVELENGTHS))
            alone = np.linalg.inv(alone + (1 - alone) * mutual / (DIPOLE_OHM + LOAD_OHM))
        return self._cables(at_m)[..., None] * alone if self.cable_phase_deg else alone

    def _cables(self, at_m: Floats) -> Complexes:
        """(..., antennas): each cable's phase is a smooth function of where its antenna is."""
        rng = np.random.default_rng([self.seed, Stream.CABLE])
        shape = (at_m.shape[-2], CABLE_BENDS)
        slopes = rng.standard_normal((*shape, 2)) / CABLE_BEND_M
        bends = np.cos(np.sum(slopes * at_m[..., None, :], axis=-1) + 2 * np.pi * rng.random(shape))
        unit_rms = bends.sum(axis=-1) * np.sqrt(2 / CABLE_BENDS)
        turned: Complexes = np.exp(1j * np.deg2rad(self.cable_phase_deg) * unit_rms)
        return turned
