"""A furnished box of a room: the direct wave, one image in each face, point scatterers, and a
diffuse part that stands for everything else.

The origin is the middle of the receive array, which lies level. Transmit arrays stand upright.
"""

from dataclasses import dataclass, replace

import numpy as np

from sim_backend import echoes
from sim_backend.antennas import dipole_gain
from sim_backend.arrays import Complexes, Floats
from sim_backend.changes import Situation, in_space, skyward, turned
from sim_backend.echoes import Diffuse, phasors
from sim_backend.scene import Scene, receiver_noise_w
from sim_backend.streams import Stream

LIGHT_M_S = 299_792_458.0
SOURCES = ("transmitter", "interferer", "second")
LEAST_SEPARATION_DEG = 25.0
SCATTERER_SIZE_M = (0.05, 0.25)  # √(radar cross-section / 4π)
FACES = 6


@dataclass(frozen=True, eq=False)
class Room(Scene):
    wavelength_m: float
    near_field: bool
    noise_figure_db: float
    faces_m: Floats  # (3 axes, 2): the low and the high face along each
    reflections: Complexes  # (3, 2)
    scatterers_m: Floats  # (S, 3)
    scattering_m: Complexes  # (S,)
    sources_m: dict[str, Floats]  # each (3,)
    dipoles: bool
    delays: bool
    diffuse_share: float  # its power over an isotropic direct wave's
    diffuse: dict[str, Diffuse]  # by source
    unrest: dict[str, Complexes]  # by source, (FACES + S, WAVES): what each echo turns into

    @property
    def flat(self) -> bool:
        return not self.delays

    def response(
        self, role: str, tx_m: Floats, rx_m: Floats, now: Situation, offsets_hz: Floats
    ) -> Complexes:
        turn_rad = now.turn_rad * (role == "interferer")
        centre_m = turned(self.sources_m[role], turn_rad)
        upright_m = np.c_[tx_m[:, 0], np.zeros(len(tx_m)), tx_m[:, 1]]
        antennas_m = in_space(rx_m)
        offsets_hz = offsets_hz if self.delays else np.zeros(1)
        gains = self._distinct(role, centre_m, upright_m, antennas_m, now, offsets_hz)
        if self.diffuse_share:
            direct_m = max(float(np.linalg.norm(centre_m - now.flown_m)), self.wavelength_m)
            antennas_m = turned(antennas_m + now.flown_m, -turn_rad)
            diffuse = self._diffuse(self.diffuse[role], upright_m, antennas_m, now, offsets_hz)
            gains += diffuse * (np.sqrt(self.diffuse_share) / direct_m)
        on = role != "interferer" or now.interferer_on
        return gains * (on * self.wavelength_m / (4 * np.pi))

    def ambient(self, rx_m: Floats, now: Situation) -> Complexes:
        if not now.second_power_w:
            return super().ambient(rx_m, now)
        return self.transfer("second", np.zeros((1, 2)), rx_m, now) * np.sqrt(now.second_power_w)

    def noise_w(self, sample_rate_hz: float) -> float:
        return receiver_noise_w(sample_rate_hz, self.noise_figure_db)

    def with_interferer_at(self, direction: tuple[float, float], now: Situation) -> "Room":
        distance_m = float(np.linalg.norm(self.sources_m["interferer"]))
        place_m = turned(skyward(np.array(direction)), -now.turn_rad) * distance_m
        return replace(self, sources_m=self.sources_m | {"interferer": place_m})

    def _distinct(
        self,
        role: str,
        centre_m: Floats,
        upright_m: Floats,
        antennas_m: Floats,
        now: Situation,
        offsets_hz: Floats,
    ) -> Complexes:
        """The direct wave and the echoes of faces and furniture, each from its last point."""
        points_m = centre_m + upright_m
        images_m = np.repeat(points_m[:, None], 1 + FACES, axis=1)
        for number, (axis, side) in enumerate(np.ndindex(3, 2), 1):
            images_m[:, number, axis] = 2 * self.faces_m[axis, side] - points_m[:, axis]
        to_furniture_m = self.scatterers_m - points_m[:, None]
        lit_m = np.linalg.norm(to_furniture_m, axis=-1)
        origins_m = np.hstack([images_m, points_m[:, None] + to_furniture_m]) - now.flown_m
        mirrored = np.tile(np.r_[1, self.reflections.ravel()], (len(points_m), 1))
        scattered = self.scattering_m * self._wave(lit_m) * self._pattern(to_furniture_m)
        weights = np.hstack([mirrored, scattered])  # (transmit, paths)
        if now.age:
            weights[:, 1:] *= echoes.kept(now.age) + self.unrest[role] @ echoes.fresh(now.age)
        range_m = np.linalg.norm(origins_m, axis=-1)
        if self.near_field:
            rays_m = origins_m - antennas_m[..., None, None, :]
            waves = self._wave(np.linalg.norm(rays_m, axis=-1))
        else:
            rays_m = origins_m
            nearer_m = np.tensordot(antennas_m, origins_m / range_m[..., None], (-1, -1))
            waves = self._wave(range_m) * np.exp(2j * np.pi * nearer_m / self.wavelength_m)
        if self.dipoles:
            # A mirror keeps a ray's slope, so it left the source as steeply as it arrives.
            waves *= self._pattern(rays_m) ** np.where(np.arange(len(weights.T)) > FACES, 1, 2)
        range_m[:, 1 + FACES :] += lit_m
        late_s = (range_m - np.linalg.norm(centre_m - now.flown_m)) / LIGHT_M_S
        spectra = weights[..., None] * np.exp(-2j * np.pi * late_s[..., None] * offsets_hz)
        gains: Complexes = (waves[..., None, :] @ spectra)[..., 0, :]
        return gains

    def _diffuse(
        self, part: Diffuse, tx_m: Floats, rx_m: Floats, now: Situation, offsets_hz: Floats
    ) -> Complexes:
        leaving, arriving = (
            np.exp(2j * np.pi * (at_m @ way.T) / self.wavelength_m) * self._pattern(way)
            for at_m, way in ((tx_m, part.departures), (rx_m, part.arrivals))
        )
        spectra = np.exp(-2j * np.pi * np.outer(part.delays_s, offsets_hz))
        return np.tensordot(arriving * part.gains(now.age), leaving[..., None] * spectra, (-1, 1))

    def _pattern(self, rays: Floats) -> Floats:
        if not self.dipoles:
            return np.ones(rays.shape[:-1])
        return dipole_gain(rays[..., 2] / np.linalg.norm(rays, axis=-1))

    def _wave(self, distance_m: Floats) -> Complexes:
        # Within a wavelength of a source, 1/distance would promise more power than it sends.
        spreading_m = np.maximum(distance_m, self.wavelength_m)
        turned_back: Complexes = np.exp(-2j * np.pi * distance_m / self.wavelength_m)
        return turned_back / spreading_m


def draw_room(
    seed: int,
    wavelength_m: float,
    *,
    distance_m: tuple[float, float],
    reflection: float,
    scatterers: int,
    near_field: bool,
    noise_figure_db: float,
    diffuse: float = 0.0,
    delay_spread_s: float = 0.0,
    dipoles: bool = False,
) -> Room:
    rng, later = (np.random.default_rng([seed, stream]) for stream in (Stream.ROOM, Stream.ECHOES))
    # The walls and the ceiling clear a source in any direction, so it can circle or be dragged.
    faces_m = (distance_m[1] + rng.uniform(0.2, 1.5, (3, 2))) * [-1, 1]
    faces_m[2, 0] = -rng.uniform(0.7, 1.1)  # the floor, below the table
    reflections = np.minimum(reflection * rng.uniform(0.5, 1.5, (3, 2)), 1) * phasors(rng, (3, 2))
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
        scattering_m=rng.uniform(*SCATTERER_SIZE_M, scatterers) * phasors(rng, (scatterers,)),
        sources_m=dict(zip(SOURCES, sources_m, strict=True)),
        dipoles=dipoles,
        delays=delay_spread_s > 0,
        diffuse_share=diffuse,
        diffuse={source: echoes.draw_diffuse(later, delay_spread_s) for source in SOURCES},
        unrest={source: phasors(later, (FACES + scatterers, echoes.WAVES)) for source in SOURCES},
    )


def _points(azimuths_deg: Floats, elevations_deg: Floats, distances_m: Floats) -> Floats:
    azimuth, elevation = np.deg2rad(azimuths_deg), np.deg2rad(elevations_deg)
    level = np.cos(elevation)
    return (
        distances_m[:, None]
        * np.c_[level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)]
    )
