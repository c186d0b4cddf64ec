"""The grids that the search runs on: candidate sites, and the field tabulated at each."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from itertools import accumulate

import numpy as np

from solver.arrays import Floats, Ints, aligned_zeros, padded
from solver.kernels.fields import blend, tabulate
from solver.kernels.grid import Boards
from solver.kernels.scores import Board
from solver.kernels.state import State
from solver.model import Model
from solver.packing import extent_m, outline_m
from solver.problem import Array
from solver.regions import Box, Fixed, Ports, Rail, Region
from solver.waves import Waves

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
    paths: Ints  # where each signal begins in that, and where the last ends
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
            blend(mix, _table([waves], self.points, self.zones), table[row : row + len(mix)])
            row += len(mix)
        streams = _principal_streams(table, self.zones[-1, 2])
        parts = streams.reshape(-1, size)
        return replace(self, streams=streams, loudness=1 + (parts * parts).sum(axis=0))

    def new_board(self, toll: float) -> Board:
        count, size, signals = len(self.home), len(self.loudness), len(self.paths) - 1
        work = aligned_zeros(3 + 2 * signals, 2, size)
        streams, loudness, own = self.streams, self.loudness, work[3 + signals :]
        if signals > 1:  # they interfere with one another, so they are streams too
            streams, loudness = aligned_zeros(signals + len(streams), 2, size), loudness.copy()
            streams[signals:], own = self.streams, streams[:signals]
        return Board(
            points=self.points,
            link=self.link,
            paths=self.paths,
            streams=streams,
            loudness=loudness,
            spans=self.spans,
            home=self.home,
            spacing=self.spacing,
            toll=toll,
            basins=self.basins,
            sites=self.home.copy(),
            kept=self.home.copy(),
            amplitudes=np.empty(len(self.link), complex),
            worths=np.array([1.0] * signals),
            powers=np.empty(signals),
            rows=np.empty((count, len(streams)), complex),
            wanted=np.empty((signals, count), complex),
            signals=own,
            residuals=work[3 : 3 + signals],
            floor=work[0, 0],
            crowd=work[0, 1],
            overlap=work[1],
            scores=work[2, 0],
            factor=np.empty((count, count), complex),
            vector=np.empty(count, complex),
            mixture=np.empty(len(streams), complex),
            shares=np.empty(signals, complex),
        )


@dataclass(frozen=True, eq=False)
class Grid:
    """The sites of every end. A layout on it is (A,) site numbers, the LBS's first."""

    model: Model
    tx: Sites
    rx: tuple[Sites, ...]

    @property
    def home(self) -> Ints:
        return np.concatenate([end.home for end in (self.tx, *self.rx)])

    @property
    def draws(self) -> int:
        """The random numbers that one start takes."""
        return self.model.rows[-1].stop + len(self.tx.link)

    @cached_property
    def sweep_work(self) -> int:
        """The table entries visited in moving every antenna once."""
        return sum(
            (last - first) * (len(end.streams) + 4 * (len(end.paths) - 1))
            for end in (self.tx, *self.rx)
            for first, last in end.spans.tolist()
        )

    def new_boards(self, toll: float) -> Boards:
        return Boards(tuple(end.new_board(toll) for end in (self.tx, *self.rx)))

    def positions(self, layout: Ints) -> Floats:
        ends = zip((self.tx, *self.rx), self.model.rows, strict=True)
        return np.concatenate([end.points.T[layout[rows]] for end, rows in ends])

    def pricing_leaks(self, state: State) -> "Grid":
        """With what the ground users hear of the LBS costing as it does in that state."""
        users, prices = len(state.aerials), state.link.prices
        heard = (np.abs(state.tx.sums[:, users:]) ** 2).sum(axis=0)
        interference = state.sharing.uplink @ state.sharing.floors
        own_price = max(interference - prices @ heard, 1e-3 * interference)
        leaks = zip(self.model.leak_waves(), prices / own_price, strict=True)
        priced = [waves._replace(mix=waves.mix * np.sqrt(price)) for waves, price in leaks]
        return replace(self, tx=self.tx.hearing(priced))

    def hearing_tbs(self, state: State) -> "Grid":
        """With the TBS's beams of that state beside the jammer."""
        heard = []
        for u, (sites, aerial) in enumerate(zip(self.rx, state.aerials, strict=True)):
            (waves,) = self.model.tbs_waves(u)
            users, paths = waves.mix.shape
            beams = waves._replace(mix=aerial.field.mix[len(self.rx) :][:users, :paths])
            heard.append(sites.hearing([*_mean_jamming(self.model, u), beams]))
        return replace(self, rx=tuple(heard))


def build_grid(model: Model, home: Floats, pitches: tuple[float, float]) -> Grid:
    """Sites at the feasible layout `home`, and at most `pitches` wavelengths apart.

    The first pitch is the LBS's, and the second the aerial users'.
    """
    problem, links = model.problem, [aerial.link_tx for aerial in model.aerials]
    at = home[model.rows[0]]
    tx = _sites(problem.lbs, problem.wavelength_m, at, links, model.leak_waves(), pitches[0])
    rx = []
    for u, (aerial, array) in enumerate(zip(model.aerials, problem.arrays[1:], strict=True)):
        at, jamming = home[model.rows[1 + u]], _mean_jamming(model, u)
        others = [*model.tbs_waves(u), *jamming]
        sites = _sites(array, problem.wavelength_m, at, [aerial.link_rx], others, pitches[1])
        rx.append(sites.hearing(jamming))
    return Grid(model, tx, tuple(rx))


def _mean_jamming(model: Model, u: int) -> list[Waves]:
    """The mean over the offsets stands in for their worst, which has no closed form."""
    mix = model.aerials[u].jammer.mix / len(model.offsets[u]) ** 0.5
    return [Waves(waves.directions, waves.weights, mix) for waves in model.jammer_waves(u)]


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
    array: Array,
    wavelength_m: float,
    home: Floats,
    links: list[Waves],
    others: list[Waves],
    pitch: float,
) -> Sites:
    weights = np.concatenate([block.weights for block in links + others], axis=1)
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
    link, spacing = _table(links, points, bounds), float(array.min_spacing_m / wavelength_m)
    paths = np.array([0, *accumulate(len(waves.directions) for waves in links)], np.int64)
    quiet = np.ones(len(points.T))
    return Sites(points, bounds, spans, homes, basins, spacing, link, paths, link[:0], quiet)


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


def _table(blocks: list[Waves], points: Floats, zones: Ints) -> Floats:
    """(L, 2, P): each wave at each site, as the antennas that may stand there see it."""
    directions = np.ascontiguousarray(np.concatenate([waves.directions for waves in blocks]), float)
    weights = np.ascontiguousarray(np.concatenate([waves.weights for waves in blocks], axis=1))
    table = aligned_zeros(len(directions), 2, points.shape[1])
    tabulate(directions, weights, zones, points, table)
    return table
