"""Which axis of an array runs over positions, which over frequency and which over time."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hil.errors import InputError
from hil.measurements.contents import Request, listed
from solver.arrays import Complexes, Floats

MAX_AXES = 5  # x, y, z, frequency and time


@dataclass(frozen=True)
class Axis:
    name: str  # as a message calls it
    length: int


@dataclass(frozen=True, eq=False)
class Places:
    positions_m: Floats  # (N, 2) or (N, 3)
    axes: Sequence[Axis]  # their lengths multiply to N, and the last changes fastest
    meshed: bool = False  # the coordinates have the data's own shape, which settles the order

    @classmethod
    def listing(cls, positions_m: Floats) -> "Places":
        return cls(positions_m, [Axis("the positions", len(positions_m))])


def arranged(
    values: Complexes, name: str, places: Places, tunings: Axis | None, request: Request
) -> Complexes:
    """(positions, frequencies, snapshots). Axes of equal length are taken in that order."""
    shape, values = values.shape, values.squeeze()
    known = [axis for axis in (*places.axes, tunings) if axis and axis.length > 1]
    fitting = []
    if len(known) <= values.ndim <= min(len(known) + 1, MAX_AXES):
        fitting = [
            order
            for order in itertools.permutations(range(values.ndim))
            if all(values.shape[at] == axis.length for at, axis in zip(order, known, strict=False))
        ]
    if places.meshed:
        sides = len(places.axes)
        fitting = [order for order in fitting if list(order[:sides]) == sorted(order[:sides])]
    place, count = f"{request.source}: {name}", len(places.positions_m)
    if not fitting:
        grid = " × ".join(str(axis.length) for axis in places.axes)
        swept = f", and {tunings.name} holds {tunings.length} different values" if tunings else ""
        raise InputError(
            place,
            f"There are {grid} positions{swept}, but the data's shape is {shape}.",
            "Give one position for each channel, and snapshots as channels × time. A sweep has "
            "an axis as long as its list of frequencies.",
        )
    names = [*(axis.name for axis in known), "time"]
    roles = listed((names[fitting[0].index(at)] for at in range(values.ndim)), quote=False)
    text = f"The axes of {name}, of shape {shape}, are taken to run over {roles}, in that order."
    if len(fitting) > 1:
        request.warn(f"{text} Their lengths would fit another order: if it is so, transpose it.")
    else:
        request.note(text)
    return values.transpose(fitting[0]).reshape(count, tunings.length if tunings else 1, -1)


def upright(positions_m: Floats, name: str, shape: tuple[int, ...], request: Request) -> Floats:
    """A row for each antenna. `shape` is that of the data, if there is any."""
    rows, columns = positions_m.shape if positions_m.ndim == 2 else (0, 0)
    if rows in (2, 3) and columns > 3:
        request.note(f"{name} has a column for each antenna, so it is turned.")
        return positions_m.T
    if columns not in (2, 3):
        cause = f"Its shape is {positions_m.shape}."
        remedy = "Save it as N × 2 or N × 3; along a rail, y is 0."
        raise InputError(f"{request.source}: {name}", cause, remedy)
    turned = rows == 2 and columns == 3 and 3 in shape and 2 not in shape
    # A square array is told by its last coordinate, which a flat or straight array keeps constant.
    if rows == columns and np.ptp(positions_m[:, -1]):
        flat_if_turned = not np.ptp(positions_m[-1])
        data_turned = len(shape) == 2 and shape[0] != rows
        turned = flat_if_turned and data_turned
        if flat_if_turned != data_turned:
            request.warn(
                f"{name} is square, and is taken to have a row for each antenna. If it has a "
                "column for each, transpose it."
            )
    if turned:
        request.warn(f"{name} is taken to have a column for each antenna, so it is turned.")
    return positions_m.T if turned else positions_m


def places_of(coordinates_m: dict[str, Floats], shape: tuple[int, ...], request: Request) -> Places:
    """From x, y and perhaps z: each for every point, or each along one axis of a grid."""
    arrays = [array.squeeze() for array in coordinates_m.values()]
    shapes = {array.shape for array in arrays} - {()}
    lengths = [array.size for array in arrays if array.size > 1]
    vectors = all(array.ndim <= 1 for array in arrays)
    in_order = vectors and all(
        abs(np.sign(np.diff(array.ravel())).sum()) == array.size - 1 for array in arrays
    )
    fits = all(shape.count(length) >= lengths.count(length) for length in lengths)
    if vectors and len(lengths) > 1 and fits and (in_order or len(shapes) > 1):
        order = [1, 0, 2][: len(arrays)]  # as `meshgrid` has it: a row for each y
        points_m = np.stack(np.meshgrid(*arrays), axis=-1).reshape(-1, len(arrays))
        return Places(points_m, [Axis(list(coordinates_m)[at], arrays[at].size) for at in order])
    if len(shapes) > 1:
        sizes = listed((array.shape for array in arrays), quote=False)
        raise InputError(
            request.source,
            f"{listed(coordinates_m)} have the shapes {sizes}, and the data {shape}.",
            "Give every point's coordinates, or a grid's axes and a matrix of their lengths.",
        )
    points_m = np.stack(np.broadcast_arrays(*arrays), axis=-1)
    if points_m.ndim <= 2:
        return Places.listing(points_m.reshape(-1, len(arrays)))
    name, sides = next(iter(coordinates_m)), points_m.shape[:-1]
    axes = [Axis(f"axis {at} of {name}", length) for at, length in enumerate(sides)]
    return Places(points_m.reshape(-1, len(arrays)), axes, meshed=True)
