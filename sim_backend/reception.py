"""What one radio captures: every sender through the scene, then noise and its own electronics."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from drivers.protocols import Samples
from sim_backend.arrays import Complexes, Floats
from sim_backend.bursts import Bursts
from sim_backend.frontend import Frontend, Impairments
from sim_backend.instant import Instant
from sim_backend.synthesis import GUARD, KNOTS, carrier, phase_wander_rad, smeared, white_noise

SMEAR_STEP_M_HZ = 1e7  # a thirtieth of a wavelength: straight lines over it err by under -45 dB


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
class Reception:
    radios: Mapping[str, Sockets]
    frontends: Mapping[str, Frontend]
    impairments: Impairments
    bursts: Bursts

    def render(
        self,
        now: Instant,
        radio: str,
        tuned: Tuned,
        gains_db: Sequence[float],
        samples: int,
        rng: np.random.Generator,
    ) -> Samples:
        # In units of the noise, since watts squared would be too small for single precision.
        noise_w = now.scene.noise_w(tuned.sample_rate_hz)
        unit = float(np.sqrt(noise_w)) or 1.0
        field = white_noise((len(gains_db), samples), rng) * np.float32(noise_w > 0)
        if self.radios[radio].receives:
            heard = self._heard(now, radio, tuned, samples, unit, rng)[: len(field)]
            field[: len(heard)] += heard
        scale = 10 ** (np.array(gains_db) / 20) / np.sqrt(self.radios[radio].rx_full_scale_w)
        return self.frontends[radio].digitise(field, scale * unit)

    def _heard(
        self,
        now: Instant,
        radio: str,
        tuned: Tuned,
        samples: int,
        unit: float,
        rng: np.random.Generator,
    ) -> Samples:
        """(receive antennas, samples): the ambient sources and every radio on the air."""
        guard = 0 if now.scene.flat else GUARD
        length = fft.next_fast_len(samples + 2 * guard) if guard else samples
        ticks = np.arange(-guard, length - guard, dtype=float)
        carrier_hz, rate_hz = (hz * self.frontends[radio].clock for hz in tuned)
        offsets_hz = carrier_hz - tuned.carrier_hz + np.linspace(-0.5, 0.5, KNOTS) * rate_hz
        on = self.bursts.on(now.time_s + (ticks + guard) / rate_hz)
        heard = np.zeros((len(now.elements["receiver"]), length), np.complex64)
        moments = now.moments(length / rate_hz, SMEAR_STEP_M_HZ / carrier_hz)
        if (ambient := np.vstack([moment.ambient() for moment in moments])).size:
            # Many noise sources look to M antennas just like M, which are cheaper to draw.
            mixing = np.linalg.qr(ambient.conj().T)[1].conj().T / unit
            noise = white_noise((mixing.shape[1], length), rng) * on
            heard += smeared(np.split(mixing[..., None], len(moments)), noise)
        own_wander_rad = phase_wander_rad(self.impairments.phase_noise_deg, length, rng)
        for sender, playback in sorted(now.playing.items()):
            clock, emission = self.frontends[sender].clock, playback.emission
            offset_hz = emission.carrier_hz * clock - carrier_hz
            channels = self.radios[sender].tx[: len(emission.gains_db)]
            if abs(offset_hz) > rate_hz / 2 or not channels:
                continue
            # Where the capture begins, as shares of the waveform's period and the carrier's.
            into_waveform, into_carrier = rng.random(2) * self.impairments.random_timing
            step = emission.sample_rate_hz * clock / rate_hz
            start = float(into_waveform * playback.period - guard * step)
            sent = playback.at(len(channels), start, step, length)
            wander_rad = phase_wander_rad(self.impairments.phase_noise_deg, length, rng)
            if into_carrier or offset_hz or self.impairments.phase_noise_deg:
                turns = into_carrier + ticks * (offset_hz / rate_hz)
                sent *= carrier(turns, wander_rad - own_wander_rad)
            if not on.all():
                sent[[role == "interferer" for role, _ in channels]] *= on
            heard += smeared([self._gains(m, sender, offsets_hz) / unit for m in moments], sent)
        return heard[:, guard : guard + samples]

    def _gains(self, now: Instant, sender: str, offsets_hz: Floats) -> Complexes:
        """(receive antennas, the sender's channels, offsets), in √W for a full-scale waveform."""
        sockets, gains_db = self.radios[sender], now.playing[sender].emission.gains_db
        responses = {role: now.response(role, offsets_hz) for role in dict(sockets.tx)}
        columns = [
            responses[role][:, antenna] * 10 ** (gain_db / 20)
            for (role, antenna), gain_db in zip(sockets.tx, gains_db, strict=False)
        ]
        return np.stack(columns, axis=1) * np.sqrt(sockets.tx_full_scale_w)
