"""What feeds one chip's transmitters: a cyclic buffer, the tone generators (DDS) or zeros."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from sim_backend.iiod.sysfs import Attribute, Channel, flag, require, stored

COUNTS_AT_UNIT_AMPLITUDE = 2**14  # what an Emission calls 1.0; the converter reaches twice that
FULL_SCALE_COUNTS = 2**15
TONE_PERIOD = 4096  # samples; a tone is rounded to a whole number of cycles in it
TONE_NAMES = ("I_F1", "I_F2", "Q_F1", "Q_F2")


@dataclass
class Tone:
    scale: float = 0.0
    frequency_hz: int = 1_000_000
    phase_millidegrees: int = 0


class Dac:
    def __init__(self, transmitters: int) -> None:
        self.tones = [
            Tone(phase_millidegrees=90_000 if name.startswith("I") else 0)
            for _ in range(transmitters)
            for name in TONE_NAMES
        ]
        self.source: Literal["tones", "zeros", "buffer"] = "tones"
        self._reads_as_enabled = True  # closing a buffer changes the source but not this

    def channels(self) -> list[Channel]:
        return [
            Channel(
                f"altvoltage{index}",
                True,
                {
                    "raw": Attribute(lambda: int(self._reads_as_enabled), self._enable),
                    "scale": stored(tone, "scale", _scale, "{:.6f}"),
                    "frequency": stored(tone, "frequency_hz", int),
                    "phase": stored(tone, "phase_millidegrees", int),
                },
                f"TX{index // 4 + 1}_{TONE_NAMES[index % 4]}",
            )
            for index, tone in enumerate(self.tones)
        ]

    def tone_counts(self, transmitter: int, rate_hz: int) -> NDArray[np.complex64] | None:
        """One period of what the generators send, or None if that is nothing."""
        tones = self.tones[4 * transmitter : 4 * transmitter + 4]
        if self.source != "tones" or not any(tone.scale for tone in tones):
            return None
        i1, i2, q1, q2 = (_sine(tone, rate_hz) for tone in tones)
        return (FULL_SCALE_COUNTS * (i1 + i2 + 1j * (q1 + q2))).astype(np.complex64)

    def _enable(self, text: str) -> None:
        self._reads_as_enabled = flag(text)
        self.source = "tones" if self._reads_as_enabled else "zeros"


def _scale(text: str) -> float:
    require(0 <= float(text) <= 1)
    return float(text)


def _sine(tone: Tone, rate_hz: int) -> NDArray[np.float64]:
    cycles = round(tone.frequency_hz / rate_hz * TONE_PERIOD)
    turns = cycles * np.arange(TONE_PERIOD) / TONE_PERIOD + tone.phase_millidegrees / 360_000
    return tone.scale * np.sin(2 * np.pi * turns)
