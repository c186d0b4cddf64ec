"""Waiting for an interferer that comes in bursts, so that a pause never passes for a gain."""

from collections.abc import Sequence

import numpy as np

from hil.bench.model import Bench
from hil.loop.values import Measurement, Presence
from solver.arrays import Floats
from solver.links import watts

SWITCH_STEP = 1.3  # in power, between two captures at one place
CLEAR_STEP = 2.0  # in power, between two places or two directions
OWN_LEAK = 0.003  # of the wanted signal: what phase noise may leave of it
GOOD_SHARE = 0.4  # of a capture, with the interferer on
# Captures at one place:
TO_COUNT_DUTY = 3
TO_MAKE_SURE = 12
TO_WAIT = 40
TO_WAIT_FOR_A_BURST = 400


class Listener:
    """What it knows comes from `note` alone, so that a resumed run listens as the first did."""

    def __init__(self, bench: Bench) -> None:
        self._fixed = [n for n, antenna in enumerate(bench.receiver.each_antenna) if antenna.fixed]
        self._bursts = False
        self._floor_w = np.inf  # the quietest that it has ever been
        self._at_fixed_w = 0.0  # what the fixed antennas last heard of the interferer
        self._gone = False  # it was waited for in vain, and not heard earlier in that cycle
        self._heard_in_cycle: int | None = None

    def note(self, taken: Measurement) -> None:
        if (presence := taken.presence) is None:
            return
        self._bursts |= presence.bursts
        self._floor_w = min(self._floor_w, presence.floor_w)
        if presence.duty is not None and not presence.missed:
            self._at_fixed_w = float(_levels_w(taken)[self._fixed].sum())
            self._heard_in_cycle = taken.cycle
        self._gone = presence.missed and self._heard_in_cycle != taken.cycle

    def wants_more(self, takes: Sequence[Measurement]) -> bool:
        """Given the captures so far at one place."""
        if len(takes) < self._counted:
            return True
        best = takes[self.choose(takes)]
        if _switches(takes):
            return _on_share(best) < GOOD_SHARE and len(takes) < TO_MAKE_SURE
        return self._is_doubtful(best) and len(takes) < self._patience(best)

    def choose(self, takes: Sequence[Measurement]) -> int:
        """The capture in which the interferer was on for longest, if possible with the pilot."""
        shares = _shares(takes)
        return max(range(len(takes)), key=lambda n: (shares[n] * (1 + bool(takes[n].reading)), -n))

    def presence(self, takes: Sequence[Measurement]) -> Presence:
        best, switches = takes[self.choose(takes)], _switches(takes)
        floor_w = min(float(_levels_w(take).sum()) for take in takes)
        if switches or is_directional(best) or not self._is_doubtful(best):
            # Later captures depend on what the first ones held, and so would bias the duty.
            return Presence(float(_shares(takes)[: self._counted].mean()), switches, False, floor_w)
        missed = self._has_dropped(best)
        return Presence(0.0 if missed else None, False, missed, floor_w)

    @property
    def _counted(self) -> int:
        return TO_COUNT_DUTY if self._bursts and not self._gone else 1

    def _has_dropped(self, take: Measurement) -> bool:
        return bool(_levels_w(take)[self._fixed].sum() * CLEAR_STEP < self._at_fixed_w)

    def _is_doubtful(self, take: Measurement) -> bool:
        is_loud = is_directional(take) or _levels_w(take).sum() > CLEAR_STEP * self._floor_w
        return self._has_dropped(take) or not is_loud

    def _patience(self, take: Measurement) -> int:
        if not self._gone:
            if self._has_dropped(take):
                return TO_WAIT_FOR_A_BURST if self._bursts else TO_WAIT
            if self._bursts:  # it may be on, and just not reach this place
                return TO_WAIT
        is_first = not np.isfinite(self._floor_w)
        return TO_MAKE_SURE if take.purpose != "sounding" or is_first else 1


def is_directional(take: Measurement) -> bool:
    """Whether something foreign arrives that is not the receiver's own noise."""
    covariances_w = take.reading.slices[1] if take.reading else take.covariance_w[None]
    powers_w = np.linalg.eigvalsh(covariances_w).mean(axis=0)
    return bool(powers_w[-1] > CLEAR_STEP * powers_w[0] + _leak_w(take).sum())


def _leak_w(take: Measurement) -> Floats:
    if take.reading is None:
        return np.zeros(len(take.covariance_w))
    gains = np.mean(np.abs(take.reading.slices[0]) ** 2, axis=(0, 2))
    return OWN_LEAK * watts(take.power_dbm) * gains


def _levels_w(take: Measurement) -> Floats:
    return take.covariance_w.diagonal().real + _leak_w(take)


def _on_share(take: Measurement) -> float:
    return take.reading.on_share if take.reading else 1.0


def _shares(takes: Sequence[Measurement]) -> Floats:
    """Of each capture, with the interferer on."""
    levels_w = np.array([_levels_w(take).sum() for take in takes])
    return np.array([_on_share(take) for take in takes]) * (levels_w * SWITCH_STEP > levels_w.max())


def _switches(takes: Sequence[Measurement]) -> bool:
    return bool(_shares(takes).min() < 1)
