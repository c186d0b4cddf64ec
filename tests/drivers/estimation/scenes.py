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
