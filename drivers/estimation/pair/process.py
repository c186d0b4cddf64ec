"""One source's field as a Gaussian process, whose spectrum over directions is learnt.

The spectrum starts even. Each round moves its power to the directions that the captures bear out
(sparse Bayesian learning), so a room with two paths needs few captures and a rich one is not taken
for a simple one. All slices of the band share it.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from drivers.estimation.geometry import adjoint, disc_grid, rough_steering, steering
from drivers.estimation.pair.reference import Source
from drivers.estimation.pair.unrest import ageing
from solver.arrays import Complexes, Floats

STEP = 0.2  # between the directions, as cosines
# Waves stay plane over about this distance. That gives each direction a width, which fills the gaps
# between them and allows for near sources.
PLANE_WL = 2.3
ROUNDS = 10
EVENING = 0.15  # the pull of each direction's power towards that of the faint ones
FIRST_DIFFUSE, FIRST_JITTER, LEAST_JITTER = 0.05, 1e-3, 1e-4  # of the field's power
# A spectrum that was learnt from these captures flatters itself on them. So this share of the error
# that it expects for a capture left out is added as waves from all round.
HUMILITY = 0.5
WORST_PHASE_VARIANCE = 3.0  # in rad²: such a capture has no phase to speak of
FIRST_MENDED_ROUND = 3
UNTRACKED = 0.3  # the share of the reference's drift that the captures are not expected to undo


@dataclass(frozen=True, eq=False)
class Prediction:
    """A source's gains now, with the moving antenna at each of some points."""

    at_fixed: Complexes  # (points, slices)
    at_moving: Complexes  # (points, slices)
    variances: Floats  # (points,): of `at_moving`, over its mean power


class Places:
    """Points, and how they lie to those of the captures. Both are (..., d), in wavelengths."""

    def __init__(self, points_wl: Floats, captures_wl: Floats) -> None:
        self.directions = disc_grid(np.full(points_wl.shape[1], STEP))
        self.waves = rough_steering(points_wl, self.directions)
        self.squares = sum(
            np.subtract.outer(ours, theirs) ** 2
            for ours, theirs in zip(points_wl.T, captures_wl.T, strict=True)
        ) + np.zeros((len(points_wl), len(captures_wl)))
        self.plane = np.exp(-self.squares / (2 * PLANE_WL**2))
        self.diffuse = np.sinc(2 * np.sqrt(self.squares))


class _Captures:
    """Gains whose size is sure and whose phase may not be, as values with a plain error.

    What the other captures foresee at one's place mends its phase (expectation propagation).
    """

    def __init__(self, gains: Complexes, errors: Floats, phase_variances: Floats) -> None:
        phase_variances = np.clip(phase_variances, 1e-8, WORST_PHASE_VARIANCE)
        self._gains, self._errors, self._sureness = gains, errors, 1 / phase_variances
        self.turns_rad = np.zeros(len(gains))
        self._strengths = np.mean(np.abs(gains) ** 2, axis=1)
        self.values, self.variances = gains, errors + np.expm1(phase_variances) * self._strengths

    def turn_back(self, precision: Complexes, drift: Floats) -> None:
        """One Newton step to the likeliest course of the reference's phase, of that covariance."""
        pairs = self.values.conj() @ self.values.T / self.values.shape[1] * precision
        slopes, curvature = 2 * pairs.sum(axis=1).imag, 2 * pairs.real
        system = np.eye(len(drift)) + curvature @ drift
        turns_rad = drift @ np.linalg.solve(system, curvature @ self.turns_rad - slopes)
        step = np.exp(1j * (turns_rad - self.turns_rad))[:, None]
        self.values, self._gains, self.turns_rad = self.values * step, self._gains * step, turns_rad

    def mend(self, foreseen: Complexes, doubts: Floats) -> None:
        agreement = np.mean(self._gains.conj() * foreseen, axis=1)
        turn = self._sureness + 2 * agreement / (doubts + self._errors)
        kept = special.i1e(np.abs(turn)) / special.i0e(np.abs(turn))
        share = doubts / (doubts + self._errors)
        turned = self._gains * (kept * np.exp(1j * np.angle(turn)))[:, None]
        left = share * self._errors + share**2 * self._strengths * (1 - kept**2)
        variances = 1 / np.maximum(1 / np.maximum(left, 1e-12) - 1 / doubts, 0.25 / doubts)
        values = foreseen + (turned - foreseen) * (share * (1 + variances / doubts))[:, None]
        self.values, self.variances = (self.values + values) / 2, (self.variances + variances) / 2


class FieldProcess:
    def __init__(
        self,
        source: Source,
        points_wl: Floats,
        ages_s: Floats,
        change: float,
        coupling: float,
        jitter: float,
    ) -> None:
        own = Places(points_wl, points_wl)
        at_fixed, at_moving = source.gains.swapaxes(0, 1)
        fixed_power = float(np.mean(np.abs(at_fixed) ** 2) + source.variances[:, 0].mean())
        self.power = float(np.mean(np.abs(at_moving) ** 2) + source.variances[:, 1].mean())
        aged = change * ageing(ages_s)

        # The fixed antenna: one gain, and small departures from it.
        self._coupling = coupling
        departures = aged * self.power / fixed_power + coupling * own.diffuse
        errors = source.variances[:, 0] / fixed_power + jitter + 1e-9
        self._level = at_fixed.mean(axis=0)
        self._fixed_pulls = np.linalg.solve(
            1 + departures + np.diag(errors), at_fixed - self._level
        )
        fitted_fixed = at_fixed - errors[:, None] * self._fixed_pulls

        # The moving one, whose phase those departures and the reference's noise have turned.
        values = at_moving / np.sqrt(self.power)
        captures = _Captures(values, source.variances[:, 1] / self.power, source.phase_variances)
        self._waves = steering(points_wl, own.directions)
        drift = np.minimum(aged * self.power / fixed_power, 1e3) / 2
        turned = own.plane * (1 + UNTRACKED * drift + coupling / 2 * own.diffuse)
        self._learn(own, turned, aged * own.diffuse, drift, captures)
        errors = captures.variances + self._jitter
        fitted = (captures.values - errors[:, None] * self._pulls) * np.sqrt(self.power)
        fitted *= np.exp(-1j * captures.turns_rad)[:, None]
        self.fitted = np.stack([fitted_fixed, fitted], axis=1)  # as `source.gains`, less errors
        # It makes independent draws as alike over the band as the field is.
        powers, modes = np.linalg.eigh(at_moving.T @ at_moving.conj() / len(values))
        self.band_shape = ((modes * np.sqrt(np.maximum(powers, 0))) @ adjoint(modes)).T

    def predict(self, places: Places) -> Prediction:
        paths = (places.waves * self._spectrum.astype(np.float32)) @ adjoint(self._waves)
        reach = paths * places.plane * (1 + self._coupling / 2 * places.diffuse)
        reach += self._diffuse * places.diffuse
        prior = self._spectrum.sum() * (1 + self._coupling / 2) + self._diffuse
        known = np.einsum("pt,pt->p", reach @ self._precision, reach.conj()).real
        return Prediction(
            self._level + (1 + self._coupling * places.diffuse) @ self._fixed_pulls,
            reach @ self._pulls * np.sqrt(self.power),
            np.maximum(prior - known, 0) + self._jitter,
        )

    def _learn(
        self, own: Places, plane: Floats, aged: Floats, drift: Floats, captures: _Captures
    ) -> None:
        waves = self._waves
        even = np.ones(len(own.directions))
        if own.directions.shape[1] == 2:  # waves from all round crowd towards a plane's horizon
            even /= np.sqrt(np.maximum(1 - np.sum(own.directions**2, axis=1), STEP / 2))
        even /= even.sum()
        spectrum, diffuse, jitter, ageing_by = even, FIRST_DIFFUSE, FIRST_JITTER, 1.0

        def precision() -> Complexes:
            field = (waves * spectrum) @ adjoint(waves) * plane + diffuse * own.diffuse
            errors = ageing_by * aged + np.diag(captures.variances + jitter)
            return np.asarray(np.linalg.inv(field + errors), complex)

        for number in range(ROUNDS):
            expected = precision()
            if drift.any() and number:
                captures.turn_back(expected, drift)
            pulls = expected @ captures.values
            found = pulls @ adjoint(pulls) / pulls.shape[1]
            left_out = np.maximum(1 / expected.diagonal().real - captures.variances, 1e-9)
            if number >= FIRST_MENDED_ROUND:
                foreseen = captures.values - pulls / expected.diagonal().real[:, None]
                captures.mend(foreseen, left_out * (1 + HUMILITY))
            borne, usual = (
                np.einsum("tq,tq->q", (part * plane) @ waves, waves.conj()).real.clip(1e-30)
                for part in (found, expected)
            )
            faint = even * np.mean((spectrum / even) ** 0.3) ** (1 / 0.3)
            spectrum = (spectrum * borne / usual + EVENING * faint) / (1 + EVENING)
            diffuse *= max(
                np.vdot(own.diffuse, found).real / np.vdot(own.diffuse, expected).real, 0
            )
            if aged.any():  # the moving antenna may show more change than the fixed one did
                ageing_by = max(
                    ageing_by * np.vdot(aged, found).real / np.vdot(aged, expected).real, 1.0
                )
            jitter = max(jitter * np.trace(found).real / np.trace(expected).real, LEAST_JITTER)
        diffuse += HUMILITY * min(
            float(np.mean((left_out - ageing_by * aged.diagonal()).clip(0))), 1.0
        )
        self._spectrum, self._diffuse, self._jitter = spectrum, diffuse, jitter
        self._precision = precision()
        self._pulls = self._precision @ captures.values
