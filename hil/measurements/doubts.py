"""What can be wrong with readings, whatever file they came from."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from hil.errors import InputError
from hil.measurements.contents import Request, listed
from hil.measurements.formats.components import NO_PHASE_REMEDY, no_reading
from solver.arrays import Complexes

# How far a few readings may stand above all the others, in amplitude.
DOUBTFUL_JUMP, IMPOSSIBLE_JUMP = 30.0, 1000.0
FEWEST_FOR_A_JUMP = 8
SURE_MEAN = 12.0  # in power over its own variance: chance gives it 6 times in a million
EVEN_LEVELS = 0.15  # a plane wave's amplitudes deviate by less than this, relatively
FEWEST_FOR_A_MEAN = 16


def sound_readings(
    values: Complexes, labels: Sequence[str], request: Request
) -> tuple[Complexes, NDArray[np.bool_]]:
    """Without the readings that are missing, and which positions are left."""
    missing = ~np.isfinite(values) | no_reading(values)
    if values.shape[2] > 1:  # a snapshot is cheaper than an antenna
        spoilt = missing[~missing.all(axis=(1, 2))].any(axis=(0, 1))
        if spoilt.any() and not spoilt.all():
            request.warn(f"{spoilt.sum():,} snapshots lack a reading, and are left out.")
            values, missing = values[..., ~spoilt], missing[..., ~spoilt]
    kept = np.asarray(~missing.any(axis=(1, 2)))
    if not kept.any():
        cause = "Every position has an instrument's mark for no reading, such as 9.91e37."
        raise InputError(request.source, cause, "Measure again.")
    if not kept.all():
        where = _where(labels, ~kept)
        request.warn(
            f"There is a mark for no reading, such as 9.91e37, in {where}. It is left out."
        )
    levels = np.where(kept, np.abs(np.where(missing, 0, values)).max(axis=(1, 2)), np.nan)
    if (levels == 0).any() and (levels > 0).any():
        where = _where(labels, levels == 0)
        request.warn(f"The value in {where} is exactly zero. If nothing was read there, remove it.")
    kept &= ~_spikes(levels, labels, request)
    return values if kept.all() else values[kept], kept


def _spikes(
    levels: NDArray[np.float64], labels: Sequence[str], request: Request
) -> NDArray[np.bool_]:
    """A few positions far above the rest hold marks such as -999, not a field."""
    falling = np.sort(levels[levels > 0])[::-1]
    none = np.zeros(len(levels), bool)
    if len(falling) < FEWEST_FOR_A_JUMP:
        return none
    top = falling[: len(falling) // 4 + 1]
    jumps = top[:-1] / top[1:]
    for least, fate in ((IMPOSSIBLE_JUMP, "It is left out."), (DOUBTFUL_JUMP, "It is used.")):
        if (found := np.flatnonzero(jumps > least)).size:
            above = levels >= top[found[-1]]
            request.warn(
                f"The value in {_where(labels, above)} is {jumps[found[-1]]:.3g} times as large "
                f"as any other, like a mark for a missed reading. {fate}"
            )
            return above if least == IMPOSSIBLE_JUMP else none
    return none


def _where(labels: Sequence[str], chosen: NDArray[np.bool_]) -> str:
    rows = np.flatnonzero(chosen).tolist()
    return listed((labels[at] if labels else f"row {at} (from 0)" for at in rows), 4, quote=False)


def doubt_phases(values: Complexes, request: Request) -> None:
    """Levels alone, or phases in the wrong unit, all look like a wave from straight ahead."""
    values = values[..., :1000]
    values = values / (np.abs(values).max() or 1)
    power = np.sum(np.abs(values) ** 2)
    if power and abs(np.sum(values**2)) > (1 - 1e-12) * power:
        if (values.real < 0).all() and not values.imag.any() and np.ptp(values.real):
            cause = "Every value is real and negative, like a level in dB with no phase."
            raise InputError(request.source, cause, NO_PHASE_REMEDY)
        request.warn(
            "The values have no phase: all are real, but for a common factor. Unless the field is "
            f"truly so, the directions mean nothing. {NO_PHASE_REMEDY}"
        )
        return
    phases_deg = np.angle(values[values != 0], deg=True)
    if (
        request.in_degrees
        and phases_deg.size > 2
        and np.abs(phases_deg).max() <= 6.3
        and np.ptp(phases_deg) > 0.3
    ):
        request.warn(
            f"No phase is beyond {np.abs(phases_deg).max():.3g}°, as if radians were read as "
            "degrees. If they were, head them phase_rad."
        )


def without_offsets(
    snapshots: Complexes, from_a_radio: bool, step: float, keep_dc: bool | None, request: Request
) -> Complexes:
    """A constant in time is a receiver's DC offset, or a carrier at the very centre frequency."""
    count, mean = snapshots.shape[1], snapshots.mean(axis=1, keepdims=True)
    if keep_dc is False and count < 2:
        cause = "It has one snapshot, so nothing is left without its mean."
        raise InputError(request.source, cause, "Leave out --remove-dc.")
    if keep_dc is not None:
        request.note(f"Each channel's mean is {'kept' if keep_dc else 'removed'}, as asked.")
        return snapshots if keep_dc else snapshots - mean
    if count < FEWEST_FOR_A_MEAN or not (varying := snapshots - mean).any():
        return snapshots
    if np.abs(mean).max() < 1.5 * step:
        request.note("The samples are unsigned, so they are centred on each channel's mean.")
        return varying
    constant, rest = np.mean(np.abs(mean) ** 2), np.mean(np.abs(varying) ** 2)
    if count * constant <= SURE_MEAN * rest:
        return snapshots
    levels = np.abs(mean)
    common = abs(mean.mean()) > 0.98 * levels.mean()
    like_a_wave = levels.std() < EVEN_LEVELS * levels.mean() and not common
    alone = constant > rest and not _holds_a_signal(varying)
    if not from_a_radio and (like_a_wave or alone):  # repeated readings of a still field
        return snapshots
    text = (
        f"The channels have a constant part, {10 * np.log10(constant / max(rest, 1e-300)):+.0f} dB "
        "against the rest: a DC offset, or a carrier at the centre frequency."
    )
    if like_a_wave or alone or not from_a_radio:
        request.warn(f"{text} It is kept as a signal. --remove-dc removes it.")
        return snapshots
    request.warn(f"{text} It is removed. --keep-dc keeps it.")
    return varying


def _holds_a_signal(varying: Complexes) -> bool:
    """Whether the channels are more alike than independent noise would be."""
    varying = varying[:64, :16384]
    norms = np.linalg.norm(varying, axis=1, keepdims=True)
    unit = varying / np.where(norms > 0, norms, 1)
    noise_edge = (1 + np.sqrt(len(unit) / unit.shape[1])) ** 2  # Marchenko and Pastur's
    return bool(np.linalg.eigvalsh(unit @ unit.conj().T)[-1] > 1.2 * noise_edge)
