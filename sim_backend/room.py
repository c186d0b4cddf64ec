"""A furnished box of a room: the direct wave, one image in each face, and point scatterers.

The origin is the middle of the receive array, which lies level. Transmit arrays stand upright.
"""

from dataclasses import dataclass, replace

import numpy as np

from sim_backend.arrays import Complexes, Floats
from sim_backend.changes import Situation, skyward, turned
from sim_backend.streams import Stream

THERMAL_W_PER_HZ = 1.380649e-23 * 290
SOURCES = ("transmitter", "interferer", "second")
LEAST_SEPARATION_DEG = 25.0
SCATTERER_SIZE_M = (0.05, 0.25)  # √(radar cross-section / 4π)


@dataclass(frozen=True, eq=False)
class Room:
    wavelength_m: float
    near_field: bool
    noise_figure_db: float
    faces_m: Floats  # (3 axes, 2): the low and the high face along each
    reflections: Complexes  # (3, 2)
    scatterers_m: Floats  # (S, 3)
    scattering_m: Complexes  # (S,)
    sources_m: dict[str, Floats]  # each (3,)

    def transfer(self, role: str, tx_m: Floats, rx_m: Floats, now: Situation) -> Complexes:
        centre_m = self.sources_m[role]
        if role == "interferer":
            centre_m = turned(centre_m, now.turn_rad)
        points_m = centre_m + np.c_[tx_m[:, 0], np.zeros(len(tx_m)), tx_m[:, 1]]
        gains = self._spread(points_m, rx_m, now)
        for axis, side in np.ndindex(3, 2):
            images_m = points_m.copy()
            images_m[:, axis] = 2 * self.faces_m[axis, side] - points_m[:, axis]
            gains += self.reflections[axis, side] * self._spread(images_m, rx_m, now)
        lit = self._wave(np.linalg.norm(self.scatterers_m[:, None] - points_m, axis=-1))
        gains += (self._spread(self.scatterers_m, rx_m, now) * self.scattering_m) @ lit
        on = role != "interferer" or now.interferer_on
        return gains * (on * self.wavelength_m / (4 * np.pi))

    def ambient(self, rx_m: Floats, now: Situation) -> Complexes:
        if not now.second_power_w:
            return np.zeros((len(rx_m), 0), complex)
        return self.transfer("second", np.zeros((1, 2)), rx_m, now) * np.sqrt(now.second_power_w)

    def noise_w(self, sample_rate_hz: float) -> float:
        return THERMAL_W_PER_HZ * sample_rate_hz * 10 ** (self.noise_figure_db / 10)

    def with_interferer_at(self, direction: tuple[float, float], now: Situation) -> "Room":
        distance_m = float(np.linalg.norm(self.sources_m["interferer"]))
        place_m = turned(skyward(np.array(direction)), -now.turn_rad) * distance_m
        return replace(self, sources_m=self.sources_m | {"interferer": place_m})

    def _spread(self, points_m: Floats, rx_m: Floats, now: Situation) -> Complexes:
        """(receive, points): the wave from each point."""
        from_array_m = points_m - now.flown_m
        antennas_m = np.c_[rx_m, np.zeros(len(rx_m))]
        if self.near_field:
            return self._wave(np.linalg.norm(from_array_m - antennas_m[:, None], axis=-1))
        range_m = np.linalg.norm(from_array_m, axis=-1)
        nearer_m = antennas_m @ from_array_m.T / range_m
        return self._wave(range_m) * np.exp(2j * np.pi * nearer_m / self.wavelength_m)

    def _wave(self, distance_m: Floats) -> Complexes:
        # Within a wavelength of a source, 1/distance would promise more power than it sends.
        spreading_m = np.maximum(distance_m, self.wavelength_m)
        phasors: Complexes = np.exp(-2j * np.pi * distance_m / self.wavelength_m)
        return phasors / spreading_m


def draw_room(
    seed: int,
    wavelength_m: float,
    *,
    distance_m: tuple[float, float],
    reflection: float,
    scatterers: int,
    near_field: bool,
    noise_figure_db: float,
) -> Room:
    rng = np.random.default_rng([seed, Stream.ROOM])
    # The walls and the ceiling clear a source in any direction, so it can circle or be dragged.
    faces_m = (distance_m[1] + rng.uniform(0.2, 1.5, (3, 2))) * [-1, 1]
    faces_m[2, 0] = -rng.uniform(0.7, 1.1)  # the floor, below the table
    reflections = np.minimum(reflection * rng.uniform(0.5, 1.5, (3, 2)), 1) * _phasors(rng, (3, 2))
    apart_deg = rng.uniform(LEAST_SEPARATION_DEG, 360 - LEAST_SEPARATION_DEG, len(SOURCES))
    azimuths_deg = rng.uniform(0, 360) + apart_deg * (np.arange(len(SOURCES)) > 0)
    sources_m = _points(
        azimuths_deg, rng.uniform(15, 55, len(SOURCES)), rng.uniform(*distance_m, len(SOURCES))
    )
    scatterers_m = _points(
        rng.uniform(0, 360, scatterers),
        rng.uniform(-10, 40, scatterers),
        rng.uniform(0.5, 1.0, scatterers) * distance_m[1],
    )
    return Room(
        wavelength_m=wavelength_m,
        near_field=near_field,
        noise_figure_db=noise_figure_db,
        faces_m=faces_m,
        reflections=reflections,
        scatterers_m=scatterers_m,
        scattering_m=rng.uniform(*SCATTERER_SIZE_M, scatterers) * _phasors(rng, (scatterers,)),
        sources_m=dict(zip(SOURCES, sources_m, strict=True)),
    )


def _phasors(rng: np.random.Generator, shape: tuple[int, ...]) -> Complexes:
    return np.exp(2j * np.pi * rng.random(shape))


def _points(azimuths_deg: Floats, elevations_deg: Floats, distances_m: Floats) -> Floats:
    azimuth, elevation = np.deg2rad(azimuths_deg), np.deg2rad(elevations_deg)
    level = np.cos(elevation)
    return (
        distances_m[:, None]
        * np.c_[level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)]
    )
