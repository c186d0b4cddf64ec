"""The seam between a simulated radio's electronics and the world that it sits in."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from drivers.protocols import Samples

Exposure = Callable[[int], Samples]  # that many samples of the world as it stood at one instant


@dataclass(frozen=True, eq=False)
class Emission:
    """A cyclic waveform on the air."""

    waveforms: Samples  # (transmit channels, period)
    gains_db: tuple[float, ...]
    carrier_hz: float
    sample_rate_hz: float


class Air(Protocol):
    """One radio's antenna sockets. Safe from any thread."""

    def emit(self, emission: Emission | None) -> None:
        """Replace what this radio sends; None is silence."""

    def expose(
        self, carrier_hz: float, sample_rate_hz: float, gains_db: tuple[float, ...]
    ) -> Exposure:
        """Freeze what the first `len(gains_db)` receivers hear now. Rendering is left for later."""


class ReceiveQueue:
    """A radio's kernel buffers: they fill as soon as there is room, then wait to be read.

    So after a move, a reader that keeps the queue gets old samples until it has drained it.
    """

    def __init__(self, expose: Callable[[], Exposure], blocks: int) -> None:
        self._expose = expose
        self._waiting = deque(expose() for _ in range(blocks))
        self._reader_holds_a_block = False

    def read(self, samples: int) -> Samples:
        # The block handed out last time goes back to be filled only now.
        if self._reader_holds_a_block or not self._waiting:
            self._waiting.append(self._expose())
        self._reader_holds_a_block = True
        return self._waiting.popleft()(samples)
