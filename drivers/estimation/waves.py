"""A sum of plane waves between two ends, as a model for the fitting core."""

from dataclasses import dataclass
from typing import Self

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

# No error is taken to be below this share of the power, so that exact data can be fitted.
LEAST_RELATIVE_VARIANCE = 1e-10
SEARCH_BLOCK = 2**21  # numbers held at once while scanning directions


@dataclass(frozen=True, eq=False)
class Sounding:
    """Measured channels, and what makes their errors white."""

    rx: Aperture
    tx: Aperture
    rx_wl: Floats  # (T, M, d), along the aperture's axes
    tx_wl: Floats  # (T, N, d)
    whitener: Complexes  # (T, M, M): leaves a variance of 1 in real and imaginary parts
    whitened: Complexes  # (T, M, N)
    power: float  # of an entry of the channel, errors included
    error_power: float  # of an entry, in the directions that the fit listens to

    @classmethod
    def of(
        cls, rx_wl: Floats, tx_wl: Floats, channels: Complexes, errors: Complexes, relative: float
    ) -> Self:
        variances, bases = np.linalg.eigh(errors)
        rotated = adjoint(bases) @ channels
        powers = (np.abs(rotated) ** 2).mean(axis=2)
        scale = float(powers.mean()) or float(variances.mean()) or 1.0
        variances = np.maximum(variances, LEAST_RELATIVE_VARIANCE * scale)
        power = float(np.average(np.maximum(powers, variances), weights=1 / variances))
        variances = variances + relative**2 * power
        gains = np.sqrt(2 / variances)[..., None]
        rx, tx = Aperture.of(rx_wl), Aperture.of(tx_wl)
        whitener, error_power = gains * adjoint(bases), 1 / float((1 / variances).mean())
        local = rx.local(rx_wl), tx.local(tx_wl)
        return cls(rx, tx, *local, whitener, gains * rotated, power, error_power)

    def gain_scales(self, count: int) -> Floats:
        """The prior deviation of each gain's two parts: the first path found is the strong one."""
        scales = np.full(count, np.sqrt(self.power / 16))
        scales[:1] = np.sqrt(self.power / 2)
        return scales

    def gains(self, fit: Fit) -> Complexes:
        """(L,), at the apertures' centres."""
        return self.gain_scales(fit.count) * complex_weights(fit.weights)


def complex_weights(weights: Floats) -> Complexes:
    return weights[: len(weights) // 2] + 1j * weights[len(weights) // 2 :]


def as_real(values: Complexes) -> Floats:
    """(..., K) as (..., 2K), real and imaginary parts taking turns."""
    return np.ascontiguousarray(values).view(np.float64)


def as_complex(values: Floats) -> Complexes:
    return np.ascontiguousarray(values).view(np.complex128)


class PlaneWaves:
    """H_t = Σ_l g_l a_t(u_l) b_t(v_l)ᵀ. A path's parameters are u and then v."""

    def __init__(self, sounding: Sounding, *, phase_stable: bool = True) -> None:
        self.sounding, self.phase_stable = sounding, phase_stable
        split, size = sounding.rx.dimensions, sounding.rx.dimensions + sounding.tx.dimensions
        self.arrival, self.departure = slice(0, split), slice(split, size)
        self.discs: tuple[slice, ...] = (self.arrival, self.departure)
        self.prior_std = np.full(size, COSINE_PRIOR_STD)
        highest = np.log(2 * sounding.power / sounding.error_power + 1)
        # One datum cannot show that its error was understated.
        self.inflations = np.exp(np.arange(0, highest if sounding.whitened.size > 1 else 0.1, 0.2))
        self.variances = self.inflations[:, None]
        self.level_costs = np.where(self.inflations > 1, 4.0, 0.0)
        self._arrivals = disc_grid(sounding.rx.search_steps)
        self._departures = disc_grid(sounding.tx.search_steps)

    def expand(self, parameters: Floats) -> Expansion:
        sounding, count = self.sounding, len(parameters)
        layouts, size = len(sounding.whitened), sounding.whitened.size
        arriving = steering(sounding.rx_wl, parameters[:, self.arrival])
        arriving = arriving * sounding.gain_scales(count)
        leaving = steering(sounding.tx_wl, parameters[:, self.departure]).transpose(2, 0, 1)

        def spread(at_rx: Complexes) -> Complexes:
            """(T, M, L) at the receiver as whitened channels (L, T, M, N)."""
            whitened = np.ascontiguousarray((sounding.whitener @ at_rx).transpose(2, 0, 1))
            return np.multiply(whitened[..., None], leaving[:, :, None], order="C")

        atoms = spread(arriving)
        data = sounding.whitened if self.phase_stable else _aligned(sounding.whitened, atoms)
        design = as_real(np.concatenate([atoms, 1j * atoms]).reshape(2 * count, size))

        def jacobian(weights: Floats) -> Floats:
            rates = 2j * np.pi * complex_weights(weights)
            rows = np.empty((2 * count + parameters.size, *data.shape), complex)
            rows[: 2 * count] = as_complex(design).reshape(2 * count, *data.shape)
            slopes = rows[2 * count :].reshape(*parameters.shape, *data.shape)
            for axis in range(sounding.rx.dimensions):
                slopes[:, axis] = spread(arriving * rates * sounding.rx_wl[..., axis, None])
            for axis in range(sounding.tx.dimensions):
                along = rates[:, None, None, None] * sounding.tx_wl[:, None, :, axis]
                np.multiply(atoms, along, out=slopes[:, self.departure.start + axis])
            by_layout = as_real(rows.reshape(len(rows), layouts, size // layouts))
            if not self.phase_stable:
                _forget_phases(by_layout, as_real(1j * data.reshape(layouts, -1)))
            return by_layout.reshape(len(rows), 2 * size)

        return Expansion(as_real(data.ravel()), design, jacobian)

    def candidates(self, fit: Fit) -> Floats:
        sounding = self.sounding
        residual = as_complex(fit.residual).reshape(sounding.whitened.shape)
        # In the first layouts' frame the phases are known only once there is a path.
        coherent = self.phase_stable or fit.count > 0
        layouts, antennas, _ = sounding.whitened.shape
        toward = (residual.conj() / np.abs(residual).max(initial=1e-300)).astype(np.complex64)
        heard = toward @ rough_steering(sounding.tx_wl, self._departures)
        whitener = (sounding.whitener * np.sqrt(sounding.error_power)).astype(np.complex64)
        width = layouts * antennas + len(self._departures) * (1 if coherent else layouts)
        scores, partners = [], []
        for block in np.array_split(
            self._arrivals, len(self._arrivals) * width // SEARCH_BLOCK + 1
        ):
            probes = whitener @ rough_steering(sounding.rx_wl, block)
            if coherent:
                flat = probes.reshape(layouts * antennas, -1)
                match = np.abs(flat.T @ heard.reshape(layouts * antennas, -1))
            else:
                match = np.abs(probes.swapaxes(1, 2) @ heard).sum(axis=0)
            scores.append(match.max(axis=1) ** 2 / (np.abs(probes) ** 2).sum(axis=(0, 1)))
            partners.append(match.argmax(axis=1))
        nodes = np.hstack([self._arrivals, self._departures[np.concatenate(partners)]])
        reach = 2.5 * np.concatenate([sounding.rx.search_steps, sounding.tx.search_steps])
        return nodes[separate_peaks(np.concatenate(scores), nodes, reach, 3)]


def _aligned(data: Complexes, atoms: Complexes) -> Complexes:
    """Each layout's data turned to the phase that the atoms fit best, the first one's kept."""
    if not len(atoms):
        return data
    flat = atoms.reshape(len(atoms), -1)
    gram = flat.conj() @ flat.T
    overlaps = np.einsum("ltmn,tmn->lt", atoms.conj(), data)
    ridge = 1e-9 * gram.trace().real * np.eye(len(gram))
    agreement = adjoint(overlaps) @ np.linalg.solve(gram + ridge, overlaps)
    turns = np.linalg.eigh(agreement)[1][:, -1]
    for _ in range(20):
        turns = np.exp(1j * np.angle(agreement @ turns))
    return data * (turns / turns[0])[:, None, None]


def _forget_phases(rows: Floats, turned: Floats) -> None:
    """Take from the Jacobian (rows, T, k) what a turn of any layout but the first would mimic."""
    unit = turned[1:] / np.maximum(np.linalg.norm(turned[1:], axis=1, keepdims=True), 1e-300)
    rows[:, 1:] -= np.einsum("rtk,tk->rt", rows[:, 1:], unit)[..., None] * unit
