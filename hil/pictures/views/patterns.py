"""Beampatterns over direction cosines, in dB against one antenna, and the marks that go on them.

A wave from (u, v) has phase +2π(xu + yv)/λ at (x, y). With θ measured from the array's normal and
φ from its x axis, u = sin θ cos φ and v = sin θ sin φ.
"""

from dataclasses import dataclass

import numpy as np

from hil.bench.model import Bench
from hil.bench.wiring import start_pose
from hil.loop.values import Layout, PathMark
from hil.pictures.views.scene import Scene, best_combining, decibels
from solver.arrays import Complexes, Floats
from solver.channel import arrival_angles_deg, arrival_cosines, steering

SKY_POINTS = 161
CUT_POINTS = 720


@dataclass(frozen=True, eq=False)
class Pattern:
    """The gain of weighted antennas: |Σ weights[m] · exp(+jk r_m·u)|² / Σ |weights[m]|²."""

    positions_m: Floats  # (antennas, 2)
    weights: Complexes  # (antennas,)
    wavelength_m: float
    sinr_db: float  # what the loop's belief predicts for this layout

    @property
    def peak_db(self) -> float:
        """No weights give more than this, so it suits the top of a shared scale."""
        return float(decibels(len(self.weights)))

    def at_db(self, directions: Floats) -> Floats:
        """(N,) for (N, 2) direction cosines."""
        return self._gain_db(
            self.weights @ steering(self.positions_m, directions, self.wavelength_m)
        )

    def sky_db(self, points: int = SKY_POINTS) -> Floats:
        """(v, u), both along `sky_axis(points)`. NaN beyond the horizon."""
        cycles = self.positions_m.T[..., None] * sky_axis(points) / self.wavelength_m
        along_u, along_v = np.exp(2j * np.pi * cycles)
        return within_horizon(self._gain_db((along_v.T * self.weights) @ along_u))

    def _gain_db(self, field: Complexes) -> Floats:
        norm = max(float(np.vdot(self.weights, self.weights).real), 1e-300)
        return decibels((field.real**2 + field.imag**2) / norm)


@dataclass(frozen=True, eq=False)
class Cut:
    """A great circle from horizon to horizon, through the interferer and the wanted path."""

    angles_deg: Floats  # (N,) from the interferer, which is one of the points
    directions: Floats  # (N, 2)
    wanted_deg: float | None


@dataclass(frozen=True, eq=False)
class Marks:
    """Directions, each (N, 2) and strongest first."""

    wanted: Floats
    departures: Floats
    interferers: Floats
    tbs: Floats
    uncertainty: Floats  # (interferers, points, 2): closed outlines of what the solver guards


def sky_axis(points: int = SKY_POINTS) -> Floats:
    return np.linspace(-1, 1, points)


def within_horizon(sky: Floats) -> Floats:
    axis = sky_axis(len(sky))
    return np.where(axis[:, None] ** 2 + axis**2 <= 1 + 1e-9, sky, np.nan)


def polar_deg(u: float, v: float) -> tuple[float, float]:
    """θ and φ."""
    theta, phi = np.arcsin(min(np.hypot(u, v), 1)), np.arctan2(v, u)
    return float(np.rad2deg(theta)), float(np.rad2deg(phi))


def receive_pattern(scene: Scene, layout: Layout, combiner: Complexes | None = None) -> Pattern:
    """With that combiner, or else the best one. Meaningless unless `scene.has_directions`."""
    best = best_combining(scene, layout)
    weights = (best.combiner if combiner is None else combiner).conj()
    if scene.belief.channel_gains is not None:
        weights = weights * scene.belief.channel_gains
    return Pattern(layout.receiver.positions_m, weights, scene.wavelength_m, best.sinr_db)


def transmit_pattern(scene: Scene, layout: Layout) -> Pattern:
    best = best_combining(scene, layout)
    return Pattern(layout.transmitter.positions_m, best.precoder, scene.wavelength_m, best.sinr_db)


def even_pattern(positions_m: Floats, wavelength_m: float) -> Pattern:
    """Equal weights on ideal channels: all that can be drawn before anything is measured."""
    return Pattern(positions_m, np.ones(len(positions_m), complex), wavelength_m, np.nan)


def fixed_array(bench: Bench) -> Layout:
    """Where a run starts, at both ends. Pass it to `receive_pattern` for the comparison."""
    return Layout(start_pose(bench, "receiver"), start_pose(bench, "transmitter"))


def marks(scene: Scene) -> Marks:
    belief = scene.belief
    interferers = _directions(belief.interferers)
    tbs = np.zeros((0, 2))
    if scene.tbs:
        tbs = scene.tbs.to_aerial.arrivals[np.argsort(-np.abs(scene.tbs.to_aerial.gains))]
    edge = np.linspace(-0.5, 0.5, 6)
    elevations = np.concatenate([edge, 0 * edge + 0.5, -edge, 0 * edge - 0.5])
    square = np.column_stack([elevations, np.roll(elevations, len(edge))])
    corners_deg = arrival_angles_deg(interferers)[:, None] + belief.uncertainty_deg * square
    return Marks(
        _directions(belief.wanted),
        _directions(belief.departures),
        interferers,
        tbs,
        arrival_cosines(corners_deg),
    )


def null_cut(found: Marks) -> Cut | None:
    """Through the strongest interferer and the strongest wanted path. None with no interferer."""
    if not len(found.interferers):
        return None
    null = _unit_vector(found.interferers[0])
    aims = [*map(_unit_vector, found.wanted[:1]), np.array([0, 0, 1.0]), np.array([1.0, 0, 0])]
    across = next(a - (a @ null) * null for a in aims if abs(a @ null) < 1 - 1e-9)
    across /= np.linalg.norm(across)
    wanted_rad = np.arccos(np.clip(aims[0] @ null, -1, 1))
    on_horizon = max(abs(across[2]), null[2]) < 1e-6
    highest_rad = wanted_rad / 2 if on_horizon else np.arctan2(across[2], null[2])
    angles = np.union1d(highest_rad + np.linspace(-np.pi / 2, np.pi / 2, CUT_POINTS), [0.0])
    points = np.outer(np.cos(angles), null) + np.outer(np.sin(angles), across)
    wanted_deg = float(np.rad2deg(wanted_rad)) if len(found.wanted) else None
    return Cut(np.rad2deg(angles), points[:, :2], wanted_deg)


def _directions(arrivals: tuple[PathMark, ...]) -> Floats:
    strongest_first = sorted(arrivals, key=lambda arrival: -arrival.power_db)
    return np.array([arrival.direction for arrival in strongest_first], float).reshape(-1, 2)


def _unit_vector(direction: Floats) -> Floats:
    vector = np.append(direction, np.sqrt(max(1 - float(direction @ direction), 0)))
    return vector / np.linalg.norm(vector)
