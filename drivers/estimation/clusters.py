"""Telling separate paths from the splinters of one source.

A fit of point sources rebuilds a beam or a spread source from many waves that mean nothing one by
one. Their sum is still right, so the source is described by the field that they make together.
"""

from dataclasses import dataclass

import numpy as np

from drivers.estimation.geometry import steering
from drivers.estimation.sky import Sky
from solver.arrays import Complexes, Floats, Ints

DIP = 0.5  # in power: two paths are resolved if the beam falls this far between them
FEWEST_SPLINTERS = 3  # two paths under one lobe that explain the data are taken to be two
STEPS_IN_A_LOBE = 2
MOST_STEPS = 32
BEAM_SHARE = 0.8  # of what sets a field apart from a plane wave, which a smooth beam must explain


def unresolved_groups(sky: Sky, pointing: Floats, fields: Complexes) -> list[Ints]:
    """The indices of the paths (L, P) under each lobe of the beams of `fields` (S, N)."""

    def heard(vectors: Floats) -> Floats:
        return (np.abs(fields.conj() @ steering(sky.points_wl, vectors)) ** 2).sum(axis=0)

    vectors = sky.vectors(pointing)
    heights = heard(vectors)
    order, leaders = np.argsort(-heights), np.arange(len(vectors))
    for rank, path in enumerate(order[1:], 1):
        lobes = sky.lobes_apart(vectors[order[:rank]], vectors[path])
        for nearest in np.argsort(lobes)[:3]:
            higher = order[nearest]
            steps = min(int(STEPS_IN_A_LOBE * lobes[nearest]) + 3, MOST_STEPS)
            way = np.linspace(vectors[path], vectors[higher], steps)[1:-1]
            if heard(way).min() > DIP * heights[path]:
                leaders[path] = leaders[higher]
                break
    return [np.flatnonzero(leaders == leader) for leader in np.unique(leaders)]


@dataclass(frozen=True, eq=False)
class Cluster:
    """The summed field of a group of paths."""

    sky: Sky
    field: Complexes  # (S, N): in each signal, at each position
    slopes: Complexes  # (S, N, D): per wavelength along the axes that the array spans

    @property
    def _flow(self) -> Floats:
        """(D,): the mean of the local direction cosines, weighted by power."""
        flow = np.einsum("sn,snd->d", self.field.conj(), self.slopes).imag
        return np.asarray(flow / (2 * np.pi * np.vdot(self.field, self.field).real))

    @property
    def pointing(self) -> Floats:
        return self.sky.pointing(self._flow)

    @property
    def spread(self) -> float:
        """The deviation of the direction cosines about their mean, along one axis."""
        return float(
            np.sqrt(self._departure() / np.vdot(self.field, self.field).real / self.sky.size)
        )

    def _departure(self) -> float:
        across = self.slopes / (2j * np.pi) - self.field[..., None] * self._flow
        return float(np.vdot(across, across).real)

    def is_one_beam(self) -> bool:
        """Whether the field is a Gaussian beam's, whose logarithm has slopes linear in position.

        A few paths that happen to be close make fringes instead.
        """
        points = self.sky.points_wl[:, : self.slopes.shape[-1]]
        terms = self.field[..., None] * np.column_stack([np.ones(len(points)), points])
        terms, slopes = (part.reshape(self.field.size, -1) for part in (terms, self.slopes))
        left = (slopes - terms @ np.linalg.lstsq(terms, slopes)[0]) / (2 * np.pi)
        return bool(np.vdot(left, left).real < (1 - BEAM_SHARE) * self._departure())
