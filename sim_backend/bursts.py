"""When an interferer that comes in bursts is on, as a function of the seed and the time alone."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from sim_backend.arrays import Floats
from sim_backend.streams import Stream

BURSTS_PER_BLOCK = 256  # time is cut into blocks, so that any moment is found without its past


@dataclass(frozen=True)
class Bursts:
    """Bursts and gaps of exponentially distributed lengths."""

    duty: float
    mean_s: float
    seed: int

    def on(self, times_s: Floats) -> NDArray[np.bool_]:
        """At each of these rising times."""
        if self.duty in (0, 1):
            return np.full(len(times_s), bool(self.duty))
        in_blocks = times_s * (self.duty / self.mean_s / BURSTS_PER_BLOCK)
        first, last = int(in_blocks[0]), int(in_blocks[-1])
        pieces = np.split(in_blocks, np.searchsorted(in_blocks, np.arange(first, last) + 1))
        return np.concatenate([self._within(n, at - n) for n, at in enumerate(pieces, first)])

    def _within(self, block: int, shares: Floats) -> NDArray[np.bool_]:
        rng = np.random.default_rng([self.seed, Stream.BURSTS, block])
        starts_on = rng.random() < self.duty
        means = [self.duty, 1 - self.duty] if starts_on else [1 - self.duty, self.duty]
        lengths = rng.exponential(means, (2 * BURSTS_PER_BLOCK, 2)) / BURSTS_PER_BLOCK
        switches = np.searchsorted(np.cumsum(lengths), shares)
        on: NDArray[np.bool_] = switches % 2 != starts_on
        return on
