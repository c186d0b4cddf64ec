"""An open bench, driven by hand from a script or a notebook."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from drivers.protocols import Samples
from hil.api import as_bench, notice_logger, whole
from hil.bench.choose import choose_antenna
from hil.bench.model import Bench
from hil.errors import InputError
from hil.loop.events import Captured, Event
from hil.loop.results import quality
from hil.station.session import Session
from solver.arrays import Complexes, Floats


@dataclass(frozen=True, eq=False)
class Capture:
    """One measurement of the link. Its figures are NaN if no pilot was found."""

    receiver_positions_m: Floats  # (antennas, 2), as read back
    sinr_db: float
    sinr_std_db: float
    ber: float
    evm: float
    clipped: bool  # the figures are then too low
    simulated: bool
    channel: Complexes = field(repr=False)  # (receive, transmit), up to one phase
    covariance_w: Complexes = field(repr=False)  # (receive, receive): interference and noise
    iq: Samples = field(repr=False)  # (receive, samples); 1.0 is the converter's full scale


class Workbench:
    """What `open_bench` gives. The transmitters are silent between calls."""

    def __init__(self, session: Session) -> None:
        self._session = session

    @property
    def bench(self) -> Bench:
        return self._session.bench

    def home(self) -> None:
        """Send every rig to its reference position."""
        self._session.home()

    def move(
        self,
        position_m: Sequence[float] | None = None,
        *,
        state: int | None = None,
        antenna: int | None = None,
        end: str | None = None,
    ) -> Floats:
        """Move or switch one antenna, the first movable one unless told. Returns the read-back."""
        at_end, number = choose_antenna(self.bench, end, antenna)
        self._session.jog(at_end, number, None if position_m is None else _point(position_m), state)
        with self._session.working() as instrument:
            return np.array(instrument.layout.pose(at_end).positions_m[number])

    def measure(self) -> Capture:
        """Transmit, and capture where the antennas stand. Rigs that need it are homed first."""
        with self._session.working() as instrument:
            if not instrument.homed:  # or the positions would be a guess
                instrument.go(instrument.start)
        heard: list[Event] = []
        self._session.subscribe(heard.append)
        try:
            taken = self._session.measure()
        finally:
            self._session.unsubscribe(heard.append)
        iq = next(event.iq for event in reversed(heard) if isinstance(event, Captured))
        assert iq is not None
        link, reading = quality(taken), taken.reading
        figures = (link.sinr_db, link.sinr_std_db, link.ber, link.evm) if link else (np.nan,) * 4
        receive, transmit = len(iq), len(taken.layout.transmitter.states)
        return Capture(
            taken.layout.receiver.positions_m,
            *figures,
            clipped=taken.clipped,
            simulated=self.bench.simulated or self.bench.emulated,
            channel=reading.channel if reading else np.full((receive, transmit), np.nan + 0j),
            covariance_w=reading.covariance_w if reading else np.full((receive,) * 2, np.nan + 0j),
            iq=iq,
        )


@contextmanager
def open_bench(bench: Bench | str | Path = "stepper", *, seed: int = 0) -> Iterator[Workbench]:
    """Connect to a bench's devices. However the block ends, they are left silent and at rest."""
    session = Session(as_bench(bench), seed=whole("seed", seed, 0), subscribers=[notice_logger])
    with session:
        yield Workbench(session)


def _point(position_m: Sequence[float]) -> list[float]:
    try:
        x_m, y_m = (float(value) for value in position_m)
        if np.isfinite([x_m, y_m]).all():
            return [x_m, y_m]
    except (TypeError, ValueError):
        pass
    raise InputError("position_m", f"It is {position_m!r}.", "Give (x, y) in metres.")
