"""The directions that one array can tell apart, and how a path's parameters name them.

- A rail has one parameter, the cosine along it.
- A flat or nearly flat array has the two cosines in its plane, and faces the side towards +z.
- A solid array sees the whole sphere: its two parameters point from the pole by |p| half turns.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from drivers.estimation.geometry import Aperture, best_apart, disc_grid, lattice, steering
from drivers.estimation.least_squares import COSINE_PRIOR_STD
from solver.arrays import Complexes, Floats, Ints

Singles = NDArray[np.float32]

SOLID_SPREAD_WL = 0.1  # an array thicker than this can tell above from below
COARSENESS = 1.5  # of the search, which then loses up to 1 dB an axis between nodes
THIN_SPREAD_WL = 0.04  # a search that ignores heights this small loses 0.3 dB at most
MOST_PROBES = 2**25  # directions times positions in a search
FEWEST_SEARCHED = 256  # positions, in a sample of a very large array
# Two directions are twins when their responses are this alike, in power, yet in different lobes.
TWIN_LIKENESS = 0.98
LOBE_RADIUS_RAD = 1.5  # of rms phase difference over the array


class Sky:
    def __init__(self, positions_wl: Floats) -> None:
        points = np.zeros((len(positions_wl), 3))
        points[:, : positions_wl.shape[1]] = positions_wl
        self.aperture = aperture = Aperture.of(points)
        self.size = min(aperture.dimensions, 2)  # parameters a path
        self.solid = aperture.dimensions == 3 and aperture.spread_wl[2] > SOLID_SPREAD_WL
        self.frame = np.zeros((3, 3))  # columns: the array's own axes; only one for a rail
        self.frame[:, : self.size] = aperture.axes[:, :2]
        normal = np.cross(self.frame[:, 0], self.frame[:, 1])
        facing = normal[2] if abs(normal[2]) > 1e-3 else normal[np.abs(normal).argmax()]
        self.frame[:, 2] = normal * np.sign(facing)
        self.points_wl = (points - aperture.centre_wl) @ self.frame  # (N, 3)
        self.spread_wl = self.points_wl.std(axis=0)
        self._thin = self.spread_wl[2] < THIN_SPREAD_WL
        self.steps = COARSENESS * aperture.search_steps[:2]
        self.discs: tuple[slice, ...] = () if self.solid else (slice(0, self.size),)
        self.prior_std = np.full(self.size, COSINE_PRIOR_STD)

    @property
    def searchable(self) -> bool:
        """Whether a search fits the memory, known before any is spent on it."""
        return self._node_count * np.clip(len(self.points_wl), 32, FEWEST_SEARCHED) <= MOST_PROBES

    @property
    def _node_count(self) -> float:
        if self.solid:
            return 4 * np.pi / self.steps[0] ** 2
        return float(np.prod(2 / self.steps + 1))

    @cached_property
    def nodes(self) -> Floats:
        """(G, P): the parameters at which to search. A thin array's come in opposite halves."""
        if self._thin:
            grid = disc_grid(self.steps)
            half = grid[len(grid) // 2 :]
            return np.concatenate([half, -half])
        if not self.solid:
            return disc_grid(self.steps)
        index = np.arange(int(self._node_count)) + 0.5
        turns = np.arccos(1 - 2 * index / len(index)) / np.pi
        azimuth = index * np.pi * (3 - np.sqrt(5))
        return turns[:, None] * np.column_stack([np.cos(azimuth), np.sin(azimuth)])

    @cached_property
    def node_vectors(self) -> Floats:
        return self.vectors(self.nodes)

    def beams(self, signals: Complexes) -> Floats:
        """(S, G): |aᴴs|² of signals (S, N) at every node."""
        count, (cos, sin) = len(signals), self._probes
        parts = np.vstack([signals.real, signals.imag])[:, self._searched].astype(np.float32)
        along, across = parts @ cos, parts @ sin
        squares = along * along + across * across
        odd = along[:count] * across[count:] - along[count:] * across[:count]
        return self._at_nodes(squares[:count] + squares[count:], 2 * odd)

    def quadratic_forms(self, hermitian: Complexes) -> Floats:
        """(G,): aᴴRa at every node."""
        (cos, sin), searched = self._probes, hermitian[self._searched][:, self._searched]
        real, imag = searched.real.astype(np.float32), searched.imag.astype(np.float32)
        terms = ((cos, real, cos), (sin, real, sin), (sin, imag, cos))
        sums = [np.einsum("ng,ng->g", left, matrix @ right) for left, matrix, right in terms]
        return self._at_nodes(sums[0] + sums[1], 2 * sums[2])

    def _at_nodes(self, even: Singles, odd: Singles) -> Floats:
        """From the parts that are even and odd in the phase, which serve opposite nodes at once."""
        halves = [even + odd, even - odd] if self._thin else [even + odd]
        scale = (len(self.points_wl) / len(self._searched)) ** 2
        return scale * np.concatenate(halves, axis=-1, dtype=float)

    @cached_property
    def _searched(self) -> Ints:
        """The positions that a search uses: all of them, or of a very large array a sample."""
        size, most = len(self.points_wl), MOST_PROBES // len(self.nodes)
        return (
            np.arange(size) if size <= most else np.random.default_rng(0).permutation(size)[:most]
        )

    @cached_property
    def _probes(self) -> tuple[Singles, Singles]:
        """The cosines and sines (n, g) of the nodes' phases."""
        vectors = self.node_vectors
        if self._thin:
            vectors = vectors[: len(vectors) // 2] * [1, 1, 0]
        points = (2 * np.pi * self.points_wl[self._searched]).astype(np.float32)
        phases = points @ vectors.T.astype(np.float32)
        return np.cos(phases), np.sin(phases, out=phases)

    def vectors(self, parameters: Floats) -> Floats:
        """(L, 3): directions along the array's own axes."""
        vectors = np.zeros((len(parameters), 3))
        vectors[:, : self.size] = parameters
        squares = (parameters * parameters).sum(axis=1)
        if self.solid:
            vectors *= np.pi * np.sinc(np.sqrt(squares))[:, None]
            vectors[:, 2] = np.cos(np.pi * np.sqrt(squares))
        elif self.size == 2:
            vectors[:, 2] = np.sqrt(np.maximum(1 - squares, 0))
        return vectors

    def pointing(self, vector: Floats) -> Floats:
        """(P,): the parameters of the direction nearest to a vector along the array's own axes."""
        across = vector[: self.size]
        length = float(np.linalg.norm(across))
        if self.solid:
            return np.asarray(across * np.arctan2(length, vector[2]) / (np.pi * max(length, 1e-12)))
        return across / max(length, 1)

    def mean_in_view(self, parameters: Floats, covariance: Floats) -> Floats:
        """(P,): the mean direction of a Gaussian in the cosines, cut off at the horizon.

        Near the horizon a small error in a cosine is a large angle, so the peak is a poor guess.
        """
        if self.solid:
            return parameters
        draws = lattice([np.linspace(-4, 4, 41)] * self.size)
        variances, axes = np.linalg.eigh(covariance)
        cosines = parameters + draws @ (axes * np.sqrt(np.maximum(variances, 0))).T
        heights = np.sqrt(np.maximum(1 - (cosines**2).sum(axis=1), 0))
        weights = np.exp(-(draws**2).sum(axis=1) / 2) * (heights > 0)
        if not weights.any():
            return parameters
        across = weights @ cosines
        return np.asarray(across / np.hypot(np.linalg.norm(across), weights @ heights))

    def tangents(self, parameters: Floats) -> Floats:
        """(L, P, 3): the derivatives of `vectors`."""
        tangents = np.zeros((len(parameters), self.size, 3))
        tangents[:, :, : self.size] = np.eye(self.size)
        squares = (parameters * parameters).sum(axis=1)[:, None]
        if self.solid:
            turns = np.sqrt(squares)
            stretch = np.pi * np.sinc(turns)
            bend = (np.pi * np.cos(np.pi * turns) - stretch) / np.maximum(squares, 1e-12)
            tangents *= stretch[..., None]
            tangents[..., :2] += (bend * parameters)[:, :, None] * parameters[:, None]
            tangents[..., 2] = -np.pi * stretch * parameters
        elif self.size == 2:
            tangents[..., 2] = -parameters / np.sqrt(np.maximum(1 - squares, 1e-3))
        return tangents

    def responses(self, parameters: Floats) -> Complexes:
        """(L, N): plane waves, with zero phase at the array's centre."""
        return steering(self.vectors(parameters), self.points_wl)

    def directions(self, parameters: Floats) -> Floats:
        """(L, 3), along the caller's axes. For a rail, the part of the direction along it."""
        return self.vectors(parameters) @ self.frame.T

    def deviations(self, parameters: Floats, covariances: Floats) -> Floats:
        """(L, 2): error bars of u and v; infinite where a rail cannot tell."""
        if self.size == 1:
            return self.aperture.deviations(covariances)[:, :2]
        tangents = self.tangents(parameters) @ self.frame[:2].T
        return np.sqrt(np.maximum(np.einsum("lpi,lpq,lqi->li", tangents, covariances, tangents), 0))

    def lobes_apart(self, vectors: Floats, vector: Floats) -> Floats:
        """How far directions are from one, as a multiple of the main lobe's radius."""
        offsets = (vectors - vector) * (2 * np.pi / LOBE_RADIUS_RAD * self.spread_wl)
        return np.sqrt((offsets * offsets).sum(axis=-1))

    def peaks(self, scores: Floats, count: int) -> Ints:
        """The indices of the best nodes, each in a lobe of its own, best first."""

        def apart(others: Ints, peak: int) -> Floats:
            return self.lobes_apart(self.node_vectors[others], self.node_vectors[peak])

        return best_apart(scores, count, apart, pool=32 * count)

    def twins(self, parameters: Floats) -> list[Floats]:
        """For each path, the other directions (n, 3) that would give the array the same signal."""
        responses, vectors = self.responses(parameters), self.vectors(parameters)
        likeness = self.beams(responses) / len(self.points_wl) ** 2
        found = []
        for response, vector, scores in zip(responses, vectors, likeness, strict=True):
            high = np.flatnonzero(scores > 0.55)
            high = high[self.lobes_apart(self.node_vectors[high], vector) > 1]
            others = np.zeros((0, self.size))
            if len(high):
                masked = np.zeros(len(scores))
                masked[high] = scores[high]
                starts = self.nodes[self.peaks(masked, min(len(high), 8))]
                others = self._matches(starts, response, vector)
            found.append(self.directions(others) if len(others) else np.zeros((0, 3)))
        return found

    def _matches(self, starts: Floats, response: Complexes, vector: Floats) -> Floats:
        """Those of the lobes at `starts` whose very peak is as good as the response's own."""
        for _ in range(4):
            turned = response * self.responses(starts).conj()
            phases = np.angle(turned * turned.sum(axis=1, keepdims=True).conj())
            slopes = 2 * np.pi * self.tangents(starts) @ self.points_wl.T
            starts = starts + np.einsum("ln,lnp->lp", phases, np.linalg.pinv(slopes))
            if not self.solid:
                starts /= np.maximum(np.linalg.norm(starts, axis=1, keepdims=True), 1)
        likeness = np.abs(self.responses(starts) @ response.conj() / len(response)) ** 2
        kept, seen = [], [vector]
        for index, other in enumerate(self.vectors(starts)):
            if (
                likeness[index] > TWIN_LIKENESS
                and self.lobes_apart(np.array(seen), other).min() > 1
            ):
                kept.append(index)
                seen.append(other)
        return starts[kept]
