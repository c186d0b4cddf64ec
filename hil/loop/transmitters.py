"""What every radio sends: the frame, the test interferer and the TBS's streams."""

from collections.abc import Mapping
from functools import cached_property, partial

import numpy as np

from drivers.errors import DeviceError
from drivers.motion.mover import together
from drivers.protocols import Radio, Samples
from drivers.radios.pluto.limits import MIN_TX_GAIN_DB, TX_GAIN_STEP_DB
from drivers.signal.frame import BACKOFF_DB
from drivers.signal.noise import band_noise, cycle_length, tone
from hil.bench.wiring import tx_roles
from hil.loop.control import Control
from hil.loop.events import Notice, Subscriber, TransmitChanged
from hil.loop.setup import Setup, sent_w
from hil.loop.values import Beams
from solver.links import watts


class Transmitters:
    def __init__(
        self, setup: Setup, radios: Mapping[str, Radio], control: Control, emit: Subscriber
    ) -> None:
        self._setup, self._radios, self._control, self._emit = setup, radios, control, emit
        self._sending: dict[str, list[Samples]] = {}
        self._noises: dict[int, Samples] = {}  # the interferer's, by length
        self._on = False
        self.interferer_power_dbm: float | None = None  # in place of the bench file's

    def send(
        self,
        beams: Beams | None,
        power_dbm: float,
        *,
        interferer: bool = True,
        lengthening: int = 1,
    ) -> None:
        """Have these beams on the air, or pilots alone. Does nothing on an open bench."""
        bench = self._setup.bench
        if not bench.may_transmit:
            return
        signals = self._signals(beams, power_dbm, interferer, lengthening)
        for name in self._radios:
            self._control.check()
            roles = tx_roles(bench, name, self._setup.tbs_antennas)
            self._load(name, [signals[role][antenna] for role, antenna in roles])
        # A stop from another thread may have come just before a radio was switched on.
        self._control.check()

    def silence(self) -> None:
        """Try every radio at once. If one could not be silenced, say so afterwards."""
        self._sending = {}
        try:
            together([radio.silence for radio in self._radios.values()], lambda: None)
        except DeviceError as error:
            self._emit(Notice("warning", str(error)))
            raise
        self._announce(False)

    def _signals(
        self, beams: Beams | None, power_dbm: float, interferer: bool, lengthening: int
    ) -> dict[str, Samples]:
        """Each role's waveforms, in √W."""
        setup = self._setup
        frame = setup.frame(beams).waveforms() * np.float32(np.sqrt(sent_w(beams, power_dbm)))
        amplitude = np.float32(np.sqrt(self._interferer_w) * interferer)
        signals = {"transmitter": frame, "interferer": self._interference(lengthening) * amplitude}
        if beams and beams.tbs.size:
            signals["tbs"] = beams.tbs.T.astype(np.complex64) @ self._user_streams
        else:
            signals["tbs"] = np.zeros((setup.tbs_antennas, 1), np.complex64)
        return signals

    def _load(self, name: str, channels: list[Samples]) -> None:
        previous = self._sending.get(name)
        if previous is not None and all(map(np.array_equal, previous, channels)):
            return
        if any(channel.any() for channel in channels):
            self._announce(True)
            length = max(map(len, channels))
            scale = partial(_scaled, watts(self._setup.bench.radios[name].tx_full_scale_dbm))
            waveforms, gains_db = zip(*map(scale, channels), strict=True)
            self._radios[name].transmit(
                np.array([np.resize(w, length) for w in waveforms]), gains_db
            )
        elif previous:
            self._radios[name].silence()
        self._sending[name] = channels

    def _announce(self, on: bool) -> None:
        if on != self._on:
            self._on = on
            self._emit(TransmitChanged(on))

    def _interference(self, lengthening: int) -> Samples:
        """Noise that repeated within a long capture would not average out in it."""
        config = self._setup.bench.interferer
        if config is None:
            return np.zeros((1, 1), np.complex64)
        usual = self._setup.bench.signal.samples
        if config.waveform == "tone":
            return tone(cycle_length(usual))
        length = cycle_length(max(usual, self._setup.samples(lengthening) - 1))
        if length not in self._noises:
            self._noises[length] = self._noise(1, 0, length)
        return self._noises[length]

    @property
    def _interferer_w(self) -> float:
        config, asked_dbm = self._setup.bench.interferer, self.interferer_power_dbm
        return watts(config.power_dbm if asked_dbm is None else asked_dbm) if config else 0.0

    @cached_property
    def _user_streams(self) -> Samples:
        users = len(self._setup.tbs.users) if self._setup.tbs else 0
        return self._noise(users, 1, cycle_length(self._setup.bench.signal.samples))

    def _noise(self, streams: int, salt: int, length: int) -> Samples:
        rng = np.random.default_rng([self._setup.seed, 6, salt])
        return band_noise(self._setup.frame(None), length, streams, rng)


def _scaled(full_scale_w: float, signal: Samples) -> tuple[Samples, float]:
    """A waveform at the usual level below full scale, and the gain that brings it to its power."""
    power_w = float(np.mean(np.abs(signal.astype(complex)) ** 2))
    if not power_w:
        return signal, MIN_TX_GAIN_DB
    exact_db = 10 * np.log10(power_w / full_scale_w) + BACKOFF_DB
    gain_db = float(
        np.clip(np.ceil(exact_db / TX_GAIN_STEP_DB) * TX_GAIN_STEP_DB, MIN_TX_GAIN_DB, 0)
    )
    return signal * np.float32(10 ** (-gain_db / 20) / np.sqrt(full_scale_w)), gain_db
