"""The wanted link: paths from channels measured at several layouts, and the field between them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from drivers.estimation.geometry import adjoint, disc_grid, lattice, steering
from drivers.estimation.least_squares import Fit, refine, solve
from drivers.estimation.pursuit import Effort, pursue
from drivers.estimation.room import Room, RoomField
from drivers.estimation.waves import PlaneWaves, Sounding, complex_weights
from solver.arrays import Complexes, Floats

MOST_PATHS = 20
# An interpolated field holds this far beyond the outermost measured positions.
MARGIN_WL = 0.5
# Scores are divided by this before they become shares, as a greedy search overrates its finds.
TEMPERATURE = 10.0


class Waves(NamedTuple):
    """H[m, n] = Σ_l gains[l] · exp(+2πj (r_m·arrivals[l] + t_n·departures[l]))."""

    arrivals: Floats  # (L, 2)
    departures: Floats  # (L, 2)
    gains: Complexes  # (L,)


@dataclass(frozen=True, eq=False)
class LinkFit:
    """Paths, strongest first. A cosine that the positions cannot tell has an infinite deviation."""

    arrivals: Floats  # (L, 2)
    departures: Floats  # (L, 2)
    gains: Complexes  # (L,)
    arrival_std: Floats  # (L, 2)
    departure_std: Floats  # (L, 2)
    explained: bool  # whether the paths alone account for the data, within its stated error
    predictor: Waves  # the paths if they do, else waves that interpolate the measured field
    # The expected |error|² of `predict`, with the same arguments and shape.
    variance: Callable[[Floats, Floats], Floats]

    def predict(self, rx_wl: Floats, tx_wl: Floats) -> Complexes:
        """The channels (..., M, N) at positions (..., M, 2) and (..., N, 2)."""
        arrivals, departures, gains = self.predictor
        return (steering(rx_wl, arrivals) * gains) @ steering(tx_wl, departures).swapaxes(-1, -2)


def fit_link(
    rx_wl: Floats,
    tx_wl: Floats,
    channels: Complexes,
    error_covariance: Complexes,
    *,
    phase_stable: bool = True,
    model_error: float = 0.0,
) -> LinkFit:
    """Fit channels (T, M, N) measured at positions (T, M, 2) and (T, N, 2), in wavelengths.

    Each column of channels[t] has the error covariance (T, M, M), and every entry a further error
    of `model_error` times the channel's rms. Unless `phase_stable`, each layout has a phase of its
    own, and the fit takes the first one's.
    """
    channels = np.asarray(channels, complex)
    sounding = Sounding.of(rx_wl, tx_wl, channels, error_covariance, model_error)
    planes = PlaneWaves(sounding, phase_stable=phase_stable)
    if phase_stable and (sounding.rx.dimensions > 0) != (sounding.tx.dimensions > 0):
        return _fit_room(planes)
    effort = Effort(min(MOST_PATHS, max(channels.size // 4, 1)), patience=2, persistence=2)
    if not planes.prior_std.size:  # nothing moves, so the channel is a single gain
        effort = Effort(most_paths=1, fewest_paths=1)
    best = pursue(planes, effort)[0]
    return _from_planes(planes, refine(best, 30, 1e-3))


def _fit_room(planes: PlaneWaves) -> LinkFit:
    sounding = planes.sounding
    room = Room(sounding)
    most = min(MOST_PATHS, max(sounding.whitened.size // 3, 1))
    # A doubtful path still helps to predict, but only the sure ones are reported as paths.
    effort = Effort(most, path_cost=-3.0, patience=3, tries=2, steps=9, tolerance=0.3)
    fits = pursue(room, effort)
    best = min(fits, key=Effort(most).merit)
    flat = refine(solve(planes, best.parameters[:, :-1], 0), 6, 0.01)
    if flat.within_stated_error and flat.score <= min(fit.score for fit in fits) + 8:
        return _from_planes(planes, refine(flat, 20, 1e-3))

    merits = np.array([effort.merit(fit) for fit in fits])
    shares = np.exp((merits[0] - merits) / TEMPERATURE)
    kept = int((shares > 0.03).sum())
    field = RoomField(room, fits[:kept], shares[:kept] / shares[:kept].sum())
    cosines, gains = best.parameters[:, :-1], sounding.gains(best)
    paths = _describe(planes, cosines, gains, best.path_covariances[:, :-1, :-1])
    predictor = _waves(planes, *_as_plane_waves(field, cosines, gains))
    return LinkFit(*paths, False, predictor, partial(_room_variance, field))


def _as_plane_waves(
    field: RoomField, cosines: Floats, gains: Complexes
) -> tuple[Floats, Complexes]:
    """The paths, and a grid of waves that makes up the rest of the field where it was measured."""
    measured = field.room.points_wl
    low, high = measured.min(axis=0) - MARGIN_WL, measured.max(axis=0) + MARGIN_WL
    counts = np.ceil((high - low) / 0.4).astype(int) + 1
    points = lattice([np.linspace(*axis) for axis in zip(low, high, counts, strict=True)])
    points = np.vstack([points, measured])
    grid = disc_grid(1 / (high - low + 0.7))
    basis = steering(points, grid)
    rest = field.mean(points) - steering(points, cosines) @ gains
    gram = adjoint(basis) @ basis + 1e-5 * len(points) * np.eye(len(grid))
    extra = np.linalg.solve(gram, adjoint(basis) @ rest)
    return np.vstack([cosines, grid]), np.concatenate([gains, extra])


def _from_planes(planes: PlaneWaves, fit: Fit) -> LinkFit:
    paths = _describe(planes, fit.parameters, planes.sounding.gains(fit), fit.path_covariances)
    variance = partial(_plane_variance, planes, fit)
    return LinkFit(*paths, fit.within_stated_error, Waves(*paths[:3]), variance)


def _describe(
    planes: PlaneWaves, cosines: Floats, gains: Complexes, covariances: Floats
) -> tuple[Floats, Floats, Complexes, Floats, Floats]:
    order = np.argsort(-np.abs(gains))
    covariances = covariances[order]
    return (
        *_waves(planes, cosines[order], gains[order]),
        planes.sounding.rx.deviations(covariances[:, planes.arrival, planes.arrival]),
        planes.sounding.tx.deviations(covariances[:, planes.departure, planes.departure]),
    )


def _waves(planes: PlaneWaves, cosines: Floats, gains: Complexes) -> Waves:
    """From the apertures' own axes and centres to the caller's."""
    rx, tx = planes.sounding.rx, planes.sounding.tx
    arriving, leaving = cosines[:, planes.arrival], cosines[:, planes.departure]
    gains = gains * rx.phasors_at_origin(arriving) * tx.phasors_at_origin(leaving)
    return Waves(rx.directions(arriving), tx.directions(leaving), gains)


def _room_variance(field: RoomField, rx_wl: Floats, tx_wl: Floats) -> Floats:
    sounding = field.room.sounding
    points = field.room.points(sounding.rx.local(rx_wl), sounding.tx.local(tx_wl))
    unexplored = _unexplored(sounding, rx_wl, tx_wl)
    return field.variance(points).reshape(unexplored.shape) + _too_weak(sounding) + unexplored


def _plane_variance(planes: PlaneWaves, fit: Fit, rx_wl: Floats, tx_wl: Floats) -> Floats:
    sounding = planes.sounding
    rx, tx = sounding.rx.local(rx_wl), sounding.tx.local(tx_wl)
    arriving = steering(rx, fit.parameters[:, planes.arrival]) * sounding.gain_scales(fit.count)
    leaving = steering(tx, fit.parameters[:, planes.departure])
    atoms = arriving[..., :, None, :] * leaving[..., None, :, :]
    shape = atoms.shape[:-1]
    ends = [rx[..., :, None, :], tx[..., None, :, :]]
    places = np.concatenate([np.broadcast_to(at, (*shape, at.shape[-1])) for at in ends], axis=-1)
    slopes = (2j * np.pi * complex_weights(fit.weights) * atoms)[..., None] * places[..., None, :]
    rows = np.concatenate([atoms, 1j * atoms, slopes.reshape(*shape, fit.parameters.size)], axis=-1)
    rows = rows.reshape(int(np.prod(shape)), -1)
    of_paths = sum(((part @ fit.covariance) * part).sum(axis=1) for part in (rows.real, rows.imag))
    excess = (planes.inflations[fit.level] - 1) * sounding.error_power
    left_out = excess + _too_weak(sounding) + _unexplored(sounding, rx_wl, tx_wl)
    return np.reshape(of_paths, shape) + left_out


def _too_weak(sounding: Sounding) -> float:
    """The power of a path that the search would just have missed."""
    return sounding.error_power * min(10 / sounding.whitened.size, 1)


def _unexplored(sounding: Sounding, rx_wl: Floats, tx_wl: Floats) -> Floats:
    """The variance (..., M, N) from leaving the point or line on which an end was measured."""
    kept = []
    for aperture, positions in ((sounding.rx, rx_wl), (sounding.tx, tx_wl)):
        aside = positions - aperture.centre_wl - aperture.directions(aperture.local(positions))
        kept.append(np.sinc(2 * np.linalg.norm(aside, axis=-1)))
    return 2 * sounding.power * (1 - kept[0][..., :, None] * kept[1][..., None, :])
