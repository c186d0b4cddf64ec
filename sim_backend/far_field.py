"""The paper's world: every link is a bundle of plane waves."""

from dataclasses import dataclass, replace

import numpy as np

from sim_backend.arrays import Complexes, Floats
from sim_backend.changes import Situation, in_space, skyward, turned
from sim_backend.scene import Scene

SECOND_TURN_RAD = 2.0  # a second interferer stands this far round from the first
SECOND_GAIN = 1e-5  # its amplitude gain: a path loss of 100 dB, much like the first's


@dataclass(frozen=True, eq=False)
class Rays:
    departures: Floats  # (L, 2) direction cosines
    arrivals: Floats  # (L, 2)
    gains: Complexes  # (L,)


@dataclass(frozen=True, eq=False)
class FarField(Scene):
    wavelength_m: float
    thermal_noise_w: float
    links: dict[str, Rays]
    jammer_arrivals: Floats  # (L, 2)
    jammer_mixing: Complexes  # (L, sources), in √W: what independent sources put on each path

    def response(
        self, role: str, tx_m: Floats, rx_m: Floats, now: Situation, offsets_hz: Floats
    ) -> Complexes:
        rays = self.links[role]
        leaving = self._lead(rays.departures @ tx_m.T)
        return (self._arriving(rays.arrivals, rx_m, now) * rays.gains @ leaving)[..., None]

    def ambient(self, rx_m: Floats, now: Situation) -> Complexes:
        arrivals = turned(self.jammer_arrivals, now.turn_rad)
        first = self._arriving(arrivals, rx_m, now) @ self.jammer_mixing * now.interferer_on
        if not now.second_power_w:
            return first
        direction = turned(self._strongest_arrival(), SECOND_TURN_RAD)[None]
        second = self._arriving(direction, rx_m, now) * SECOND_GAIN * np.sqrt(now.second_power_w)
        return np.hstack([first, second])

    def noise_w(self, sample_rate_hz: float) -> float:
        return self.thermal_noise_w

    def with_interferer_at(self, direction: tuple[float, float], now: Situation) -> "FarField":
        shift = turned(np.array(direction), -now.turn_rad) - self._strongest_arrival()
        return replace(self, jammer_arrivals=skyward(self.jammer_arrivals + shift)[:, :2])

    def _strongest_arrival(self) -> Floats:
        if not len(self.jammer_arrivals):
            return np.array([0.5, 0.0])
        return self.jammer_arrivals[np.linalg.norm(self.jammer_mixing, axis=1).argmax()]

    def _arriving(self, arrivals: Floats, rx_m: Floats, now: Situation) -> Complexes:
        antennas_m = in_space(rx_m) + now.flown_m
        return self._lead(antennas_m @ skyward(arrivals).T)

    def _lead(self, nearer_m: Floats) -> Complexes:
        """A shorter path arrives earlier, so its phase leads."""
        return np.exp(2j * np.pi * nearer_m / self.wavelength_m)
