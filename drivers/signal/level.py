"""Whether a capture clips, and the gain that would suit it."""

import numpy as np

from drivers.protocols import Samples

CLIP_LEVEL = 2047 / 2048  # the largest positive value of a 12-bit converter
TARGET_RMS_DBFS = -24.0  # leaves the peaks of noise room for a hot spot 10 dB up
LOWEST_RMS_DBFS = -50.0  # below this the converter's rounding starts to show
STEP_WHEN_CLIPPED_DB = 10.0
NEAR_TARGET_DB = 3.0


def is_clipped(iq: Samples) -> bool:
    return bool(max(np.abs(iq.real).max(), np.abs(iq.imag).max()) >= CLIP_LEVEL)


def rms_dbfs(iq: Samples) -> float:
    """The strongest channel's level, without its DC offset."""
    return float(10 * np.log10(max(np.var(iq, axis=1).max(), 1e-30)))


def gain_change_db(iq: Samples, *, settled: bool) -> float:
    """0 if the gain will do. Once `settled`, only clipping or a very faint signal changes it."""
    shortfall_db = TARGET_RMS_DBFS - rms_dbfs(iq)
    if is_clipped(iq):
        return min(shortfall_db, -STEP_WHEN_CLIPPED_DB)
    will_do = rms_dbfs(iq) > LOWEST_RMS_DBFS if settled else abs(shortfall_db) < NEAR_TARGET_DB
    return 0.0 if will_do else shortfall_db
