"""The paths in one array's data: snapshots or a covariance, from a rail, a plane or a volume."""

from dataclasses import dataclass, replace

import numpy as np

from drivers.estimation.coherent import fit_coherent
from drivers.estimation.geometry import ALIGNED, adjoint
from drivers.estimation.independent import Correlations, fit_independent
from drivers.estimation.sky import Sky
from drivers.estimation.subspace import Signals, signals_in_covariance, signals_in_snapshots
from solver.arrays import Complexes, Floats

MOST_FORCED_PATHS = 32
MOST_CORRELATED = 512  # the pairs of a larger array would fill the memory, so a sample is used
# The squared coherence of two antennas' noise, times the snapshots, averages 1. It exceeds this
# about once in 10⁹ pairs.
SHARED_SIGNAL_LEVEL = 20.0


class UnfittableError(ValueError):
    """The positions or the number of paths asked for rule out a fit."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause, self.remedy = cause, remedy


@dataclass(frozen=True, eq=False)
class Arrival:
    direction: Floats  # (3,): cosines along x, y and z; from a rail, only the part along it
    direction_std: Floats  # (2,): of u and v; infinite for a cosine that cannot be known
    power: float  # at one antenna
    gain: complex | None  # at the origin; only a single snapshot defines a phase
    distance_wl: float  # from the array's centre; infinite unless the front is measurably curved
    twins: Floats  # (n, 3): other directions that would give the array the same signal


@dataclass(frozen=True, eq=False)
class PathFit:
    paths: tuple[Arrival, ...]  # strongest first
    explained: bool  # whether plane waves and noise account for the data
    rail: Floats | None  # (3,): its axis, if the positions lie on one line
    facing: Floats | None  # (3,): the side that the paths are taken to come from, if they are flat

    @property
    def unknown(self) -> tuple[str, ...]:
        """The cosines that the positions cannot tell."""
        if self.rail is None:
            return ()
        return tuple(
            name for name, part in zip("uv", self.rail, strict=False) if part**2 <= ALIGNED
        )


def fit_paths(
    positions_wl: Floats,
    *,
    snapshots: Complexes | None = None,
    covariance: Complexes | None = None,
    snapshot_count: int | None = None,
    count: int | None = None,
) -> PathFit:
    """Fit snapshots (N, T) or a covariance (N, N) from positions (N, 2) or (N, 3) in wavelengths.

    A few signals over white noise get maximum likelihood, which handles coherent paths. Anything
    else gets the sturdier fit of independent sources. Without `count` the data decide how many.
    """
    data = covariance if snapshots is None else snapshots
    if data is None or (snapshots is not None and covariance is not None):
        raise TypeError("give either snapshots or covariance")
    sky = Sky(positions_wl)
    _check(sky, count)
    scale = float(np.abs(data).max())
    if scale == 0 or count == 0:
        return _assemble(sky, [], explained=scale == 0)
    data = np.asarray(data, complex) / scale
    if snapshots is None:
        readings, unit = signals_in_covariance(data, snapshot_count), scale
    else:
        readings, unit, snapshot_count = signals_in_snapshots(data), scale**2, data.shape[1]

    single = snapshots is not None and snapshot_count == 1
    found = None
    for signals in readings:
        coherent, trusted = _coherent(sky, signals, count, unit, phased=single)
        if trusted:
            found = coherent
            break
    if found and found.paths:
        return found

    used = np.arange(len(data))
    if len(used) > MOST_CORRELATED:
        used = np.random.default_rng(0).choice(used, MOST_CORRELATED, replace=False)
        sky = Sky(positions_wl[used])
    rows = data[used]
    matrix = rows[:, used] if snapshots is None else rows @ adjoint(rows) / rows.shape[1]
    found = found or _independent(sky, matrix, snapshot_count, count, unit)
    if not found.paths and snapshot_count and _share_a_signal(matrix, snapshot_count):
        # A few antennas in a room give too little evidence for any one wave, yet it is no noise.
        # Correlations keep their phases however unequally the antennas fade.
        return replace(_independent(sky, matrix, snapshot_count, 1, unit), explained=False)
    return found


def _share_a_signal(covariance: Complexes, snapshots: int) -> bool:
    """Whether the antennas agree more than noise could, whatever their gains and phases."""
    first, second = np.triu_indices(len(covariance), 1)
    powers = covariance.diagonal().real
    products = np.maximum(powers[first] * powers[second], np.finfo(float).tiny)
    coherences = np.abs(covariance[first, second]) ** 2 / products
    return bool(snapshots * coherences.mean() > SHARED_SIGNAL_LEVEL)


def _check(sky: Sky, count: int | None) -> None:
    size = len(sky.points_wl)
    if sky.size == 0:
        raise UnfittableError(
            "The positions hardly differ, so they cannot tell a direction.",
            "Check their unit and the frequency.",
        )
    if not sky.searchable:
        span = np.ptp(sky.points_wl, axis=0).max()
        raise UnfittableError(
            f"{size} positions that span {span:.0f} wavelengths are too wide to search.",
            "Check their unit and the frequency, or use a smaller part of the array.",
        )
    most = min(size - 1, MOST_FORCED_PATHS)
    if count is not None and not 0 <= count <= most:
        raise UnfittableError(
            f"{count} paths cannot be fitted to {size} positions.", f"Ask for at most {most}."
        )


def _coherent(
    sky: Sky, signals: Signals, count: int | None, unit: float, *, phased: bool
) -> tuple[PathFit, bool]:
    """The fit, and whether to keep it."""
    model, fit = fit_coherent(sky, signals, count)
    pointing, gains = fit.parameters[:, : sky.size], model.gains(fit.weights)
    powers = unit * signals.power_scales @ np.abs(gains) ** 2
    at_origin = gains[0] * np.exp(-2j * np.pi * sky.directions(pointing) @ sky.aperture.centre_wl)
    covariances = fit.path_covariances[:, : sky.size, : sky.size]
    paths = _arrivals(
        sky,
        pointing,
        covariances,
        powers,
        np.sqrt(unit) * at_origin if phased else None,
        model.distances_wl(fit),
    )
    explains = model.explains(fit)
    return _assemble(sky, paths, explains and not model.curved), explains or len(gains) == 1


def _independent(
    sky: Sky, covariance: Complexes, snapshots: int | None, count: int | None, unit: float
) -> PathFit:
    pairs = Correlations(sky, covariance, snapshots)
    model, fit = fit_independent(pairs, count)
    # A path that was asked for but is not there may come out with no power at all.
    powers = unit * pairs.power * np.maximum(fit.weights, 1e-12)
    far = np.full(fit.count, np.inf)
    paths = _arrivals(sky, fit.parameters, model.path_covariances(fit), powers, None, far)
    return _assemble(sky, paths, model.explains(fit) or (not paths and not snapshots))


def _arrivals(
    sky: Sky,
    pointing: Floats,
    covariances: Floats,
    powers: Floats,
    gains: Complexes | None,
    distances_wl: Floats,
) -> list[Arrival]:
    directions, deviations = sky.directions(pointing), sky.deviations(pointing, covariances)
    twins = sky.twins(pointing)
    return [
        Arrival(
            directions[path],
            deviations[path],
            float(powers[path]),
            None if gains is None else complex(gains[path]),
            float(distances_wl[path]),
            twins[path],
        )
        for path in np.argsort(-powers)
    ]


def _assemble(sky: Sky, paths: list[Arrival], explained: bool) -> PathFit:
    rail = sky.frame[:, 0] if sky.size == 1 else None
    facing = sky.frame[:, 2] if sky.size == 2 and not sky.solid else None
    return PathFit(tuple(paths), explained, rail, facing)
