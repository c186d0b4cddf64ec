"""Where a sounding on the move goes: a sweep round the start, then legs to the best prospects.

Points are (..., 2), in wavelengths. A line is its points of capture, the last at its end.
"""

import math

import numpy as np
from scipy.spatial import KDTree

from solver.arrays import Floats

STEP_WL = 0.41  # captures over half a wavelength apart would miss part of a field
LEG_STEP_WL = 0.35
# A ring leaves no place of a square of three wavelengths much over one from a capture.
RING_WL, RING_SHARE, RING_SIDES = 1.2, 0.8, 7
RAIL_WL = 1.7  # to either side of the middle
KNOWN_WL = 0.2  # a place this near a capture is not worth another,
SHARP_GAIN_DB = 0.1  # unless it promises this much, as on the narrow peaks of two interferers
SAME_WL = 0.02
LEAST_GAIN_DB = 0.02
MOST_ENDS = 500  # that are compared, so that a large region costs no more than its size
PASSING_SHARE = 0.3  # of the most that a leg's places promise
CORNER_WL = 0.4  # what stopping and planning at a leg's end cost, as travel


def sweep(here: Floats, places: Floats, axes: Floats, first_wl: float) -> list[Floats]:
    """Lines over the part of the region round `here`. The first is `first_wl` long if it can be.

    `places` cover the region, and `axes` is (1, 2) for a rail and (2, 2) for a box.
    """
    along = places @ axes.T
    low, high = along.min(axis=0), along.max(axis=0)
    is_rail = len(axes) == 1
    half = np.minimum((high - low) / 2, RAIL_WL if is_rail else RING_WL / RING_SHARE)
    middle = np.minimum(np.maximum(here @ axes.T, low + half), high - half)
    angles = 2 * np.pi * np.arange(RING_SIDES) / RING_SIDES
    shape = RING_SHARE * np.column_stack([np.cos(angles), np.sin(angles)])
    wanted = middle + half * (np.array([[1.0], [-1.0]]) if is_rail else shape)
    corners = places[KDTree(along).query(wanted)[1]]
    distances = np.linalg.norm(corners - here, axis=1)
    first = np.argmin(np.where(distances < first_wl, np.inf, distances.round(9)))
    if distances.max() < first_wl:
        first = distances.argmax()
    lines: list[Floats] = []
    for corner in np.roll(corners, -first, axis=0):
        start = lines[-1][-1] if lines else here
        if math.dist(start, corner) > SAME_WL:
            lines.append(line_to(start, corner, STEP_WL))
    return [_unknown(line, np.vstack([here, *lines[:n]])) for n, line in enumerate(lines)]


def next_leg(here: Floats, places: Floats, worth_db: Floats, known: Floats) -> Floats | None:
    """The line whose captures promise most for its time. None if no place promises enough."""
    gaps = KDTree(known).query(places)[0]
    worth_db = worth_db * np.where(worth_db > SHARP_GAIN_DB, gaps > SAME_WL, gaps > KNOWN_WL)
    alone = worth_db / (np.linalg.norm(places - here, axis=1) + CORNER_WL)
    best = np.argsort(-alone * (worth_db > LEAST_GAIN_DB), kind="stable")[:MOST_ENDS]
    ends = places[best[worth_db[best] > LEAST_GAIN_DB]]
    if not len(ends):
        return None
    lengths = np.linalg.norm(ends - here, axis=1)
    counts = np.maximum(np.ceil(lengths / LEG_STEP_WL), 1)[:, None]
    shares = np.arange(1, counts.max() + 1) / counts
    passed = KDTree(places).query(here + shares[..., None] * (ends - here)[:, None])[1]
    gains_db = np.sum(worth_db[passed] * (shares <= 1), axis=1)
    end = ends[np.argmax(gains_db / (lengths + CORNER_WL))]
    line = _unknown(line_to(here, end, LEG_STEP_WL), known)
    # A capture on the way costs no time, but there are only so many.
    promised_db = worth_db[KDTree(places).query(line)[1]]
    kept = promised_db >= PASSING_SHARE * promised_db.max()
    kept[-1] = True
    return line[kept]


def line_to(start: Floats, end: Floats, step: float) -> Floats:
    count = max(math.ceil(math.dist(start, end) / step - 1e-9), 1)
    return np.linspace(start, end, count + 1)[1:]


def _unknown(line: Floats, known: Floats) -> Floats:
    """Without the points on the way that lie by an earlier capture."""
    kept = KDTree(known).query(line)[0] > KNOWN_WL
    kept[-1] = True
    return line[kept]
