"""The hidden truth: a scene, the antennas in it, and what every radio sends and hears."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from drivers.protocols import Samples
from sim_backend.air import Air, Emission, Exposure
from sim_backend.arrays import Complexes, Floats
from sim_backend.changes import Changes, Scene, Situation
from sim_backend.elements import Element, dragged, gather, point_element
from sim_backend.frontend import (
    Frontend,
    Impairments,
    Playback,
    draw_frontend,
    phase_wander_rad,
    white_noise,
)
from sim_backend.streams import Stream

SPLITTER_PAD_DB = 30.0  # the attenuator that protects the receivers
MOST_RADIO_CHANNELS = 4  # an emulated radio may enable these, though they have no antenna


@dataclass(frozen=True)
class Sockets:
    """What one radio is plugged into."""

    tx: tuple[tuple[str, int], ...]  # the role and antenna on each transmit channel
    receives: bool  # whether the receiver's antennas are on its receive channels
    tx_full_scale_w: float
    rx_full_scale_w: float


class Tuned(NamedTuple):
    carrier_hz: float
    sample_rate_hz: float


@dataclass(frozen=True, eq=False)
class Instant:
    """The world frozen, so that a stale buffer can be rendered after things have moved."""

    scene: Scene
    situation: Situation
    elements: dict[str, list[Element]]
    playing: dict[str, Playback]
    splitter: bool

    def transfer(self, role: str) -> Complexes:
        """(receive antennas, that role's antennas): amplitude gains."""
        if self.splitter:
            gains = np.zeros((len(self.elements["receiver"]), len(self.elements[role])), complex)
            if role == "transmitter":
                gains[:, :1] = 10 ** (-SPLITTER_PAD_DB / 20)
            return gains / np.sqrt(len(gains))
        rx_m, rx_sum = gather(self.elements["receiver"])
        tx_m, tx_sum = gather(self.elements[role])
        return rx_sum @ self.scene.transfer(role, tx_m, rx_m, self.situation) @ tx_sum.T

    def ambient(self) -> Complexes:
        """(receive antennas, sources), in √W. None of it gets into a splitter's cables."""
        rx_m, rx_sum = gather(self.elements["receiver"])
        return rx_sum @ self.scene.ambient(rx_m, self.situation) * (not self.splitter)


class World:
    """Safe from any thread. Roles are "receiver", "transmitter", "interferer" and "tbs"."""

    def __init__(
        self,
        scene: Scene,
        antennas_m: Mapping[str, Floats],
        radios: Mapping[str, Sockets],
        impairments: Impairments,
        changes: Changes,
        seed: int,
    ) -> None:
        self.impairments = impairments
        self.splitter = False  # cables the first transmit channel to every receive channel
        self._scene, self._radios, self._changes, self._seed = scene, radios, changes, seed
        self._elements = {role: list(map(point_element, at)) for role, at in antennas_m.items()}
        channels = max(len(antennas_m["receiver"]), MOST_RADIO_CHANNELS)
        self._frontends: dict[str, Frontend] = {}
        for number, name in enumerate(sorted(radios)):
            rng = np.random.default_rng([seed, Stream.FRONTEND, number])
            self._frontends[name] = draw_frontend(impairments, channels, rng)
        self._playing: dict[str, Playback] = {}
        self._situation = changes.situation(1, seed)
        self._lock = threading.Lock()
        self.reseed(0)

    def air(self, radio: str) -> Air:
        return _RadioAir(self, radio)

    def begin_cycle(self, cycle: int) -> None:
        self._situation = self._changes.situation(cycle, self._seed)

    def reseed(self, capture: int) -> None:
        """Tie the noise to the capture's number, so that a resumed run meets the same noise."""
        self._noise_seeds = np.random.SeedSequence([self._seed, Stream.NOISE, capture])

    def place_interferer(self, direction: tuple[float, float]) -> None:
        with self._lock:
            self._scene = self._scene.with_interferer_at(direction, self._situation)

    def drive(self, role: str, antenna: int, motor_m: Floats) -> None:
        """A stage's motors have come to this position."""
        with self._lock:
            load_m = self._elements[role][antenna].points_m[0]
            backlash_m = self.impairments.backlash_mm / 1000
            self._elements[role][antenna] = point_element(dragged(load_m, motor_m, backlash_m))

    def mount(self, role: str, antenna: int, element: Element) -> None:
        with self._lock:
            self._elements[role][antenna] = element

    def emit(self, radio: str, emission: Emission | None) -> None:
        with self._lock:
            self._playing.pop(radio, None)
            if emission is not None:
                self._playing[radio] = Playback(emission)

    def on_air(self) -> list[str]:
        with self._lock:
            return sorted(self._playing)

    def now(self) -> Instant:
        with self._lock:
            elements = {role: list(each) for role, each in self._elements.items()}
            playing = dict(self._playing)
            return Instant(self._scene, self._situation, elements, playing, self.splitter)

    def render(
        self, now: Instant, radio: str, tuned: Tuned, gains_db: Sequence[float], samples: int
    ) -> Samples:
        """What a radio captures of one instant."""
        if not samples:
            return np.zeros((len(gains_db), 0), np.complex64)
        with self._lock:
            rng = np.random.default_rng(self._noise_seeds.spawn(1)[0])
        noise_w = now.scene.noise_w(tuned.sample_rate_hz)
        field = white_noise((len(gains_db), samples), rng) * complex(np.sqrt(noise_w))
        if self._radios[radio].receives:
            heard = self._heard(now, radio, tuned, samples, rng)[: len(field)]
            field[: len(heard)] += heard
        scale = 10 ** (np.array(gains_db) / 20) / np.sqrt(self._radios[radio].rx_full_scale_w)
        return self._frontends[radio].digitise(field * scale[:, None])

    def _heard(
        self, now: Instant, radio: str, tuned: Tuned, samples: int, rng: np.random.Generator
    ) -> Complexes:
        """(receive antennas, samples), in √W: the ambient sources and every radio on the air."""
        # Many noise sources look to M antennas just like M, which are cheaper to draw.
        mixing = np.linalg.qr(now.ambient().conj().T)[1].conj().T
        heard = mixing @ white_noise((mixing.shape[1], samples), rng)
        carrier_hz, rate_hz = np.multiply(tuned, self._frontends[radio].clock)
        ticks = np.arange(samples)
        own_wander_rad = phase_wander_rad(self.impairments.phase_noise_deg, samples, rng)
        for sender, playback in sorted(now.playing.items()):
            clock, emission = self._frontends[sender].clock, playback.emission
            offset_hz = emission.carrier_hz * clock - carrier_hz
            if abs(offset_hz) > rate_hz / 2 or not self._radios[sender].tx:
                continue
            # Where the capture begins, as shares of the waveform's period and the carrier's.
            into_waveform, into_carrier = rng.random(2) * self.impairments.random_timing
            sent_per_tick = emission.sample_rate_hz * clock / rate_hz
            times = into_waveform * playback.period + ticks * sent_per_tick
            phase_rad = 2 * np.pi * (into_carrier + ticks * offset_hz / rate_hz) - own_wander_rad
            phase_rad += phase_wander_rad(self.impairments.phase_noise_deg, samples, rng)
            arrived = playback.at(self._mixing(now, sender, emission), times)
            heard += arrived * np.exp(1j * phase_rad) if phase_rad.any() else arrived
        return heard

    def _mixing(self, now: Instant, sender: str, emission: Emission) -> Complexes:
        """(receive antennas, the sender's connected channels), in √W for a full-scale waveform."""
        sockets = self._radios[sender]
        transfers = {role: now.transfer(role) for role in {role for role, _ in sockets.tx}}
        columns = [
            transfers[role][:, antenna] * 10 ** (gain_db / 20)
            for (role, antenna), gain_db in zip(sockets.tx, emission.gains_db, strict=False)
        ]
        return np.stack(columns, axis=1) * np.sqrt(sockets.tx_full_scale_w)


@dataclass(frozen=True)
class _RadioAir:
    world: World
    radio: str

    def emit(self, emission: Emission | None) -> None:
        self.world.emit(self.radio, emission)

    def expose(
        self, carrier_hz: float, sample_rate_hz: float, gains_db: tuple[float, ...]
    ) -> Exposure:
        now, tuned = self.world.now(), Tuned(carrier_hz, sample_rate_hz)
        return lambda samples: self.world.render(now, self.radio, tuned, gains_db, samples)
