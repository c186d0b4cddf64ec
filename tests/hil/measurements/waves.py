"""One plane wave on a small grid, and ways to write it down."""

import numpy as np

from hil.measurements.measurement import load_measurement

CARRIER_HZ = 2.4e9
SWEEP_HZ = np.array([2.3e9, 2.4e9, 2.5e9, 2.6e9, 2.7e9])
DIRECTION = np.array([0.35, -0.5])
X_MM, Y_MM = 40.0 * np.arange(4), 30.0 * np.arange(3)
POINTS_MM = np.array([(x, y) for y in Y_MM for x in X_MM])
SQUARE_MM = np.array([[0, 0], [50, 0], [0, 55], [45, 60.0]])


def wave(points_mm=POINTS_MM, frequency_hz=CARRIER_HZ):
    """(points,), or (points, frequencies). It has a cable's delay."""
    turns = np.multiply.outer(points_mm[:, :2] @ DIRECTION / 1000 - 0.9, frequency_hz) / 299_792_458
    return 0.02 * np.exp(2j * np.pi * turns)


def hiss(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def recorded(count=256):
    """(4, count): a noise-like source on the four antennas of `SQUARE_MM`."""
    return 10 * np.outer(wave(SQUARE_MM), hiss(count))


def table(header, row, points_mm=POINTS_MM, values=None):
    """`row` formats x and y in mm, the value s, its db and deg, and the row's number n."""
    values = wave(points_mm) if values is None else values
    rows = (
        row.format(
            x=x,
            y=y,
            s=s,
            n=n,
            db=20 * np.log10(abs(s)),
            deg=np.angle(s, deg=True),
            m=(x / 1e3, y / 1e3),
        )
        for n, (x, y, s) in enumerate(zip(*points_mm.T.tolist(), values.tolist(), strict=True))
    )
    return "\n".join([header, *rows, ""])


def write(path, text):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def positions_file(folder, points_mm=SQUARE_MM):
    return write(folder / "at.csv", table("x_mm,y_mm", "{x},{y}", points_mm))


def assert_is_the_wave(path, *, says=None, count=None, **options):
    """Each value is the wave's at its own position, and the only warning is that expected."""
    found = load_measurement(path, **options)
    assert found.frequency_hz == CARRIER_HZ
    assert len(found.positions_m) == (count or len(POINTS_MM))
    np.testing.assert_allclose(found.snapshots[:, 0], wave(found.positions_m * 1000), atol=1e-6)
    assert_says(found, says)
    return found


def assert_says(found, words):
    assert (
        [words in warning for warning in found.warnings] == [True] if words else not found.warnings
    ), found.warnings
