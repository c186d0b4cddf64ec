"""A problem in the kernels' terms: lengths in wavelengths, noise and the LBS's power at 1."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from solver.arrays import Complexes, Floats, Ints
from solver.channel import arrival_cosines, jammer_streams, offset_grid_deg
from solver.evaluation import OFFSETS_PER_AXIS
from solver.ground import Ground, prepare_ground
from solver.kernels.state import Downlink, Field, Hull, Placement, Sky
from solver.packing import extent_m, groups
from solver.problem import Array, Problem
from solver.regions import Box, Fixed, Ports, Rail, Region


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
    jammer: Waves  # with no offset
    sky_waves: Floats  # (L, 2, P): the jammer's paths at every offset that defines the worst case
    offsets: Ints  # those of the P that the search guards against
    coupled: bool  # whether the ground users take part, or can be served afterwards at no cost

    @property
    def lbs_antennas(self) -> int:
        return len(self.problem.lbs.regions)

    @property
    def movers(self) -> int:
        """How many antennas, at both ends, are not fixed."""
        regions = self.problem.lbs.regions + self.problem.aerial.regions
        return sum(not isinstance(region, Fixed) for region in regions)

    def guarding(self, offsets: Ints) -> "Model":
        return replace(self, offsets=np.union1d(self.offsets, offsets))

    def jammer_waves(self) -> list[Waves]:
        return [self.jammer._replace(directions=self.sky_waves[:, :, p]) for p in self.offsets]

    def leak_waves(self) -> list[Waves]:
        """What each ground user that takes part hears of the LBS."""
        return [
            Waves(paths.departures, _weights(paths.tx_weights, self.lbs_antennas, paths.gains), mix)
            for paths in (self.ground.from_lbs if self.coupled else ())
            for mix in [np.ones((1, len(paths.gains)), complex)]
        ]

    def tbs_waves(self) -> Waves:
        """The TBS's beams at the aerial user, silent until a kernel forms them."""
        paths, antennas = self.ground.to_aerial, len(self.problem.aerial.regions)
        count = len(paths.gains) if self.coupled else 0
        weights = _weights(paths.rx_weights, antennas, np.ones(len(paths.gains)))
        users = len(self.ground.targets) if self.coupled else 0
        return Waves(paths.arrivals[:count], weights[:, :count], np.zeros((users, count), complex))

    def new_state(self) -> State:
        tx = _field([self.link_tx, *self.leak_waves()])
        rx = _field([self.link_rx, self.tbs_waves(), *self.jammer_waves()])
        hull = _hull(len(self.offsets), len(rx.beam), len(self.jammer.mix))
        return State(tx, rx, hull, self.ground.new_downlink(self.coupled))

    def new_sky(self) -> Sky:
        offsets = self.sky_waves.shape[2]
        scratch = np.empty_like(self.sky_waves), np.empty((2, offsets))
        return Sky(self.sky_waves, np.empty(offsets), *scratch)

    def join(self, lbs_m: Floats, aerial_m: Floats) -> Floats:
        """(N + M, 2) in wavelengths: the form of a layout inside the solver."""
        return np.concatenate([lbs_m, aerial_m], dtype=float) / self.problem.wavelength_m

    def placements(self, at: Floats) -> tuple[Placement, Placement]:
        """For the LBS and the aerial user. They move the rows of `at` in place."""
        wavelength_m, users = self.problem.wavelength_m, len(self.ground.targets)
        lbs, aerial = (
            Placement(rows, *_limits(array, wavelength_m), np.empty((len(rows) + users, 4)))
            for array, rows in (
                (self.problem.lbs, at[: self.lbs_antennas]),
                (self.problem.aerial, at[self.lbs_antennas :]),
            )
        )
        return lbs, aerial


def build_model(problem: Problem) -> Model:
    """Raises InfeasibleError if the ground users cannot have their rates."""
    link, receivers = problem.link, len(problem.aerial.regions)
    gains = link.gains * np.sqrt(problem.lbs_power_w / problem.noise_w)
    unmixed = np.ones((1, len(gains)), complex)
    jammer, sky_waves = _jammer(problem)
    ground = prepare_ground(problem)
    return Model(
        problem,
        Waves(link.departures, _weights(link.tx_weights, len(problem.lbs.regions), gains), unmixed),
        Waves(link.arrivals, _weights(link.rx_weights, receivers, unmixed[0]), unmixed),
        ground,
        jammer,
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
    waves = Waves(
        arrival_cosines(jammer.arrivals_deg),
        _weights(jammer.rx_weights, antennas, np.ones(len(jammer.arrivals_deg))),
        jammer_streams(jammer).T / np.sqrt(problem.noise_w),
    )
    # The grid is a product of elevations and azimuths, so each needs its cosine only once.
    line_deg = np.unique(offset_grid_deg(jammer.uncertainty_deg, OFFSETS_PER_AXIS)[:, 0])
    elevation, azimuth = np.deg2rad(np.asarray(jammer.arrivals_deg).T[:, :, None] + line_deg)
    around = np.stack([np.cos(azimuth), np.sin(azimuth)], axis=1)
    sky_waves = np.cos(elevation)[:, None, :, None] * around[:, :, None, :]
    return waves, np.ascontiguousarray(sky_waves.reshape(len(elevation), 2, -1))


def _first_offsets(problem: Problem) -> Ints:
    """The corners, where the worst case lies unless the offsets turn the phases far."""
    assert problem.jammer is not None
    widest_m = max(extent_m(region) for region, _ in groups(problem.aerial))
    turns = np.deg2rad(problem.jammer.uncertainty_deg) * widest_m / problem.wavelength_m
    per_axis = 2 if turns < 0.4 else 3 if turns < 1.2 else 5
    line = np.linspace(0, OFFSETS_PER_AXIS - 1, per_axis).astype(np.int64)
    return (line[:, None] * OFFSETS_PER_AXIS + line).ravel()


def _weights(weights: Complexes | None, antennas: int, gains: np.ndarray) -> Complexes:
    return (np.ones((antennas, 1), complex) if weights is None else weights + 0j) * gains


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
        beam=_first_beam(antennas).copy(),
        sums=np.empty(streams, complex),
        costs=np.zeros(streams),
        pull=np.empty(waves, complex),
    )


@lru_cache(maxsize=16)
def _first_beam(antennas: int) -> Complexes:
    """Of irregular phases, so that no symmetry of a layout can hide the link from it."""
    return np.exp(1j * np.arange(antennas) ** 2) / np.sqrt(antennas)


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
def _limits(array: Array, wavelength_m: float) -> tuple[Floats, Floats, Ints, float]:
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
                region.grid(np.inf)[0],
                np.array([1.0, 0.0]),
                np.zeros(2),
            )
    return np.concatenate([centre_m / wavelength_m, direction, halves_m / wavelength_m])
