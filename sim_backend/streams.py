"""Each random part of a world has its own stream, so that changing one redraws no other."""

from enum import IntEnum


class Stream(IntEnum):
    """Part of a generator's seed. Renumbering would give every seed a different world."""

    JUMPS = 1
    ROOM = 2
    PIXEL_PATTERN = 3
    FRONTEND = 4
    NOISE = 5
    BURSTS = 7  # 6 seeds the loop's own waveforms
    ECHOES = 8
    CABLE = 9
