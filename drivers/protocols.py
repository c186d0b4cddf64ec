"""What the loop asks of a radio and of a rig, real or simulated.

A device is open once constructed. Whatever goes wrong with it raises `DeviceError` in bounded time.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.complex64]  # (channels, samples); I or Q at ±1 is the converter's full scale


@dataclass(frozen=True)
class Tuning:
    """What a radio is set to, for receiving and transmitting alike."""

    carrier_hz: float
    sample_rate_hz: float
    bandwidth_hz: float
    rx_channels: int  # 0 for a radio that only transmits
    tx_channels: int  # 0 for one that must never transmit: `transmit` then raises


class Radio(Protocol):
    """Coherent receive channels and cyclic transmit channels. It opens and closes silent."""

    @property
    def name(self) -> str: ...

    @property
    def tuning(self) -> Tuning:
        """As read back from the device."""

    @property
    def rx_gain_range_db(self) -> tuple[float, float]: ...

    def describe(self) -> dict[str, str]:
        """Model, firmware and the like, for the record.

        `damage_dbm` is the input that harms it, and `rx_gain_step_db` its step if that is not 1.
        """

    def set_rx_gain(self, gain_db: float) -> float:
        """Set every receive channel to the nearest step, and return the read-back."""

    def capture(self, samples: int) -> Samples:
        """Exactly that many contiguous samples a channel, all taken after this call began."""

    def transmit(self, waveforms: Samples, gains_db: Sequence[float]) -> None:
        """Repeat one waveform a channel until replaced or silenced. Gains are at most 0 dB."""

    def silence(self) -> None:
        """Stop transmitting. Safe from any thread, at any time."""

    def close(self) -> None:
        """Silence and release the radio. Safe to repeat."""


@dataclass(frozen=True, eq=False)
class Pose:
    """Where some antennas are. A stage acts on the positions, a switch on the states."""

    positions_m: NDArray[np.float64]  # (antennas, 2), in the array's frame
    states: tuple[int | None, ...]  # a pixel antenna's state, counted from 0; None for any other


OnMotion = Callable[[Pose], None]


class Rig(Protocol):
    """Something that moves or switches antennas. It refuses to move before `home`.

    A stage whose `on_motion` gets where the antennas really are, at least five times a second,
    should also have the attribute `reports_in_motion = True`. It is then sounded on the move.
    """

    @property
    def name(self) -> str: ...

    def describe(self) -> dict[str, str]:
        """Model, firmware and the like, for the record."""

    def home(self) -> Pose:
        """Clear any alarm, find the reference position and return the read-back."""

    def pose(self) -> Pose:
        """The read-back now."""

    def move(self, target: Pose, on_motion: OnMotion | None = None) -> Pose:
        """Go there, all antennas together on straight lines, and return the read-back at rest.

        A target beyond the limits is refused before anything moves. `on_motion` gets read-backs
        on the way, from any thread.
        """

    def halt(self) -> None:
        """Stop at once, from any thread. A `move` or `home` under way raises `HaltedError`."""

    def close(self) -> None:
        """Halt and release the rig. Safe to repeat."""


@dataclass(frozen=True, eq=False)
class ReadBack:
    """Where a rig said that it was. A leg's first comes as it is sent, and its last at rest."""

    time_s: float  # when it reached us, on the journey's clock
    leg: int  # counted from 0
    pose: Pose
    arrived: bool = False


class Journey(Protocol):
    """A stage under way along straight legs, while its caller does other things.

    Any rig can make one through its `move`. A rig with a better way, or a clock of its own, has
    a method `set_off(on_motion) -> Journey`. The rig's `halt` ends a journey too.
    """

    def add(self, target: Pose) -> None:
        """Travel there after the earlier legs. It returns at once."""

    def now_s(self) -> float: ...

    def wait(self, at_most_s: float) -> list[ReadBack]:
        """The new read-backs, as soon as there are any. A fault on the way is raised here."""

    def close(self) -> None:
        """Start no further leg, and return once the rig is at rest. It raises nothing."""


class Stage(Protocol):
    """The least that a stage needs for `register_stage`, in its own coordinates in millimetres.

    It has two axes for a box and one for a rail. Any exception counts as a fault of the device.
    """

    def home(self) -> None:
        """Start looking for the reference position."""

    def move_to(self, *target_mm: float) -> None:
        """Set off in a straight line, and return without waiting."""

    def is_moving(self) -> bool:
        """Whether a move or the homing is still under way."""

    def position_mm(self) -> Sequence[float]:
        """Where the controller says that it is now."""

    def stop(self) -> None:
        """Stop at once. It is also called at rest."""

    def close(self) -> None:
        """Release the port."""
