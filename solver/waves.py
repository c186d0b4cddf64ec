"""Plane waves in the kernels' terms: lengths in wavelengths, noise and the LBS's power at 1."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Floats, aligned_zeros, padded
from solver.channel import jammer_streams, offset_line_deg
from solver.evaluation import OFFSETS_PER_AXIS
from solver.kernels.state import Field, Sky
from solver.packing import groups, outline_m
from solver.problem import AerialUser, Array, Problem

INAUDIBLE = 0.01  # jamming at all antennas together, over the noise at one

Offsets = tuple[int, ...]  # places in the grid over the jammer's uncertainty


class Waves(NamedTuple):
    """Plane waves at one end that add up to a few streams."""

    directions: Floats  # (L, 2)
    weights: Complexes  # (antennas, L)
    mix: Complexes  # (streams, L)


class Aerial(NamedTuple):
    """The waves of one aerial user."""

    link_tx: Waves
    link_rx: Waves
    jammer: Waves  # with no offset, and without the streams too faint to steer by
    sky: Sky  # all of them, at every offset of the worst case, which the score needs

    def jammer_waves(self, offsets: Offsets) -> list[Waves]:
        _, weights, mix = self.jammer
        return [Waves(self.sky.waves[:, :, p], weights, mix) for p in offsets]


def aerial_waves(problem: Problem, user: AerialUser) -> Aerial:
    link, receivers = user.link, len(user.array.regions)
    gains = link.gains * math.sqrt(problem.lbs_power_w / user.noise_w)
    jammer, sky_waves = _jammer(user)
    work = aligned_zeros(len(sky_waves) + 2, *sky_waves.shape[1:])
    return Aerial(
        one_stream(link.departures, link.tx_weights, len(problem.lbs.regions), gains),
        one_stream(link.arrivals, link.rx_weights, receivers, 1.0),
        _audible(jammer),
        Sky(sky_waves, jammer.mix, work[0, 0], work[2:], work[1]),
    )


def first_offsets(user: AerialUser, aerial: Aerial, wavelength_m: float) -> Offsets:
    """The corners, where the worst case lies unless the offsets turn the phases far."""
    if user.jammer is None or len(aerial.sky.energies) == 1:
        return (0,)
    turns = math.radians(user.jammer.uncertainty_deg) * _span_m(user.array) / wavelength_m
    per_axis = 2 if turns < 0.4 else 3 if turns < 1.2 else 5
    line = range(0, OFFSETS_PER_AXIS, (OFFSETS_PER_AXIS - 1) // (per_axis - 1))
    return tuple(row * OFFSETS_PER_AXIS + column for row in line for column in line)


def one_stream(
    directions: Floats, weights: Complexes | None, antennas: int, gains: np.ndarray | float
) -> Waves:
    paths = len(directions)
    return Waves(directions, weights_of(weights, antennas, paths) * gains, _ones(1, paths))


def weights_of(weights: Complexes | None, antennas: int, paths: int) -> Complexes:
    return _ones(antennas, paths) if weights is None else weights + 0j


def blank_field(blocks: list[Waves], beams: int) -> Field:
    """To be copied by `own_copy`, and not used itself."""
    weights = np.ascontiguousarray(np.concatenate([b.weights for b in blocks], axis=1), complex)
    antennas, waves = weights.shape
    streams = sum(len(block.mix) for block in blocks)
    mix = np.zeros((streams, max(len(block.directions) for block in blocks)), complex)
    spans: list[tuple[int, int]] = []
    wave = 0
    for block in blocks:
        count, length = block.mix.shape
        mix[len(spans) : len(spans) + count, :length] = block.mix
        spans += [(wave, wave + length)] * count
        wave += length
    return Field(
        waves=np.ascontiguousarray(np.concatenate([b.directions for b in blocks]).T, float),
        weights=weights,
        spans=np.array(spans, np.int64),
        mix=mix,
        at=np.empty((antennas, 2)),
        phases=np.empty_like(weights),
        streams=np.empty((antennas, streams), complex),
        beams=_first_beams(beams, antennas),
        sums=np.empty((beams, streams), complex),
        costs=np.zeros((beams, streams)),
        pull=np.empty(waves, complex),
    )


def own_copy(field: Field) -> Field:
    """Kernels write to all but a field's first three arrays."""
    return Field._make([*field[:3], *map(np.ndarray.copy, field[3:])])


@lru_cache(maxsize=64)
def _first_beams(beams: int, antennas: int) -> Complexes:
    """Irregular phases, so that no symmetry of a layout hides the link from them."""
    return np.tile(np.exp(1j * np.arange(antennas) ** 2), (beams, 1)) / np.sqrt(beams * antennas)


@lru_cache(maxsize=64)
def _ones(rows: int, columns: int) -> Complexes:
    return np.ones((rows, columns), complex)


def _jammer(user: AerialUser) -> tuple[Waves, Floats]:
    jammer, antennas = user.jammer, len(user.array.regions)
    if jammer is None or jammer_streams(jammer).size == 0:
        return Waves(np.zeros((0, 2)), _ones(antennas, 0), _ones(0, 0)), np.zeros((0, 2, 1))
    # The grid is a product of elevations and azimuths, so each needs its cosine only once.
    line_deg = offset_line_deg(jammer.uncertainty_deg, OFFSETS_PER_AXIS)
    angles = np.deg2rad(np.asarray(jammer.arrivals_deg)[:, :, None] + line_deg)
    around = np.cos(angles)
    level = around[:, 0].copy()
    around[:, 0], around[:, 1] = around[:, 1], np.sin(angles[:, 1])
    paths, offsets = len(angles), len(line_deg) ** 2
    sky_waves = aligned_zeros(paths, 2, padded(offsets) if offsets > 1 else 1)
    sky_waves[..., :offsets] = (level[:, None, :, None] * around[:, :, None]).reshape(paths, 2, -1)
    sky_waves[..., offsets:] = sky_waves[..., :1]
    weights = weights_of(jammer.rx_weights, antennas, paths)
    mix = np.ascontiguousarray(jammer_streams(jammer).T) / user.noise_w**0.5
    return Waves(sky_waves[..., offsets // 2], weights, mix), sky_waves


def _audible(jammer: Waves) -> Waves:
    """Its streams come the weakest first."""
    directions, weights, mix = jammer
    heard = np.abs(mix) ** 2 @ (np.abs(weights) ** 2).sum(axis=0)
    return Waves(directions, weights, mix[heard.cumsum() > INAUDIBLE])


@lru_cache(maxsize=64)
def _span_m(array: Array) -> float:
    """No two antennas can be further apart than this."""
    corners_m = np.concatenate([outline_m(region) for region, _ in groups(array)])
    return float(np.hypot(*np.ptp(corners_m, axis=0)))
