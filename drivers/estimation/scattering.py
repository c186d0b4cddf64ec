"""Sources that may have an angular spread, in a room, heard by an array that is not calibrated.

The covariance is modelled as the sum of the sources, the room's diffuse echoes and white noise,
and fitted by Gaussian maximum likelihood. The elements' gains are divided out first. Their phase
errors, and what else the model lacks, are the same in every snapshot and never average out, so
what the fit leaves over sets both the evidence that a source needs and its error bars.

The directions are then aimed by Bhattacharyya's distance, in which an echo that the model lacks
costs only the logarithm of its power, and so pulls less. That distance would bias the powers.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from drivers.estimation.sky import Sky
from solver.arrays import Complexes, Floats

MOST_SOURCES = 12
# An element's response is trusted down to this share of its power, as with phase errors of 18°.
# Added to both data and model, it keeps the fit from chasing the faults in a very clean record.
FAULT_SHARE = 0.1
# Elements hear best straight ahead, by a pattern that we are not told. So the echoes are a mixture
# of waves from all round, and of waves from ahead with this deviation of their cosines.
ECHO_WIDTH = 0.3
WIDEST_SPREAD = 0.35  # in radians: anything wider is part of the echoes
# In error variances, what a source must take off the misfit: more than sampling noise does at its
# luckiest direction, and more than the elements' faults do, which have far fewer shapes to take.
NOISE_GAIN = 30.0
FAULT_GAIN = 10.0
SPREAD_COST = 0.5  # of a source's
PROMISING = 1 / 3  # of a source's cost: a step that gains this is followed up, as more may be there
KEPT_SHARE = 0.1  # of its power: a source that keeps less while it is aimed points anywhere
SHARP_STARTS = 2  # peaks of Capon's spectrum that are tried as the first source
POWER, SQUARED_SPREAD, POINTING = 0, 1, slice(2, None)  # the columns of a source


class Scene:
    """The data, and the parts of the model that do not depend on the sources."""

    def __init__(self, sky: Sky, coherence: Complexes, snapshots: int | None) -> None:
        self.sky, self.snapshots, self.size = sky, snapshots, len(coherence)
        self.identity = np.eye(self.size)
        self.data = coherence + FAULT_SHARE * self.identity
        self.log_determinant = np.linalg.slogdet(self.data)[1]
        points = 2 * np.pi * sky.points_wl
        self.baselines_rad = (points[:, None] - points).reshape(-1, 3).T  # (3, N²)
        self.squares = (self.baselines_rad**2).sum(axis=0)
        across = (self.baselines_rad[:2] ** 2).sum(axis=0)
        ahead = [] if sky.solid else [np.exp(-across * ECHO_WIDTH**2 / 2)]
        all_round = np.sinc(np.sqrt(self.squares) / np.pi)
        self.backgrounds = np.array([self.identity.ravel(), all_round, *ahead])  # (B, N²)


@dataclass(frozen=True, eq=False)
class Sources:
    """One set of values for the model, and how well it fits."""

    scene: Scene
    levels: Floats  # (B,): the backgrounds' shares of an element's power
    rows: Floats  # (L, 2 + P): each source's share of the power, squared spread and pointing
    aiming: bool = False  # whether the misfit is Bhattacharyya's distance

    @property
    def spreads(self) -> Floats:
        return np.sqrt(self.rows[:, SQUARED_SPREAD])

    @property
    def complexity(self) -> float:
        return len(self.rows) + SPREAD_COST * np.count_nonzero(self.rows[:, SQUARED_SPREAD])

    @cached_property
    def _phases(self) -> Floats:
        return self.scene.sky.vectors(self.rows[:, POINTING]) @ self.scene.baselines_rad

    @cached_property
    def _blurs(self) -> Floats:
        """(L, N²): a spread decorrelates a pair by the part of its baseline across the wave."""
        return (self._phases**2 - self.scene.squares) / 2

    @cached_property
    def _shapes(self) -> Complexes:
        waves = self.scene.sky.responses(self.rows[:, POINTING])
        shapes = (waves[:, :, None] * waves.conj()[:, None]).reshape(len(waves), -1)
        if self.rows[:, SQUARED_SPREAD].any():
            shapes *= np.exp(self.rows[:, SQUARED_SPREAD, None] * self._blurs)
        return shapes

    @cached_property
    def covariance(self) -> Complexes:
        scene = self.scene
        flat = self.levels @ scene.backgrounds + self.rows[:, POWER] @ self._shapes
        return flat.reshape(scene.size, -1) + FAULT_SHARE * scene.identity

    @cached_property
    def inverse(self) -> Complexes:
        return np.asarray(np.linalg.inv(self.covariance), complex)

    @cached_property
    def _midway(self) -> Complexes:
        return (self.covariance + self.scene.data) / 2

    @cached_property
    def misfit(self) -> float:
        """The deviance of one snapshot: −2 ln of the likelihood, over that of a perfect model."""
        scene, modelled = self.scene, np.linalg.slogdet(self.covariance)[1]
        if self.aiming:  # scaled to equal the deviance where both are small
            cost = 2 * (2 * np.linalg.slogdet(self._midway)[1] - modelled - scene.log_determinant)
        else:
            surplus = np.vdot(scene.data, self.inverse).real - scene.size
            cost = modelled - scene.log_determinant + surplus
        return max(2 * float(cost), 0.0)

    def slopes(self) -> Complexes:
        """(B + L·(2 + P), N²): the covariance's derivatives by the levels and then the rows."""
        scene, rows = self.scene, self.rows
        by_row = np.empty((*rows.shape, scene.size**2), complex)
        scaled = rows[:, POWER, None] * self._shapes
        by_row[:, POWER], by_row[:, SQUARED_SPREAD] = self._shapes, scaled * self._blurs
        turning = scaled * (1j + rows[:, SQUARED_SPREAD, None] * self._phases)
        tangents = scene.sky.tangents(rows[:, POINTING])
        by_row[:, POINTING] = turning[:, None] * (tangents @ scene.baselines_rad)
        return np.concatenate([scene.backgrounds, by_row.reshape(rows.size, -1)])

    @cached_property
    def scoring(self) -> tuple[Floats, Floats]:
        """The gradient of −misfit / 2, and Fisher's information for one snapshot."""
        size, slopes = self.scene.size, self.slopes()
        whitened = (slopes.reshape(-1, size) @ self.inverse).reshape(-1, size, size)
        turned = whitened.swapaxes(1, 2).reshape(len(slopes), -1)
        weight = np.linalg.inv(self._midway) if self.aiming else self.inverse
        surplus = (self.scene.data - self.covariance) @ weight
        information = (whitened.reshape(len(slopes), -1) @ turned.T).real
        return (turned @ surplus.ravel()).real, information

    def _variances(self) -> tuple[float, float]:
        """The misfit that each degree of freedom leaves: from sampling, and from the faults."""
        size, snapshots = self.scene.size, self.scene.snapshots
        freedom = max(size * (size - 1) - self.rows.size, 1)
        sampling = 1 / snapshots if snapshots else self.misfit / freedom
        lasting = max(self.misfit - freedom / snapshots, 0) if snapshots else self.misfit
        return max(sampling, 1e-8), lasting / (2 * size)  # a gain and a phase for each element

    @cached_property
    def least_gain(self) -> float:
        sampling, lasting = self._variances()
        return max(NOISE_GAIN * sampling, FAULT_GAIN * lasting)

    def pointing_covariances(self) -> Floats:
        """(L, P, P). A direction that the data leave open keeps the width of its prior."""
        count, width = self.rows.shape
        prior = np.tile([1, WIDEST_SPREAD**-4, *self.scene.sky.prior_std**-2], (count, 1))
        prior[self.spreads == 0, SQUARED_SPREAD] = 1e12
        prior = np.append(np.where(self.levels > 0, 1, 1e12), prior)
        covariance = np.linalg.inv(self.scoring[1] / sum(self._variances()) + np.diag(prior))
        of_rows = covariance[len(self.levels) :, len(self.levels) :]
        blocks = np.einsum("lalb->lab", of_rows.reshape(count, width, count, width))
        return blocks[:, POINTING, POINTING]


def fit_sources(scene: Scene, count: int | None) -> Sources:
    """The most that can be believed, and at least one source; or else `count` of them."""
    most = count or min(scene.size // 2, MOST_SOURCES)
    believed = fit = _first_source(scene)
    for _ in range(2 * most):
        wanting = count and len(fit.rows) < count
        steps = [] if wanting else _with_a_spread(fit)
        if len(fit.rows) < most:
            steps.append(_with_another(fit))
        if not steps:
            break
        price = min(step.least_gain for step in steps)
        before, fit = fit, min(steps, key=lambda step: step.misfit + price * step.complexity)
        if not count:
            fit = _without_the_idle(fit)
        cost = max(fit.complexity - believed.complexity, 0) * fit.least_gain
        if wanting or believed.misfit - fit.misfit > cost:
            believed = fit
        elif before.misfit - fit.misfit < PROMISING * fit.least_gain:
            break
    return _aimed(_refined(believed, 1e-3))


def _aimed(fit: Sources) -> Sources:
    """With the directions, and nothing else, of the nearest model by Bhattacharyya's distance."""
    rows, aimed = fit.rows.copy(), _refined(replace(fit, aiming=True), 1e-3).rows
    kept = aimed[:, POWER] > KEPT_SHARE * rows[:, POWER]
    rows[kept, POINTING] = aimed[kept, POINTING]
    return replace(fit, rows=rows)


def _first_source(scene: Scene) -> Sources:
    """The best from several starts, as the loudest beam may be that of the echoes together."""
    sky, backgrounds = scene.sky, len(scene.backgrounds)
    loud = sky.quadratic_forms(scene.data) / scene.size**2
    sharp = 1 / sky.quadratic_forms(np.asarray(np.linalg.inv(scene.data), complex))
    starts = [(loud.argmax(), loud), *((node, sharp) for node in sky.peaks(sharp, SHARP_STARTS))]
    fits = []
    for node, powers in starts:
        share = 0.7 * powers[node]
        levels = np.full(backgrounds, max(1 - share, 0) / backgrounds)
        fits.append(_refined(Sources(scene, levels, np.array([[share, 0, *sky.nodes[node]]]))))
    return min(fits, key=lambda fit: fit.misfit)


def _with_another(fit: Sources) -> Sources:
    """With a source where the data most exceed the model."""
    sky = fit.scene.sky
    expected = sky.quadratic_forms(fit.inverse)
    excess = sky.quadratic_forms(fit.inverse @ fit.scene.data @ fit.inverse) / expected - 1
    node = excess.argmax()
    row = [max(excess[node] / expected[node], 1e-6), 0, *sky.nodes[node]]
    grown = Sources(fit.scene, fit.levels, np.vstack([fit.rows, row]))
    return _refined(grown, goal=fit.misfit - PROMISING * fit.least_gain)


def _with_a_spread(fit: Sources) -> list[Sources]:
    """With a spread for the point source that would gain most by one, if any looks promising."""
    points = np.flatnonzero(fit.spreads == 0).tolist()
    trials = [_step(fit, 1e-3, widening=point) for point in points]
    promising = [trial for trial in trials if trial[1] > PROMISING * SPREAD_COST * fit.least_gain]
    return [_refined(max(promising, key=lambda trial: trial[1])[0])] if promising else []


def _without_the_idle(fit: Sources) -> Sources:
    """Without the sources that later ones have left with no power."""
    busy = fit.rows[:, POWER] > 0
    return fit if busy.all() or not busy.any() else Sources(fit.scene, fit.levels, fit.rows[busy])


def _refined(fit: Sources, tolerance: float = 0.02, goal: float = np.inf) -> Sources:
    """Damped Fisher scoring, until a step gains less than `tolerance` of what a source must.

    It is given up as soon as the misfit `goal` is out of sight.
    """
    damping = 1e-3
    for _ in range(30):
        trial, promised = _step(fit, damping)
        if promised < tolerance * fit.least_gain or fit.misfit - 3 * promised > goal:
            break
        if trial.misfit < fit.misfit:
            fit, damping = trial, damping / 3
        else:
            damping = max(10 * damping, 0.1)
    return fit


def _step(fit: Sources, damping: float, widening: int | None = None) -> tuple[Sources, float]:
    """The next values, and the fall in misfit that they promise. Point sources stay points."""
    gradient, information = fit.scoring
    first, sky = len(fit.levels), fit.scene.sky
    values = np.append(fit.levels, fit.rows)
    free = (values > 0) | (gradient > 0)
    of_rows = free[first:].reshape(fit.rows.shape)
    of_rows[:, POINTING] = True
    of_rows[:, SQUARED_SPREAD] &= (fit.spreads > 0) | (np.arange(len(of_rows)) == widening)
    stiff = information + np.diag(damping * information.diagonal() + 1e-9)
    if not sky.solid:
        _hold_on_rim(fit, gradient, stiff)
    step = np.zeros(len(values))
    bounded = np.ones(len(values), bool)
    bounded[first:].reshape(fit.rows.shape)[:, POINTING] = False
    for _ in range(3):  # a value that would turn negative stops at zero, and the others make up
        step[free] = 0
        step[free] = np.linalg.solve(stiff[free][:, free], (gradient - stiff @ step)[free])
        spent = free & bounded & (values + step < 0)
        if not spent.any():
            break
        step[spent], free[spent] = -values[spent], False
    values += step
    rows = values[first:].reshape(fit.rows.shape)
    rows[:, SQUARED_SPREAD] = np.minimum(rows[:, SQUARED_SPREAD], WIDEST_SPREAD**2)
    if not sky.solid:
        rows[:, POINTING] /= np.maximum(np.linalg.norm(rows[:, POINTING], axis=1), 1)[:, None]
    promised = float(step @ (2 * gradient - stiff @ step))
    return replace(fit, levels=values[:first], rows=rows), promised


def _hold_on_rim(fit: Sources, gradient: Floats, stiff: Floats) -> None:
    """Stiffen the information so that sources pushing beyond the horizon slide along it."""
    width = fit.rows.shape[1]
    for index, pointing in enumerate(fit.rows[:, POINTING]):
        start = len(fit.levels) + index * width
        at = slice(start + POINTING.start, start + width)
        if pointing @ pointing > 1 - 1e-9 and pointing @ gradient[at] > 0:
            stiff[at, at] += 1e4 * stiff[at, at].trace() * np.outer(pointing, pointing)
