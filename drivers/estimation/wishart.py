"""Sample covariances at several layouts as A C Aᴴ + σ²I, as models for the fitting core.

Each is compared in its own eigenbasis, where entry (i, j) errs with variance λᵢλⱼ/n. The weak
directions, in which a null will lie, then count as much as the strong ones. A relative error ε in
each antenna's response adds ε²p(λᵢ + λⱼ) + ε⁴p² at a power p; ε is the core's level of error, so a
search starts as plain least squares and sharpens as paths are found.

A Hermitian matrix X is held as the real matrix Re X + Im X, which has the same norm.
"""

import numpy as np

from drivers.estimation.geometry import (
    Aperture,
    adjoint,
    disc_grid,
    rough_steering,
    separate_peaks,
    steering,
)
from drivers.estimation.least_squares import COSINE_PRIOR_STD, Expansion, Fit
from solver.arrays import Complexes, Floats

STATED_NOISE_TOLERANCE = 0.05


def packed(hermitian: Complexes) -> Floats:
    return hermitian.real + hermitian.imag


def unpacked(real: Floats) -> Complexes:
    mirrored = real.swapaxes(-1, -2)
    return (real + mirrored) / 2 + 0.5j * (real - mirrored)


class CorrelatedPaths:
    """Weights: the noise power, then any Hermitian C. A path's parameters are its cosines."""

    def __init__(
        self,
        rx_wl: Floats,
        covariances: Complexes,
        snapshots: Floats,
        noise_power: float | None,
        model_error: float,
    ) -> None:
        self.aperture = Aperture.of(rx_wl)
        self.rx_wl = self.aperture.local(rx_wl)
        values, bases = np.linalg.eigh(covariances)
        self.power = float(values.mean())
        self.values = values = np.maximum(values, 1e-10 * self.power)
        self.rotation = adjoint(bases)
        self._noise_guess = noise_power or float(np.median(values[:, 0]))
        self._noise_std = self._noise_guess * (STATED_NOISE_TOLERANCE if noise_power else 1.0)
        identity = np.eye(values.shape[1])
        self.data = ((values - self._noise_guess)[:, :, None] * identity).ravel()
        self.noise_row = np.tile(self._noise_std * identity.ravel(), len(values))[None]

        sampling = values[:, :, None] * values[:, None, :] / snapshots[:, None, None]
        least = float(values[:, 0].min() / self.power / snapshots.max()) / 4
        errors = model_error**2 + np.append(0, np.exp(np.arange(np.log(least), 0, 0.5)))
        leaks = self.power * errors[:, None]
        sums = (values[:, :, None] + values[:, None, :]).ravel()
        self.variances = sampling.ravel() + leaks * sums + leaks**2
        self.level_costs = np.where(np.arange(len(errors)) > 0, 4.0, 0.0)
        self.prior_std = np.full(self.aperture.dimensions, COSINE_PRIOR_STD)
        self.discs: tuple[slice, ...] = (slice(0, self.aperture.dimensions),)
        self._nodes = disc_grid(0.7 * self.aperture.search_steps)
        self._probes = self.rotation @ rough_steering(self.rx_wl, self._nodes)

    def noise_power(self, fit: Fit) -> float:
        fitted = self._noise_guess + self._noise_std * float(fit.weights[0])
        return max(fitted, 1e-3 * float(self.values.min()))

    def between_paths(self, fit: Fit) -> Complexes:
        """C, for waves whose phase is zero at the aperture's centre."""
        return self.power * unpacked(fit.weights[1:].reshape(fit.count, fit.count))

    def responses(self, cosines: Floats) -> tuple[Complexes, Complexes]:
        """In each eigenbasis: A, (L, T, M), and its derivatives by the cosines, (L, d, T, M)."""
        waves = steering(self.rx_wl, cosines)
        slopes = 2j * np.pi * self.rx_wl.transpose(2, 0, 1)[..., None] * waves
        return (
            np.ascontiguousarray((self.rotation @ waves).transpose(2, 0, 1)),
            np.ascontiguousarray((self.rotation @ slopes).transpose(3, 0, 1, 2)),
        )

    def expand(self, parameters: Floats) -> Expansion:
        count, size = len(parameters), len(self.data)
        waves, slopes = self.responses(parameters)
        pairs = (self.power * waves)[:, None, :, :, None] * waves.conj()[None, :, :, None, :]
        rows = (pairs.real + pairs.imag.swapaxes(0, 1)).reshape(count**2, size)
        design = np.concatenate([self.noise_row, rows])

        def jacobian(weights: Floats) -> Floats:
            between = self.power * unpacked(weights[1:].reshape(count, count))
            partners = np.tensordot(between.conj(), waves, 1)
            return np.concatenate([design, _products(slopes, partners[:, None]).reshape(-1, size)])

        return Expansion(self.data, design, jacobian)

    def candidates(self, fit: Fit) -> Floats:
        """Peaks of a new path's own power and of its beat with the known ones, and their sides."""
        shape = self.rotation.shape
        precision = fit.precision.reshape(shape)
        pull = unpacked(fit.residual.reshape(shape) * precision) @ self._probes
        strengths = np.abs(self._probes) ** 2
        blur = precision @ strengths
        own = np.maximum((self._probes.conj() * pull).real.sum(axis=(0, 1)), 0)
        scores = own**2 / (strengths * blur).sum(axis=(0, 1))
        if fit.count:
            modes = np.linalg.eigh(self.between_paths(fit))[1]
            signals = modes.T @ self.responses(fit.parameters)[0].reshape(fit.count, -1)
            beats = np.abs(signals.conj() @ pull.reshape(-1, len(scores))) ** 2
            norms = np.abs(signals) ** 2 @ blur.reshape(-1, len(scores))
            scores = scores + 2 * (beats / np.maximum(norms, 1e-300)).sum(axis=0)
        steps = self.aperture.search_steps
        peaks = self._nodes[separate_peaks(scores, self._nodes, 1.5 * steps, 5)]
        # Two paths that were fitted as one leave no peak, so look beside each known path too.
        beside = []
        for cosines in fit.parameters:
            near = np.flatnonzero((((self._nodes - cosines) / steps) ** 2).sum(axis=1) <= 1)
            beside.append((cosines + self._nodes[near[scores[near].argmax()]]) / 2)
        return np.vstack([peaks, *beside])


class FactoredPaths:
    """The same with C = F Fᴴ, which cannot be negative. A path's parameters end in its row of F."""

    def __init__(self, free: CorrelatedPaths, rank: int) -> None:
        self._free, self._rank = free, rank
        self.variances, self.level_costs, self.discs = free.variances, free.level_costs, free.discs
        self.prior_std = np.concatenate([free.prior_std, np.ones(2 * rank)])

    def factor(self, parameters: Floats) -> Complexes:
        parts = parameters[:, self.discs[0].stop :]
        return np.sqrt(self._free.power) * (parts[:, : self._rank] + 1j * parts[:, self._rank :])

    def parameters(self, cosines: Floats, factor: Complexes) -> Floats:
        scaled = factor / np.sqrt(self._free.power)
        return np.hstack([cosines, scaled.real, scaled.imag])

    def expand(self, parameters: Floats) -> Expansion:
        free, factor = self._free, self.factor(parameters)
        waves, slopes = free.responses(parameters[:, self.discs[0]])
        signals = np.tensordot(factor.T, waves, 1)
        modelled = signals.transpose(1, 2, 0) @ signals.conj().transpose(1, 0, 2)

        def jacobian(_weights: Floats) -> Floats:
            partners = np.tensordot(factor.conj(), signals, 1)
            scaled = np.sqrt(free.power) * waves[:, None]
            parts = [(slopes, partners[:, None]), (scaled, signals), (1j * scaled, signals)]
            rows = np.concatenate([_products(*part) for part in parts], axis=1)
            return np.concatenate([free.noise_row, rows.reshape(parameters.size, len(free.data))])

        return Expansion(free.data - packed(modelled).ravel(), free.noise_row, jacobian)


def _products(first: Complexes, second: Complexes) -> Floats:
    """x yᴴ + y xᴴ, packed, for vectors along the last axis."""
    outer = first[..., :, None] * second.conj()[..., None, :]
    return packed(outer) + (outer.real - outer.imag).swapaxes(-1, -2)
