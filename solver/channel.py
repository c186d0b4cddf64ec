"""The field-response channel model of the paper's section II-B, in plain NumPy."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from solver.arrays import Complexes, Floats
from solver.problem import Jammer, Paths, Tbs

ORIGIN_M = np.zeros((1, 2))  # where a ground user's one antenna stands


def steering(positions_m: Floats, directions: Floats, wavelength_m: float) -> Complexes:
    """exp(+jk r·u), of shape (..., N, L), for positions (..., N, 2) and cosines (..., L, 2)."""
    return np.exp(positions_m @ np.asarray(directions).mT * (2j * np.pi / wavelength_m))


def channel(paths: Paths, rx_m: Floats, tx_m: Floats, wavelength_m: float) -> Complexes:
    """H, of shape (M receive antennas, N transmit antennas); see `Paths`."""
    arriving = _weighted(steering(rx_m, paths.arrivals, wavelength_m), paths.rx_weights)
    leaving = _weighted(steering(tx_m, paths.departures, wavelength_m), paths.tx_weights)
    return (arriving * paths.gains) @ np.swapaxes(leaving, -1, -2)


def user_channels(tbs: Tbs, lbs_m: Floats, wavelength_m: float) -> tuple[Complexes, Complexes]:
    """A row for each ground user: from the TBS's antennas, and from the LBS's."""
    from_tbs = np.empty((len(tbs.users), len(tbs.positions_m)), complex)
    from_lbs = np.empty((len(tbs.users), len(lbs_m)), complex)
    for k, user in enumerate(tbs.users):
        from_tbs[k] = channel(user.from_tbs, ORIGIN_M, tbs.positions_m, wavelength_m)[0]
        from_lbs[k] = channel(user.from_lbs, ORIGIN_M, lbs_m, wavelength_m)[0]
    return from_tbs, from_lbs


def arrival_cosines(angles_deg: ArrayLike) -> Floats:
    """(cos el cos az, cos el sin az), for a level array, from (..., 2) elevations and azimuths."""
    angles = np.deg2rad(angles_deg)
    cosines = np.cos(angles)
    level = cosines[..., 0].copy()
    cosines[..., 0] *= cosines[..., 1]
    cosines[..., 1] = level * np.sin(angles[..., 1])
    return cosines


def departure_cosines(angles_deg: ArrayLike) -> Floats:
    """(cos el cos az, sin el), for an upright array, from (..., 2) elevations and azimuths."""
    angles = np.deg2rad(angles_deg)
    cosines = np.cos(angles)
    cosines[..., 0] *= cosines[..., 1]
    cosines[..., 1] = np.sin(angles[..., 0])
    return cosines


def arrival_angles_deg(cosines: ArrayLike) -> Floats:
    """Elevation (at most 0) and azimuth. Cosines beyond the unit disc are put on the horizon."""
    u, v = np.moveaxis(np.asarray(cosines, float), -1, 0)
    elevation = -np.arccos(np.minimum(np.hypot(u, v), 1))
    return np.rad2deg(np.stack([elevation, np.arctan2(v, u)], -1))


@lru_cache(maxsize=8)
def jammer_streams(jammer: Jammer) -> Complexes:
    """B, of shape (paths, rank), such that B Bᴴ is the covariance between the jammer's paths.

    An estimated covariance may be slightly indefinite. Its negative part is dropped.
    """
    covariance_w = np.asarray(jammer.covariance_w, complex)
    powers_w, vectors = np.linalg.eigh((covariance_w + covariance_w.conj().T) / 2)
    kept = powers_w > powers_w.max(initial=0) * len(powers_w) * np.finfo(float).eps
    streams = vectors[:, kept] * np.sqrt(powers_w[kept])
    streams.setflags(write=False)
    return streams


def jammer_channel(
    jammer: Jammer, rx_m: Floats, wavelength_m: float, offset_deg: ArrayLike = (0, 0)
) -> Complexes:
    """(..., M, rank): the jammer's independent streams, at each of (..., 2) angular offsets."""
    cosines = arrival_cosines(jammer.arrivals_deg + np.asarray(offset_deg, float)[..., None, :])
    arriving = _weighted(steering(rx_m, cosines, wavelength_m), jammer.rx_weights)
    return arriving @ jammer_streams(jammer)


def jammer_covariance(
    jammer: Jammer, rx_m: Floats, wavelength_m: float, offset_deg: ArrayLike = (0, 0)
) -> Complexes:
    """(M, M), in watts, with every path turned by an offset in elevation and azimuth."""
    streams = jammer_channel(jammer, rx_m, wavelength_m, offset_deg)
    return streams @ np.swapaxes(streams, -1, -2).conj()


def offset_grid_deg(uncertainty_deg: float, per_axis: int) -> Floats:
    """(per_axis², 2) offsets over the uncertainty, edges included; just one if there is none."""
    line = offset_line_deg(uncertainty_deg, per_axis)
    return np.stack([np.repeat(line, len(line)), np.tile(line, len(line))], -1)


def offset_line_deg(uncertainty_deg: float, count: int) -> Floats:
    """One axis of that grid."""
    if uncertainty_deg == 0:
        return np.zeros(1)
    return (np.arange(count) / (count - 1) - 0.5) * uncertainty_deg


def _weighted(responses: Complexes, weights: Complexes | None) -> Complexes:
    return responses if weights is None else responses * weights
