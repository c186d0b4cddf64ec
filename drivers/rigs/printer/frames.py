"""Which axes of a printer move an antenna through the room. Its firmware cannot tell."""

import re
from collections.abc import Iterator, Sequence
from typing import Literal

from pydantic import Field

from drivers.config import SerialRigConfig
from drivers.rigs.carriages import Carriage
from drivers.rigs.stepper_rig import Misfit

Frame = Literal["gantry", "bed-slinger"]

# The axes that carry each part on which an antenna can sit.
_PARTS: dict[Frame | None, tuple[str, ...]] = {
    "gantry": ("XY",),
    "bed-slinger": ("XZ", "Y"),
    None: ("XYZ", "Y"),
}
_RULES: dict[Frame | None, str] = {
    "gantry": "A gantry's head carries one antenna along X and Y, and its Z often moves the bed.",
    "bed-slinger": "On a bed-slinger Y moves the bed, not the head. One antenna on the head can "
    "use X and Z, and one on the bed a rail along Y.",
    None: "A printer has the axes X, Y and Z, and one head.",
}

_BED_SLINGERS = re.compile(r"Ender-? ?3|CR-10|MK[34]|MINI", re.I)


class PrinterConfig(SerialRigConfig):
    needs_axes = True

    frame: Frame | None = Field(
        None,
        description='A printer\'s kind: "gantry" if Y moves the head, as on CoreXY, or '
        '"bed-slinger" if Y moves the bed. Left out, using Y draws a warning.',
    )


def frame_misfits(frame: Frame | None, carriages: Sequence[Carriage]) -> Iterator[Misfit]:
    free = list(_PARTS[frame])
    used = [[axis.letter for axis in carriage.axes] for carriage in carriages]
    for letters in sorted(used, key=lambda letters: letters == ["Y"]):
        if part := next((part for part in free if set(letters) <= set(part)), None):
            free.remove(part)
        else:
            yield (
                f"No free part of this printer moves along {' and '.join(letters)}. "
                f"{_RULES[frame]}",
                "Correct the antenna's `axes` and region, or the rig's `frame`.",
            )


def frame_doubts(frame: Frame | None, letters: str, identity: str) -> Iterator[Misfit]:
    """A move in Y reads back perfectly, whether or not the antenna went with it."""
    known = _BED_SLINGERS.search(identity)
    if "Y" in letters and (frame is None or (frame == "gantry" and known)):
        doubt = "The bench does not say whether Y moves the printer's head or its bed."
        if known:
            doubt = f"The printer calls itself {known[0]}, whose Y moves the bed, not the head."
        yield (
            f"{doubt} Over a moving bed, an antenna on the head stays where it is, and every "
            "position recorded is wrong.",
            'Give the rig `frame = "gantry"` if Y moves the head, or else `"bed-slinger"`.',
        )
