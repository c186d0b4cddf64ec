"""Pixel antennas whose states are bit patterns on one switch board."""

import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_

import numpy as np

from drivers.errors import DeviceError
from drivers.findings import Finding
from drivers.protocols import OnMotion, Pose
from drivers.rigs.switch.board import PATTERN_BITS, Board
from drivers.serial_link import SerialLink


@dataclass(frozen=True)
class PixelAntenna:
    patterns: tuple[int, ...]  # 256 bits a state; element 1 is the top bit
    positions_m: tuple[tuple[float, float], ...]  # one a state

    @property
    def elements(self) -> int:
        """The bits that this antenna uses."""
        return reduce(or_, self.patterns)


class SwitchRig:
    """The board gets the OR of the antennas' patterns, and every pattern is read back."""

    def __init__(
        self, name: str, port: str, antennas: Sequence[PixelAntenna], *, baud: int = 115200
    ) -> None:
        if cause := _fault_in(antennas):
            raise DeviceError(name, cause, "Correct the table of states in the bench file.")
        self._name, self._port, self._antennas = name, port, tuple(antennas)
        self._talking = threading.RLock()
        self._pattern: int | None = None  # None until homed, and after a fault
        self._link = SerialLink(name, port, baud)
        self._board = Board(self._link)
        try:
            self._board.wait_until_awake()
            self._serial_number = self._board.serial_number()
        except BaseException:
            self._link.close()
            raise

    @property
    def name(self) -> str:
        return self._name

    def describe(self) -> dict[str, str]:
        return {
            "model": "switch board (OpenSourceRIS protocol)",
            "serial_number": str(self._serial_number),
            "port": self._port,
        }

    def findings(self) -> Iterator[Finding]:
        """Try every state, since a board that lacks an output says so only once it is set."""
        home = self.home()
        most = max(len(antenna.patterns) for antenna in self._antennas)
        for state in (*range(1, most), 0):
            states = tuple(state % len(antenna.patterns) for antenna in self._antennas)
            self.move(Pose(home.positions_m, states))
        yield Finding("ok", self._name, f"All {most} states read back as they were set.")

    def home(self) -> Pose:
        with self._talking:
            self._link.halted.clear()
            self._pattern = None
            pattern = self._encode((0,) * len(self._antennas))
            self._board.write_pattern(pattern)
            self._board.restarted = False
            self._link.raise_if_halted()
            self._pattern = pattern
            return self._decode(pattern)

    def pose(self) -> Pose:
        with self._talking:
            expected, self._pattern = self._pattern, None
            held = self._board.read_pattern(expected)
            if expected is not None:
                self._raise_if_restarted(held != expected)
            self._pattern = expected
            return self._decode(held)

    def move(self, target: Pose, on_motion: OnMotion | None = None) -> Pose:
        with self._talking:
            self._link.require_open()
            self._link.raise_if_halted()
            if self._pattern is None:
                raise self._link.error("The switches' state is not established.", "Home the rig.")
            pattern = self._encode(target.states)
            self._pattern = None
            self._board.write_pattern(pattern)
            # The captures since the last move may have been taken with every switch off.
            self._raise_if_restarted()
            self._pattern = pattern
            arrived = self._decode(pattern)
            if on_motion:
                on_motion(arrived)
            self._link.raise_if_halted()
            return arrived

    def halt(self) -> None:
        """Nothing moves, so this only refuses further changes until `home`."""
        self._link.halted.set()

    def close(self) -> None:
        self.halt()
        with self._talking:
            self._link.close()

    def _encode(self, states: Sequence[int | None]) -> int:
        counts = [len(antenna.patterns) for antenna in self._antennas]
        chosen = [
            antenna.patterns[state]
            for antenna, state in zip(self._antennas, states, strict=False)
            if isinstance(state, int | np.integer) and 0 <= state < len(antenna.patterns)
        ]
        if not len(chosen) == len(states) == len(counts):
            raise self._link.error(
                f"The states {list(states)} do not exist: the antennas have {counts} states.",
                "Give each antenna one of its states, counted from 0.",
            )
        return reduce(or_, chosen)

    def _decode(self, pattern: int) -> Pose:
        states, positions_m = [], []
        for antenna in self._antennas:
            if (own := pattern & antenna.elements) not in antenna.patterns:
                raise self._link.error(
                    f"The board holds {pattern:#x}, which is no state in the table.",
                    "Home the rig.",
                )
            states.append(antenna.patterns.index(own))
            positions_m.append(antenna.positions_m[states[-1]])
        return Pose(np.array(positions_m, dtype=float), tuple(states))

    def _raise_if_restarted(self, pattern_changed: bool = False) -> None:
        if self._board.restarted or pattern_changed:
            raise self._link.error(
                "The switch board restarted, or lost its pattern.",
                "Check its power supply and cable. Then home the rig.",
            )


def _fault_in(antennas: Sequence[PixelAntenna]) -> str | None:
    if not antennas:
        return "A switch board needs at least one antenna."
    taken = 0
    for number, antenna in enumerate(antennas, 1):
        patterns, positions_m = antenna.patterns, antenna.positions_m
        if not patterns or len(set(patterns)) < len(patterns):
            return f"Antenna {number} needs at least one state, and a different pattern for each."
        if not all(0 <= pattern < 1 << PATTERN_BITS for pattern in patterns):
            return f"A pattern of antenna {number} does not fit {PATTERN_BITS} bits."
        if [len(at) for at in positions_m] != [2] * len(patterns) or not np.all(
            np.isfinite(positions_m)
        ):
            return f"Antenna {number} needs a finite (x, y) for each of {len(patterns)} states."
        if shared := taken & antenna.elements:
            element = PATTERN_BITS + 1 - shared.bit_length()
            return f"Antenna {number} shares element {element} with another antenna."
        taken |= antenna.elements
    return None
