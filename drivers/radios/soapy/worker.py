"""The process that holds one radio. It answers pickled requests, and falls silent when they end.

A module may hang or abort when its link drops, and a transmitter needs a thread that the app's
drawing never holds up. In a process of its own, neither touches the run or the other radios.
"""

import os
import pickle
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from threading import Lock, Timer
from typing import Any, BinaryIO

from drivers.errors import DeviceError
from drivers.protocols import Samples, Tuning
from drivers.radios.soapy import library, stand_in
from drivers.radios.soapy.board import Board, Ports
from drivers.radios.soapy.device import LinkError
from drivers.radios.soapy.receiver import Receiver
from drivers.radios.soapy.transmitter import Transmitter

LAST_WORDS_S = 10.0  # for silencing and closing, once nobody is asking
RECEIVING = ("capture", "set_rx_gain")  # on a thread of their own, so that silence never waits


class Unit:
    """Each public method is a request."""

    def __init__(self) -> None:
        self._board: Board
        self._transmitter: Transmitter | None = None
        self._receiver: Receiver | None = None

    def load(self, name: str, arguments: dict[str, str], timeout_s: float) -> None:
        self._name, self._arguments, self._timeout_s = name, arguments, timeout_s
        only = [str(stand_in.module())] if stand_in.port_of(arguments) else None
        self._module_version = library.load_module(arguments["driver"], only)

    def open(self) -> dict[str, str]:
        self._board = board = Board(self._name, self._arguments, self._module_version)
        self._transmitter = Transmitter(board, self._timeout_s)
        self.silence()
        return {
            "model": board.model,
            "serial": board.serial,
            "driver": board.driver,
            "module": board.module_version,
            "SoapySDR": library.version(),
            "damage_dbm": f"{board.make.damage_dbm:g}",
        }

    def tune(self, tuning: Tuning, ports: Ports) -> dict[str, Any]:
        board = self._board
        board.tune(tuning, ports)
        self.silence()  # a bladeRF's gain moves with its carrier
        if board.rx:
            self._receiver = Receiver(board, tuning, self._timeout_s)
        self._tuning = board.read_back(tuning)
        return {
            "tuning": self._tuning,
            "gains_db": board.rx_gain_steps_db(),
            "keeps_phase": board.keeps_phase or tuning.rx_channels < 2,
            "receives": board.ports(board.rx[: tuning.rx_channels]),
            "transmits": board.ports(board.tx[: tuning.tx_channels]),
        }

    def set_rx_gain(self, gain_db: float) -> float:
        return self._board.set_rx_gain(gain_db)

    def capture(self, samples: int) -> Samples:
        assert self._receiver
        return self._receiver.capture(samples)

    def transmit(self, waveforms: Samples, gains_db: list[float]) -> None:
        assert self._transmitter
        self._transmitter.start(waveforms, gains_db, self._tuning.sample_rate_hz)
        self._board.read_back(self._tuning)  # a new stream may have changed a USRP's clock

    def broke_off(self) -> bool:
        return bool(self._transmitter and self._transmitter.broke_off())

    def silence(self) -> None:
        if self._transmitter:
            self._transmitter.silence()

    def cancel_capture(self) -> None:
        if self._receiver:
            self._receiver.cancelled.set()

    def close(self) -> None:
        if self._receiver:
            self._receiver.close()
        if self._transmitter:
            self._board.device.close()


def serve(requests: BinaryIO, replies: BinaryIO) -> None:
    unit, replying = Unit(), Lock()
    control, receiving = ThreadPoolExecutor(1), ThreadPoolExecutor(1)

    def answer(number: int, request: str, arguments: tuple[Any, ...]) -> None:
        reply: tuple[Any, Any]
        try:
            reply = None, getattr(unit, request)(*arguments)
        except DeviceError as error:
            reply = type(error), (error.device, error.cause, error.remedy)
        except Exception as error:
            reply = LinkError, (str(error) if isinstance(error, LinkError) else repr(error),)
        with replying:
            pickle.dump((number, *reply), replies, pickle.HIGHEST_PROTOCOL)
            replies.flush()

    with suppress(EOFError, pickle.UnpicklingError, KeyboardInterrupt):
        while message := pickle.load(requests):
            (receiving if message[1] in RECEIVING else control).submit(answer, *message)
    _on_signals(signal.SIG_IGN)
    Timer(LAST_WORDS_S, os._exit, [1]).start()
    unit.cancel_capture()
    control.shutdown(cancel_futures=True)
    unit.silence()
    receiving.shutdown(cancel_futures=True)
    unit.close()


def _on_signals(handler: Any) -> None:
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), handler)


def main() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # modules print
    _on_signals(signal.default_int_handler)
    try:
        serve(sys.stdin.buffer, replies)
    finally:
        os._exit(0)  # a thread may be stuck inside the module


if __name__ == "__main__":
    main()
