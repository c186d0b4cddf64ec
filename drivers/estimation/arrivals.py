"""What each kind of fit reports: one arrival for each path, or for each cluster of splinters."""

from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple, Self

import numpy as np

from drivers.estimation.clusters import DIP
from drivers.estimation.coherent import CoherentPaths
from drivers.estimation.geometry import ALIGNED
from drivers.estimation.least_squares import Fit
from drivers.estimation.sky import Sky
from solver.arrays import Floats, Ints

REACH = 4.0  # in spreads: how far from a cluster's centre its splinters lie


class Source(NamedTuple):
    """An arrival in the array's own terms."""

    pointing: Floats  # (P,)
    covariance: Floats  # (P, P)
    power: float
    gain: complex | None = None  # at the array's centre
    distance_wl: float = np.inf
    spread: float = 0.0


@dataclass(frozen=True, eq=False)
class Arrival:
    direction: Floats  # (3,): cosines along x, y and z; from a rail, only the part along it
    direction_std: Floats  # (2,): of u and v; infinite for a cosine that cannot be known
    power: float  # at one antenna
    gain: complex | None  # at the origin; only a single snapshot defines a phase
    distance_wl: float  # from the array's centre; infinite unless the front is measurably curved
    spread: float  # of a cluster: the deviation of its direction cosines; 0 for a single wave
    twins: Floats  # (n, 3): other directions that would give the array the same signal


@dataclass(frozen=True, eq=False)
class PathFit:
    paths: tuple[Arrival, ...]  # strongest first
    explained: bool  # whether plane waves and noise account for the data
    rail: Floats | None  # (3,): its axis, if the positions lie on one line
    facing: Floats | None  # (3,): the side that the paths are taken to come from, if they are flat

    @classmethod
    def of(cls, sky: Sky, sources: list[Source], *, explained: bool) -> Self:
        rail = sky.frame[:, 0] if sky.size == 1 else None
        facing = sky.frame[:, 2] if sky.size == 2 and not sky.solid else None
        ranked = sorted(sources, key=lambda source: -source.power)
        return cls(_arrivals(sky, ranked) if ranked else (), explained, rail, facing)

    @property
    def unknown(self) -> tuple[str, ...]:
        """The cosines that the positions cannot tell."""
        if self.rail is None:
            return ()
        return tuple(
            name for name, part in zip("uv", self.rail, strict=False) if part**2 <= ALIGNED
        )


def _arrivals(sky: Sky, sources: list[Source]) -> tuple[Arrival, ...]:
    pointing = np.array([source.pointing for source in sources])
    directions, twins = sky.directions(pointing), sky.twins(pointing)
    deviations = sky.deviations(pointing, np.array([source.covariance for source in sources]))
    to_origin = np.exp(-2j * np.pi * directions @ sky.aperture.centre_wl)
    return tuple(
        Arrival(
            directions[index],
            deviations[index],
            float(source.power),
            None if source.gain is None else complex(source.gain * to_origin[index]),
            float(source.distance_wl),
            float(source.spread),
            twins[index],
        )
        for index, source in enumerate(sources)
    )


def coherent_sources(
    model: CoherentPaths,
    fit: Fit,
    groups: list[Ints],
    unit: float,
    widening: float,
    *,
    phased: bool,
) -> list[Source]:
    """One for each group of paths. A sample of 1 has the power `unit`; variances are widened."""
    sky, gains, distances_wl = model.sky, model.gains(fit.weights), model.distances_wl(fit)
    covariances = widening * fit.path_covariances[:, : sky.size, : sky.size]
    sources = []
    for members in groups:
        path = min(members, key=lambda member: covariances[member].trace())
        if len(members) == 1:
            power = unit * model.signals.power_scales @ np.abs(gains[:, path]) ** 2
            pointing, gain = fit.parameters[path, : sky.size], np.sqrt(unit) * gains[0, path]
            source = Source(pointing, covariances[path], power, gain, distances_wl[path])
        else:
            cluster = model.cluster(fit, members)
            pointing, spread = cluster.pointing, cluster.spread
            power = unit * (np.abs(cluster.field) ** 2).mean(axis=1).sum()
            phase = np.angle(np.vdot(sky.responses(pointing[None]), cluster.field[0]))
            # Its centre is known as the mean of that many draws from its spread would be.
            scatter = (spread / (np.pi if sky.solid else 1)) ** 2 / len(members)
            covariance = covariances[path] + scatter * np.eye(sky.size)
            gain = np.sqrt(power) * np.exp(1j * phase)
            source = Source(pointing, covariance, power, gain, spread=spread)
        sources.append(source if phased else source._replace(gain=None))
    return sources


def gathered(sky: Sky, sources: list[Source]) -> list[Source]:
    """With each spread source joined by the weaker ones that only mend its shape."""
    left, result = sorted(sources, key=lambda source: -source.power), []
    while left:
        head, *others = left
        hidden = [_hides(sky, head, other) for other in others]
        left = list(compress(others, np.logical_not(hidden)))
        if any(hidden):  # it has grown, and may now hide more
            left.insert(0, _joined(sky, [head, *compress(others, hidden)]))
        else:
            result.append(head)
    return result


def _hides(sky: Sky, cluster: Source, other: Source) -> bool:
    """Whether a beam towards `other` hears about as much of the cluster. Both are Gaussian."""
    offset = np.subtract(*sky.vectors(np.array([other.pointing, cluster.pointing])))
    if np.linalg.norm(offset) >= REACH * cluster.spread:
        return False
    sharpness = 2 * (2 * np.pi * sky.spread_wl) ** 2  # one over the beam's variance

    def heard(source: Source, aside: Floats | float) -> float:
        widening = 1 + sharpness * source.spread**2
        shares = np.exp(-sharpness * aside**2 / (2 * widening)) / np.sqrt(widening)
        return source.power * float(shares.prod())

    return heard(cluster, offset) > DIP * heard(other, 0.0)


def _joined(sky: Sky, parts: list[Source]) -> Source:
    """One source with the power, the centre and the spread of several."""
    powers = np.array([part.power for part in parts])
    shares = powers / powers.sum()
    vectors = sky.vectors(np.array([part.pointing for part in parts]))
    centre = shares @ vectors
    scatter = shares @ ((vectors - centre) ** 2).sum(axis=1) / sky.size
    spread = np.sqrt(scatter + shares @ np.square([part.spread for part in parts]))
    covariance = np.tensordot(shares, np.array([part.covariance for part in parts]), 1)
    return Source(sky.pointing(centre), covariance, powers.sum(), spread=float(spread))
