"""What a belief implies for any layout: the signals at each antenna and the best way to add them.

This is the nominal MMSE receiver, which a measurement shows too. It never calls the solver, so it
is quick enough for antennas in transit.
"""

from dataclasses import dataclass

import numpy as np

from hil.loop.values import Belief, Layout, Plan
from solver.arrays import Complexes, Floats
from solver.channel import channel, steering
from solver.problem import Tbs

ARRIVED_WAVELENGTHS = 0.02  # this near to its place, an antenna suits the beam planned for it


@dataclass(frozen=True, eq=False)
class Scene:
    """All that the loop knows of the world at one moment."""

    wavelength_m: float
    belief: Belief
    power_dbm: float
    plan: Plan | None = None
    tbs: Tbs | None = None

    @property
    def power_w(self) -> float:
        return 10 ** ((self.power_dbm - 30) / 10)

    @property
    def has_directions(self) -> bool:
        """False where the loop chose by measurement, so that a pattern would be an invention."""
        return self.belief.channel_gains is not None


@dataclass(frozen=True, eq=False)
class Waves:
    """Plane waves at the receiver, carrying streams that are independent of each other."""

    arrivals: Floats  # (L, 2)
    amplitudes: Complexes  # (L, streams), in √W
    weights: Complexes | None = None  # (receive antennas, L), as in `Paths`

    def at(self, positions_m: Floats, wavelength_m: float) -> Complexes:
        """(receive antennas, streams)"""
        responses = steering(positions_m, self.arrivals, wavelength_m)
        return (responses if self.weights is None else responses * self.weights) @ self.amplitudes


@dataclass(frozen=True, eq=False)
class Combining:
    combiner: Complexes  # (receive antennas,), unit norm, applied as vᴴy
    precoder: Complexes  # (transmit antennas,), in √W
    sinr_db: float


def best_combining(scene: Scene, layout: Layout) -> Combining:
    """With the plan's beam once the transmitter is in place, and until then the strongest beam."""
    rx_m, tx_m = layout.receiver.positions_m, layout.transmitter.positions_m
    white = whitener(unwanted_streams(scene, rx_m), scene.belief.noise_w)
    heard = white @ channel(scene.belief.link, rx_m, tx_m, scene.wavelength_m)
    if scene.plan and _in_place(scene, scene.plan, tx_m):
        precoder = scene.plan.design.lbs_precoder
    else:
        precoder = np.linalg.svd(heard, full_matrices=False)[2][0].conj() * np.sqrt(scene.power_w)
    wanted = heard @ precoder
    combiner = white.conj().T @ wanted
    if not combiner.any():
        combiner = np.ones(len(rx_m), complex)
    sinr_db = float(decibels(float(np.vdot(wanted, wanted).real)))
    return Combining(combiner / np.linalg.norm(combiner), precoder, sinr_db)


def wanted_waves(scene: Scene, tx_m: Floats, precoder: Complexes) -> Waves:
    link = scene.belief.link
    leaving = Waves(link.departures, np.diag(link.gains), link.tx_weights)
    amplitudes = precoder @ leaving.at(tx_m, scene.wavelength_m)
    return Waves(link.arrivals, amplitudes[:, None], link.rx_weights)


def unwanted_waves(scene: Scene) -> list[Waves]:
    """The interferer's, then those of the TBS once its beams are planned."""
    belief = scene.belief
    waves = [
        Waves(belief.interference_arrivals, belief.interference_factor, belief.interference_weights)
    ]
    if scene.tbs and scene.plan and scene.plan.design.tbs_precoders.size:
        paths = scene.tbs.to_aerial
        leaving = steering(scene.tbs.positions_m, paths.departures, scene.wavelength_m)
        amplitudes = (scene.plan.design.tbs_precoders @ leaving * paths.gains).T
        waves.append(Waves(paths.arrivals, amplitudes))
    return waves


def unwanted_streams(scene: Scene, rx_m: Floats) -> Complexes:
    """(receive antennas, streams), in √W."""
    return np.hstack([waves.at(rx_m, scene.wavelength_m) for waves in unwanted_waves(scene)])


def whitener(streams: Complexes, noise_w: float) -> Complexes:
    """W such that WᴴW is the inverse of S Sᴴ + noise, exact even under a very strong interferer."""
    size = len(streams)
    padded = np.hstack([streams, np.zeros((size, size))])
    vectors, amplitudes, _ = np.linalg.svd(padded, full_matrices=False)
    return (vectors / np.sqrt(amplitudes**2 + noise_w)).conj().T


def decibels(power: Floats | float) -> Floats:
    return 10 * np.log10(np.maximum(power, 1e-30))


def _in_place(scene: Scene, plan: Plan, tx_m: Floats) -> bool:
    error_m = np.abs(plan.layout.transmitter.positions_m - tx_m).max()
    return bool(error_m < ARRIVED_WAVELENGTHS * scene.wavelength_m)
