"""A SoapySDR device as a `Radio`, across as many openings as one run takes."""

import secrets
from collections.abc import Callable, Sequence
from contextlib import suppress
from threading import RLock
from typing import TypeVar

import numpy as np

from drivers.errors import DeviceError, SilenceError
from drivers.protocols import Samples, Tuning
from drivers.radios import requests
from drivers.radios.soapy.board import Ports
from drivers.radios.soapy.device import LinkError
from drivers.radios.soapy.makes import parse_arguments
from drivers.radios.soapy.process import Process
from drivers.radios.soapy.receiver import MOST_LEAD_S, MOST_STUMBLES, READ_S
from drivers.radios.soapy.transmitter import DRAIN_S

T = TypeVar("T")

MOST_BYTES, BYTES_PER_SAMPLE = 128 * 2**20, 8
FIRST_RX_GAIN_DB = 20.0
LOAD_S = 120.0  # for Python and the module to start, which involves no radio
FIRST_OPEN_TIMEOUTS, REOPEN_TIMEOUTS = 12, 4  # a USRP first loads its FPGA
LAST_TRY_S = MOST_LEAD_S + (MOST_STUMBLES + 1) * READ_S
END_S = 1.0
CHECK_LINK = (
    "Check its `uri`, cable and power, and that no other program has it open. If samples were "
    "lost or late, use a USB 3 port of its own, or lower the sample rate."
)


class SoapyRadio:
    def __init__(
        self, name: str, uri: str, tuning: Tuning, *, ports: Ports = ((), ()), timeout_s: float = 5
    ) -> None:
        try:
            self._arguments = parse_arguments(uri)
        except ValueError as error:
            raise DeviceError(name, str(error), "") from None
        self.name, self._uri, self._ports, self._timeout_s = name, uri, ports, timeout_s
        self.tuning = self._asked = tuning
        self._control = RLock()  # for all but a capture under way
        self._process: Process | None = None
        self._facts: dict[str, str] = {}
        self._tuned = self._may_radiate = self._restored = self._closed = False
        self._rx_gain_db: float | None = None
        self._transmission: tuple[Samples, list[float]] | None = None
        try:
            self._with_retry(lambda process: None)
        except BaseException:
            self._closed = True
            self._drop(self._process)
            raise

    @property
    def rx_gain_range_db(self) -> tuple[float, float]:
        return self._gains_db[:2]

    def describe(self) -> dict[str, str]:
        return self._facts | {"uri": self._uri}

    def set_rx_gain(self, gain_db: float) -> float:
        self._rx_gain_db = self._nearest_gain_db(gain_db)
        return self._with_retry(self._apply_gain)

    def capture(self, samples: int) -> Samples:
        requests.check_capture(self.name, self.tuning, samples, MOST_BYTES, BYTES_PER_SAMPLE)
        # The worker itself gives up sooner, and says why.
        limit_s = 2 * (self._timeout_s + samples / self.tuning.sample_rate_hz) + LAST_TRY_S
        iq: Samples = self._with_retry(lambda worker: worker.ask(limit_s, "capture", int(samples)))
        return iq

    def transmit(self, waveforms: Samples, gains_db: Sequence[float]) -> None:
        waveforms = np.asarray(waveforms)
        requests.check_transmission(self.name, self.tuning, waveforms, gains_db)
        transmission = waveforms.astype(np.complex64), [float(gain) for gain in gains_db]
        with self._control:
            self._transmission = None
            self._with_retry(lambda process: self._send(process, transmission))
            self._transmission, self._restored = transmission, False

    def resume_transmission(self) -> bool:
        """True if the waveform has had a gap since this was last asked. It is back on the air."""
        with self._control:
            if self._transmission is None:
                return False
            broke = self._with_retry(lambda process: process.ask(2 * self._timeout_s, "broke_off"))
            restored, self._restored = self._restored, False
        return bool(broke or restored)

    def silence(self) -> None:
        with self._control:
            self._transmission = None
            if not self._may_radiate:
                return
            if self._process:
                with suppress(LinkError):
                    self._process.ask(2 * self._timeout_s + DRAIN_S, "silence")
                    self._may_radiate = False
                    return
                self._drop(self._process)
            try:
                self._open()
            except LinkError as failure:
                raise SilenceError.because(self.name, self._explain(failure).cause) from None

    def close(self) -> None:
        with self._control:
            if self._closed:
                return
            try:
                self.silence()
            finally:
                self._closed, self._may_radiate = True, False
                self._drop(self._process, self._timeout_s)

    def _with_retry(self, work: Callable[[Process], T]) -> T:
        """Try twice, the second time on a radio that is opened afresh."""
        for _ in range(2):
            process = None
            try:
                process = self._ready()
                return work(process)
            except LinkError as error:
                failure = error
                self._drop(process)
        raise self._explain(failure)

    def _ready(self) -> Process:
        with self._control:
            if self._closed:
                raise DeviceError(self.name, "It has been closed.", "Open it again.")
            process = self._process or self._open()
            if not self._tuned:
                try:
                    self._tune(process)
                except LinkError:
                    self._drop(process)
                    raise
            return process

    def _open(self) -> Process:
        """Opening silences it."""
        process = Process()
        try:
            process.ask(LOAD_S, "load", self.name, self._arguments, self._timeout_s)
            timeouts = REOPEN_TIMEOUTS if self._facts else FIRST_OPEN_TIMEOUTS
            facts = process.ask(timeouts * self._timeout_s, "open")
            if self._facts.get("serial", facts["serial"]) != facts["serial"]:
                cause = f"A different radio now answers at {self._uri}."
                raise DeviceError(self.name, cause, "Reconnect the first one, or start a new run.")
        except BaseException:
            process.end(END_S)
            raise
        self._facts |= facts
        self._process, self._tuned, self._may_radiate = process, False, False
        return process

    def _tune(self, process: Process) -> None:
        if "tuning_mark" in self._facts:
            raise DeviceError(
                self.name,
                "Its link broke, and opening it again draws a new phase between its channels. "
                "Later captures would not fit the earlier ones.",
                f"{CHECK_LINK} Then connect again.",
            )
        tuned = process.ask(REOPEN_TIMEOUTS * self._timeout_s, "tune", self._asked, self._ports)
        self.tuning = tuned["tuning"]
        self._gains_db: tuple[float, float, float] = tuned["gains_db"]
        if self._rx_gain_db is None:
            self._rx_gain_db = self._nearest_gain_db(FIRST_RX_GAIN_DB)
        self._apply_gain(process)
        if self._transmission:
            self._restored = True
            self._send(process, self._transmission)
        self._facts |= {way: tuned[way] for way in ("receives", "transmits")}
        self._facts["rx_gain_step_db"] = f"{self._gains_db[2]:g}"
        if not tuned["keeps_phase"]:
            self._facts["tuning_mark"] = secrets.token_hex(4)
        self._tuned = True

    def _nearest_gain_db(self, gain_db: float) -> float:
        step_db = self._gains_db[2]
        return requests.nearest_rx_gain_db(self.name, gain_db, self.rx_gain_range_db, step_db)

    def _apply_gain(self, process: Process) -> float:
        return float(process.ask(self._timeout_s, "set_rx_gain", self._rx_gain_db))

    def _send(self, process: Process, transmission: tuple[Samples, list[float]]) -> None:
        self._may_radiate = True
        period_s = transmission[0].shape[1] / self.tuning.sample_rate_hz
        process.ask(3 * self._timeout_s + DRAIN_S + 2 * period_s, "transmit", *transmission)

    def _drop(self, process: Process | None, patience_s: float = END_S) -> None:
        with self._control:
            if process and process is self._process:
                self._process = None
                process.end(patience_s)

    def _explain(self, failure: LinkError) -> DeviceError:
        return DeviceError(self.name, f"The radio at {self._uri} failed ({failure}).", CHECK_LINK)
