"""What lies between the antennas: the one thing that differs from one kind of world to the next."""

from abc import ABC, abstractmethod

import numpy as np

from sim_backend.arrays import Complexes, Floats
from sim_backend.changes import Situation

THERMAL_W_PER_HZ = 1.380649e-23 * 290
AT_CARRIER = np.zeros(1)


class Scene(ABC):
    """Antennas are points in their own array's plane. `rx_m` may stack many layouts."""

    @property
    def flat(self) -> bool:
        """Whether every frequency in the band meets the same channel."""
        return True

    @abstractmethod
    def response(
        self, role: str, tx_m: Floats, rx_m: Floats, now: Situation, offsets_hz: Floats
    ) -> Complexes:
        """(..., receive, transmit, offsets) gains from the "transmitter", "interferer" or "tbs".

        A flat scene may give the last axis a length of 1.
        """

    def transfer(self, role: str, tx_m: Floats, rx_m: Floats, now: Situation) -> Complexes:
        """(..., receive, transmit) gains at the carrier."""
        return self.response(role, tx_m, rx_m, now, AT_CARRIER)[..., 0]

    def ambient(self, rx_m: Floats, now: Situation) -> Complexes:
        """(receive, sources), in √W: noise sources that no radio on the bench drives."""
        return np.zeros((len(rx_m), 0), complex)

    @abstractmethod
    def noise_w(self, sample_rate_hz: float) -> float: ...

    @abstractmethod
    def with_interferer_at(self, direction: tuple[float, float], now: Situation) -> "Scene": ...


def receiver_noise_w(sample_rate_hz: float, noise_figure_db: float) -> float:
    return THERMAL_W_PER_HZ * sample_rate_hz * 10 ** (noise_figure_db / 10)
