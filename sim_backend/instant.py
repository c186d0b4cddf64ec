"""The world frozen, so that a stale buffer can be rendered after things have moved."""

import math
from dataclasses import dataclass, replace

import numpy as np

from sim_backend.antennas import Feeds
from sim_backend.arrays import Complexes, Floats
from sim_backend.changes import Situation
from sim_backend.elements import Element, gather
from sim_backend.scene import AT_CARRIER, Scene
from sim_backend.synthesis import Playback

SPLITTER_PAD_DB = 30.0  # the attenuator that protects the receivers
MOST_MOMENTS = 64


@dataclass(frozen=True, eq=False)
class Instant:
    scene: Scene
    situation: Situation
    time_s: float
    elements: dict[str, list[Element]]
    feeds: Feeds
    playing: dict[str, Playback]
    splitter: bool

    def moments(self, duration_s: float, step_m: float) -> list["Instant"]:
        """Evenly from now to then, so that no antenna goes over a step between two of them."""
        everyone = [element for each in self.elements.values() for element in each]
        travel_m = duration_s * max(math.hypot(*element.velocity_m_s) for element in everyone)
        count = min(math.ceil(travel_m / step_m) + 1, MOST_MOMENTS)
        return [
            replace(
                self,
                elements={role: [e.later(s) for e in each] for role, each in self.elements.items()},
            )
            for s in np.linspace(0, duration_s, count).tolist()
        ]

    def transfer(self, role: str) -> Complexes:
        """(receive antennas, that role's antennas): amplitude gains at the carrier."""
        return self.response(role, AT_CARRIER)[..., 0]

    def response(self, role: str, offsets_hz: Floats, rx_m: Floats | None = None) -> Complexes:
        """(..., receive antennas, that role's antennas, offsets), or just 1 offset if it is flat.

        `rx_m` (..., antennas, 2) asks what plain receive antennas would hear in other layouts.
        """
        if self.splitter:
            gains = np.zeros((len(self.elements["receiver"]), len(self.elements[role]), 1), complex)
            if role == "transmitter":
                gains[:, :1] = 10 ** (-SPLITTER_PAD_DB / 20)
            return gains / np.sqrt(len(gains))
        rx_m, rx_sum = self._array("receiver") if rx_m is None else (rx_m, self.feeds.matrix(rx_m))
        tx_m, tx_sum = self._array(role)
        sent = tx_sum @ self.scene.response(role, tx_m, rx_m, self.situation, offsets_hz)
        heard: Complexes = np.einsum("...ap,...ptf->...atf", rx_sum, sent)
        return heard

    def ambient(self) -> Complexes:
        """(receive antennas, sources), in √W. None of it gets into a splitter's cables."""
        rx_m, rx_sum = self._array("receiver")
        return rx_sum @ self.scene.ambient(rx_m, self.situation) * (not self.splitter)

    def _array(self, role: str) -> tuple[Floats, Complexes]:
        """All its points, and the (sockets, points) matrix that sums them."""
        points_m, summing = gather(self.elements[role])
        centres_m = np.array([element.points_m.mean(axis=0) for element in self.elements[role]])
        return points_m, self.feeds.matrix(centres_m) @ summing
