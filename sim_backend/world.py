"""The hidden truth: a scene, the antennas in it, and what every radio sends and hears."""

import math
import threading
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from drivers.protocols import Samples
from sim_backend.air import Air, Emission, Exposure
from sim_backend.antennas import Feeds
from sim_backend.arrays import Floats
from sim_backend.bursts import Bursts
from sim_backend.changes import Changes
from sim_backend.clock import TRANSFER_S
from sim_backend.elements import Element, dragged, point_element
from sim_backend.frontend import Frontend, Impairments, draw_frontend
from sim_backend.instant import Instant
from sim_backend.reception import Reception, Sockets, Tuned
from sim_backend.scene import Scene
from sim_backend.streams import Stream
from sim_backend.synthesis import Playback

MOST_RADIO_CHANNELS = 4  # an emulated radio may enable these, though they have no antenna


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
        feeds: Feeds | None = None,
        speeds_m_s: Mapping[tuple[str, int], float] | None = None,  # by role and antenna
    ) -> None:
        self.impairments = impairments
        self.splitter = False  # cables the first transmit channel to every receive channel
        self._scene, self._changes, self._seed = scene, changes, seed
        self._feeds, self._speeds_m_s = feeds or Feeds(), speeds_m_s or {}
        self._elements = {role: list(map(point_element, at)) for role, at in antennas_m.items()}
        channels = max(len(antennas_m["receiver"]), MOST_RADIO_CHANNELS)
        frontends: dict[str, Frontend] = {}
        for number, name in enumerate(sorted(radios)):
            rng = np.random.default_rng([seed, Stream.FRONTEND, number])
            frontends[name] = draw_frontend(impairments, channels, rng)
        bursts = Bursts(changes.interferer_duty, changes.burst_s, seed)
        self._reception = Reception(radios, frontends, impairments, bursts)
        self._playing: dict[str, Playback] = {}
        self._situation = changes.situation(1, seed)
        self._lock = threading.Lock()
        self.reseed(0)
        self.set_time(0.0)

    def air(self, radio: str) -> Air:
        return _RadioAir(self, radio)

    def begin_cycle(self, cycle: int) -> None:
        self._situation = self._changes.situation(cycle, self._seed)

    def reseed(self, capture: int) -> None:
        """Tie the noise to the capture's number, so that a resumed run meets the same noise."""
        self._noise_seeds = np.random.SeedSequence([self._seed, Stream.NOISE, capture])

    def set_time(self, time_s: float) -> None:
        """Time is virtual. It runs on from here with each capture and each move."""
        self._captured_until_s = time_s
        self._travelled_s = dict.fromkeys(self._speeds_m_s, 0.0)  # side by side, since then

    @property
    def time_s(self) -> float:
        return self._captured_until_s + max(self._travelled_s.values(), default=0.0)

    def place_interferer(self, direction: tuple[float, float]) -> None:
        with self._lock:
            self._scene = self._scene.with_interferer_at(direction, self._situation)

    def drive(self, role: str, antenna: int, motor_m: Floats) -> None:
        """A stage's motors have come to this position. The antenna is at rest until `set_going`."""
        with self._lock:
            load_m = self._elements[role][antenna].points_m[0]
            backlash_m = self.impairments.backlash_mm / 1000
            reached_m = dragged(load_m, motor_m, backlash_m)
            self._elements[role][antenna] = point_element(reached_m)
            if speed_m_s := self._speeds_m_s.get((role, antenna)):
                self._travelled_s[role, antenna] += math.dist(load_m, reached_m) / speed_m_s

    def set_going(self, role: str, antenna: int, velocity_m_s: Floats) -> None:
        """The antenna moves on during any capture that begins now."""
        with self._lock:
            element = self._elements[role][antenna]
            self._elements[role][antenna] = replace(element, velocity_m_s=velocity_m_s)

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
            time_s, coherence_s = self.time_s, self._changes.coherence_s
            return Instant(
                scene=self._scene,
                situation=replace(self._situation, age=time_s / coherence_s if coherence_s else 0),
                time_s=time_s,
                elements=elements,
                feeds=self._feeds,
                playing=dict(self._playing),
                splitter=self.splitter,
            )

    def render(
        self, now: Instant, radio: str, tuned: Tuned, gains_db: Sequence[float], samples: int
    ) -> Samples:
        """What a radio captures of one instant."""
        if not samples:
            return np.zeros((len(gains_db), 0), np.complex64)
        with self._lock:
            rng = np.random.default_rng(self._noise_seeds.spawn(1)[0])
            self.set_time(self.time_s + samples / tuned.sample_rate_hz + TRANSFER_S)
        return self._reception.render(now, radio, tuned, gains_db, samples, rng)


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
