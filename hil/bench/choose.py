"""Which antenna a hand command means."""

from hil.bench.model import ENDS, Bench, End
from hil.errors import InputError


def choose_antenna(bench: Bench, end: str | None, antenna: int | None) -> tuple[End, int]:
    """The first movable one that fits what is given, looking at the receiver first."""
    movable = [
        (at_end, number)
        for at_end in ENDS
        for number, config in enumerate(bench.end(at_end).each_antenna)
        if not config.fixed
    ]
    if not movable:
        raise InputError("antennas", "None of them can move.", "Put one on a rig.")
    for at_end, number in movable:
        if (end or at_end).lower() == at_end and antenna in (None, number):
            return at_end, number
    choices = "; ".join(f"--end {at_end} --antenna {number}" for at_end, number in movable)
    raise InputError("--end, --antenna", "No such antenna can move.", f"Choose from: {choices}.")
