"""When a lost pilot ends the run, and when it is worth looking on."""

from collections.abc import Sequence
from itertools import takewhile

from hil.errors import RunError
from hil.loop.listening import is_directional
from hil.loop.setup import Setup
from hil.loop.values import Measurement
from solver.links import watts

MOST_FADES = 3  # layouts in a row without the pilot, in a cycle that began with it
MOST_JAMMED = 24  # and in one that did not
LOUDEST_NOISE_DBM_HZ = -150.0  # a receiver's own, at a noise figure of 24 dB


def require_hope(setup: Setup, taken: Sequence[Measurement], *, last_chance: bool = False) -> None:
    """Raises unless the pilot was heard in this cycle's captures, or may be at another layout."""
    deaf = list(takewhile(lambda measurement: measurement.reading is None, reversed(taken)))
    if not deaf:
        return
    never_heard, lone = len(deaf) == len(taken), len(deaf[0].covariance_w) == 1
    may_be_jammed = setup.bench.may_transmit and is_jammed(setup, deaf[0])
    if (
        len(deaf) > (MOST_FADES if taken[0].reading else MOST_JAMMED)
        or (last_chance and never_heard)
        or not (may_be_jammed or (lone and not never_heard))
    ):
        raise _no_pilot(setup, deaf)


def is_jammed(setup: Setup, measurement: Measurement) -> bool:
    """Whether more is heard than the receiver's own noise."""
    noise_w = watts(LOUDEST_NOISE_DBM_HZ) * setup.bench.signal.sample_rate_hz
    return is_directional(measurement) or measurement.covariance_w.diagonal().real.max() > noise_w


def _no_pilot(setup: Setup, deaf: Sequence[Measurement]) -> RunError:
    bench = setup.bench
    if not bench.may_transmit:
        remedy = (
            'The transmitters stay off while `enclosure` is "open". If the set-up is cabled or '
            "shielded, say so in the bench file."
        )
    elif deaf[0].clipped:
        remedy = "The capture clipped: lower the interferer's power or add an attenuator."
    else:
        remedy = (
            "Check the cables and antennas, raise `transmitter.power_dbm` or lower the "
            "interferer's, and see what `fluidhil doctor` says."
        )
    where = f" at {len(deaf)} layouts in a row" if len(deaf) > 1 else ""
    return RunError(
        bench.receiver.radio, f"No pilot was found{where}, so nothing further was moved.", remedy
    )
