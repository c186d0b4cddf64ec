"""The grids that the search runs on: candidate sites, and the field tabulated at each."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from solver.arrays import Floats, Ints, aligned_zeros, padded
from solver.kernels.fields import blend, tabulate
from solver.kernels.scores import Board
from solver.model import Model, State, Waves
from solver.packing import extent_m, outline_m
from solver.problem import Array
from solver.regions import Box, Fixed, Ports, Rail, Region

MAX_SITES = 40_000  # in all of one end's regions; beyond it the grid coarsens, then shrinks
MAX_TABLE = 4_000_000  # likewise for sites times waves
USUAL_AREA = 13.0  # square wavelengths; a smaller region may have as many sites
COARSEST = 1.5  # times the pitch asked for
BASIN = 0.25  # wavelengths; two optima are hardly ever closer
FAINT = 0.02  # interference this far under the noise, at an average site, is left out
MAX_LOUDNESS = 1e11  # louder interference would round the noise away, so it is turned down


@dataclass(frozen=True, eq=False)
class Sites:
    """Where one end's antennas may go. Antennas alike in region and weights share their sites."""

    points: Floats  # (2, P), in wavelengths; the last few are padding
    zones: Ints  # for each set of antennas alike: one of them, and their span of sites
    spans: Ints  # (N, 2)
    home: Ints  # (N,)
    basins: Floats  # (N,)
    spacing: float
    link: Floats  # (L, 2, P)
    streams: Floats  # (D, 2, P), the weakest first
    loudness: Floats  # (P,)

    @cached_property
    def uncancelled(self) -> float:
        """The interference, over the noise, left at an average site by N − 1 perfect nulls.

        Much of it means that only rare layouts do well, and those are hard to find.
        """
        weakest = self.streams[: max(len(self.streams) - len(self.home) + 1, 0)]
        return float(np.vdot(weakest, weakest)) / self.zones[-1, 2]

    def hearing(self, interference: list[Waves]) -> "Sites":
        """The same sites, with that interference in as few streams as hold it."""
        if not any(waves.mix.size for waves in interference):
            return replace(self, streams=self.link[:0], loudness=np.ones_like(self.loudness))
        size, row = len(self.loudness), 0
        table = aligned_zeros(sum(len(waves.mix) for waves in interference), 2, size)
        for waves in interference:
            mix = np.ascontiguousarray(waves.mix)
            blend(mix, _table(waves, self.points, self.zones), table[row : row + len(mix)])
            row += len(mix)
        streams = _principal_streams(table, self.zones[-1, 2])
        parts = streams.reshape(-1, size)
        return replace(self, streams=streams, loudness=1 + (parts * parts).sum(axis=0))

    def new_board(self, toll: float) -> Board:
        count, size, streams = len(self.home), len(self.loudness), len(self.streams)
        work = aligned_zeros(9, size)
        return Board(
            points=self.points,
            link=self.link,
            streams=self.streams,
            loudness=self.loudness,
            spans=self.spans,
            home=self.home,
            spacing=self.spacing,
            toll=toll,
            basins=self.basins,
            sites=self.home.copy(),
            kept=self.home.copy(),
            amplitudes=np.empty(len(self.link), complex),
            rows=np.empty((count, streams), complex),
            wanted=np.empty(count, complex),
            signal=work[0:2],
            residual=work[2:4],
            floor=work[4],
            crowd=work[5],
            overlap=work[6:8],
            scores=work[8],
            factor=np.empty((count, count), complex),
            vector=np.empty(count, complex),
            mixture=np.empty(streams, complex),
        )


@dataclass(frozen=True, eq=False)
class Grid:
    """The sites of both ends. A layout on it is (N + M,) site numbers, the LBS's first."""

    model: Model
    tx: Sites
    rx: Sites

    @property
    def home(self) -> Ints:
        return np.concatenate([self.tx.home, self.rx.home])

    @cached_property
    def sweep_work(self) -> int:
        """The table entries visited in moving every antenna once."""
        ends = self.tx, self.rx
        return sum((b - a) * (len(end.streams) + 4) for end in ends for a, b in end.spans.tolist())

    def positions(self, layout: Ints) -> Floats:
        count = self.model.lbs_antennas
        return np.concatenate([self.tx.points.T[layout[:count]], self.rx.points.T[layout[count:]]])

    def pricing_leaks(self, state: State) -> "Grid":
        """With what the ground users hear of the LBS costing as it does in that state."""
        heard = np.abs(state.tx.sums[1:]) ** 2
        harm = np.abs(state.rx.sums[1 : 1 + len(heard)]) ** 2
        interference = 1 + state.hull.energies.max() + harm.sum()
        own_price = max(interference - state.link.prices @ heard, 1e-3 * interference)
        leaks = zip(self.model.leak_waves(), state.link.prices / own_price, strict=True)
        priced = [waves._replace(mix=waves.mix * np.sqrt(price)) for waves, price in leaks]
        return replace(self, tx=self.tx.hearing(priced))

    def hearing_tbs(self, state: State) -> "Grid":
        """With the TBS's beams of that state beside the jammer."""
        waves = self.model.tbs_waves()
        users, paths = waves.mix.shape
        beams = waves._replace(mix=state.rx.mix[1 : 1 + users, :paths])
        return replace(self, rx=self.rx.hearing([*_mean_jamming(self.model), beams]))


def build_grid(model: Model, home: Floats, pitches: tuple[float, float]) -> Grid:
    """Sites at most `pitches` wavelengths apart at each end, and at the feasible layout `home`."""
    problem, count = model.problem, model.lbs_antennas
    tx_waves = [model.link_tx, *model.leak_waves()]
    rx_waves = [model.link_rx, model.tbs_waves(), *model.jammer_waves()]
    tx = _sites(problem.lbs, problem.wavelength_m, home[:count], tx_waves, pitches[0])
    rx = _sites(problem.aerial, problem.wavelength_m, home[count:], rx_waves, pitches[1])
    return Grid(model, tx, rx.hearing(_mean_jamming(model)))


def _mean_jamming(model: Model) -> list[Waves]:
    """The mean over the offsets stands in for their worst, which has no closed form."""
    mix = model.jammer.mix / len(model.offsets) ** 0.5
    return [Waves(waves.directions, waves.weights, mix) for waves in model.jammer_waves()]


def _principal_streams(table: Floats, sites: int) -> Floats:
    """Fewer streams with the same covariance between sites, but for what is faint."""
    parts = table.reshape(-1, table.shape[2])
    products = parts @ parts.T / sites
    gram = products[::2, ::2] + products[1::2, 1::2]
    gram = gram + 1j * (products[1::2, ::2] - products[::2, 1::2])
    (heard,) = (gram.diagonal().real >= FAINT / len(gram)).nonzero()  # spares the eigensolver
    powers, vectors = np.linalg.eigh(gram[heard[:, None], heard])
    quieter = MAX_LOUDNESS / powers.max(initial=MAX_LOUDNESS)
    kept = vectors[:, powers * quieter > FAINT]
    mix = np.zeros((kept.shape[1], len(gram)), complex)
    mix[:, heard] = kept.conj().T * quieter**0.5
    streams = aligned_zeros(len(mix), *table.shape[1:])
    blend(mix, table, streams)
    return streams


def _sites(
    array: Array, wavelength_m: float, home: Floats, waves: list[Waves], pitch: float
) -> Sites:
    weights = np.concatenate([block.weights for block in waves], axis=1)
    alike: dict[tuple[Region, bytes], list[int]] = {}
    for n, region in enumerate(array.regions):
        alike.setdefault((region, weights[n].tobytes()), []).append(n)
    shares = max(sum(not isinstance(region, Fixed) for region, _ in alike), 1)
    most = max(min(MAX_SITES, MAX_TABLE // max(weights.shape[1], 1)) // shares, 64)
    spans, homes = np.empty((len(home), 2), np.int64), np.empty(len(home), np.int64)
    basins, zones, blocks, first = np.empty(len(home)), [], [], 0
    for (region, _), listed in alike.items():
        members = np.array(listed)
        spread = _spread(region, wavelength_m, home[members], pitch, most)
        last = first + len(members) + len(spread)
        blocks += [home[members], spread]
        zones.append((listed[0], first, last))
        homes[members], spans[members] = np.arange(first, first + len(members)), (first, last)
        basins[members], first = _basin(region, len(spread)), last
    points, bounds = aligned_zeros(2, padded(first)), np.array(zones, np.int64)
    points.T[:first] = np.concatenate(blocks)
    link, spacing = _table(waves[0], points, bounds), float(array.min_spacing_m / wavelength_m)
    return Sites(
        points, bounds, spans, homes, basins, spacing, link, link[:0], np.ones(len(points.T))
    )


def _basin(region: Region, sites: int) -> float:
    """As `Board.basins`: each port is an optimum of its own, and one site alone cannot be left."""
    if sites == 1:
        return -1.0
    return 1e-9 if isinstance(region, Ports) else BASIN


def _spread(region: Region, wavelength_m: float, home: Floats, pitch: float, most: int) -> Floats:
    """About `most` sites at most, in wavelengths, for the antennas now at `home`."""
    if isinstance(region, Rail):
        pitch = max(pitch / 4, extent_m(region) / wavelength_m / most)
    elif isinstance(region, Box):
        low, high = outline_m(region) / wavelength_m
        sites = math.prod(((high - low) / pitch + 1).tolist())
        if sites > most:
            # Too coarse a grid shows nothing, and one part of a vast region is much like another.
            pitch *= min(np.sqrt(sites / most), COARSEST)
            side = max(np.sqrt(most), most / (min(high - low) / pitch + 1)) * pitch
            window = np.minimum(high - low, side)
            low = np.clip(home.mean(axis=0) - window / 2, low, high - window)
            return Box((low[0], low[1]), tuple(low + window)).grid(pitch)
        # A small box can afford a finer grid.
        pitch /= next((finer for finer in (4, 2) if sites * finer**2 <= USUAL_AREA / pitch**2), 1)
    return _lattice_m(region, pitch * wavelength_m) / wavelength_m


@lru_cache(maxsize=16)
def _lattice_m(region: Region, pitch_m: float) -> Floats:
    return region.grid(pitch_m)


def _table(waves: Waves, points: Floats, zones: Ints) -> Floats:
    """(L, 2, P): each wave at each site, as the antennas that may stand there see it."""
    table = aligned_zeros(len(waves.directions), 2, points.shape[1])
    directions = np.array(waves.directions, float, order="C")
    tabulate(directions, np.ascontiguousarray(waves.weights), zones, points, table)
    return table
