"""What the reader of each measurement format is asked for, and what it hands over."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from hil.errors import InputError, printable
from hil.files.quantities import quoted
from solver.arrays import Complexes, Floats, Ints

log = logging.getLogger(__name__)

MAX_VALUES = 2**24  # in any one array: 268 MB as complex numbers
MAX_SAMPLES = MAX_VALUES // 4  # of a recording, over all channels; the rest is left unread
SAME_FREQUENCY = 1e-3  # relative: far too little to turn a direction
NEAR_FREQUENCY = 0.02  # relative: a sweep's point may stand in for the frequency asked for


@dataclass(frozen=True, eq=False)
class Contents:
    """A plain measurement in SI units. NaN marks a reading that the file says is missing."""

    values: Complexes | None = None  # (positions, frequencies, snapshots)
    positions_m: Floats | None = None  # (N, 2) or (N, 3)
    frequencies_hz: Floats | None = None  # (F,), rising
    covariance: Complexes | None = None  # in place of `values`
    snapshot_count: int | None = None  # how many the covariance averages
    labels: Sequence[str] = ()  # where each position stands in the file, as "line 9"
    component: str = ""  # which was taken, as "S21" or "Ex"
    from_a_sweep: bool = False  # so the frequencies were chosen among several, and are sure
    a_file_each: bool = False  # for each position, so a table may name them
    from_a_radio: bool = False  # so a constant in time may be the receiver's own
    unsigned_step: float = 0.0  # of unsigned samples, whose zero lies somewhere between two
    from_a_run: bool = False  # a capture of the loop, at the positions that it recorded


@dataclass(frozen=True, eq=False)
class Layout:
    """The user's own table of positions, in the order of the channels."""

    source: object
    positions_m: Floats
    labels: Sequence[str] = ()
    files: Sequence[str] = ()  # the file that was measured at each, if it says


@dataclass(eq=False)
class Request:
    """What the user asked for. It also gathers the account of how the file was read."""

    source: object
    frequency_hz: float | None = None
    layout: Layout | None = None
    component: str | None = None
    preferred: str = ""  # the component of a vector field to take, if none is asked for
    whole_sweep: bool = False
    quiet: bool = False  # whether another request will pass its warnings on
    in_degrees: bool = False  # set by a reader whose file gave the phases so
    steps: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        """A step that leaves no doubt. It is shown on request."""
        if text not in self.steps:  # a folder's files all say the same
            self.steps.append(text)

    def warn(self, text: str) -> None:
        """A guess, or something left out that could change the result. It is always shown."""
        if text not in self.warnings:
            self.steps.append(text)
            self.warnings.append(text)
            if not self.quiet:
                log.warning("%s", printable(f"{self.source}: {text}"))

    def kept_frequencies(self, frequencies_hz: Floats) -> Ints:
        """Which of a file's frequencies to hand over, in rising order."""
        order = np.argsort(frequencies_hz, kind="stable")
        rising_hz = frequencies_hz[order]
        if len(order) == 1:
            return order
        if (repeated := np.flatnonzero(np.diff(rising_hz) == 0)).size:
            cause = f"The frequency {rising_hz[repeated[0]] / 1e6:g} MHz is repeated."
            raise InputError(self.source, cause, "Keep one sweep in a file.")
        if self.whole_sweep:
            return order
        return np.array([self.nearest_frequency(frequencies_hz)])

    def nearest_frequency(self, frequencies_hz: Floats) -> int:
        if len(frequencies_hz) == 1:
            return 0
        swept = (
            f"{len(frequencies_hz)} frequencies, from {frequencies_hz.min() / 1e6:g} to "
            f"{frequencies_hz.max() / 1e6:g} MHz"
        )
        remedy = "Choose one of them with --frequency."
        if self.frequency_hz is None:
            raise InputError(self.source, f"It holds {swept}.", remedy)
        nearest = int(np.abs(frequencies_hz - self.frequency_hz).argmin())
        apart = abs(frequencies_hz[nearest] / self.frequency_hz - 1)
        text = f"Of its {swept}, the nearest is {frequencies_hz[nearest] / 1e6:g} MHz"
        if apart > NEAR_FREQUENCY:
            raise InputError(self.source, f"{text}.", remedy)
        (self.warn if apart > SAME_FREQUENCY else self.note)(f"{text}, which is used.")
        return nearest


def listed(names: Iterable[object], most: int = 8, *, quote: bool = True) -> str:
    """As a message shows them: `'a', 'b' and 3 more`."""
    names = list(names)
    shown = [quoted(name) if quote else str(name) for name in names[:most]]
    if len(names) > most:
        shown.append(f"{len(names) - most} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))
