"""The diffuse part of a field, and the way in which echoes change with time.

Time is counted here in coherence times, as `age`. The Doppler spectrum is the bell of the indoor
Wi-Fi channel models, 1 / (1 + (f / f0)²) cut off at 15 f0, so correlation falls almost
exponentially. It is a sum of fixed Doppler shifts, so any moment is found without its past.
"""

from dataclasses import dataclass

import numpy as np

from sim_backend.arrays import Complexes, Floats

WAVES = 192
_QUANTILES = (np.arange(WAVES) + 0.5) / WAVES
_HALF_AT_ONE = 0.7264  # makes `kept(1)` a half
DOPPLERS_RAD = _HALF_AT_ONE * np.tan((2 * _QUANTILES - 1) * np.arctan(15))


def kept(age: float) -> float:
    """The correlation of an echo with what it was at first."""
    return float(np.cos(DOPPLERS_RAD * age).mean())


def fresh(age: float) -> Complexes:
    """(WAVES,): the weights of independent parts of unit power that make up for what is lost."""
    turned: Complexes = np.exp(1j * DOPPLERS_RAD * age)
    return (turned - kept(age)) / np.sqrt(WAVES)


def phasors(rng: np.random.Generator, shape: int | tuple[int, ...]) -> Complexes:
    return np.exp(2j * np.pi * rng.random(shape))


def any_directions(rng: np.random.Generator) -> Floats:
    """(WAVES, 3): unit vectors, spread evenly over the sphere."""
    normal = rng.standard_normal((WAVES, 3))
    return normal / np.linalg.norm(normal, axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Diffuse:
    """Plane waves of equal power from all sides, of unit mean power together."""

    departures: Floats  # (WAVES, 3)
    arrivals: Floats  # (WAVES, 3)
    delays_s: Floats  # (WAVES,), after the direct wave
    phases: Complexes  # (WAVES,)

    def gains(self, age: float) -> Complexes:
        turned: Complexes = np.exp(1j * DOPPLERS_RAD * age)
        return self.phases * turned / np.sqrt(WAVES)


def draw_diffuse(rng: np.random.Generator, delay_spread_s: float) -> Diffuse:
    """Its power falls exponentially with delay, so its mean delay is also its RMS spread."""
    delays_s = rng.permutation(-delay_spread_s * np.log(_QUANTILES))
    return Diffuse(any_directions(rng), any_directions(rng), delays_s, phasors(rng, WAVES))
