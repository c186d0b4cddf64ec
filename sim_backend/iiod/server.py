"""An emulated radio, served on a loopback port."""

import secrets
import socket
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from random import Random
from threading import Lock, Thread
from typing import Self

from sim_backend.air import Air, Emission
from sim_backend.armed import ArmedFaults
from sim_backend.iiod.board import Board
from sim_backend.iiod.conversation import Conversation
from sim_backend.iiod.faults import Fault
from sim_backend.iiod.models import MODELS, ModelName
from sim_backend.iiod.sysfs import Device, context_xml

LOOPBACK = "127.0.0.1"
LEFT_BEHIND = [fault for fault in Fault if "left" in fault]


@dataclass(frozen=True)
class RadioState:
    """The settings at one instant. A tuple has one entry a channel, a chip or a tone generator."""

    tx_gains_db: tuple[float, ...]
    tx_lo_powered_down: bool  # on every chip
    dds_scales: tuple[float, ...]
    rx_gains_db: tuple[float, ...]
    gain_modes: tuple[str, ...]
    rx_lo_hz: tuple[int, ...]
    tx_lo_hz: tuple[int, ...]
    sample_rate_hz: float  # of the samples that a client receives
    rx_buffer_open: bool
    tx_buffer_open: bool
    writes: int  # to attributes since the boot, refused ones too
    emission: Emission | None


class IiodEmulator:
    """Serves inside a `with` block. Point libiio at `uri`. It lists `extras` after its own."""

    faults = frozenset(Fault)

    def __init__(self, air: Air, *, model: ModelName, extras: Sequence[Device] = ()) -> None:
        self._model, self._faults = MODELS[model], ArmedFaults()
        self._boot = partial(Board, self._model, air, self._faults, Random(0), extras)
        self._lock = Lock()
        self._interface = Lock()
        self._conversations: dict[Conversation, Thread] = {}

    def __enter__(self) -> Self:
        self._board = self._boot()
        self._listener = socket.create_server((LOOPBACK, 0))
        port = self._listener.getsockname()[1]
        self.uri = f"ip:{LOOPBACK}:{port}"
        identity = {
            "hw_model": self._model.hw_model,
            "hw_serial": f"emulated-{secrets.token_hex(4)}",
            "fw_version": "emulated",
            "ad9361-phy,model": self._model.chip_name,
        }
        self._xml = context_xml(identity, self._board.devices)
        self._acceptor = Thread(target=self._accept, name="iiod", daemon=True)
        self._acceptor.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._listener.shutdown(socket.SHUT_RDWR)  # wakes the acceptor
        self._acceptor.join()
        self._listener.close()
        with self._lock:
            self._cut_connections(for_good=True)
            self._board.power_off()

    @property
    def state(self) -> RadioState:
        board = self._board
        with board.lock:
            ports = [port for chip in board.chips for port in chip.ports]
            return RadioState(
                tx_gains_db=tuple(port.tx_gain_db for port in ports),
                tx_lo_powered_down=all(chip.tx.powered_down for chip in board.chips),
                dds_scales=tuple(tone.scale for dac in board.dacs for tone in dac.tones),
                rx_gains_db=tuple(port.rx_gain_db for port in ports),
                gain_modes=tuple(port.gain_mode for port in ports),
                rx_lo_hz=tuple(chip.rx.lo_hz for chip in board.chips),
                tx_lo_hz=tuple(chip.tx.lo_hz for chip in board.chips),
                sample_rate_hz=board.chips[0].rate_hz / board.rx.decimation,
                rx_buffer_open=board.rx.is_open,
                tx_buffer_open=board.tx.is_open,
                writes=board.writes,
                emission=board.emission,
            )

    def inject(self, fault: Fault | str) -> None:
        """Make something go wrong. An unknown name raises ValueError."""
        fault = Fault(fault)
        with self._lock:
            if fault in LEFT_BEHIND:
                _leave_behind(self._board, fault)
            else:
                self._faults.arm(fault)
            if fault in (Fault.DROP, Fault.RESET, Fault.UNPLUG):
                self._cut_connections()
            if fault is Fault.RESET:
                self._board.power_off()
                self._board = self._boot()

    def clear_faults(self) -> None:
        """Plug the radio back in, and forget the faults that last or have yet to strike."""
        self._faults.clear()

    def _accept(self) -> None:
        while True:
            try:
                peer, _ = self._listener.accept()
            except OSError:
                return
            with self._lock:
                if Fault.UNPLUG in self._faults:
                    peer.close()
                    continue
                talk = Conversation(peer, self._board, self._xml, self._faults, self._interface)
                thread = Thread(target=self._talk, args=(peer, talk), daemon=True)
                self._conversations[talk] = thread
                thread.start()

    def _talk(self, peer: socket.socket, conversation: Conversation) -> None:
        try:
            with peer:
                conversation.run()
        finally:
            del self._conversations[conversation]

    def _cut_connections(self, for_good: bool = False) -> None:
        for conversation, thread in self._conversations.copy().items():
            if conversation.cut(for_good):
                thread.join()


def _leave_behind(board: Board, fault: Fault) -> None:
    with board.lock:
        for chip, dac in zip(board.chips, board.dacs, strict=True):
            if fault is Fault.TONE_LEFT_ON:
                chip.tx.powered_down, dac.source = False, "tones"
                for tone in dac.tones[::2]:
                    tone.scale = 0.25
            elif fault is Fault.FIR_LEFT_ON:
                chip.fir_decimation, chip.fir_enabled, chip.rate_hz = 4, True, 600_000
            elif fault is Fault.LEFT_ASLEEP:
                chip.ensm_mode = "sleep"
            elif fault is Fault.SELF_TEST_LEFT_ON:
                chip.test_tone = "2"
            elif fault is Fault.OTHER_PORTS_LEFT_ON:
                chip.rx.port, chip.tx.port = "B_BALANCED", "B"
            else:
                board.rx.decimation = board.tx.decimation = 8
        board.radiate()
