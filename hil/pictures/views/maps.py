"""What the loop expects as one antenna moves over its region and the others stay put."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.spatial import KDTree

from hil.bench.model import End
from hil.loop.values import Layout, SinrMap, part_of
from hil.pictures.views.scene import (
    Scene,
    Waves,
    best_combining,
    decibels,
    unwanted_streams,
    unwanted_waves,
    wanted_waves,
    whitener,
)
from solver.arrays import Complexes, Floats
from solver.channel import steering
from solver.regions import Box, Region

Quantity = Literal["wanted", "interferer", "sinr"]
POINTS_PER_WAVELENGTH = 24
MOST_POINTS_PER_SIDE = 96
FAR_CORNERS_M = 1e6 * np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]])


@dataclass(frozen=True, eq=False)
class FieldMap:
    """The gains are those of the moving antenna alone, in dB over the noise."""

    points_m: Floats  # (y, x, 2) over a box, edges included; (P, 2) for any other region
    values_db: Floats  # (y, x) or (P,)


def field_map(
    scene: Scene, layout: Layout, end: End, antenna: int, region: Region, quantity: Quantity
) -> FieldMap | None:
    """None where there is nothing to map: no model of positions, or no such field at that end."""
    if not scene.has_directions or (end == "transmitter" and quantity == "interferer"):
        return None
    points_m = _points_m(part_of(region, scene.belief.mapped_m), scene.wavelength_m)
    values = powers_at(scene, layout, end, antenna, points_m, quantity)
    return (
        FieldMap(points_m, decibels(values).reshape(points_m.shape[:-1])) if values.any() else None
    )


def powers_at(
    scene: Scene, layout: Layout, end: End, antenna: int, points_m: Floats, quantity: Quantity
) -> Floats:
    """(points,), as ratios."""
    if quantity == "sinr" and end == "receiver" and (over_band := scene.belief.sinr_map):
        return _resampled(over_band, points_m)
    powers = _transmit_powers if end == "transmitter" else _receive_powers
    return powers(scene, layout, antenna, points_m, quantity)


def _resampled(over_band: SinrMap, points_m: Floats) -> Floats:
    """The paths stand for the middle of the band, so the loop gives this map apart."""
    distances_m, nearest = KDTree(over_band.positions_m).query(points_m.reshape(-1, 2), 4)
    weights = (distances_m[..., -1:] + 1e-9 - distances_m) / (distances_m + 1e-9)
    return 10 ** (np.average(over_band.sinr_db[nearest], -1, weights) / 10)


def _points_m(region: Region, wavelength_m: float) -> Floats:
    sides_m = np.ptp(region.nearest(FAR_CORNERS_M), axis=0)
    points_m = region.grid(
        max(wavelength_m / POINTS_PER_WAVELENGTH, float(sides_m.max()) / MOST_POINTS_PER_SIDE)
    )
    if not (isinstance(region, Box) and sides_m.all()):
        return points_m
    return points_m.reshape(len(np.unique(points_m[:, 0])), -1, 2).swapaxes(0, 1)


def _field(waves: Waves, antenna: int, points_m: Floats, wavelength_m: float) -> Complexes:
    """(points, streams), for that antenna at each point."""
    weights = 1 if waves.weights is None else waves.weights[antenna]
    if points_m.ndim == 2:
        return (steering(points_m, waves.arrivals, wavelength_m) * weights) @ waves.amplitudes
    # On a grid the phase splits into a part along x and one along y.
    along_x = steering(points_m[0, :, :1], waves.arrivals[:, :1], wavelength_m) * weights
    along_y = steering(points_m[:, 0, 1:], waves.arrivals[:, 1:], wavelength_m)
    return np.vstack([(along_x * row) @ waves.amplitudes for row in along_y])


def _receive_powers(
    scene: Scene, layout: Layout, antenna: int, points_m: Floats, quantity: Quantity
) -> Floats:
    wavelength_m, noise_w = scene.wavelength_m, scene.belief.noise_w
    precoder = best_combining(scene, layout).precoder
    signal = wanted_waves(scene, layout.transmitter.positions_m, precoder)
    wanted = _field(signal, antenna, points_m, wavelength_m)[:, 0]
    if quantity == "wanted":
        return np.abs(wanted) ** 2 / noise_w
    unwanted = [_field(waves, antenna, points_m, wavelength_m) for waves in unwanted_waves(scene)]
    if quantity == "interferer":
        return (np.abs(unwanted[0]) ** 2).sum(axis=1) / noise_w

    # The antenna adds what the others cannot predict of its signal, over the same of its noise.
    rx_m = layout.receiver.positions_m
    others = np.delete(unwanted_streams(scene, rx_m), antenna, axis=0)
    white = whitener(others, noise_w)
    heard = white @ np.delete(signal.at(rx_m, wavelength_m)[:, 0], antenna)
    streams = np.hstack(unwanted)
    predictors = streams @ (white @ others).conj().T
    left = np.abs(streams - predictors @ white @ others) ** 2
    left_w = left.sum(axis=1) + noise_w * (1 + (np.abs(predictors @ white) ** 2).sum(axis=1))
    return np.vdot(heard, heard).real + np.abs(wanted - predictors @ heard) ** 2 / left_w


def _transmit_powers(
    scene: Scene, layout: Layout, antenna: int, points_m: Floats, quantity: Quantity
) -> Floats:
    """Through the present combiner; for the SINR, with the beam matched at every point."""
    link, wavelength_m, rx_m = scene.belief.link, scene.wavelength_m, layout.receiver.positions_m
    row = best_combining(scene, layout).combiner.conj()
    gains = row @ Waves(link.arrivals, np.diag(link.gains), link.rx_weights).at(rx_m, wavelength_m)
    seen = Waves(link.departures, gains[:, None] * np.sqrt(scene.power_w), link.tx_weights)
    wanted_w = np.abs(_field(seen, antenna, points_m, wavelength_m)[:, 0]) ** 2
    if quantity == "wanted":
        return wanted_w / scene.belief.noise_w
    others = np.delete(seen.at(layout.transmitter.positions_m, wavelength_m), antenna)
    unwanted_w = scene.belief.noise_w + (np.abs(row @ unwanted_streams(scene, rx_m)) ** 2).sum()
    return (wanted_w + np.vdot(others, others).real) / unwanted_w
