"""Fields that were fitted antenna by antenna, as the one list of paths that the solver takes.

Each path has a weight of 1 at the antenna whose field it belongs to, and of 0 at the others.
"""

from collections.abc import Sequence

import numpy as np

from hil.loop.search.fields import InterferenceFields, LinkBlock
from solver.arrays import Complexes, Floats
from solver.channel import steering
from solver.problem import Paths


def link_paths(blocks: Sequence[LinkBlock], rx_antennas: int, tx_antennas: int) -> Paths:
    waves = [block.fit.predictor for block in blocks]
    arrivals, departures, gains = (np.concatenate(parts) for parts in zip(*waves, strict=True))
    block_of_path = np.repeat(np.arange(len(waves)), [len(wave.gains) for wave in waves])
    receives = np.array([[b.rx == m for b in blocks] for m in range(rx_antennas)], complex)
    sends = np.array([[n in b.tx for b in blocks] for n in range(tx_antennas)], complex)
    tx_weights = None if sends.all() else sends[:, block_of_path]
    return Paths(departures, arrivals, gains, receives[:, block_of_path], tx_weights)


def interference_paths(
    fields: InterferenceFields, rx_wl: Floats, strongest: tuple[float, float]
) -> tuple[Floats, Complexes, Complexes]:
    """A belief's interference arrivals, factor and weights.

    The factor has a column for each source, then one for each antenna's unexplained power.
    """
    antennas = len(rx_wl)
    # What is constant at an antenna becomes a path of its own, from the strongest direction.
    direction = np.array([strongest])
    constants = np.hstack([fields.at_fixed, np.diag(np.sqrt(fields.unexplained_w))])
    arrivals = [np.repeat(direction, antennas, axis=0)]
    factors = [constants / steering(rx_wl, direction, 1.0)]
    antenna_of_path = list(range(antennas))
    for (m, source), fit in fields.at_movable.items():
        waves = fit.predictor
        arrivals.append(waves.arrivals)
        factors.append(np.outer(waves.gains, np.arange(constants.shape[1]) == source))
        antenna_of_path += [m] * len(waves.gains)
    factor = np.vstack(factors)
    weights = np.eye(antennas, dtype=complex)[:, antenna_of_path]
    return np.vstack(arrivals), factor[:, factor.any(axis=0)], weights


def apparent_channel_gains(
    blocks: Sequence[LinkBlock], fields: InterferenceFields, rx_wl: Floats, fixed: Sequence[int]
) -> Complexes | None:
    """For display without a calibration: what each channel makes of the strongest wave.

    That is the strongest interferer's, or with none the wanted link's.
    """
    moving = {m: fit for (m, source), fit in fields.at_movable.items() if source == 0}
    if moving:
        at_fixed = fields.at_fixed[:, 0]
    else:
        first_fits = {block.rx: block.fit for block in reversed(blocks)}
        moving = {m: fit for m, fit in first_fits.items() if m not in fixed}
        at_fixed = np.array([first_fits[m].gains.sum() for m in range(len(rx_wl))])
    if not moving or not all(len(fit.gains) for fit in moving.values()):
        return None
    direction = next(iter(moving.values())).arrivals[:1]
    gains = at_fixed / steering(rx_wl, direction, 1.0)[:, 0]
    gains[list(moving)] = [fit.gains[0] for fit in moving.values()]
    return gains / np.abs(gains).max()
