"""Where a bench's antennas may go, as outlines, and layouts with one antenna put elsewhere."""

from dataclasses import replace

import numpy as np

from hil.bench.model import Bench, End
from hil.loop.values import Layout
from solver.arrays import Floats
from solver.regions import Box, Rail, Region

BREAK = np.full((1, 2), np.nan)


def outlines_m(bench: Bench, end: End) -> Floats:
    """(P, 2): the edges of every box and rail, with a row of NaN after each."""
    lines = [_outline_m(region) for region in dict.fromkeys(bench.array(end).regions)]
    return np.vstack([np.zeros((0, 2)), *(np.vstack([x, BREAK]) for x in lines if len(x))])


def ports_m(bench: Bench, end: End) -> Floats:
    """(P, 2): the points that pixel antennas switch between."""
    points = [p for antenna in bench.end(end).antennas for p in antenna.state_positions_m]
    return np.unique(np.array(points, float).reshape(-1, 2), axis=0)


def with_antenna_at(
    bench: Bench, layout: Layout, end: End, antenna: int, point_m: Floats
) -> Layout:
    """That antenna goes to the nearest point of its region."""
    pose = layout.pose(end)
    positions_m = pose.positions_m.copy()
    positions_m[antenna] = bench.array(end).regions[antenna].nearest(point_m)
    return replace(layout, **{end: replace(pose, positions_m=positions_m)})


def _outline_m(region: Region) -> Floats:
    if isinstance(region, Box):
        (x0, y0), (x1, y1) = region.low_m, region.high_m
        return np.array([(x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)])
    if isinstance(region, Rail):
        return np.array([region.start_m, region.end_m])
    return np.zeros((0, 2))
