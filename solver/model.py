"""A problem in the kernels' terms: lengths in wavelengths, noise and the LBS's power at 1."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Floats, Ints, aligned_zeros, padded
from solver.channel import jammer_streams, offset_line_deg
from solver.evaluation import OFFSETS_PER_AXIS
from solver.ground import Ground, prepare_ground
from solver.kernels.state import Downlink, Field, Hull, Placement, Sky
from solver.packing import extent_m, groups, outline_m
from solver.problem import Array, Problem
from solver.regions import Box, Fixed, Ports, Rail, Region

INAUDIBLE = 0.01  # jamming at all antennas together, over the noise at one


class Waves(NamedTuple):
    """Plane waves at one end that add up to a few streams."""

    directions: Floats  # (L, 2)
    weights: Complexes  # (antennas, L)
    mix: Complexes  # (streams, L)


class State(NamedTuple):
    """What the beam kernels work on. Each thread needs its own."""

    tx: Field
    rx: Field
    hull: Hull
    link: Downlink


@dataclass(frozen=True, eq=False)
class Model:
    problem: Problem
    link_tx: Waves
    link_rx: Waves
    ground: Ground
    jammer: Waves  # with no offset, and without the streams too faint to steer by
    sky_mix: Complexes  # (streams, L): all of them, which the score needs
    sky_waves: Floats  # (L, 2, P): the jammer's paths at the offsets of the worst case, padded
    offsets: Ints  # those of the P that the search guards against
    coupled: bool  # whether the ground users take part, or can be served afterwards at no cost

    @property
    def lbs_antennas(self) -> int:
        return len(self.problem.lbs.regions)

    @cached_property
    def movers(self) -> int:
        """How many antennas, at both ends, are not fixed."""
        regions = self.problem.lbs.regions + self.problem.aerial.regions
        return sum(not isinstance(region, Fixed) for region in regions)

    @cached_property
    def uncoupled(self) -> "Model":
        return replace(self, coupled=False)

    def guarding(self, offsets: list[int]) -> "Model":
        return replace(self, offsets=np.array(sorted({*self.offsets.tolist(), *offsets})))

    def jammer_waves(self) -> list[Waves]:
        _, weights, mix = self.jammer
        return [Waves(self.sky_waves[:, :, p], weights, mix) for p in self.offsets.tolist()]

    def leak_waves(self) -> list[Waves]:
        """What each ground user that takes part hears of the LBS."""
        return [
            _one_stream(paths.departures, paths.tx_weights, self.lbs_antennas, paths.gains)
            for paths in (self.ground.from_lbs if self.coupled else ())
        ]

    def tbs_waves(self) -> Waves:
        """The TBS's beams at the aerial user, silent until a kernel forms them."""
        paths, antennas = self.ground.to_aerial, len(self.problem.aerial.regions)
        count = len(paths.gains) if self.coupled else 0
        weights = _weights(paths.rx_weights, antennas, len(paths.gains))
        users = len(self.ground.targets) if self.coupled else 0
        return Waves(paths.arrivals[:count], weights[:, :count], np.zeros((users, count), complex))

    def new_state(self, guess: State | None = None) -> State:
        """A `guess` lends its combiner as the place to start from."""
        tx, rx = (_own_copy(field) for field in self._fields)
        hull = _hull(len(self.offsets), len(rx.beam), len(self.jammer.mix))
        if guess is not None:
            rx.beam[:], hull.energies[:] = guess.rx.beam, guess.hull.energies.max()
        return State(tx, rx, hull, self.ground.new_downlink(self.coupled))

    def new_sky(self) -> Sky:
        work = aligned_zeros(len(self.sky_waves) + 2, *self.sky_waves.shape[1:])
        return Sky(self.sky_waves, self.sky_mix, work[0, 0], work[2:], work[1])

    def join(self, lbs_m: Floats, aerial_m: Floats) -> Floats:
        """(N + M, 2) in wavelengths: the form of a layout inside the solver."""
        at_m = np.ascontiguousarray(np.concatenate([lbs_m, aerial_m]), float)  # as kernels expect
        return at_m / self.problem.wavelength_m

    def placements(self, at: Floats) -> tuple[Placement, Placement]:
        """For the LBS and the aerial user. They move the rows of `at` in place."""
        count, scratch = self.lbs_antennas, (len(at) + len(self.ground.targets), 4)
        lbs, aerial = self._freedoms
        return (
            Placement(at[:count], *lbs, np.empty(scratch)),
            Placement(at[count:], *aerial, np.empty(scratch)),
        )

    @cached_property
    def _fields(self) -> tuple[Field, Field]:
        tx = _field([self.link_tx, *self.leak_waves()])
        return tx, _field([self.link_rx, self.tbs_waves(), *self.jammer_waves()])

    @cached_property
    def _freedoms(self) -> list[tuple[Floats, Floats, Ints, float]]:
        ends = self.problem.lbs, self.problem.aerial
        return [_freedom(array, self.problem.wavelength_m) for array in ends]


def build_model(problem: Problem) -> Model:
    """Raises InfeasibleError if the ground users cannot have their rates."""
    link, receivers = problem.link, len(problem.aerial.regions)
    gains = link.gains * np.sqrt(problem.lbs_power_w / problem.noise_w)
    jammer, sky_waves = _jammer(problem)
    ground = prepare_ground(problem)
    return Model(
        problem,
        _one_stream(link.departures, link.tx_weights, len(problem.lbs.regions), gains),
        _one_stream(link.arrivals, link.rx_weights, receivers, 1.0),
        ground,
        _audible(jammer),
        jammer.mix,
        sky_waves,
        _first_offsets(problem) if sky_waves.shape[2] > 1 else np.zeros(1, np.int64),
        coupled=not ground.costless,
    )


def _jammer(problem: Problem) -> tuple[Waves, Floats]:
    jammer, antennas = problem.jammer, len(problem.aerial.regions)
    if jammer is None or jammer_streams(jammer).size == 0:
        silent = Waves(
            np.zeros((0, 2)), np.zeros((antennas, 0), complex), np.zeros((0, 0), complex)
        )
        return silent, np.zeros((0, 2, 1))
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
    weights = _weights(jammer.rx_weights, antennas, paths)
    mix = np.ascontiguousarray(jammer_streams(jammer).T) / problem.noise_w**0.5
    return Waves(sky_waves[..., offsets // 2], weights, mix), sky_waves


def _audible(jammer: Waves) -> Waves:
    """Its streams come the weakest first."""
    directions, weights, mix = jammer
    heard = np.abs(mix) ** 2 @ (np.abs(weights) ** 2).sum(axis=0)
    return Waves(directions, weights, mix[heard.cumsum() > INAUDIBLE])


def _first_offsets(problem: Problem) -> Ints:
    """The corners, where the worst case lies unless the offsets turn the phases far."""
    assert problem.jammer is not None
    spread = math.radians(problem.jammer.uncertainty_deg)
    turns = spread * _span_m(problem.aerial) / problem.wavelength_m
    per_axis = 2 if turns < 0.4 else 3 if turns < 1.2 else 5
    line = range(0, OFFSETS_PER_AXIS, (OFFSETS_PER_AXIS - 1) // (per_axis - 1))
    return np.array([row * OFFSETS_PER_AXIS + column for row in line for column in line])


@lru_cache(maxsize=64)
def _span_m(array: Array) -> float:
    """No two antennas can be further apart than this."""
    corners_m = np.concatenate([outline_m(region) for region, _ in groups(array)])
    return float(np.hypot(*np.ptp(corners_m, axis=0)))


def _one_stream(
    directions: Floats, weights: Complexes | None, antennas: int, gains: np.ndarray | float
) -> Waves:
    paths = len(directions)
    return Waves(directions, _weights(weights, antennas, paths) * gains, _ones(1, paths))


def _weights(weights: Complexes | None, antennas: int, paths: int) -> Complexes:
    return _ones(antennas, paths) if weights is None else weights + 0j


def _ones(rows: int, columns: int) -> Complexes:
    return np.zeros((rows, columns), complex) + 1  # several times as quick as np.ones


def _field(blocks: list[Waves]) -> Field:
    weights = np.ascontiguousarray(np.concatenate([b.weights for b in blocks], axis=1), complex)
    antennas, waves = weights.shape
    streams = sum(len(block.mix) for block in blocks)
    spans = np.empty((streams, 2), np.int64)
    mix = np.zeros((streams, max(len(block.directions) for block in blocks)), complex)
    stream = wave = 0
    for block in blocks:
        count, length = block.mix.shape
        spans[stream : stream + count] = wave, wave + length
        mix[stream : stream + count, :length] = block.mix
        stream, wave = stream + count, wave + length
    return Field(
        waves=np.ascontiguousarray(np.concatenate([b.directions for b in blocks]).T, float),
        weights=weights,
        spans=spans,
        mix=mix,
        phases=np.empty_like(weights),
        streams=np.empty((antennas, streams), complex),
        # Irregular phases, so that no symmetry of a layout hides the link from the first beam.
        beam=np.exp(1j * np.arange(antennas) ** 2) / np.sqrt(antennas),
        sums=np.empty(streams, complex),
        costs=np.zeros(streams),
        pull=np.empty(waves, complex),
    )


def _own_copy(field: Field) -> Field:
    """Kernels write to all but a field's first three arrays."""
    return Field._make([*field[:3], *(array.copy() for array in field[3:])])


def _hull(offsets: int, antennas: int, rank: int) -> Hull:
    return Hull(
        rank=rank,
        covariances=np.empty((offsets, antennas, antennas), complex),
        shares=np.full(offsets, 1 / offsets),
        energies=np.zeros(offsets),
        earlier=np.empty(offsets),
        slopes=np.empty(offsets),
        curvature=np.empty((offsets, offsets)),
        pulls=np.empty((offsets, antennas), complex),
        factor=np.empty((antennas, antennas), complex),
    )


@lru_cache(maxsize=64)
def _freedom(array: Array, wavelength_m: float) -> tuple[Floats, Floats, Ints, float]:
    """A `Placement`'s frames, ports, port spans and spacing."""
    frames = np.empty((len(array.regions), 6))
    spans = np.zeros((len(array.regions), 2), np.int64)
    ports = np.zeros((0, 2))
    for region, members in groups(array):
        frames[members] = _frame(region, wavelength_m)
        if isinstance(region, Ports):
            spans[members] = len(ports), len(ports) + len(region.positions_m)
            ports = np.vstack([ports, np.divide(region.positions_m, wavelength_m)])
    return frames, ports, spans, float(array.min_spacing_m / wavelength_m)


def _frame(region: Region, wavelength_m: float) -> Floats:
    match region:
        case Box(low_m, high_m):
            centre_m, direction = np.add(low_m, high_m) / 2, np.array([1.0, 0.0])
            halves_m = np.subtract(high_m, low_m) / 2
        case Rail(start_m, end_m):
            centre_m, halves_m = np.add(start_m, end_m) / 2, np.array([extent_m(region) / 2, 0])
            angle = np.arctan2(end_m[1] - start_m[1], end_m[0] - start_m[0])
            direction = np.array([np.cos(angle), np.sin(angle)])
        case Fixed() | Ports():
            centre_m, direction, halves_m = (
                outline_m(region)[0],
                np.array([1.0, 0.0]),
                np.zeros(2),
            )
    return np.concatenate([centre_m / wavelength_m, direction, halves_m / wavelength_m])
