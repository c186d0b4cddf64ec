"""A whole radio from one boot to the next: its chips, its buffers and its place on the air."""

import errno
from collections.abc import Sequence
from dataclasses import dataclass
from random import Random
from threading import Condition

import numpy as np
from numpy.typing import NDArray

from sim_backend.air import Air, Emission, Exposure, ReceiveQueue
from sim_backend.armed import ArmedFaults
from sim_backend.iiod.chip import MIN_TX_GAIN_DB, Chip
from sim_backend.iiod.dac import COUNTS_AT_UNIT_AMPLITUDE, Dac
from sim_backend.iiod.models import Model
from sim_backend.iiod.sysfs import Attribute, Channel, Device, require

ADC_FULL_SCALE_COUNTS = 2048
LO_LEAKAGE = 1e-3  # of unit amplitude, before the attenuator
MAX_BUFFER_BYTES = 64 * 2**20
DMA_WORD_BYTES = 8
BUSY_PATIENCE_S = 0.05  # iiod gives a closing buffer this long before it answers EBUSY


@dataclass(eq=False)
class Stream:
    """A receive or transmit DMA engine, and the one buffer that may be open on it."""

    kernel_buffers: int = 4
    decimation: int = 1  # by the FPGA
    is_open: bool = False
    cyclic: bool = False
    lanes: tuple[int, ...] = ()  # the enabled ones of I1 Q1 I2 Q2 ...
    samples: int = 0

    def whole_words(self, counts: NDArray[np.int16]) -> NDArray[np.int16]:
        """The rows of (samples, lanes) that the engine moves: it drops a part word at the end."""
        usable_bytes = counts.nbytes - counts.nbytes % DMA_WORD_BYTES
        return counts[: usable_bytes // (2 * len(self.lanes))]


class Board:
    """Safe from any thread."""

    def __init__(
        self, model: Model, air: Air, faults: ArmedFaults, chance: Random, extras: Sequence[Device]
    ) -> None:
        self._model, self._air = model, air
        self.lock = Condition()
        self.chips = [Chip(model, faults, chance) for _ in range(model.chips)]
        self.dacs = [Dac(model.channels_per_chip) for _ in range(model.chips)]
        self.rx, self.tx = Stream(), Stream()
        self.timeout_ms = 1000
        self.writes = 0
        self.emission: Emission | None = None
        self._powered = True
        self._queue: ReceiveQueue | None = None
        self._played: NDArray[np.complex64] | None = None  # (channels, period), in counts
        devices = [*self._build_devices(), *extras]
        self.devices = {f"iio:device{n}": device for n, device in enumerate(devices)}
        self.radiate()

    def device(self, device_id: str) -> Device:
        require(device_id in self.devices, errno.ENODEV)
        return self.devices[device_id]

    def stream(self, device_id: str) -> Stream:
        scanned = [channel for channel in self.device(device_id).channels if channel.scan]
        require(bool(scanned))
        return self.tx if scanned[0].output else self.rx

    def read(self, device_id: str, path: list[str]) -> str:
        with self.lock:
            return str(self.device(device_id).find(path).read())

    def write(self, device_id: str, path: list[str], text: str) -> None:
        with self.lock:
            self.writes += 1
            self.device(device_id).find(path).write(text)
            self.radiate()

    def set_kernel_buffers(self, stream: Stream, count: int) -> None:
        require(count >= 1)
        with self.lock:
            self._require_free(stream)
            stream.kernel_buffers = count

    def open(self, stream: Stream, samples: int, mask: int, cyclic: bool) -> None:
        require(samples > 0 and 0 < mask < 4**self._model.channels)
        lanes = tuple(lane for lane in range(mask.bit_length()) if mask >> lane & 1)
        require(2 * len(lanes) * samples <= MAX_BUFFER_BYTES, errno.ENOMEM)
        with self.lock:
            self._require_free(stream)
            stream.cyclic, stream.lanes, stream.samples = cyclic, lanes, samples
            if stream is self.rx:
                self._queue = ReceiveQueue(self._expose, stream.kernel_buffers)
            stream.is_open = True

    def close(self, stream: Stream) -> None:
        with self.lock:
            stream.is_open = False
            if stream is self.rx:
                self._queue = None
            else:
                self._played = None
                for dac in self.dacs:
                    dac.source = "tones"
                self.radiate()
            self.lock.notify_all()

    def receive(self) -> bytes:
        """The oldest block. Only the buffer's owner calls this, so rendering holds no lock."""
        assert self._queue is not None
        fill_ms = 1000 * self.rx.samples * self.rx.decimation / self.chips[0].rate_hz
        require(self.timeout_ms == 0 or fill_ms <= self.timeout_ms, errno.ETIMEDOUT)
        iq = self._queue.read(self.rx.samples)
        if not all(chip.hears for chip in self.chips):
            iq = np.zeros_like(iq)
        if len(iq) > (per_chip := self._model.channels_per_chip):
            turn = np.exp(1j * (self.chips[1].rx.phase_rad - self.chips[0].rx.phase_rad))
            iq = np.vstack([iq[:per_chip], iq[per_chip:] * turn])
        lanes = np.ascontiguousarray(iq.T, np.complex64).view(np.float32)  # (samples, lanes)
        if len(self.rx.lanes) < lanes.shape[1]:
            lanes = lanes[:, self.rx.lanes]
        counts = np.rint(lanes * ADC_FULL_SCALE_COUNTS)
        counts.clip(-ADC_FULL_SCALE_COUNTS, ADC_FULL_SCALE_COUNTS - 1, out=counts)
        if len(self.chips) > 1 and not all(chip.synchronised for chip in self.chips):
            second_chip = np.array(self.rx.lanes) >= 2 * self._model.channels_per_chip
            counts[:, second_chip] = np.roll(counts[:, second_chip], 1, axis=0)
        return self.rx.whole_words(counts.astype("<i2")).tobytes()

    def play(self, data: bytes) -> None:
        """Start a cyclic buffer. Any other is over too soon to be heard."""
        counts = self.tx.whole_words(np.frombuffer(data, "<i2").reshape(-1, len(self.tx.lanes)))
        require(len(counts) > 0)
        lanes = np.zeros((len(counts), 2 * self._model.channels), np.float32)
        lanes[:, self.tx.lanes] = counts & -16  # the converter takes the upper 12 bits
        with self.lock:
            self._played = lanes.view(np.complex64).T if self.tx.cyclic else None
            for dac in self.dacs:
                dac.source = "buffer"
            self.radiate()

    def power_off(self) -> None:
        with self.lock:
            self._powered = False
            self.radiate()

    def radiate(self) -> None:
        """Tell the air what leaves the sockets, if that has changed."""
        emission = self._emission() if self._powered else None
        if not _same(emission, self.emission):
            self._air.emit(emission)
            self.emission = emission

    def _emission(self) -> Emission | None:
        running = [chip.sends for chip in self.chips]
        if not any(running):
            return None
        per_chip = self._model.channels_per_chip
        gains_db = [port.tx_gain_db for chip in self.chips for port in chip.ports]
        signals = [self._signal(channel) for channel in range(self._model.channels)]
        period = max((len(signal) for signal in signals if signal is not None), default=1)
        waveforms = np.zeros((len(signals), period), np.complex64)
        in_use = 1  # idle, fully attenuated transmitters at the end are left out
        for channel, signal in enumerate(signals):
            if signal is not None or gains_db[channel] > MIN_TX_GAIN_DB:
                in_use = channel + 1
            if running[channel // per_chip]:
                counts = 0 if signal is None else np.resize(signal, period)
                waveforms[channel] = counts / COUNTS_AT_UNIT_AMPLITUDE + LO_LEAKAGE
        chip = self.chips[running.index(True)]
        rate_hz = chip.rate_hz / self.tx.decimation
        return Emission(waveforms[:in_use], tuple(gains_db[:in_use]), float(chip.tx.lo_hz), rate_hz)

    def _signal(self, channel: int) -> NDArray[np.complex64] | None:
        index, transmitter = divmod(channel, self._model.channels_per_chip)
        if self.dacs[index].source != "buffer":
            return self.dacs[index].tone_counts(transmitter, self.chips[index].rate_hz)
        if self._played is None or channel not in (lane // 2 for lane in self.tx.lanes):
            return None
        return self._played[channel]

    def _expose(self) -> Exposure:
        with self.lock:
            first = self.chips[0]
            gains_db = [float(port.rx_gain_db) for chip in self.chips for port in chip.ports]
            receivers = self.rx.lanes[-1] // 2 + 1
            rate_hz = first.rate_hz / self.rx.decimation
            return self._air.expose(float(first.rx.lo_hz), rate_hz, tuple(gains_db[:receivers]))

    def _require_free(self, stream: Stream) -> None:
        require(self.lock.wait_for(lambda: not stream.is_open, BUSY_PATIENCE_S), errno.EBUSY)

    def _build_devices(self) -> list[Device]:
        receive = self._scan_channels(self.rx, "le:S12/16>>0")
        transmit = self._scan_channels(self.tx, "le:S16/16>>0")
        devices = [
            self.chips[0].device("ad9361-phy"),
            Device("cf-ad9361-dds-core-lpc", transmit + self.dacs[0].channels()),
        ]
        if len(self.chips) == 1:
            return [*devices, Device("cf-ad9361-lpc", receive)]
        return [
            *devices,
            Device("cf-ad9361-A", receive),
            self.chips[1].device("ad9361-phy-B"),
            Device("cf-ad9361-dds-core-B", self.dacs[1].channels()),
            Device("cf-ad9361-B", []),
        ]

    def _scan_channels(self, stream: Stream, sample_format: str) -> list[Channel]:
        chip = self.chips[0]

        def set_rate(text: str) -> None:
            choices = {chip.reported_rate_hz: 1, chip.reported_rate_hz // 8: 8}
            require(int(text) in choices)
            stream.decimation = choices[int(text)]

        rate = Attribute(lambda: chip.reported_rate_hz // stream.decimation, set_rate)
        output = stream is self.tx
        return [
            Channel(f"voltage{n}", output, {"sampling_frequency": rate}, scan=(n, sample_format))
            for n in range(2 * self._model.channels)
        ]


def _same(one: Emission | None, other: Emission | None) -> bool:
    if one is None or other is None:
        return one is other
    return (
        one.gains_db == other.gains_db
        and one.carrier_hz == other.carrier_hz
        and one.sample_rate_hz == other.sample_rate_hz
        and np.array_equal(one.waveforms, other.waveforms)
    )
