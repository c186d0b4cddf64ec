"""Channels with known answers, written without the estimator's own geometry."""

import numpy as np


def noise(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def waves(positions_wl, directions):
    return np.exp(2j * np.pi * np.einsum("...d,ld->...l", positions_wl, np.asarray(directions)))


def channel(rx_wl, tx_wl, arrivals, departures, gains):
    return np.einsum(
        "...ml,l,...nl->...mn", waves(rx_wl, arrivals), gains, waves(tx_wl, departures)
    )


def layouts(rng, count, antennas, side_wl=3.0):
    """Random layouts (count, antennas, 2) whose antennas keep half a wavelength apart."""
    drawn = np.empty((count, antennas, 2))
    for layout in drawn:
        placed = 0
        while placed < antennas:
            layout[placed] = rng.uniform(-side_wl / 2, side_wl / 2, 2)
            placed += (np.linalg.norm(layout[:placed] - layout[placed], axis=1) >= 0.5).all()
    return drawn


def sample_covariances(rng, covariances, snapshots):
    """Wishart draws by Bartlett's decomposition, which needs no samples."""
    size = covariances.shape[-1]
    root = np.tril(noise(rng, *covariances.shape), -1)
    diagonal = np.sqrt(rng.gamma(snapshots - np.arange(size), size=covariances.shape[:-1]))
    root = np.linalg.cholesky(covariances) @ (root + diagonal[..., None] * np.eye(size))
    return root @ root.conj().swapaxes(-1, -2) / snapshots


def room(rng, wavelength_m=0.125):
    """The field (...,) at points (..., 2): a near source, and 4 to 10 echoes 6 to 20 dB down."""
    count = rng.integers(4, 11)
    towards = rng.normal(size=(count + 1, 3))
    towards /= np.linalg.norm(towards, axis=1, keepdims=True)
    distances = (rng.uniform(1.5, 4) + np.append(0, rng.uniform(1, 8, count))) / wavelength_m
    gains = 10 ** (np.append(0, rng.uniform(-20, -6, count)) / 20)
    gains = gains * np.exp(2j * np.pi * rng.random(count + 1))

    def field(points_wl):
        points = np.concatenate([points_wl, np.zeros_like(points_wl[..., :1])], axis=-1)
        ranges = np.linalg.norm(points[..., None, :] - towards * distances[:, None], axis=-1)
        return (np.exp(-2j * np.pi * ranges) * distances / ranges) @ gains

    return field


def horn(points_wl, side_wl, range_wl, direction):
    """The field at points (N, 2) of a square aperture with a cosine taper along x, aimed at 0."""
    across = np.linspace(-0.5, 0.5, int(3 * side_wl) + 2)
    x, y = (part.ravel() for part in np.meshgrid(across, across))
    axis = np.append(direction, np.sqrt(1 - np.dot(direction, direction)))
    first = np.cross([0, 1, 0], axis) / np.hypot(axis[0], axis[2])
    sources = range_wl * axis + side_wl * (np.outer(x, first) + np.outer(y, np.cross(axis, first)))
    ranges = np.linalg.norm(np.c_[points_wl, 0 * points_wl[:, 0]][:, None] - sources, axis=-1)
    field = (np.exp(-2j * np.pi * ranges) / ranges) @ np.cos(np.pi * x)
    return field / np.sqrt(np.mean(np.abs(field) ** 2))


def spread_source(rng, positions_wl, direction, spread, snapshots, rays=200):
    """Snapshots of unit power from many rays about a direction (u, v), each fading by itself."""
    offsets = rng.normal(size=(rays // 2, 2))
    offsets = spread * np.vstack([offsets, -offsets]) / offsets.std(axis=0)
    return waves(positions_wl, direction + offsets) @ noise(rng, rays, snapshots) / np.sqrt(rays)


def element_faults(rng, count, gain_db, phase_deg):
    """(count, 1): each element's complex gain, with these standard deviations."""
    gains, phases = rng.normal(size=(2, count, 1))
    return 10 ** (gain_db * gains / 20) * np.exp(1j * np.radians(phase_deg) * phases)
