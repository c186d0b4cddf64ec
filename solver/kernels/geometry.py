"""Algorithm 1, the geometric boundary method: the allowed point nearest to a wanted one."""

import numpy as np

from solver.arrays import Floats, Floats2
from solver.kernels.jit import inner, kernel
from solver.kernels.state import Placement

ROUNDING = 1e-10  # the share of a radius by which a point on its circle may miss it
SETTLING_PASSES = 12

Candidate = tuple[float, float, float]  # x, y, and the squared distance to the wanted point


@inner
def nearest_allowed(
    placement: Placement, n: int, x: float, y: float, discs: int
) -> tuple[float, float]:
    """Where antenna n gets closest to (x, y); at worst, where it is.

    It must also stay inside the first `discs` rows of `placement.circles`.
    """
    at, circles = placement.at, placement.circles
    best = (at[n, 0], at[n, 1], (at[n, 0] - x) ** 2 + (at[n, 1] - y) ** 2)
    # Steps 1 and 2: only antennas within R = D + the step's length can be in the way.
    reach = (placement.spacing + np.sqrt(best[2])) ** 2
    count = discs
    for other in range(len(at)):
        if other != n and (at[other, 0] - x) ** 2 + (at[other, 1] - y) ** 2 < reach:
            circles[count, 0], circles[count, 1] = at[other, 0], at[other, 1]
            circles[count, 2], circles[count, 3] = placement.spacing, -1.0
            count += 1
    active, frame = circles[:count], placement.frames[n]
    first, last = placement.port_spans[n, 0], placement.port_spans[n, 1]
    for port in range(first, last):
        best = _better(best, placement.ports[port, 0], placement.ports[port, 1], x, y, active)
    if first == last:
        inside_x, inside_y = _clip(frame, x, y)
        best = _better(best, inside_x, inside_y, x, y, active)
        if best[0] != inside_x or best[1] != inside_y:
            best = _search_boundary(best, frame, x, y, active)
    return best[0], best[1]


@kernel
def settle(placement: Placement, targets: Floats2) -> None:
    """Bring the antennas as near to their targets as they can get, never breaking a constraint."""
    at = placement.at
    for _ in range(SETTLING_PASSES):
        moved = 0.0
        for n in range(len(at)):
            x, y = nearest_allowed(placement, n, targets[n, 0], targets[n, 1], 0)
            moved += abs(x - at[n, 0]) + abs(y - at[n, 1])
            at[n, 0], at[n, 1] = x, y
        if moved < 1e-7:
            return


@inner
def _search_boundary(
    best: Candidate, frame: Floats, x: float, y: float, circles: Floats
) -> Candidate:
    """Steps 3 to 5. Candidates are clipped to the region, which can only add feasible ones."""
    for i in range(len(circles)):
        cx, cy, radius = circles[i, 0], circles[i, 1], circles[i, 2]
        distance = np.sqrt((x - cx) ** 2 + (y - cy) ** 2)
        if (distance - radius) ** 2 >= best[2]:
            continue
        # CII: along the line from the centre to the wanted point.
        ux, uy = ((x - cx) / distance, (y - cy) / distance) if distance > 0 else (1.0, 0.0)
        px, py = _clip(frame, cx + radius * ux, cy + radius * uy)
        best = _better(best, px, py, x, y, circles)
        # Both other kinds lie where a line cuts this circle: an edge (CBI), or the chord that it
        # shares with another circle (CCI).
        for line in range(-4, i):
            ux, uy, offset = _cutting_line(frame, circles, i, line)
            if not abs(offset) <= radius:
                continue
            half = np.sqrt(radius**2 - offset**2)
            for side in (-half, half):
                px, py = _clip(frame, cx + offset * ux - side * uy, cy + offset * uy + side * ux)
                best = _better(best, px, py, x, y, circles)
    return best


@inner
def _cutting_line(frame: Floats, circles: Floats, i: int, line: int) -> tuple[float, float, float]:
    """Unit normal, and distance from circle i's centre. Lines −4 to −1 are the region's edges."""
    cx, cy = circles[i, 0], circles[i, 1]
    if line < 0:
        ux, uy, half = (
            (frame[2], frame[3], frame[4]) if line < -2 else (-frame[3], frame[2], frame[5])
        )
        return ux, uy, (frame[0] - cx) * ux + (frame[1] - cy) * uy + (half if line % 2 else -half)
    dx, dy = circles[line, 0] - cx, circles[line, 1] - cy
    gap = np.sqrt(dx * dx + dy * dy)
    return dx / gap, dy / gap, (gap**2 + circles[i, 2] ** 2 - circles[line, 2] ** 2) / (2 * gap)


@inner
def _clip(frame: Floats, x: float, y: float) -> tuple[float, float]:
    ux, uy = frame[2], frame[3]
    along = min(max((x - frame[0]) * ux + (y - frame[1]) * uy, -frame[4]), frame[4])
    across = min(max((y - frame[1]) * ux - (x - frame[0]) * uy, -frame[5]), frame[5])
    return frame[0] + along * ux - across * uy, frame[1] + along * uy + across * ux


@inner
def _better(
    best: Candidate, px: float, py: float, x: float, y: float, circles: Floats
) -> Candidate:
    miss = (px - x) ** 2 + (py - y) ** 2
    if not miss < best[2]:
        return best
    for i in range(len(circles)):
        excess = (px - circles[i, 0]) ** 2 + (py - circles[i, 1]) ** 2 - circles[i, 2] ** 2
        if circles[i, 3] * excess > ROUNDING * circles[i, 2] ** 2:
            return best
    return px, py, miss
