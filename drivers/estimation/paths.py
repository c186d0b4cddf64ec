"""The paths in one array's data: snapshots or a covariance, from a rail, a plane or a volume."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from drivers.estimation.arrivals import PathFit, Source, coherent_sources, gathered
from drivers.estimation.clusters import FEWEST_SPLINTERS, unresolved_groups
from drivers.estimation.coherent import fit_coherent
from drivers.estimation.geometry import adjoint
from drivers.estimation.independent import Correlations, fit_independent
from drivers.estimation.scattering import POINTING, POWER, Scene, fit_sources
from drivers.estimation.sky import Sky
from drivers.estimation.subspace import Signals, signals_in_covariance, signals_in_snapshots
from drivers.estimation.waves import as_real
from solver.arrays import Complexes, Floats, Ints

MOST_FORCED_PATHS = 32
MOST_CORRELATED = 512  # the pairs of a larger array would fill the memory, so a sample is used
# Fewer antennas cannot tell a room's echoes from its sources; more cost their cube in time.
FEWEST_FOR_SCATTERING, MOST_FOR_SCATTERING = 8, 64
FAINT_COHERENCE = 0.1  # rms: below it the sources are far under the receivers' noise
FALSE_ALARM_NEPERS = 20.0  # noise passes for a shared signal about once in 10⁹ records


class UnfittableError(ValueError):
    """The positions or the number of paths asked for rule out a fit."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause, self.remedy = cause, remedy


def fit_paths(
    positions_wl: Floats,
    *,
    snapshots: Complexes | None = None,
    covariance: Complexes | None = None,
    snapshot_count: int | None = None,
    count: int | None = None,
) -> PathFit:
    """Fit snapshots (N, T) or a covariance (N, N) from positions (N, 2) or (N, 3) in wavelengths.

    A few signals over white noise are fitted as waves, which may be coherent. Anything else gets
    a sturdier fit of independent sources. Without `count` the data decide how many there are, and
    the splinters of one source are reported as one cluster.
    """
    data = covariance if snapshots is None else snapshots
    if data is None or (snapshots is not None and covariance is not None):
        raise TypeError("give either snapshots or covariance")
    sky = Sky(positions_wl)
    _check(sky, count)
    scale = float(np.abs(data).max())
    if scale == 0 or count == 0:
        return PathFit.of(sky, [], explained=scale == 0)
    data = np.asarray(data, complex) / scale
    single = snapshots is not None and data.shape[1] == 1
    if snapshots is None:
        record = _Record(positions_wl, sky, data, None, snapshot_count, scale)
    else:
        record = _Record(positions_wl, sky, None, data, data.shape[1], scale**2)

    found = None
    for signals in record.readings():
        if found := _coherent(record, signals, count, phased=single):
            break
    if found and found.paths:
        return found
    record = record.of_at_most(MOST_CORRELATED)
    if not found and len(data) <= MOST_FOR_SCATTERING and record.suits_scattering:
        return _scattered(record, count)
    found = found or _independent(record, count)
    if not found.paths and record.count and record.shares_a_signal:
        # A few antennas in a room give too little evidence for any one wave, yet it is no noise.
        # Correlations keep their phases however unequally the antennas fade.
        return replace(_independent(record, 1), explained=False)
    return found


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


@dataclass(frozen=True, eq=False)
class _Record:
    """The data, scaled to at most 1, in the form that was given."""

    positions_wl: Floats
    sky: Sky
    given_covariance: Complexes | None
    snapshots: Complexes | None
    count: int | None  # of snapshots
    unit: float  # the power of a sample of 1

    @cached_property
    def covariance(self) -> Complexes:
        if self.snapshots is None:
            return np.asarray(self.given_covariance)
        return self.snapshots @ adjoint(self.snapshots) / self.snapshots.shape[1]

    @cached_property
    def coherence(self) -> Complexes:
        """The covariance with the antennas' gains divided out. A dead antenna becomes noise."""
        sizes = np.sqrt(np.maximum(self.covariance.diagonal().real, 1e-30))
        coherence = self.covariance / np.outer(sizes, sizes)
        np.fill_diagonal(coherence, 1)
        return coherence

    @cached_property
    def _squared_coherence(self) -> float:
        size = len(self.coherence)
        return float(np.vdot(self.coherence, self.coherence).real - size) / (size * (size - 1))

    @property
    def shares_a_signal(self) -> bool:
        """Whether the antennas agree more than noise could, whatever their gains and phases."""
        size = len(self.coherence)
        # Times the snapshots, each pair's squared coherence in noise is exponential with mean 1.
        excess = FALSE_ALARM_NEPERS / (size * (size - 1) / 2)
        count = self.count or np.linalg.matrix_rank(self.coherence, 1e-6, hermitian=True)
        return bool(count * self._squared_coherence > 1 + np.sqrt(2 * excess) + excess)

    @property
    def suits_scattering(self) -> bool:
        return (
            len(self.positions_wl) >= FEWEST_FOR_SCATTERING
            and self._squared_coherence > FAINT_COHERENCE**2
            and self.shares_a_signal
            and bool(np.linalg.eigvalsh(self.coherence)[0] > -1e-3)  # not so if noise was taken off
        )

    def readings(self) -> list[Signals]:
        if self.snapshots is not None and self.snapshots.shape[1] < len(self.snapshots):
            return signals_in_snapshots(self.snapshots)
        return signals_in_covariance(self.covariance, self.count)

    def of_at_most(self, antennas: int) -> "_Record":
        if len(self.positions_wl) <= antennas:
            return self
        used = np.random.default_rng(0).choice(len(self.positions_wl), antennas, replace=False)
        covariance = self.covariance[used][:, used] if self.snapshots is None else None
        snapshots = None if self.snapshots is None else self.snapshots[used]
        at = self.positions_wl[used]
        return _Record(at, Sky(at), covariance, snapshots, self.count, self.unit)


def _coherent(
    record: _Record, signals: Signals, count: int | None, *, phased: bool
) -> PathFit | None:
    """Nothing, if several signals are not explained as waves."""
    sky, rank = record.sky, len(signals.vectors)
    model, fit = fit_coherent(sky, signals, count)
    explains = model.explains(fit)
    if not explains and rank > 1:
        return None
    lobes = [] if count or fit.count < 2 else model.groups(fit)
    if rank > 1 and (rival := _unsplintered(record, lobes)):
        return rival
    if explains:
        lobes = [lobe for lobe in lobes if model.are_splinters(fit, lobe)]
    merged = {path for lobe in lobes for path in lobe}
    groups = lobes + [np.array([path]) for path in range(fit.count) if path not in merged]
    widening = 1.0 if explains else model.crowding(fit)
    sources = coherent_sources(model, fit, groups, record.unit, widening, phased=phased)
    return PathFit.of(sky, sources, explained=explains and not model.curved and not lobes)


def _independent(record: _Record, count: int | None) -> PathFit:
    sky = record.sky
    pairs = Correlations(sky, record.covariance, record.count)
    model, fit = fit_independent(pairs, count)
    # A path that was asked for but is not there may come out with no power at all.
    powers = record.unit * pairs.power * np.maximum(fit.weights, 1e-12)
    if not count and fit.count >= FEWEST_SPLINTERS and record.suits_scattering:
        fields = np.sqrt(powers)[:, None] * sky.responses(fit.parameters)
        if rival := _unsplintered(record, unresolved_groups(sky, fit.parameters, fields)):
            return rival
    sources = list(map(Source, fit.parameters, model.path_covariances(fit), powers))
    explained = pairs.tolerates(fit.residual) or not (sources or record.count)
    return PathFit.of(sky, sources, explained=explained)


def _unsplintered(record: _Record, lobes: list[Ints]) -> PathFit | None:
    """The fit with spread sources, if many paths share a lobe and a spread does their work."""
    if max(map(len, lobes), default=0) < FEWEST_SPLINTERS:
        return None
    record = record.of_at_most(MOST_FOR_SCATTERING)
    if not record.suits_scattering:
        return None
    rival = _scattered(record, None)
    fewer = len(rival.paths) < sum(map(len, lobes))
    return rival if fewer and any(path.spread for path in rival.paths) else None


def _scattered(record: _Record, count: int | None) -> PathFit:
    sky, coherence = record.sky, record.coherence
    fit = fit_sources(Scene(sky, coherence, record.count), count)
    pairs = Correlations(sky, record.covariance, record.count)
    # What turns a share of the coherence into a power, where the antennas' gains differ.
    shared = coherence[pairs.first, pairs.second]
    gain = pairs.data @ as_real(shared) / np.vdot(shared, shared).real
    pointing, shares = fit.rows[:, POINTING], gain * np.maximum(fit.rows[:, POWER], 1e-12)
    waves = sky.responses(pointing)
    left = pairs.data - as_real(shares @ (waves[:, pairs.first] * waves[:, pairs.second].conj()))
    covariances, powers = fit.pointing_covariances(), record.unit * pairs.power * shares
    sources = [
        Source(sky.mean_in_view(peak, covariance), covariance, power, spread=spread)
        for peak, covariance, power, spread in zip(
            pointing, covariances, powers, fit.spreads, strict=True
        )
    ]
    if not count:
        sources = gathered(sky, sources)
    return PathFit.of(sky, sources, explained=not fit.spreads.any() and pairs.tolerates(left))
