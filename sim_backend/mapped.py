"""A world that somebody measured or computed: gains looked up at the moving antenna's position."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from drivers.errors import DeviceError
from sim_backend import echoes
from sim_backend.arrays import Complexes, Floats
from sim_backend.changes import Situation
from sim_backend.scene import Scene, receiver_noise_w
from sim_backend.streams import Stream

SAME_PLACE_M = 1e-6

# From (P, 2) places of the moving antenna and (F,) offsets to (P, 2, F): the fixed antenna first.
Lookup = Callable[[Floats, Floats], Complexes]


@dataclass(frozen=True, eq=False)
class MappedField(Scene):
    wavelength_m: float
    noise_figure_db: float
    wideband: bool
    fixed_m: Floats  # (2,)
    corners_m: Floats  # (2, 2): opposite corners of the region that the maps cover
    lookups: Mapping[str, Lookup]  # by role
    seed: int

    @property
    def flat(self) -> bool:
        return not self.wideband

    def response(
        self, role: str, tx_m: Floats, rx_m: Floats, now: Situation, offsets_hz: Floats
    ) -> Complexes:
        is_fixed = np.linalg.norm(rx_m - self.fixed_m, axis=-1, keepdims=True) < SAME_PLACE_M
        # What the fixed antenna hears depends on where the other one is.
        others = np.maximum(np.sum(~is_fixed, axis=-2, keepdims=True), 1)
        other_m = np.sum(rx_m * ~is_fixed, axis=-2, keepdims=True) / others
        both = self.lookups[role](np.where(is_fixed, other_m, rx_m).reshape(-1, 2), offsets_hz)
        both = both.reshape(*rx_m.shape[:-1], 2, -1)
        gains = np.where(is_fixed, both[..., 0, :], both[..., 1, :])
        if now.age:
            gains = echoes.kept(now.age) * gains + self._new_echoes(role, rx_m, now, offsets_hz)
        return gains[..., None, :] * (role != "interferer" or now.interferer_on)

    def noise_w(self, sample_rate_hz: float) -> float:
        return receiver_noise_w(sample_rate_hz, self.noise_figure_db)

    def with_interferer_at(self, direction: tuple[float, float], now: Situation) -> Scene:
        raise DeviceError("interferer", "A field file holds it in place.", "Drag it in a room.")

    def _new_echoes(self, role: str, rx_m: Floats, now: Situation, offsets_hz: Floats) -> Complexes:
        """Waves from all sides. Each takes its spectrum and power from a point of the map."""
        rng = np.random.default_rng([self.seed, Stream.ECHOES, role == "interferer"])
        low_m, high_m = self.corners_m
        points_m = low_m + (high_m - low_m) * rng.random((echoes.WAVES, 2))
        spectra = self.lookups[role](points_m, offsets_hz)[:, 1]
        nearer_m = rx_m @ echoes.any_directions(rng)[:, :2].T
        waves: Complexes = np.exp(2j * np.pi * nearer_m / self.wavelength_m)
        return waves * (echoes.phasors(rng, echoes.WAVES) * echoes.fresh(now.age)) @ spectra
