"""The link's measured figures, as columns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hil.bench.model import End
from hil.loop.values import CycleResult, Measurement
from hil.pictures.views.scene import decibels
from solver.arrays import Floats


class ScanPoint(NamedTuple):
    """What one capture found for one antenna. The figures are NaN if no pilot was heard."""

    x_m: float
    y_m: float
    state: int | None
    sinr_db: float
    wanted_dbm: float
    interference_dbm: float  # with the noise


def rate(sinr_db: ArrayLike) -> Floats:
    """In bit/s/Hz."""
    return np.log2(1 + 10 ** (np.asarray(sinr_db, float) / 10))


def sinr_for_rate_db(rates: ArrayLike) -> Floats:
    return 10 * np.log10(2 ** np.asarray(rates, float) - 1)


def history(results: Sequence[CycleResult]) -> dict[str, Floats]:
    names: tuple[str, ...] = ("cycle", "sinr_before_db", "sinr_after_db", "predicted_sinr_db")
    names += ("predicted_std_db", "sinr_typical_db", "gain_over_typical_db")
    columns = {name: np.array([getattr(r, name) for r in results], float) for name in names}
    return columns | {
        "rate_after": rate(columns["sinr_after_db"]),
        "predicted_rate": rate(columns["predicted_sinr_db"]),
    }


def measured_sinr_db(measurements: Sequence[Measurement]) -> Floats:
    """NaN for a capture with no test frames in it."""
    qualities = (m.reading and m.reading.quality for m in measurements)
    return np.array([quality.sinr_db if quality else np.nan for quality in qualities], float)


def state_sinr_db(
    measurements: Sequence[Measurement], end: End, antenna: int, states: int
) -> Floats:
    """The best SINR measured in each state of a pixel antenna. NaN for one not tried."""
    return best_by_state([scan_point(m, end, antenna) for m in measurements], states)["sinr_db"]


def frequency_response(measurement: Measurement) -> tuple[Floats, Floats]:
    """Offsets from the carrier, and the gain (offsets, receive) in dB. It needs a `band`."""
    band = measurement.reading and measurement.reading.band
    assert band
    gains_db = decibels(np.mean(np.abs(band.channel) ** 2, axis=2))
    if len(gains_db) > 1:
        return band.offsets_hz, gains_db
    return band.width_hz * np.array([-0.5, 0.5]), np.repeat(gains_db, 2, axis=0)


def headline(result: CycleResult) -> str:
    if result.gain_over_typical_db is None:
        return f"{result.sinr_before_db:.1f} → {result.sinr_after_db:.1f} dB"
    return f"{result.sinr_after_db:.1f} dB, {result.gain_over_typical_db:+.1f} dB over typical"


def scan_point(measurement: Measurement, end: End, antenna: int) -> ScanPoint:
    """The powers are at that receive antenna, or from that transmit antenna at the first."""
    pose, wanted_dbm, interference_dbm = measurement.layout.pose(end), np.nan, np.nan
    if reading := measurement.reading:
        heard, sent = (antenna, 0) if end == "receiver" else (0, antenna)
        gain = np.mean(np.abs(reading.slices[0][:, heard, sent]) ** 2)
        wanted_dbm = measurement.power_dbm + float(decibels(gain))
        interference_dbm = 30 + float(decibels(reading.covariance_w[heard, heard].real))
    x_m, y_m = pose.positions_m[antenna].tolist()
    sinr_db = float(measured_sinr_db([measurement])[0])
    return ScanPoint(x_m, y_m, pose.states[antenna], sinr_db, wanted_dbm, interference_dbm)


def best_by_state(points: Sequence[ScanPoint], states: int) -> dict[str, Floats]:
    """The figures of each state's best capture. NaN for a state that was not tried."""
    best = np.full((states, 3), np.nan)
    for point in sorted(points, key=lambda point: np.nan_to_num(point.sinr_db, nan=-np.inf)):
        best[point.state] = point[3:]
    return dict(zip(ScanPoint._fields[3:], best.T, strict=True))


def cell_means(points: Sequence[ScanPoint], low_m: Floats, high_m: Floats, step_m: float) -> Floats:
    """(3, y, x): the mean figures around each node of a grid over that box. NaN where none is."""
    nodes = np.ceil((high_m - low_m) / step_m - 1e-9).astype(int) + 1
    sums, counts = np.zeros((*nodes, 3)), np.zeros((*nodes, 1))
    rows = np.array([(p.x_m, p.y_m, *p[3:]) for p in points], float).reshape(-1, 5)
    rows = rows[np.isfinite(rows).all(axis=1)]
    along = (rows[:, :2] - low_m) / np.maximum(high_m - low_m, 1e-12)
    cells = tuple(np.rint(along.clip(0, 1) * (nodes - 1)).astype(int).T)
    np.add.at(sums, cells, rows[:, 2:])
    np.add.at(counts, cells, 1)
    return (sums / np.where(counts > 0, counts, np.nan)).T
